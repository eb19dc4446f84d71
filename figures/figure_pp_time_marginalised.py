"""The paper's figure 5: coverage with the time marginalised and the distance sampled."""

from pathlib import Path

from figures.common import Outputs
from figures.common.jobs import Job, injections
from figures.common.paper import PAPER
from figures.common.pp import pp

CONFIG, EVENTS = "time-marginalised", 100


def needs(scale: str) -> list[Job]:
    """The first injections."""
    return [injections(CONFIG, scale, EVENTS)]


def make(results: Path) -> Outputs:
    """One panel, and its row."""
    return pp("pp_time_marginalised", results, {CONFIG: PAPER["combined_p"][CONFIG]}, EVENTS)
