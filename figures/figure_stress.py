"""The paper's figure 6: coverage on the whole catalogue."""

from pathlib import Path

from figures.common import Outputs
from figures.common.jobs import Job, injections
from figures.common.paper import PAPER
from figures.common.pp import pp


def needs(scale: str) -> list[Job]:
    """The whole catalogue for `realtime`. High-Res has it with `--events 1000`."""
    return [injections("realtime", scale, 1000), injections("high-res", scale, 100)]


def make(results: Path) -> Outputs:
    """`realtime` and High-Res, each on as many events as have been run."""
    return pp("stress", results, {"realtime": None, "high-res": PAPER["stress_p"]}, 1000)
