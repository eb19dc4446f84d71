"""The coverage of `realtime` on priors with large spins."""

from pathlib import Path

from figures.common import Outputs
from figures.common.markdown import RESULTS
from figures.common.pp import panels
from figures.common.stored import free, rows_of

TITLES = {
    "stars": "spinning neutron stars",
    "mixed": "a black hole and a neutron star",
    "light": "light black holes",
}


def make(_: Path) -> Outputs:
    """Draw a P-P plot of each population, from the stored rows of `nox -s validate`."""
    runs = {title: rows_of(RESULTS / "convergence" / name) for name, title in TITLES.items()}
    figure = panels([(title, rows, free(rows)) for title, rows in runs.items()])
    figure.set_figheight(6)  # for a legend of 17 parameters
    return {"figure_populations": figure}
