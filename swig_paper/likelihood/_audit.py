"""The check of a compressed likelihood against the full grid, where the posterior lies."""

from typing import Any

import numpy as np
import pandas as pd

from swig_paper._signal import Parameters, strain
from swig_paper.data._event import Event

DRAWS = 48
MAX_STD, MAX_MEAN = 0.1, 0.2


def exact_log_likelihood(event: Event, p: Parameters) -> float:
    """ln L over noise at all 17 parameters, on the full grid (paper, equation 3)."""
    h = strain(event, p)
    weighted = event.weights * h
    return float(np.vdot(weighted, event.strain).real - np.vdot(weighted, h).real / 2)


def audit(event: Event, posterior: pd.DataFrame) -> dict[str, Any]:
    """Statistics of the error in `log_likelihood`, over the first rows of a shuffled posterior."""
    rows: list[Any] = posterior.head(DRAWS).to_dict("records")
    errors = np.array([row["log_likelihood"] - exact_log_likelihood(event, row) for row in rows])
    mean, std = float(errors.mean()), float(errors.std(ddof=1))
    passed = std < MAX_STD and abs(mean) < MAX_MEAN
    return {"draws": len(rows), "mean": mean, "std": std, "max": float(np.abs(errors).max()), "passed": passed}
