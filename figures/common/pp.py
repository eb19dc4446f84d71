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
from figures.common.markdown import frame, plain, tails
from figures.common.paper import SYMBOLS, TITLES, sampled
from figures.common.stored import counted, made_with, rows_of
from swig_paper.core.coverage import calibration
from swig_paper.core.priors import PARAMETERS

SHARE = "share of events at or below that level"


def panel(axes: Axes, title: str, rows: pd.DataFrame, names: Sequence[str]) -> None:
    """Draw the P-P plot of these parameters."""
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect=1, title=title, xlabel="credible level")
    if len(rows) < 2:
        axes.text(0.5, 0.5, "not run", ha="center")
        return
    x, c = np.linspace(0, 1, 501), calibration(rows, names)
    for sigma in (1, 2, 3):
        low, high = np.array(stats.binom.interval(2 * stats.norm.cdf(sigma) - 1, len(rows), x))
        axes.fill_between(x, low / len(rows), high / len(rows), color="k", alpha=0.08, lw=0)
    for i, name in enumerate(names):
        style: Any = {"color": colormaps["tab10"](i % 10), "ls": "--" if i >= 10 else "-", "lw": 1}
        axes.ecdf(rows[f"level_{name}"], label=f"{SYMBOLS[name]} {c[f'p_{name}']:.2g}", **style)
    axes.legend(
        title="KS p", loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=4, fontsize=8,
        title_fontsize=8, columnspacing=1, frameon=False,
    )  # fmt: skip
    notes = f"N = {counted(rows)}\ncombined p = {c['combined_p']:.2g}\nouter 2%: {tails(c)}"
    axes.text(0.03, 0.97, notes, va="top", size=9)
    made = plain(made_with(rows)).replace(" and ", "\nand ")
    axes.text(0.97, 0.03, f"{made}\nbands: 1, 2, 3 sigma", ha="right", size=8)


def _row(config: str, rows: pd.DataFrame, paper: object) -> dict[str, object]:
    row: dict[str, object] = {"Configuration": TITLES[config], "Events": counted(rows)}
    if len(rows) > 1:
        names = sampled(config)
        c, rest = (calibration(rows, n) for n in (names, sorted(set(PARAMETERS) - set(names))))
        worst = min(names, key=lambda name: c[f"p_{name}"])
        row |= {
            "Likelihood": made_with(rows),
            "Combined p": f"{c['combined_p']:.2g}",
            "Outer 2%": tails(c),
            "Lowest KS p": f"{c[f'p_{worst}']:.2g} (`{worst}`)",
            "Reconstructed pair: p, outer 2%": f"{rest['combined_p']:.2g}, {tails(rest)}",
        }
    return row | {"Paper's p": paper}


def pp(stem: str, results: Path, paper: Mapping[str, object], count: int) -> Outputs:
    """A panel and a row for each configuration in `paper`, which gives the paper's p-value."""
    runs = {config: rows_of(results / config, count) for config in paper}
    figure = Figure(figsize=(4.6 * len(runs), 5.7), layout="constrained")
    panels = figure.subplots(1, len(runs), squeeze=False)[0]
    panels[0].set_ylabel(SHARE)
    for axes, (config, rows) in zip(panels, runs.items(), strict=True):
        panel(axes, TITLES[config], rows, sampled(config))
    table = frame([_row(config, rows, paper[config]) for config, rows in runs.items()])
    return {f"figure_{stem}": figure, f"table_{stem}": table}
