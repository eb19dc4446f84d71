"""An overview of the method, in the place of the paper's figure 1. It shows no data."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from figures.common import Outputs

SLOW, FAST, PLAIN = "#fdd49e", "#c7e9c0", "#deebf7"


def _chain(axes: Axes, y: float, boxes: list[tuple[str, str]]) -> None:
    """Draw boxes across the panel, each with an arrow from the one before."""
    before = None
    for i, (text, colour) in enumerate(boxes):
        at, box = ((i + 0.5) / len(boxes), y), {"boxstyle": "round,pad=0.5", "fc": colour}
        label = axes.text(*at, text, ha="center", va="center", size=9, bbox=box)
        if before:
            ends: Any = {"xycoords": label, "xytext": (1, 0.5), "textcoords": before}
            arrow = {"arrowstyle": "->", "shrinkA": 6, "shrinkB": 6}
            axes.annotate("", (0, 0.5), **ends, arrowprops=arrow)
        before = label


def make(_: Path) -> Outputs:
    """Draw nested sampling, one iteration of it, and one sweep of a chain."""
    figure = Figure(figsize=(10, 6), layout="constrained")
    panels = figure.subplot_mosaic("abcd;iiii;ssss", height_ratios=[2, 1, 1.2])
    points = np.random.default_rng(0).uniform(-1, 1, (40000, 2))
    x, y = np.meshgrid(*[np.linspace(-1, 1, 200)] * 2)

    def misfit(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return x**2 + 9 * (y + 0.3 - x**2) ** 2

    stages = {"prior": 99, "early": 2.5, "later": 0.6, "the peak": 0.1}
    for key, (title, level) in zip("abcd", stages.items(), strict=True):
        live = points[misfit(*points.T) < level][:96]
        live = live[np.argsort(misfit(*live.T))]
        panels[key].contourf(x, y, misfit(x, y), [0, level], colors=PLAIN)
        panels[key].plot(*live[:84].T, "k.", ms=3, label="live")
        panels[key].plot(*live[84:].T, "x", color="crimson", ms=4, label="to be replaced")
        panels[key].set(xticks=[], yticks=[], title=title)
    panels["d"].legend(fontsize=8)
    steps = [
        "delete the 64 lowest\nof 512 live points",
        "add them to\nthe evidence",
        "start 64 chains\nfrom survivors",
        "M sweeps, vectorised and\nsharded over devices",
        "their ends\nare live",
    ]
    _chain(panels["i"], 0.5, [(text, PLAIN) for text in steps])
    slow = ["masses\nand tides", "spin 1", "spin 2", "inclination"]
    fast = ["sky", "polarisation", "time or\ndistance"]
    _chain(panels["s"], 0.65, [*((t, SLOW) for t in slow), *((t, FAST) for t in fast)])
    panels["s"].text(2 / 7, 0.15, "slow: a new waveform for each proposal", ha="center")
    panels["s"].text(5.5 / 7, 0.15, "fast: the cached waveform is projected", ha="center")
    for key, title in [("i", "One iteration"), ("s", "One sweep: slices within each block")]:
        panels[key].set_title(title, loc="left", weight="bold", size=11)
        panels[key].set_axis_off()
    figure.suptitle("Nested sampling", x=0.005, ha="left", weight="bold", size=11)
    return {"figure_schematic": figure}
