"""GW190412 with and without higher modes, beside LVK's two posteriors. Not in the paper."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from figures.common import Outputs
from figures.common.extensions import HISTOGRAMS, runs_of
from swig_paper.output.corner import LABELS


def make(_: Path) -> Outputs:
    """Four marginals, from the runs that `nox -s extensions` stored."""
    figure = Figure(figsize=(13, 3.9), layout="constrained")
    runs = runs_of("GW190412 (?!IMRPhenomXHM).*")
    greys, colours = ["#a1d99b", "#bdbdbd"], ["C1", "C0", "C3"]
    styles: list[Any] = [{"color": c, "fill": True, "alpha": 0.6} for c in greys]
    styles += [{"color": c, "lw": 1.6} for c in colours]
    for axes, (name, edges) in zip(figure.subplots(1, 4), HISTOGRAMS.items(), strict=True):
        for (title, run), style in zip(runs.items(), styles, strict=False):
            label = "ours, " * ("wall" in run) + title.partition(" ")[2]
            axes.stairs(run[name]["shares"] / np.diff(edges), edges, label=label, **style)
        axes.set(xlabel=LABELS[name].replace("\n", " "), xlim=edges[[0, -1]], yticks=[])
    figure.axes[0].set_ylabel("posterior density")
    entries = axes.get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    figure.suptitle("GW190412. Ours is from H1 and L1; LVK's has Virgo too. Data from GWOSC.")
    return {"figure_gw190412": figure}
