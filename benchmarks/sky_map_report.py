"""The tables and the figure of the sky maps' study, from its stored rows."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from figures.common.markdown import RESULTS, spread, table

FOLDER = RESULTS / "alerts"
_LEVELS = {"searched_prob": "area", "searched_prob_vol": "volume"}
_NAMES = {"coverage": "ours", "bayestar": "BAYESTAR"}


def stored(path: Path) -> pd.DataFrame:
    """The rows of a table, by the index of their injection."""
    return pd.read_csv(path, index_col="index").sort_index() if path.exists() else pd.DataFrame()


def _paired(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    ours, theirs = (stored(folder / f"{step}.csv") for step in _NAMES)
    both = ours.index.intersection(theirs.index)
    return ours.loc[both], theirs.loc[both]


def _coverage(rows: pd.DataFrame) -> str:
    body = []
    for column, kind in _LEVELS.items():
        inside = (f"{np.mean(rows[column] < level):.1%}" for level in (0.5, 0.9, 0.99))
        p = stats.kstest(rows[column], "uniform").pvalue
        body.append([kind, len(rows), int(rows["converged"].sum()), *inside, f"{p:.2g}"])
    header = "Searched in", "Injections", "Converged", "In 50%", "In 90%", "In 99%", "KS p"
    return table(header, body)


def _areas(ours: pd.DataFrame, theirs: pd.DataFrame) -> str:
    areas = {"area_50": "50% area", "area_90": "90% area", "searched_area": "Searched area"}
    body = [
        [name, len(rows), *(spread(rows[area], 1) for area in areas), sum(rows.searched_prob < 0.9)]
        for name, rows in zip(_NAMES.values(), (ours, theirs), strict=True)
    ]
    ratios = (spread(ours[area] / theirs[area], 2) for area in areas)
    header = "", "Injections", *areas.values(), "In the 90% region"
    return table(header, [*body, ["ours over BAYESTAR's", len(ours), *ratios, "-"]])


def _timing(rows: pd.DataFrame) -> str:
    seconds = (spread(rows[name], 1) for name in ("to_map", "to_end", "bayestar"))
    ratio = spread(rows["bayestar"] / rows["to_map"], 1)
    header = "One core of", "Injections", "To the map [s]", "To the last file [s]", "BAYESTAR [s]"
    hardware = ", ".join(rows["hardware"].unique())
    return table([*header, "BAYESTAR over our map"], [[hardware, len(rows), *seconds, ratio]])


def tables(folder: Path = FOLDER) -> dict[str, str]:
    """Those for which there are rows, by their titles in the docs."""
    found = {}
    if len(rows := stored(folder / "coverage.csv")):
        found["Coverage of the sky maps"] = _coverage(rows)
    if len((paired := _paired(folder))[0]):
        found["Areas beside BAYESTAR's"] = _areas(*paired)
    if len(rows := stored(folder / "timing.csv")):
        found["From the trigger to the map"] = _timing(rows)
    return found


def figure(folder: Path = FOLDER) -> Figure:
    """The P-P plot, and our 90% areas against BAYESTAR's."""
    rows, (ours, theirs) = stored(folder / "coverage.csv"), _paired(folder)
    drawn = Figure(figsize=(9, 4.5), layout="constrained")
    left, right = drawn.subplots(1, 2)
    x = np.linspace(0, 1, 501)
    for sigma in (1, 2, 3):
        low, high = np.array(stats.binom.interval(2 * stats.norm.cdf(sigma) - 1, len(rows), x))
        left.fill_between(x, low / len(rows), high / len(rows), color="k", alpha=0.08, lw=0)
    for column, kind in _LEVELS.items():
        p = stats.kstest(rows[column], "uniform").pvalue
        left.ecdf(rows[column], label=f"in {kind}, KS p = {p:.2g}")
    left.legend(title=f"{len(rows)} injections", frameon=False, loc="upper left")
    left.text(0.97, 0.03, "bands: 1, 2, 3 sigma", ha="right", size=8)
    left.set(xlim=(0, 1), ylim=(0, 1), aspect=1, xlabel="searched probability")
    left.set_ylabel("share of injections at or below it")
    if len(ours):
        areas = np.array([theirs["area_90"], ours["area_90"]])
        ends = areas.min() / 1.5, areas.max() * 1.5
        right.plot(ends, ends, color="grey", lw=1, label="equal")
        right.scatter(*areas, s=14, label=f"{len(ours)} injections")
        right.set(xscale="log", yscale="log", xlim=ends, ylim=ends, aspect=1)
        right.legend(frameon=False, loc="upper left")
    right.set(xlabel="BAYESTAR's 90% area [square degrees]", ylabel="ours [square degrees]")
    return drawn
