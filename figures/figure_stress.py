"""The paper's figure 6: coverage on the whole catalogue."""

from pathlib import Path

from figures.common import Outputs
from figures.common.jobs import Campaign, Options, injections
from figures.common.paper import PAPER
from figures.common.pp import pp


def needs(options: Options) -> list[Campaign]:
    """List the whole catalogue for `realtime`. High-Res has it with `--events 1000`."""
    return injections(options, "realtime", size=1000) + injections(options, "high-res")


def make(results: Path) -> Outputs:
    """Draw `realtime` and High-Res, each on as many events as have been run."""
    return pp("stress", results, {"realtime": "-", "high-res": PAPER["stress_p"]}, 1000)
