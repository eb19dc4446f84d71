"""Our sky maps and BAYESTAR's on the same triggers, judged by ligo.skymap's `crossmatch`."""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.triggers import LOWEST, Merger, merger
from figures.common.markdown import RESULTS

SEED, EVENTS, BESIDE = 0, 200, 50  # tune on other seeds
FOLDER = RESULTS / "alerts"
Row = dict[str, Any]


def stored(path: Path) -> pd.DataFrame:
    """The rows of a table, by the index of their injection."""
    return pd.read_csv(path, index_col="index").sort_index() if path.exists() else pd.DataFrame()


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
    os.environ["OMP_NUM_THREADS"] = "1"
    from ligo.skymap.bayestar import localize
    from ligo.skymap.io.events.ligolw import LigoLWEventSource

    (event,) = LigoLWEventSource(str(trigger), psd_file=str(trigger)).values()
    _ = [single.psd for single in event.singles]  # reading them is no part of its computation
    start = time.perf_counter()
    sky = localize(event, "IMRPhenomD", f_low=LOWEST, cosmology=True)
    seconds = time.perf_counter() - start
    return judged(sky, found), seconds


def fill(path: Path, count: int, seed: int, measure: Callable[[Merger, Path], Row]) -> None:
    """Measure each of the first injections that a table lacks, from its trigger's file."""
    for index in range(count):
        if index not in stored(path).index:
            with tempfile.TemporaryDirectory() as folder:
                (found := merger(index, seed)).write_trigger(trigger := Path(folder, "coinc.xml"))
                store(path, index, row := measure(found, trigger))
            print(f"{path.stem} {index}: {row['area_90']:.0f} square degrees", flush=True)
