"""P-P panels and their table (paper, section V A)."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from figures.common import Outputs
from figures.common.markdown import cell, plain, tabulate
from figures.common.paper import SYMBOLS, TITLES, sampled
from figures.common.stored import COVERAGE, TAILS, described, rows_of

_COLUMNS = {
    "Configuration": "{title}",
    "Events": "{events}",
    "Likelihood": "{made_with}",
    **COVERAGE,
    "Lowest KS p": "{lowest_p}",
    "The two marginalised parameters": "{pair}",
    "Paper's p": "{paper}",
}


def bands(axes: Axes, count: int) -> None:
    """Shade where the curve of `count` events lies, to 1, 2 and 3 sigma, if they are calibrated."""
    x = np.linspace(0, 1, 501)
    for sigma in (1, 2, 3):
        low, high = np.array(stats.binom.interval(2 * stats.norm.cdf(sigma) - 1, count, x)) / count
        axes.fill_between(x, low, high, color="k", alpha=0.08, lw=0)


def _panel(axes: Axes, title: str, rows: pd.DataFrame, names: Sequence[str]) -> None:
    """Draw the P-P plot of these parameters."""
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect=1, title=title, xlabel="credible level")
    if len(rows) < 2:
        axes.text(0.5, 0.5, "not run", ha="center")
        return
    bands(axes, len(rows))
    c = described(rows, names)
    for i, name in enumerate(names):
        style: Any = {"color": colormaps["tab10"](i % 10), "ls": "--" if i >= 10 else "-", "lw": 1}
        axes.ecdf(rows[f"level_{name}"], label=f"{SYMBOLS[name]} {c[f'p_{name}']:.2g}", **style)
    axes.legend(
        title="KS p", loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=4, fontsize=8,
        title_fontsize=8, columnspacing=1, frameon=False,
    )  # fmt: skip
    notes = cell("N = {events}\ncombined p = {combined_p:.2g}\nouter 2%: " + TAILS, c)
    axes.text(0.03, 0.97, notes, va="top", size=9)
    axes.text(0.97, 0.03, plain(c["made_with"]) + "\nbands: 1, 2, 3 sigma", ha="right", size=8)


def panels(runs: Sequence[tuple[str, pd.DataFrame, Sequence[str]]]) -> Figure:
    """Draw P-P plots side by side, each from its title, its rows and its parameters."""
    figure = Figure(figsize=(4.6 * len(runs), 5.7), layout="constrained")
    for axes, run in zip(figure.subplots(1, len(runs), squeeze=False)[0], runs, strict=True):
        _panel(axes, *run)
    figure.axes[0].set_ylabel("share of events at or below that level")
    return figure


def pp(stem: str, results: Path, paper: Mapping[str, object], count: int = 100) -> Outputs:
    """Make a panel and a row for each configuration in `paper`, which gives the paper's p-value."""
    runs, table = [], []
    for config, p in paper.items():
        rows, names = rows_of(results / config, count), sampled(config)
        runs.append((TITLES[config], rows, names))
        rest = described(rows, [name for name in SYMBOLS if name not in names])
        table.append(described(rows, names, title=TITLES[config], paper=p))
        table[-1]["pair"] = cell("p = {combined_p:.2g}, outer 2%: " + TAILS, rest)
    return {f"figure_{stem}": panels(runs), f"table_{stem}": tabulate(_COLUMNS, table)}
