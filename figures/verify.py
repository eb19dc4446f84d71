"""Recompute a few events from their seeds, and hold them against the stored rows."""

import argparse
import random
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

import swig_paper
from figures.common.agreement import pulls
from figures.common.markdown import RESULTS
from figures.common.stored import likelihood_of, rows_of
from swig_paper.campaign.rows import Settings, run_event
from swig_paper.inference.configurations import CONFIGS

ROUNDING = 0.01  # the pull allowed to a run that retraces the stored one
SEEDS = 8  # that measure an event's own scatter
COUNTS = ["iterations", "waveform_evaluations", "likelihood_evaluations"]


def _recomputed(settings: Settings, events: Iterable[int], offsets: range) -> pd.DataFrame:
    """A row for each event and offset of its seed, indexed by the event."""
    rows = []
    for index in events:
        for offset in offsets:
            print(f"recomputing event {index}" + f", seed + {offset}" * bool(offset), flush=True)
            rows.append(run_event(replace(settings, seed_offset=offset), index) | {"index": index})
            if "error" in rows[-1]:
                raise RuntimeError(f"event {index} did not finish: {rows[-1]['error']}")
    return pd.DataFrame(rows).set_index("index")


def _judged(stored: pd.DataFrame, fresh: pd.DataFrame, config: str) -> pd.DataFrame:
    """Each event's furthest column, with its pull and limit. `fresh` starts with the own seeds."""
    # One sweep scatters most, so it stands in for a configuration that has no stored seeds.
    known = config if (RESULTS / "seeds" / config).exists() else "baseline"
    (found, limit), first = pulls(fresh, stored, known), fresh[: len(stored)]
    found["network_snr"] = np.where(np.isclose(first.network_snr, stored.network_snr), 0, np.inf)
    size, repeat = found.abs().fillna(np.inf), (first[COUNTS] == stored[COUNTS]).all(axis=1)
    limits = np.where(repeat, ROUNDING, limit)
    columns = {"column": size.idxmax(axis=1), "pull": size.max(axis=1), "repeat": repeat}
    return pd.DataFrame(columns).assign(limit=limits, agrees=size.max(axis=1) <= limits)


def agrees(stored: pd.DataFrame, settings: Settings) -> bool:
    """Recompute the stored events, print each one's largest difference, and say if all agree."""
    fresh = _recomputed(settings, stored.index, range(1))
    print(f"stored on {likelihood_of(stored)}, recomputed on {likelihood_of(fresh)}")
    verdicts = _judged(stored, fresh, settings.config.name)
    # A quiet event, or one with a faint second peak, scatters far more than the stored seeds do.
    if len(doubtful := verdicts.query("not agrees and not repeat").index):
        fresh = pd.concat([fresh, _recomputed(settings, doubtful, range(1, SEEDS))])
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
    parser.add_argument("events", type=int, nargs="*", help="default: three at random")
    parser.add_argument("--config", choices=list(CONFIGS), default="realtime")
    args = parser.parse_args(arguments)
    stored = rows_of(RESULTS / args.config)
    events = sorted(set(args.events or random.sample(list(stored.index), 3)))
    if absent := sorted(set(events) - set(stored.index)):
        parser.error(f"results/{args.config} has no event {absent[0]}")
    config = swig_paper.configuration(args.config, likelihood=stored["likelihood"].iloc[0])
    try:
        return int(not agrees(stored.loc[events], Settings(config)))
    except RuntimeError as error:
        print(error)
        return 1


if __name__ == "__main__":
    sys.exit(main())
