"""The paper's figure 5: coverage with the time marginalised and the distance sampled."""

from pathlib import Path

from figures.common import Outputs
from figures.common.jobs import Campaign, Options, injections
from figures.common.paper import PAPER
from figures.common.pp import pp

CONFIG = "time-marginalised"


def needs(options: Options) -> list[Campaign]:
    """List the first injections."""
    return injections(options, CONFIG)


def make(results: Path) -> Outputs:
    """Draw one panel, with its row."""
    return pp("pp_time_marginalised", results, {CONFIG: PAPER["combined_p"][CONFIG]})
