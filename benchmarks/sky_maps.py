"""Our sky maps and BAYESTAR's on the same triggers, judged by ligo.skymap's `crossmatch`.

Each step stores a row for each injection as it comes, and passes over those that it has.
"""

import argparse
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import swig_paper
from benchmarks.live import watching
from benchmarks.sky_map_report import FOLDER, figure, stored, tables
from benchmarks.triggers import LOWEST, RATE, Merger, merger, write_frames
from figures.common.markdown import publish
from swig_paper.alerts.matter import SLY
from swig_paper.alerts.products import write_urgent
from swig_paper.support.cpu import cpu_name
from swig_paper.support.run_folder import SKY_MAP

SEED = 0  # tune on others
EVENTS = {"coverage": 200, "bayestar": 50, "timing": 20}  # each step takes the first so many
Row = dict[str, Any]


class _Mapped(Exception):
    """Ends an analysis once its map is written, since nothing later changes that."""


def store(path: Path, index: int, row: Row) -> None:
    """Add an injection's row to a table, unless it has one."""
    if index not in stored(path).index:
        path.parent.mkdir(parents=True, exist_ok=True)
        table = pd.DataFrame([{"index": index} | row])
        table.to_csv(path, mode="a", header=not path.exists(), index=False, float_format="%.6g")


def judged(sky: Any, found: Merger) -> Row:
    """Where the truth lies in a multi-order map, and the map's areas in square degrees."""
    from astropy import units
    from astropy.coordinates import SkyCoord
    from ligo.skymap.postprocess import crossmatch

    ra, dec, distance = (found.truth[name] for name in ("ra", "dec", "luminosity_distance"))
    place = SkyCoord(ra * units.rad, dec * units.rad, distance * units.Mpc)
    match = crossmatch(sky, place, contours=[0.5, 0.9])
    names = "searched_prob", "searched_prob_vol", "searched_prob_dist", "searched_area"
    row = {"network_snr": found.snr} | {name: float(getattr(match, name)) for name in names}
    areas = dict(zip(("area_50", "area_90"), match.contour_areas, strict=True))
    return row | areas | {"volume_90": match.contour_vols[1]}


def bayestar(found: Merger, trigger: Path) -> tuple[Row, float]:
    """BAYESTAR's row, with its own settings but for our prior's cosmology, and its seconds."""
    from ligo.skymap.bayestar import localize
    from ligo.skymap.io.events.ligolw import LigoLWEventSource

    (event,) = LigoLWEventSource(str(trigger), psd_file=str(trigger)).values()
    _ = [single.psd for single in event.singles]  # reading them is no part of its computation
    start = time.perf_counter()
    sky = localize(event, "IMRPhenomD", f_low=LOWEST, cosmology=True)
    seconds = time.perf_counter() - start
    return judged(sky, found), seconds


def ours(found: Merger, trigger: Path) -> Row:
    """The row of the map that `run --coinc` writes."""
    from ligo.skymap.io import read_sky_map

    def stop(posterior: pd.DataFrame, summary: dict[str, Any]) -> None:
        write_urgent(trigger.parent, SLY, posterior, summary)
        verdict["converged"] = summary["convergence"]["passed"]
        raise _Mapped

    verdict: Row = {}
    strain = {d: (found.start + np.arange(len(x)) / RATE, x) for d, x in found.strain.items()}
    with suppress(_Mapped):
        swig_paper.analyse(swig_paper.from_coinc(trigger, strain), on_posterior=stop)
    return judged(read_sky_map(str(trigger.parent / SKY_MAP), moc=True), found) | verdict


def fill(path: Path, count: int, seed: int, measure: Callable[[int, Merger, Path], Row]) -> None:
    """Measure each of the first injections that a table lacks, from its trigger's file."""
    for index in range(count):
        if index not in stored(path).index:
            with tempfile.TemporaryDirectory() as folder:
                (found := merger(index, seed)).write_trigger(trigger := Path(folder, "coinc.xml"))
                store(path, index, measure(index, found, trigger))
            print(f"{path.stem}: {index + 1} of {count}", flush=True)


def time_both(path: Path, count: int, seed: int) -> None:
    """Time `watch` and then BAYESTAR on one core. The frames are there before each trigger."""
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # which the watcher inherits
    with tempfile.TemporaryDirectory() as folder, watching(Path(folder)) as live:

        def measure(index: int, found: Merger, trigger: Path) -> Row:
            shutil.rmtree(frames := live.folder / "frames")
            for detector, strain in found.strain.items():
                write_frames(frames, detector, found.start, RATE, strain)
            to_map, to_end = live.deliver(trigger, str(index))
            row, seconds = bayestar(found, trigger)
            store(path.with_name("bayestar.csv"), index, row)
            times = {"to_map": to_map, "to_end": to_end, "bayestar": seconds}
            return times | {"megabytes": live.megabytes, "hardware": cpu_name()}

        fill(path, count, seed, measure)


def main() -> None:
    """Take the steps that are named, and then write the report from all the rows that there are."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("steps", nargs="*", metavar="STEP", help=f"any of {', '.join(EVENTS)}; default: none")
    add("--events", type=int, metavar="N", help=f"default: {EVENTS}")
    add("--fresh", action="store_true", help="first delete those steps' rows")
    add("--seed", type=int, default=SEED, metavar="S", help="of the injections; it needs --out")
    add("--out", type=Path, default=FOLDER, metavar="DIR", help="default: results/alerts")
    args = parser.parse_args()
    if not set(args.steps) <= set(EVENTS) or (args.seed != SEED and args.out == FOLDER):
        parser.error(
            f"a step is one of {', '.join(EVENTS)}, and another --seed needs another --out"
        )
    os.environ["OMP_NUM_THREADS"] = "1"  # for BAYESTAR, which is imported later
    for step in args.steps:
        path, count = args.out / f"{step}.csv", args.events or EVENTS[step]
        if args.fresh:
            path.unlink(missing_ok=True)
        if step == "coverage":
            fill(path, count, args.seed, lambda _, *event: ours(*event))
        elif step == "bayestar":
            fill(path, count, args.seed, lambda _, *event: bayestar(*event)[0])
        else:
            time_both(path, count, args.seed)
    if (args.out / "coverage.csv").exists():
        figure(args.out).savefig(args.out / "sky_maps.png", dpi=110)
    found = tables(args.out)
    print(publish("alerts", found) if args.out == FOLDER else "\n".join(found.values()))


if __name__ == "__main__":
    main()
