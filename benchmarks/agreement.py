"""Whether `realtime` and `high-res` agree, on the same events with several seeds of each."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import swig_paper
from figures.common import Page
from figures.common.jobs import Campaign, Job, Measurement, Options, Row
from figures.common.markdown import tabulate
from figures.common.stored import measured, rows_of
from swig_paper.campaign.rows import Settings, row_of

CATALOGUE, EVENTS = 2, 10  # the seed of the injections, and their number; GW170817 joins them
SEEDS = {"realtime": 3, "high-res": 2}
_QUANTITIES = {"ln Z": "log_bayes", "means, in posterior widths": "mean_", "ln of widths": "std_"}
_AGREEMENT = {
    "Quantity": "{title}",
    "Scatter, `realtime`": "{scatter[realtime]:.2f}",
    "Scatter, `high-res`": "{scatter[high-res]:.2f}",
    "RMS pull": "{rms:.2f}",
    "Largest pull": "{pulls.max:.1f} (event {worst[0]}, `{worst[1]}`)",
    "On GW170817": "{pulls[GW170817].max:.1f}",
    "Past the limit": "{past.sum} of {past.size}",
}


def _pulls(folder: Path) -> tuple[pd.Series, pd.Series, pd.DataFrame] | None:
    """Return each event's and column's pull, whether that is past its limit, and the variances.

    A variance between seeds is pooled over the events. The limit is 3 sigma of Student's t, widened
    for the number of comparisons. There is nothing to return unless every run is stored.
    """
    parts = {}
    for name, seeds in SEEDS.items():
        real = measured(folder / f"GW170817-{name}").rename(lambda _: "GW170817")
        injections = [rows_of(folder / f"{name}-{k}", EVENTS).rename(str) for k in range(seeds)]
        parts[name] = pd.concat([*injections, real])
        if len(parts[name]) < seeds * (EVENTS + 1):
            return None
    runs, counts = pd.concat(parts), pd.Series(SEEDS)
    width = runs.filter(regex="^std_")
    means = runs.filter(regex="^mean_") / width.groupby(level=1).transform("mean").to_numpy()
    groups = pd.concat([runs["log_bayes_factor"], means, np.log(width)], axis=1).groupby(
        level=[0, 1]
    )
    variances = groups.var().groupby(level=0).mean().T
    of_means = variances / counts
    total = of_means.sum(axis=1)
    freedom = total**2 / (of_means**2 / ((counts - 1) * (EVENTS + 1))).sum(axis=1)
    pulls = (groups.mean().loc["realtime"] - groups.mean().loc["high-res"]).abs() / np.sqrt(total)
    past = ~(pulls <= stats.t.isf(stats.norm.sf(3) / pulls.size, freedom))
    return pulls.stack(), past.stack(), variances


def _on_gw170817(options: Options, name: str, seed: int) -> Row:
    config = swig_paper.configuration(name)
    return row_of(swig_paper.analyse(options.gw170817(), config, seed=seed))


def needs(options: Options) -> list[Job]:
    """List the seeds of each configuration."""
    found: list[Job] = []
    for name, seeds in SEEDS.items():
        for k in range(seeds):
            settings = Settings(swig_paper.configuration(name), CATALOGUE, k)
            found.append(Campaign(f"validation/{name}-{k}", settings, range(EVENTS)))
        real = partial(_on_gw170817, options, name)
        found.append(Measurement(f"validation/GW170817-{name}", real, range(seeds)))
    return found


def tables(folder: Path) -> Page:
    """Make the table of pulls, if every run is stored."""
    if not (compared := _pulls(folder)):
        return {}
    rows = []
    for title, prefix in _QUANTITIES.items():
        pulls, past, variances = (x.filter(like=prefix, axis=0) for x in compared)
        row = {"title": title, "pulls": pulls, "past": past, "worst": pulls.idxmax()}
        rows.append(row | {"scatter": variances.mean() ** 0.5, "rms": np.mean(pulls**2) ** 0.5})
    return {"Agreement": tabulate(_AGREEMENT, rows)}
