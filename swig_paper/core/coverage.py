"""Whether posteriors hold the truth as often as they claim (paper, section V A)."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

TAIL = 0.02  # both tails together


def credible_levels(
    points: pd.DataFrame, weights: np.ndarray, truth: Mapping[str, float]
) -> dict[str, float]:
    """Return, for each parameter, the posterior mass below its true value."""
    return {
        name: min(1.0, float(weights @ (points[name] < value))) for name, value in truth.items()
    }


def calibration(events: pd.DataFrame, names: Sequence[str]) -> dict[str, float]:
    """Test the columns level_NAME: by KS, by Fisher's combination, and by the share in the tails.

    The share's 95% interval is Clopper and Pearson's, for the number of independent draws that
    would scatter as the events do. With no scatter to go by, an event counts as one draw.
    """
    from scipy import stats  # slow to import, and a single run does not need it

    levels = events[[f"level_{name}" for name in names]].to_numpy()
    p = stats.kstest(levels, "uniform", axis=0).pvalue
    tails = (np.abs(levels - 0.5) > (1 - TAIL) / 2).mean(1)
    # Parameters of one event are correlated, so the events are the independent draws.
    share, variance = float(tails.mean()), float(tails.var()) / len(tails)
    draws = min(share * (1 - share) / variance, levels.size) if np.ptp(tails) else len(tails)
    inside, outside = (1 - share) * draws, share * draws
    return {f"p_{name}": float(value) for name, value in zip(names, p, strict=True)} | {
        "combined_p": float(stats.combine_pvalues(p).pvalue),
        "tail_share": share,
        "tail_share_error": float(stats.sem(tails)),
        "tail_share_low": float(stats.beta.ppf(0.025, outside, inside + 1)) if outside else 0.0,
        "tail_share_high": float(stats.beta.isf(0.025, outside + 1, inside)) if inside else 1.0,
    }
