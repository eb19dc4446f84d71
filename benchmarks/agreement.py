"""Whether `realtime` and `high-res` agree, on the same events with several seeds of each."""

from contextlib import suppress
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
SECOND_LOOK = 8  # seeds of each, for an event on which they differ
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
_SECOND_LOOK = {
    "Event": "{event}",
    "Quantity": "`{name}`",
    "`realtime`": "{samples[0].mean:.2g} ± {samples[0].std:.2g}",
    "`high-res`": "{samples[1].mean:.2g} ± {samples[1].std:.2g}",
    "Welch's p": "{p:.2g}",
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


def _flagged(folder: Path) -> list[tuple[str, str]]:
    """List each event and column whose pull is past its limit."""
    return list(found[1].index[found[1]]) if (found := _pulls(folder)) else []


def _run(options: Options, key: str, name: str, seed: int) -> Row:
    event = swig_paper.injection(int(key), CATALOGUE) if key.isdigit() else options.gw170817()
    return row_of(swig_paper.analyse(event, swig_paper.configuration(name), seed=seed))


def needs(options: Options) -> list[Job]:
    """List the seeds of each configuration, and more for any event that the stored ones flag."""
    found: list[Job] = []
    for name, seeds in SEEDS.items():
        for k in range(seeds):
            settings = Settings(swig_paper.configuration(name), CATALOGUE, k)
            found.append(Campaign(f"validation/{name}-{k}", settings, range(EVENTS)))
        runs = [
            (f"event-{key}", key, SECOND_LOOK) for key, _ in _flagged(options.out / "validation")
        ]
        found += [
            Measurement(f"validation/{stem}-{name}", partial(_run, options, key, name), range(size))
            for stem, key, size in [("GW170817", "GW170817", seeds), *runs]
        ]
    return found


def tables(folder: Path) -> Page:
    """Make the table of pulls, and that of the second look at any that are past their limit."""
    if not (compared := _pulls(folder)):
        return {}
    agreement, second_look = [], list[Row]()
    for title, prefix in _QUANTITIES.items():
        pulls, past, variances = (x.filter(like=prefix, axis=0) for x in compared)
        row = {"title": title, "pulls": pulls, "past": past, "worst": pulls.idxmax()}
        agreement.append(
            row | {"scatter": variances.mean() ** 0.5, "rms": np.mean(pulls**2) ** 0.5}
        )
    flagged = _flagged(folder)
    for event, name in dict.fromkeys(flagged + [(e, "log_bayes_factor") for e, _ in flagged]):
        second_look.append({"event": event, "name": name})
        with suppress(KeyError):  # its further seeds have not been run
            samples = [measured(folder / f"event-{event}-{config}")[name] for config in SEEDS]
            second_look[-1].update(samples=samples, p=stats.ttest_ind(*samples, equal_var=False)[1])
    page: Page = {"Agreement": tabulate(_AGREEMENT, agreement)}
    return page | {"Second look": tabulate(_SECOND_LOOK, second_look)} if flagged else page
