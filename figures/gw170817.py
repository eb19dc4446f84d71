"""The paper's figure 4 and Table III, and our marginals beside the published ones."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from figures.common import Outputs
from figures.common.jobs import Campaign, Options, gw170817_seeds
from figures.common.markdown import QUANTILES, ROOT, cell, plain, tabulate
from figures.common.paper import PAPER, SYMBOLS, TITLES, UNITS, sampled
from figures.common.stored import described, posteriors, rows_of

NAMES = sampled("time-marginalised")
DIGITS = {
    "chirp_mass": 5, "mass_ratio": 2, "chi_eff": 3, "lambda_tilde": 0,
    "luminosity_distance": 1, "theta_jn": 2, "ra": 3, "dec": 3,
}  # fmt: skip
_TIMES = {
    "Configuration": "{title}",
    "Likelihood and data": "{likelihood}, {data}",
    "Seeds": "{events}",
    "ln B": "{log_bayes_factor.mean:.1f}",
    "Sampling [s]": "{times}",
    "Paper: sampling [s]": "{sampling}",
    "Longest compilation [s]": "{compile_seconds.max:.0f}",
    "Paper: compilation [s]": "{compile}",
    "Million waveforms": "{millions.mean:.2f}",
    "Paper: million waveforms": "{paper_millions:g}",
}
_CAPTION = """GW170817: 90% regions
{three[data]} (the paper has 128 s from 20 Hz)
blue: {one[seed].size} seeds of one sweep, on {one[likelihood]}
orange: {three[seed].size} pooled seeds of three sweeps, on {three[likelihood]}
angles in radians; data from GWOSC"""


def needs(options: Options) -> list[Campaign]:
    """List the seeds of each configuration. The paper's corner plot is on `binned`."""
    if options.scale == "paper":
        runs = [(name, "full", 3) for name in ("baseline", "high-res", "sharded")]
        runs += [("heterodyned", "binned", 3), ("high-res", "binned", 3)]
    else:
        runs = [("baseline", "spline", 3), ("high-res", "spline", 3), ("sharded", "spline", 1)]
    return [gw170817_seeds(options, *run) for run in [*runs, ("realtime", "spline", 1)]]


def corner_runs(results: Path) -> tuple[Path, Path]:
    """Return the folders of one sweep and of three: on the paper's likelihood, if that was run."""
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
    table = []
    for path in sorted(results.glob("gw170817/*/events.csv")):
        name = path.parent.name.rpartition("-")[0]
        table.append(described(rows_of(path.parent), title=TITLES[name]))
        if paper := PAPER["GW170817"].get(name):
            table[-1].update(paper, paper_millions=paper["waveforms"] / 1e6)
    return tabulate(_TIMES, table)


def _marginals(folders: dict[str, Path]) -> pd.DataFrame:
    quantiles = {
        cell(title + ", {likelihood}, {data}", described(rows)): pd.concat(posteriors(folder))
        .quantile(QUANTILES)
        .to_dict("list")
        for title, folder in folders.items()
        if len(rows := rows_of(folder))
    }
    quantiles |= json.loads((ROOT / "data/published.json").read_text())["GW170817"]
    rows = {f"`{name}`": f"{{{name}:.{digits}f}}" for name, digits in DIGITS.items()}
    table = tabulate(rows, quantiles.values()).set_axis(list(quantiles)).T
    return table.reset_index(names="Median (5%, 95%)")


def make(results: Path) -> Outputs:
    """Draw three seeds of one sweep over three pooled seeds of three sweeps."""
    one, three = corner_runs(results)
    if rows_of(one).empty or rows_of(three).empty:
        return {}
    caption = cell(_CAPTION, {"one": described(rows_of(one)), "three": described(rows_of(three))})
    ours = {"High-Res, pooled": three, "Realtime": results / "gw170817/realtime-spline"}
    return {
        "figure_gw170817": _corner(posteriors(one), pd.concat(posteriors(three)), caption),
        "table_gw170817": _times(results),
        "table_gw170817_marginals": _marginals(ours),
    }
