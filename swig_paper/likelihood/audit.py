"""The check of a compressed likelihood against the full grid, where the posterior lies."""

from typing import Any

import numpy as np
import pandas as pd

from swig_paper.physics.event import Event
from swig_paper.physics.strain import inner_products

DRAWS = 64
MAX_STD, MAX_MEAN = 0.1, 0.2


def exact_log_likelihood(event: Event, table: pd.DataFrame) -> np.ndarray:
    """ln L over noise on the full grid, at each row of 17 parameters (paper, section III A)."""
    rows: list[Any] = table.to_dict("records")
    overlap, norm = inner_products(event, rows).sum(-1)
    return overlap - norm / 2


def audit(event: Event, posterior: pd.DataFrame) -> dict[str, Any]:
    """Statistics of the error in `log_likelihood`, over the first rows of a shuffled posterior."""
    rows = posterior.head(DRAWS)
    errors = rows["log_likelihood"].to_numpy() - exact_log_likelihood(event, rows)
    mean, std = float(errors.mean()), float(errors.std(ddof=1))
    passed = std < MAX_STD and abs(mean) < MAX_MEAN
    return {
        "draws": len(rows),
        "mean": mean,
        "std": std,
        "max": float(np.abs(errors).max()),
        "passed": passed,
    }
