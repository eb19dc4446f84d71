"""The paper's figure 6: coverage on the whole catalogue."""

from pathlib import Path

from figures._common import PAPER, Outputs
from figures._pp import pp


def make(results: Path) -> Outputs:
    """`realtime` and High-Res, each on as many events as have been run."""
    return pp("stress", results, {"realtime": None, "high-res": PAPER["stress_p"]}, 1000)
