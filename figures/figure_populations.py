"""Coverage and times of `realtime` on priors with large spins. Not in the paper."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from figures.common import Outputs
from figures.common.markdown import RESULTS
from figures.common.pp import SHARE, panel
from figures.common.stored import rows_of, timed
from swig_paper.core.priors import PARAMETERS

FOLDER = RESULTS / "convergence"
TITLES = {
    "stars": "spinning neutron stars",
    "mixed": "a black hole and a neutron star",
    "light": "light black holes",
}


def _times(axes: Axes, rows: pd.DataFrame, machines: list[str]) -> None:
    """Sampling time against SNR, with a mark on each run that failed a check."""
    for hardware, seconds in sorted(timed(rows).items()):
        snr = rows.loc[seconds.index, "network_snr"]
        colour = f"C{machines.index(hardware)}"  # the same in every panel
        axes.plot(snr, seconds, "o", c=colour, ms=3, label=f"{hardware}, N = {len(seconds)}")
    for check, marker, label in [
        ("convergence", "s", "unconverged"),
        ("audit", "D", "failed audit"),
    ]:
        if len(failed := rows[~rows[f"{check}_passed"].astype(bool)]):
            points = failed["network_snr"], failed["sampling_seconds"]
            axes.plot(*points, marker, ms=8, mec="k", mfc="none", label=label)
    axes.set(xlabel="network SNR", xscale="log", yscale="log", xticks=[3, 10, 30, 100])
    axes.set_yticks([10, 30, 100, 300])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), fontsize=8, frameon=False)


def make(_: Path) -> Outputs:
    """A P-P plot above the times of each population, from what `nox -s convergence` stored."""
    figure = Figure(figsize=(13.8, 10.4), layout="constrained")
    above, below = figure.subplots(2, len(TITLES), sharex="row", sharey="row", height_ratios=[5, 3])
    populations = {title: rows_of(FOLDER / name) for name, title in TITLES.items()}
    machines = sorted({hardware for rows in populations.values() for hardware in timed(rows)})
    for upper, lower, (title, rows) in zip(above, below, populations.items(), strict=True):
        panel(upper, title, rows, [p for p in PARAMETERS if rows[f"std_{p}"].any()])
        _times(lower, rows, machines)
    above[0].set_ylabel(SHARE)
    below[0].set_ylabel("sampling time on one core [s]")
    return {"figure_populations": figure}
