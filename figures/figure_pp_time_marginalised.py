"""The paper's figure 5: coverage with the time marginalised and the distance sampled."""

from pathlib import Path

from figures._common import PAPER, Outputs
from figures._pp import pp


def make(results: Path) -> Outputs:
    """The first 100 injections."""
    name = "time-marginalised"
    return pp("pp_time_marginalised", results, {name: PAPER["combined_p"][name]}, 100)
