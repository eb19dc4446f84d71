"""The paper's figure 2: coverage on the first 100 injections."""

from pathlib import Path

from figures.common import Outputs
from figures.common.jobs import Campaign, Options, injections
from figures.common.paper import PAPER
from figures.common.pp import pp

CONFIGS = "baseline", "high-res", "nss"


def needs(options: Options) -> list[Campaign]:
    """List the first injections, with each kernel."""
    return injections(options, *CONFIGS)


def make(results: Path) -> Outputs:
    """Draw Baseline, High-Res and NSS."""
    return pp("pp", results, {name: PAPER["combined_p"][name] for name in CONFIGS})
