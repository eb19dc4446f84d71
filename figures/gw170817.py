"""The paper's figure 4 and Table III, and our marginals beside the published ones."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from figures.common import Outputs
from figures.common.jobs import Job, gw170817_seeds
from figures.common.markdown import QUANTILES, ROOT, frame, interval, plain
from figures.common.paper import PAPER, SYMBOLS, TITLES, UNITS, sampled
from figures.common.stored import counted, data_of, likelihood_of, posteriors, rows_of, times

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
    from anesthetic import plot  # slow to import

    labels = {name: SYMBOLS[name] + UNITS.get(name, "") for name in NAMES}
    figure, panels = plot.make_2d_axes(NAMES, labels, upper=False, fig=Figure(figsize=(15, 15)))
    figure.subplots_adjust(left=0.07, right=0.99, bottom=0.07, top=0.99)
    ends = pd.concat([pooled, *seeds])[NAMES].quantile([0.001, 0.999])
    for name in NAMES:  # first, since each panel would otherwise rescale its whole row and column
        panels.loc[NAMES[-1], name].set_xlim(*ends[name])
        panels.loc[name, NAMES[0]].set_ylim(*ends[name])
    np.random.seed(0)  # anesthetic thins the samples with numpy's global generator
    styles: list[dict[str, object]] = [{"color": "#fdae6b", "facecolor": "#fdae6b"}]
    styles += [{"color": "C0", "facecolor": None, "edgecolor": "C0", "linewidth": 0.7}] * len(seeds)
    for rows, style in zip([pooled, *seeds], styles, strict=True):
        for name in NAMES:
            plot.kde_plot_1d(panels.loc[name, name].twin, rows[name], levels=[0.9], **style)
        for x, y in combinations(NAMES, 2):
            plot.kde_contour_plot_2d(
                panels.loc[y, x], rows[x], rows[y], levels=[0.9], ncompress=1000, **style
            )
    for name in NAMES:
        for axis in (panels.loc[NAMES[-1], name].xaxis, panels.loc[name, NAMES[0]].yaxis):
            axis.set(major_locator=MaxNLocator(3, prune="both"), major_formatter="{x:g}")
            axis.set_tick_params(labelrotation=45, labelsize=9)
            axis.label.set_size(14)
    figure.text(0.97, 0.97, plain(caption), ha="right", va="top", size=18, linespacing=1.5)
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
                    "Likelihood and data": f"{likelihood_of(rows)}, {data_of(rows)}",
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
        f"GW170817: 90% regions\n{data_of(rows)} (the paper has 128 s from 20 Hz)\n"
        f"blue: {len(seeds)} seeds of one sweep, on {likelihood_of(rows_of(one))}\n"
        f"orange: {len(rows)} pooled seeds of three sweeps, on {likelihood_of(rows)}\n"
        "angles in radians; data from GWOSC"
    )
    quantiles = {}
    ours = {"High-Res, pooled": three, "Realtime": results / "gw170817" / "realtime-spline"}
    for name, folder in ours.items():
        if len(runs := rows_of(folder)):
            source = f"{name}, {likelihood_of(runs)}, {data_of(runs)}"
            quantiles[source] = pd.concat(posteriors(folder)).quantile(QUANTILES)
    quantiles |= json.loads((ROOT / "data" / "published.json").read_text())["GW170817"]
    marginals = [
        {"Median (5%, 95%)": f"`{name}`"}
        | {
            source: interval(values[name], digits)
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
