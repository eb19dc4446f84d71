"""Whether posteriors hold the truth as often as they claim (paper, section V A)."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

TAIL = 0.02  # both tails together


def credible_levels(
    points: pd.DataFrame, weights: np.ndarray, truth: Mapping[str, float]
) -> dict[str, float]:
    """For each parameter, the posterior mass below its true value."""
    return {
        name: min(1.0, float(weights @ (points[name] < value))) for name, value in truth.items()
    }


def calibration(events: pd.DataFrame, names: Sequence[str]) -> dict[str, float]:
    """KS p-values of the columns level_NAME, Fisher's combination, and the share in the tails."""
    from scipy import stats  # slow to import, and a single run does not need it

    levels = events[[f"level_{name}" for name in names]].to_numpy()
    p = stats.kstest(levels, "uniform", axis=0).pvalue
    tails = (np.abs(levels - 0.5) > (1 - TAIL) / 2).mean(1)
    return {f"p_{name}": float(value) for name, value in zip(names, p, strict=True)} | {
        "combined_p": float(stats.combine_pvalues(p).pvalue),
        "tail_share": float(tails.mean()),
        # Parameters of one event are correlated, so the events are the independent draws.
        "tail_share_error": float(stats.sem(tails)),
    }
