"""The paper's figure 2: coverage on the first 100 injections."""

from pathlib import Path

from figures._common import PAPER, Outputs
from figures._pp import pp


def make(results: Path) -> Outputs:
    """Baseline, High-Res and NSS."""
    paper = {name: PAPER["combined_p"][name] for name in ("baseline", "high-res", "nss")}
    return pp("pp", results, paper, 100)
