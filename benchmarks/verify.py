"""`nox -s verify`: `figures.verify`, with the campaigns of benchmarks/ beside the paper's."""

import sys
from pathlib import Path

from benchmarks import convergence, extensions, third_generation, validation
from figures import verify
from figures.common.campaign import Campaign


def campaigns(data: Path | None) -> dict[str, Campaign]:
    """By folder within results/. `data` holds GW170817's strain; without it, that is downloaded."""
    groups = {
        "convergence": convergence.campaigns(data),
        "extensions": extensions.campaigns(),
        "third-generation": third_generation.campaigns(),
        "validation": validation.campaigns(),
    }
    return verify.campaigns(data) | {
        f"{group}/{name}": each for group, named in groups.items() for name, each in named.items()
    }


if __name__ == "__main__":
    sys.exit(verify.main(known=campaigns))
