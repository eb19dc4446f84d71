"""The paper's Table I, from the priors that the code runs on."""

from pathlib import Path

from figures.common import Outputs
from figures.common.markdown import frame
from swig_paper.core.priors import CATALOGUE_PRIOR, GW170817_PRIOR

UNITS = {"chirp_mass": " [solar masses]", "geocent_time": " [s]", "luminosity_distance": " [Mpc]"}
DENSITIES = {"uniform": "uniform", "sine": "sine", "cosine": "cosine", "volume": "its square"}


def make(_: Path) -> Outputs:
    """With the ranges that differ for GW170817 (section V B)."""
    rows: list[dict[str, object]] = [
        {
            "Parameter": f"`{name}`{UNITS.get(name, '')}",
            "Range": f"{prior.low:.4g} to {prior.high:.4g}",
            "Density": DENSITIES[prior.kind],
            "For GW170817": None if other == prior else f"{other.low:g} to {other.high:g}",
        }
        for (name, prior), other in zip(
            CATALOGUE_PRIOR.items(), GW170817_PRIOR.values(), strict=True
        )
    ]
    return {"table_priors": frame(rows)}
