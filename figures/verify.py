"""Recompute a few events from their seeds, and hold them against the stored rows."""

import argparse
import random
import sys
from collections.abc import Sequence

import numpy as np
import pandas as pd

import swig_paper
from figures.common.agreement import pulls
from figures.common.markdown import RESULTS
from figures.common.stored import likelihood_of, rows_of
from swig_paper.campaign.rows import Settings, run_event


def agrees(stored: pd.DataFrame, fresh: pd.DataFrame, config: str) -> bool:
    """Print each event's largest difference, and say whether all are within sampling error."""
    found, limit = pulls(fresh, stored, config)
    found["network_snr"] = np.where(np.isclose(fresh.network_snr, stored.network_snr), 0, np.inf)
    size = found.abs().fillna(np.inf)
    for index, column in size.idxmax(axis=1).items():
        print(
            f"event {index}: {'agrees' if size.loc[index, column] <= limit else 'DIFFERS'}; "
            f"furthest is {column}, {fresh.loc[index, column]:.7g} against the stored "
            f"{stored.loc[index, column]:.7g}, a pull of {size.loc[index, column]:.1f} "
            f"(limit {limit:.1f})"
        )
    return bool((size <= limit).all(axis=None))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line. The exit status is 1 if an event differs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("events", type=int, nargs="*", help="default: three at random")
    parser.add_argument(
        "--config", choices=["realtime", "baseline", "high-res"], default="realtime"
    )
    args = parser.parse_args(arguments)
    stored = rows_of(RESULTS / args.config)
    events = sorted(set(args.events or random.sample(list(stored.index), 3)))
    if absent := sorted(set(events) - set(stored.index)):
        parser.error(f"results/{args.config} has no event {absent[0]}")
    settings, rows = Settings(swig_paper.configuration(args.config)), {}
    for index in events:
        print(f"recomputing event {index} with {args.config}", flush=True)
        rows[index] = run_event(settings, index)
        if "error" in rows[index]:
            print(f"event {index} did not finish: {rows[index]['error']}")
            return 1
    stored, fresh = stored.loc[events], pd.DataFrame.from_dict(rows, "index")
    print(f"stored on {likelihood_of(stored)}, recomputed on {likelihood_of(fresh)}")
    return int(not agrees(stored, fresh, args.config))


if __name__ == "__main__":
    sys.exit(main())
