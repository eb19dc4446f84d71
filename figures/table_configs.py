"""The paper's Table II, from the configurations that the code runs on."""

from pathlib import Path

import pandas as pd

from figures.common import Outputs
from figures.common.paper import TITLES
from swig_paper import configuration
from swig_paper.inference.strategies import strategy_of
from swig_paper.sampler.sizes import LIVE_PER_DELETION


def make(_: Path) -> Outputs:
    """Make the table, with the time-marginalised variant, and with our `realtime`."""
    rows = []
    for name, title in TITLES.items():
        config = configuration(name, scale="paper")
        blocks = strategy_of(config).kernel().blocks
        rows.append(
            {
                "Configuration": title,
                "m": config.live_points,
                "k": config.live_points // LIVE_PER_DELETION,
                "M": config.sweeps,
                "D": config.devices,
                "Blocks": len(blocks),
                "Slices": config.sweeps * sum(block.slices for block in blocks),
                "Marginalised": f"phase, {config.marginalise}",
                "Likelihood": config.likelihood,
                "At laptop scale": configuration(name).likelihood,
            }
        )
    return {"table_configs": pd.DataFrame(rows).astype(str)}
