"""Which checkpoint in a folder a run may continue (docs/formats.md)."""

import itertools
import logging
from pathlib import Path

from swig_paper.inference.configurations import Config
from swig_paper.sampler.checkpoint import format_of

log = logging.getLogger("swig_paper")


def checkpoint_in(folder: Path, config: Config) -> Path:
    """The run's file. Any of format 1 that it cannot continue are kept under another name."""
    own = folder / "checkpoint-0.npz"
    # Those were written on a `spline` with a reference, or in `realtime`'s earlier coordinates.
    continues = config.likelihood != "spline" and config.kernel != "realtime"
    for path in sorted(folder.glob("checkpoint-?.npz")):
        if format_of(path) == 1 and not (continues and path == own):
            names = (path.with_name(f"earlier-{n}-{path.name}") for n in itertools.count(1))
            kept = path.rename(next(name for name in names if not name.exists()))
            log.warning(
                f"{path} is from an earlier release, with another likelihood, and cannot be "
                f"continued: it is kept as {kept.name}, and that run starts again"
            )
    return own
