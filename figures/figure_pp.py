"""The paper's figure 2: coverage on the first 100 injections."""

from pathlib import Path

from figures.common import Outputs
from figures.common.jobs import Job, injections
from figures.common.paper import PAPER
from figures.common.pp import pp

CONFIGS, EVENTS = ("baseline", "high-res", "nss"), 100


def needs(scale: str) -> list[Job]:
    """The first injections, with each kernel."""
    return [injections(name, scale, EVENTS) for name in CONFIGS]


def make(results: Path) -> Outputs:
    """Baseline, High-Res and NSS."""
    paper = {name: PAPER["combined_p"][name] for name in CONFIGS}
    return pp("pp", results, paper, EVENTS)
