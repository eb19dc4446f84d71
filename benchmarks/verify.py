"""`nox -s verify`: recompute a few events and hold them against the stored rows."""

import argparse
import functools
import random
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import validation
from figures.__main__ import SCRIPTS
from figures.common.agreement import pulls
from figures.common.jobs import Campaign, Options, Source, plan
from figures.common.markdown import RESULTS
from figures.common.stored import rows_of
from swig_paper.campaign.rows import Settings, run_event
from swig_paper.inference.configurations import SCALES

ROUNDING = 0.01  # the pull allowed to a run that retraces the stored one
_DIGITS, _NOTHING = 1e-9, 1e-12  # a stored value's relative rounding, and a fixed parameter's width
SEEDS = 8  # that measure an event's own scatter
COUNTS = ["iterations", "waveform_evaluations", "likelihood_evaluations"]


@functools.cache
def campaigns(data: Path | None) -> dict[str, Campaign]:
    """Return the stored campaigns of our sampler, by folder. `data` is as in `Options`."""
    scripts = [*map(import_module, SCRIPTS["paper"]), validation]
    return {
        name: job
        for scale in SCALES
        for name, job in plan(scripts, Options(scale=scale, data=data)).items()
        if isinstance(job, Campaign) and (RESULTS / name).exists()
    }


def _recomputed(
    settings: Settings, source: Source | None, events: Iterable[int], offsets: range
) -> pd.DataFrame:
    """Make a row for each event and offset of its seed, indexed by the event."""
    rows = []
    for index in events:
        for offset in offsets:
            print(f"recomputing event {index}" + f", seed + {offset}" * bool(offset), flush=True)
            reseeded = replace(settings, seed_offset=settings.seed_offset + offset)
            rows.append(run_event(reseeded, index, source) | {"index": index})
            if "error" in rows[-1]:
                raise RuntimeError(f"event {index} did not finish: {rows[-1]['error']}")
    return pd.DataFrame(rows).set_index("index")


def _judged(stored: pd.DataFrame, fresh: pd.DataFrame, config: str) -> pd.DataFrame:
    """Find each event's furthest column, and its limit. `fresh` starts with the stored seeds."""
    # One sweep scatters most, so it stands in for a configuration that has no stored seeds.
    known = config if (RESULTS / "seeds" / config).exists() else "baseline"
    (found, limit), own = pulls(fresh, stored, known), fresh[: len(stored)]
    # A fixed parameter has no width by which to judge it, and a loud event's can be near the last
    # digit that was stored.
    unchanged = np.isclose(own[found.columns], stored[found.columns], _DIGITS, _NOTHING)
    found = found.mask(unchanged, 0)
    if "network_snr" in stored:  # real events have none
        same = np.isclose(own.network_snr, stored.network_snr)
        found["network_snr"] = np.where(same, 0, np.inf)
    size, repeat = found.abs().fillna(np.inf), (own[COUNTS] == stored[COUNTS]).all(axis=1)
    limits = np.where(repeat, ROUNDING, limit)
    columns = {"column": size.idxmax(axis=1), "pull": size.max(axis=1), "repeat": repeat}
    return pd.DataFrame(columns).assign(limit=limits, agrees=size.max(axis=1) <= limits)


def agrees(stored: pd.DataFrame, settings: Settings, source: Source | None = None) -> bool:
    """Recompute the stored events, print each one's largest difference, and say if all agree."""
    fresh = _recomputed(settings, source, stored.index, range(1))
    verdicts = _judged(stored, fresh, settings.config.name)
    # A quiet event, or one with a faint second peak, scatters far more than the stored seeds do.
    if len(doubtful := verdicts.query("not agrees and not repeat").index):
        fresh = pd.concat([fresh, _recomputed(settings, source, doubtful, range(1, SEEDS))])
        verdicts = _judged(stored, fresh, settings.config.name)
    for index, v in verdicts.iterrows():
        runs = fresh.loc[fresh.index == index, v.column]
        print(
            f"event {index}: {'agrees' if v.agrees else 'DIFFERS'}, in "
            f"{'an exact repeat' if v['repeat'] else f'{len(runs)} independent run(s)'}; "
            f"furthest is {v.column}, {runs.mean():.7g} against the stored "
            f"{stored[v.column][index]:.7g}, a pull of {v.pull:.2f} (limit {v.limit:.2f})"
        )
    return bool(verdicts["agrees"].all())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line. The exit status is 1 if an event differs."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("events", type=int, nargs="*", help="default: three at random")
    add(
        "--folder",
        "--config",
        type=lambda text: Path(text).as_posix().removeprefix("results/"),
        choices=sorted(campaigns(None)),
        default="realtime",
        metavar="NAME",
        help="within results/; default: realtime",
    )
    add("--data", type=Path, metavar="DIR", help="GW170817's strain; default: download it")
    args = parser.parse_args(arguments)
    job, stored = campaigns(args.data)[args.folder], rows_of(RESULTS / args.folder)
    events = sorted(set(args.events or random.sample(list(stored.index), min(3, len(stored)))))
    if absent := sorted(set(events) - set(stored.index)):
        parser.error(f"results/{args.folder} has no event {absent[0]}")
    config = replace(job.settings.config, likelihood=stored["likelihood"].iloc[0])
    try:
        return int(not agrees(stored.loc[events], replace(job.settings, config=config), job.source))
    except RuntimeError as error:
        print(error)
        return 1


if __name__ == "__main__":
    sys.exit(main())
