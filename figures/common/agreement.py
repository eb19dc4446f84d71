"""Whether two runs of one event agree within the scatter that is measured between seeds."""

import numpy as np
import pandas as pd
from scipy import stats

from figures.common.markdown import RESULTS
from figures.common.stored import rows_of


@np.errstate(divide="ignore")  # a fixed parameter has no width
def _measures(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return columns that scatter alike from event to event. One event's rows share an index."""
    width = rows.filter(regex="^std_")
    return {
        "ln Z": rows[["log_bayes_factor"]],
        "means": rows.filter(regex="^mean_") / width.groupby(level=0).transform("mean").to_numpy(),
        "widths": np.log(width.drop(columns="std_ra")),
        # A few samples across the wrap at 2 pi can double it, which would blunt all the others.
        "width of ra": np.log(width[["std_ra"]]),
        "levels": np.arcsin(np.sqrt(rows.filter(regex="^level_"))),  # a share's variance, made even
    }


def pulls(first: pd.DataFrame, second: pd.DataFrame, config: str) -> tuple[pd.DataFrame, float]:
    """Return differences over their errors, by event and column, and a limit for the largest.

    The error is the scatter of the worst parameter in the stored repeats of `config`, since any
    parameter may be the one with several peaks. Where `first` has several runs of an event, their
    mean is taken, and their own scatter if that is larger. The limit is 3 sigma, widened for the
    comparisons.
    """
    repeats = [rows_of(path, 10) for path in RESULTS.glob(f"validation/{config}-?")]
    seeds = pd.concat([*repeats, rows_of(RESULTS / "seeds" / config).rename(lambda _: -1)])
    freedom = len(seeds) - seeds.index.nunique()
    parts = []
    for both, known in zip(
        _measures(pd.concat([first, second])).values(), _measures(seeds).values(), strict=True
    ):
        squares = (known - known.groupby(level=0).transform("mean")) ** 2
        runs = both.iloc[: len(first)].groupby(level=0)
        variance = runs.var().fillna(0).clip(lower=squares.sum().max() / freedom)
        parts.append((runs.mean(skipna=False) - both.iloc[len(first) :]) / np.sqrt(2 * variance))
    table = pd.concat(parts, axis=1)
    return table, float(stats.t.isf(stats.norm.sf(3) / table.size, freedom))
