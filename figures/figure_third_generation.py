"""One merger in ET and CE, analysed from an hour before it happens. Not in the paper."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import swig_paper
from figures.common import Outputs
from figures.common.campaign import Campaign
from figures.common.markdown import QUANTILES, frame, interval
from figures.common.stored import rows_of
from figures.common.third_generation import ALIGNED, ARGUMENTS, FOLDER
from swig_paper.campaign.rows import Settings
from swig_paper.effects.event import Event

EARLY = f"{FOLDER}/early"
WARNINGS = (3600, 1800, 900, 300, 60, 0)  # s before the merger at which the data end
_DISTANCES = [f"distance_{100 * level:.0f}" for level in QUANTILES]
_AT_MERGER = 12.0  # s, where the logarithmic axis puts the whole signal


def _event(index: int, seed: int) -> Event:
    warning = WARNINGS[index] or None
    return swig_paper.inject(ALIGNED, **ARGUMENTS, before_merger=warning, noise_seed=seed)


def _measured(event: Event, result: swig_paper.Result) -> dict[str, Any]:
    distances = result.posterior["luminosity_distance"].quantile(QUANTILES)
    return {
        "f_max": event.frequencies[-1],
        "sky_area": result.summary["sky_area"]["90"],
        **dict(zip(_DISTANCES, distances, strict=True)),
    }


def campaign() -> Campaign:
    """A run for each of the `WARNINGS`."""
    return Campaign(Settings(swig_paper.configuration()), range(len(WARNINGS)), _event, _measured)


def prepare(out: Path, events: int | None) -> None:
    """Make the runs that `out` lacks, or only the first `events` of them."""
    campaign().run(out / EARLY, events)


def _label(warning: float) -> str:
    return f"{warning / 60:g} min" if warning else "merger"


def _passed(rows: pd.DataFrame) -> pd.Series:
    return rows["audit_passed"].astype(bool) & rows["convergence_passed"].astype(bool)


def _warm(rows: pd.DataFrame) -> pd.Series:
    """The CPU seconds with the programs loaded, as a process that waits for alerts has them."""
    return rows["cpu_seconds"] - rows["compile_seconds"]


def _picture(rows: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(12, 3.9), layout="constrained")
    sky, distance, time = figure.subplots(1, 3, sharex=True)
    warnings = np.take(WARNINGS, rows.index)
    x, (middle, low, high) = np.maximum(warnings, _AT_MERGER), rows[_DISTANCES].to_numpy().T
    sky.plot(x, rows["sky_area"], "o-")
    sky.set(yscale="log", ylabel="90% sky area [square degrees]")
    distance.errorbar(x, middle, [middle - low, high - middle], fmt="o", label="median and 90%")
    distance.axhline(ALIGNED["luminosity_distance"], color="black", lw=0.8, label="true")
    distance.set(ylabel="luminosity distance [Mpc]")
    time.plot(x[warnings > 0], warnings[warnings > 0], "k--", label="warning that the data give")
    time.plot(x, _warm(rows), "o-", label="one CPU core, without compiling")
    time.set(yscale="log", ylabel="seconds")
    if (failed := ~_passed(rows).to_numpy()).any():
        sky.plot(x[failed], rows["sky_area"][failed], "rx", ms=12, label="failed a check")
    for axes in figure.axes:
        axes.set(xscale="log", xlim=(1.4 * x.max(), x.min() / 1.4), xlabel="end of the data")
        axes.set_xticks(x, list(map(_label, warnings)), rotation=40)
        axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, fontsize=9)
    figure.suptitle("Two neutron stars in ET and Cosmic Explorer from 5 Hz, before their merger")
    return figure


def make(results: Path) -> Outputs:
    """The picture and its table."""
    if (rows := rows_of(results / EARLY)).empty:
        return {}
    cells = [
        {
            "Warning": _label(WARNINGS[index]),
            "Band [Hz]": f"5-{row['f_max']:.4g}",
            "SNR": f"{row['network_snr']:.0f}",
            "90% sky area [square degrees]": f"{float(f'{row.sky_area:.2g}'):g}",
            "Distance [Mpc]": interval(row[_DISTANCES], 1),
            "CPU time [s]": f"{_warm(rows)[index]:.0f}",
            "Compiling [s]": f"{row['compile_seconds']:.0f}",
            "Both checks": "passed" if passed else "**failed**",
        }
        for index, (_, row), passed in zip(rows.index, rows.iterrows(), _passed(rows), strict=True)
    ]
    return {"figure_third_generation": _picture(rows), "table_third_generation": frame(cells)}
