"""The paper's Table I, from the priors that the code runs on."""

from pathlib import Path

from figures.common import Outputs
from figures.common.markdown import tabulate
from swig_paper.core.priors import CATALOGUE_PRIOR, GW170817_PRIOR

UNITS = {"chirp_mass": " [solar masses]", "geocent_time": " [s]", "luminosity_distance": " [Mpc]"}
_COLUMNS = {
    "Parameter": "`{name}`{unit}",
    "Range": "{prior.low:.4g} to {prior.high:.4g}",
    "Density": "{density}",
    "For GW170817": "{other.low:g} to {other.high:g}",
}


def make(_: Path) -> Outputs:
    """Make the table, with the ranges that differ for GW170817 (section V B)."""
    rows = []
    for name, prior in CATALOGUE_PRIOR.items():
        density, other = prior.kind.replace("volume", "its square"), GW170817_PRIOR[name]
        row = {"name": name, "unit": UNITS.get(name, ""), "prior": prior, "density": density}
        rows.append(row if other == prior else row | {"other": other})
    return {"table_priors": tabulate(_COLUMNS, rows)}
