"""The check of a compressed likelihood against the full grid."""

from typing import Any

import numpy as np
import pandas as pd

from swig_paper.effects.event import Event
from swig_paper.effects.strain import inner_products

DRAWS, WHOLE_RUN_DRAWS = 64, 32  # rows that are checked: of the posterior, and of the dead points
# Scatter in the error of ln L reshapes the posterior, while its mean only shifts ln Z.
MAX_STD, MAX_MEAN = 0.1, 0.2


def exact_log_likelihood(event: Event, table: pd.DataFrame) -> np.ndarray:
    """Return ln L over noise on the full grid, at each row (paper, section III A)."""
    rows: list[Any] = table.to_dict("records")
    overlap, norm = inner_products(event, rows).sum(-1)
    return overlap - norm / 2


def verdict(event: Event, rows: pd.DataFrame) -> dict[str, Any]:
    """Measure the error in the rows' `log_likelihood`, and judge whether it is small enough."""
    errors = rows["log_likelihood"].to_numpy() - exact_log_likelihood(event, rows)
    mean, std = float(errors.mean()), float(errors.std(ddof=1))
    return {
        "draws": len(rows),
        "mean": mean,
        "std": std,
        "max": float(np.abs(errors).max()),
        "passed": std < MAX_STD and abs(mean) < MAX_MEAN,
    }


def audit(
    event: Event,
    posterior: pd.DataFrame,
    explored: Event,
    dead: pd.DataFrame,
    everywhere: bool = True,
) -> dict[str, Any]:
    """Judge the first rows of a shuffled posterior, and rows from all stages of the run.

    The verdict on the latter is under "whole_run". It counts only if the likelihood is meant to
    hold `everywhere`, and not just near its peak. The run was on the event `explored`, which may
    have another waveform.
    """
    found = verdict(event, posterior.head(DRAWS))
    whole = verdict(explored, dead.iloc[np.linspace(0, len(dead) - 1, WHOLE_RUN_DRAWS).astype(int)])
    passed = found["passed"] and (whole["passed"] or not everywhere)
    return found | {"passed": passed, "whole_run": whole}
