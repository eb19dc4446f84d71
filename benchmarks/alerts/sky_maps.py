"""`nox -s sky_maps`: our maps and BAYESTAR's of the same triggers, judged by `crossmatch`."""

import json
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import swig_paper
from benchmarks.alerts.live import watching
from benchmarks.triggers import LOWEST, RATE, Merger, merger, write_frames
from figures.common import Outputs, Page
from figures.common.jobs import Measurement, Options, Row
from figures.common.markdown import tabulate
from figures.common.pp import bands
from figures.common.stored import measured
from swig_paper.inference.analysis import analyse
from swig_paper.support.cpu import cpu_name
from swig_paper.support.run_folder import SKY_MAP, SUMMARY

SEED = 0  # of the injections; tune on others
_LEVELS = {"searched_prob": "area", "searched_prob_vol": "volume"}
_COVERAGE = {
    "Searched in": "{kind}",
    "Injections": "{converged.size}",
    "Converged": "{converged.sum}",
    "In 50%": "{inside[0]:.1%}",
    "In 90%": "{inside[1]:.1%}",
    "In 99%": "{inside[2]:.1%}",
    "KS p": "{p:.2g}",
}
_AREAS = {
    "": "{title}",
    "Injections": "{area_50.size}",
    "50% area": "{area_50:.{digits}f}",
    "90% area": "{area_90:.{digits}f}",
    "Searched area": "{searched_area:.{digits}f}",
    "In the 90% region": "{inside.sum}",
}
_TIMED = {"timing": "neutron stars", "timing-black-holes": "black holes"}
_TIMES = {
    "": "{title}",
    "One core of": "{hardware[0]}",
    "Injections": "{to_map.size}",
    "To the map [s]": "{to_map:.1f}",
    "To the last file [s]": "{to_end:.1f}",
    "BAYESTAR [s]": "{bayestar:.1f}",
    "BAYESTAR over our map": "{ratio:.1f}",
}


def judged(sky: Any, found: Merger) -> Row:
    """Find where the truth lies in a multi-order map, and the map's areas in square degrees."""
    from astropy import units
    from astropy.coordinates import SkyCoord
    from ligo.skymap.postprocess import crossmatch

    ra, dec, distance = (found.truth[name] for name in ("ra", "dec", "luminosity_distance"))
    place = SkyCoord(ra * units.rad, dec * units.rad, distance * units.Mpc)
    match = crossmatch(sky, place, contours=[0.5, 0.9])
    row = {name: float(getattr(match, name)) for name in (*_LEVELS, "searched_area")}
    return row | {"area_50": match.contour_areas[0], "area_90": match.contour_areas[1]}


def _bayestar(found: Merger, trigger: Path) -> Row:
    """Judge and time BAYESTAR, with its own settings but for our prior's cosmology."""
    os.environ["OMP_NUM_THREADS"] = "1"
    from ligo.skymap.bayestar import localize
    from ligo.skymap.io.events.ligolw import LigoLWEventSource

    (event,) = LigoLWEventSource(str(trigger), psd_file=str(trigger)).values()
    _ = [single.psd for single in event.singles]  # reading them is no part of its computation
    start = time.perf_counter()
    sky = localize(event, "IMRPhenomD", f_low=LOWEST, cosmology=True)
    return {"bayestar": time.perf_counter() - start} | judged(sky, found)


def _ours(found: Merger, trigger: Path) -> Row:
    """Judge the first map of `run --coinc`. Only that one has the injections' prior."""
    from ligo.skymap.io import read_sky_map

    strain = {d: (found.start + np.arange(len(x)) / RATE, x) for d, x in found.strain.items()}
    result = analyse(swig_paper.from_coinc(trigger, strain))
    swig_paper.export_alert(result, trigger.parent)
    row = judged(read_sky_map(str(trigger.parent / SKY_MAP), moc=True), found)
    row["strategy_version"] = result.summary["strategy_version"]
    return row | {"converged": result.summary["convergence"]["passed"]}


def _timing(found: Merger, trigger: Path) -> Row:
    """Time `watch` and then BAYESTAR on one core. The frames are there before the trigger."""
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # which the watcher inherits
    with watching(trigger.parent, rehearsed=False) as live:
        for detector, strain in found.strain.items():
            write_frames(live.folder / "frames", detector, found.start, RATE, strain)
        live.deliver(trigger, "first")  # this loads the programs sooner than a rehearsal would
        to_map, to_end = live.deliver(trigger, "event")
    version = json.loads((live.folder / "runs/event" / SUMMARY).read_text())["strategy_version"]
    row = {"to_map": to_map, "to_end": to_end, "hardware": cpu_name(), "strategy_version": version}
    return row | {"bayestar": _bayestar(found, trigger)["bayestar"]}


def _on_trigger(measure: Callable[[Merger, Path], Row], black_holes: bool, index: int) -> Row:
    with TemporaryDirectory() as folder:
        found = merger(index, SEED, black_holes)
        found.write_trigger(trigger := Path(folder, "coinc.xml"))
        return measure(found, trigger)


def needs(_: Options) -> list[Measurement]:
    """List each step, on the first of the same injections of stars or of black holes."""
    steps = [("timing", _timing, False, 3), ("timing-black-holes", _timing, True, 3)]
    steps += [("bayestar", _bayestar, False, 50), ("coverage", _ours, False, 200)]
    return [
        Measurement(f"alerts/{name}", partial(_on_trigger, measure, black_holes), range(size))
        for name, measure, black_holes, size in steps
    ]


def _figure(rows: pd.DataFrame, theirs: pd.DataFrame) -> Figure:
    """Draw the P-P plot, and our 90% areas against BAYESTAR's."""
    figure = Figure(figsize=(9, 4.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    bands(left, len(rows))
    for column, kind in _LEVELS.items():
        p = stats.kstest(rows[column], "uniform").pvalue
        left.ecdf(rows[column], label=f"in {kind}, KS p = {p:.2g}")
    left.legend(title=f"{len(rows)} injections", frameon=False, loc="upper left")
    left.text(0.97, 0.03, "bands: 1, 2, 3 sigma", ha="right", size=8)
    left.set(xlim=(0, 1), ylim=(0, 1), aspect=1, xlabel="searched probability")
    left.set_ylabel("share of injections at or below it")
    areas = np.array(theirs["area_90"].align(rows["area_90"], "inner"))
    ends = areas.min() / 1.5, areas.max() * 1.5
    right.plot(ends, ends, color="grey", lw=1, label="equal")
    right.scatter(*areas, s=14, label=f"{areas.shape[1]} injections")
    right.set(xscale="log", yscale="log", xlim=ends, ylim=ends, aspect=1)
    right.legend(frameon=False, loc="upper left")
    right.set(xlabel="BAYESTAR's 90% area [square degrees]", ylabel="ours [square degrees]")
    return figure


def make(results: Path) -> Outputs:
    """Make the tables for which there are rows, and the figure."""
    rows, theirs = (measured(results / "alerts" / n) for n in ("coverage", "bayestar"))
    page: Page = {}
    outputs: Outputs = {"alerts": page}
    if len(rows):
        page["Coverage of the sky maps"] = tabulate(_COVERAGE, (
            dict(
                rows, kind=kind, p=stats.kstest(rows[column], "uniform").pvalue,
                inside=[np.mean(rows[column] < level) for level in (0.5, 0.9, 0.99)],
            )
            for column, kind in _LEVELS.items()
        ))  # fmt: skip
    if len(rows) and len(theirs):
        outputs["figure_sky_maps"] = _figure(rows, theirs)
        ours, theirs = rows.align(theirs, "inner")
        areas = [
            dict(each, title=title, digits=1, inside=each["searched_prob"] < 0.9)
            for title, each in [("ours", ours), ("BAYESTAR", theirs)]
        ]
        areas.append(dict(ours / theirs, title="ours over BAYESTAR's", digits=2))
        page["Areas beside BAYESTAR's"] = tabulate(_AREAS, areas)
    page["From the trigger to the map"] = tabulate(_TIMES, (
        dict(times, title=title, ratio=times["bayestar"] / times["to_map"])
        for name, title in _TIMED.items()
        if len(times := measured(results / "alerts" / name))
    ))  # fmt: skip
    return outputs
