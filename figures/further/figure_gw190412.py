"""GW190412 with and without higher modes, beside LVK's two posteriors."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from figures.common import Outputs
from figures.common.markdown import RESULTS
from figures.common.stored import first, measured
from swig_paper.report.corner import LABELS

# The edges of the bins in which its marginals are stored.
HISTOGRAMS = {
    "chirp_mass": np.linspace(14.6, 16.0, 36),
    "mass_ratio": np.linspace(0.125, 1, 36),
    "chi_eff": np.linspace(-0.05, 0.5, 36),
    "luminosity_distance": np.linspace(300, 1200, 36),
}
# The label and colour of each of the benchmark's rows.
_CURVES = {
    "lvk_IMRPhenomPv3HM": ("LVK, IMRPhenomPv3HM", "#a1d99b"),
    "lvk_SEOBNRv4PHM": ("LVK, SEOBNRv4PHM", "#bdbdbd"),
    "IMRPhenomPv2": ("ours, IMRPhenomPv2", "C1"),
    "IMRPhenomXPHM": ("ours, IMRPhenomXPHM", "C0"),
    "calibration": ("ours, IMRPhenomXPHM, calibration and LVK's prior", "C3"),
}


def make(_: Path) -> Outputs:
    """Draw four marginals, from the stored rows of `nox -s benchmark`."""
    figure = Figure(figsize=(13, 3.9), layout="constrained")
    for axes, (name, edges) in zip(figure.subplots(1, 4), HISTOGRAMS.items(), strict=True):
        for run, (label, colour) in _CURVES.items():
            shares = first(measured(RESULTS / f"benchmark/real/GW190412-{run}"))[f"shares_{name}"]
            style: Any = {"fill": True, "alpha": 0.6} if "lvk" in run else {"lw": 1.6}
            axes.stairs(shares / np.diff(edges), edges, label=label, color=colour, **style)
        axes.set(xlabel=LABELS[name].replace("\n", " "), xlim=edges[[0, -1]], yticks=[])
    figure.axes[0].set_ylabel("posterior density")
    entries = axes.get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    figure.suptitle("GW190412. Ours is from H1 and L1; LVK's has Virgo too. Data from GWOSC.")
    return {"figure_gw190412": figure}
