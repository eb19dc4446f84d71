"""The paper's figure 4 and Table III, and our marginals beside the published ones."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from figures.common import Outputs
from figures.common.jobs import Job, gw170817_seeds
from figures.common.markdown import ROOT, frame
from figures.common.paper import PAPER, SYMBOLS, TITLES, UNITS, sampled
from figures.common.stored import counted, data_of, posteriors, rows_of, times

NAMES = sampled("time-marginalised")
DIGITS = {"chirp_mass": 5, "mass_ratio": 2, "chi_eff": 3, "lambda_tilde": 0}
DIGITS |= {"luminosity_distance": 1, "theta_jn": 2, "ra": 3, "dec": 3}


def needs(scale: str) -> list[Job]:
    """Seeds of each configuration. The paper's corner plot is on `binned`."""
    if scale == "paper":
        seeds = [gw170817_seeds(name, "full", 3) for name in ("baseline", "high-res", "sharded")]
        seeds += [gw170817_seeds(name, "binned", 3) for name in ("heterodyned", "high-res")]
    else:
        sizes = {"baseline": 3, "high-res": 3, "sharded": 1}
        seeds = [gw170817_seeds(name, "spline", size) for name, size in sizes.items()]
    return [*seeds, gw170817_seeds("realtime", "spline", 1)]


def corner_runs(results: Path) -> tuple[Path, Path]:
    """The folders of one sweep and of three: on the paper's likelihood, if it has been run."""
    folder = results / "gw170817"
    if (folder / "high-res-binned").exists():
        return folder / "heterodyned-binned", folder / "high-res-binned"
    return folder / "baseline-spline", folder / "high-res-spline"


def _corner(seeds: list[pd.DataFrame], pooled: pd.DataFrame, caption: str) -> Figure:
    figure, count = Figure(figsize=(15, 15)), len(NAMES)
    grid = figure.add_gridspec(count, count, left=0.07, right=0.99, bottom=0.07, top=0.99)
    grid.update(wspace=0.08, hspace=0.08)
    ends = pd.concat([pooled, *seeds])[NAMES].quantile([0.001, 0.999])
    edges: Any = {name: np.linspace(low, high, 25) for name, (low, high) in ends.items()}
    for i, j in np.transpose(np.tril_indices(count)).tolist():
        axes, x, y = figure.add_subplot(grid[i, j]), NAMES[j], NAMES[i]
        for k, rows in enumerate([pooled, *seeds]):
            if i == j:
                style: Any = {"histtype": "step", "color": "C0"} if k else {"color": "#fdae6b"}
                axes.hist(rows[x], edges[x], density=True, linewidth=0.7, **style)
                continue
            density = gaussian_filter(np.histogram2d(rows[y], rows[x], [edges[y], edges[x]])[0], 1)
            ranked = np.sort(density, axis=None)
            level = ranked[np.searchsorted(np.cumsum(ranked), 0.1 * ranked.sum())]
            at = [(edges[name][1:] + edges[name][:-1]) / 2 for name in (x, y)]
            if k:
                axes.contour(*at, density, [level], colors="C0", linewidths=0.7)
            else:
                axes.contourf(*at, density, [level, np.inf], colors="#fdae6b")
        axes.set_xlim(edges[x][:2].mean(), edges[x][-2:].mean())
        for axis, name, shown in [(axes.xaxis, x, i == count - 1), (axes.yaxis, y, j == 0 < i)]:
            axis.set_ticks([])
            if shown:
                axis.set_major_locator(MaxNLocator(3, prune="both"))
                axis.set_major_formatter("{x:g}")
                axis.set_label_text(SYMBOLS[name] + UNITS.get(name, ""), size=14)
        axes.tick_params(labelrotation=45, labelsize=9)
    figure.align_labels()
    figure.text(0.97, 0.97, caption, ha="right", va="top", size=18, linespacing=1.5)
    return figure


def _times(results: Path) -> pd.DataFrame:
    table: list[dict[str, object]] = []
    for path in sorted(results.glob("gw170817/*/events.csv")):
        if len(rows := rows_of(path.parent)):
            name, mean = rows["config"].iloc[0], rows.mean(numeric_only=True)
            paper = PAPER["GW170817"].get(name)
            table.append(
                {
                    "Configuration": TITLES[name],
                    "Likelihood and data": f"{rows['likelihood'].iloc[0]}, {data_of(rows)}",
                    "Seeds": counted(rows),
                    "ln B": f"{mean['log_bayes_factor']:.1f}",
                    "Sampling [s]": times(rows),
                    "Longest compilation [s]": f"{rows['compile_seconds'].max():.0f}",
                    "Million waveforms": f"{mean['waveform_evaluations'] / 1e6:.2f}",
                    "Paper's three (GH200, 128 s from 20 Hz)": paper
                    and f"{paper['sampling']}, {paper['compile']}, {paper['waveforms'] / 1e6:g}",
                }
            )
    return frame(table)


def make(results: Path) -> Outputs:
    """Three seeds of one sweep over three pooled seeds of three."""
    one, three = corner_runs(results)
    if rows_of(one).empty or (rows := rows_of(three)).empty:
        return {}
    seeds, pooled = posteriors(one), pd.concat(posteriors(three))
    caption = (
        f"GW170817: 90% regions, {rows['likelihood'].iloc[0]} likelihood\n"
        f"{data_of(rows)} (the paper has 128 s from 20 Hz)\n"
        f"blue: {len(seeds)} seeds of one sweep\norange: {len(rows)} pooled seeds of three sweeps\n"
        "angles in radians; data from GWOSC"
    )
    ours = {"High-Res, pooled": [pooled]}
    ours["Realtime"] = posteriors(results / "gw170817" / "realtime-spline")
    quantiles = {
        f"{name}, {data_of(rows)}": runs[0].quantile([0.5, 0.05, 0.95])
        for name, runs in ours.items()
        if runs
    }
    quantiles |= json.loads((ROOT / "data" / "published.json").read_text())["GW170817"]
    marginals = [
        {"Median (5%, 95%)": f"`{name}`"}
        | {
            source: "{:.{d}f} ({:.{d}f}, {:.{d}f})".format(*values[name], d=digits)
            for source, values in quantiles.items()
            if name in values
        }
        for name, digits in DIGITS.items()
    ]
    return {
        "figure_gw170817": _corner(seeds, pooled, caption),
        "table_gw170817": _times(results),
        "table_gw170817_marginals": frame(marginals),
    }
