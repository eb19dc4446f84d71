"""One merger in ET and CE, analysed from an hour before it happens."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import swig_paper
from figures.common import Outputs
from figures.common.jobs import Campaign, Options, Row, settings_of
from figures.common.markdown import QUANTILES, tabulate
from figures.common.stored import rows_of
from figures.common.third_generation import ALIGNED, ARGUMENTS
from swig_paper.effects.event import Event

EARLY = "third-generation/early"
WARNINGS = (3600, 1800, 900, 300, 60, 0)  # s before the merger at which the data end
_DISTANCES = [f"distance_{100 * level:.0f}" for level in QUANTILES]
_AT_MERGER = 12.0  # s, where the logarithmic axis puts the whole signal
_COLUMNS = {
    "Warning": "{label}",
    "Band [Hz]": "5-{f_max:.4g}",
    "SNR": "{network_snr:.0f}",
    "90% sky area [square degrees]": "{rounded_area:g}",
    "Distance [Mpc]": "{distance_50:.1f} ({distance_5:.1f}, {distance_95:.1f})",
    "CPU time [s]": "{warm:.0f}",
    "Compiling [s]": "{compile_seconds:.0f}",
    "Both checks": "{passed}",
}


def _event(index: int, seed: int) -> Event:
    warning = WARNINGS[index] or None
    return swig_paper.inject(ALIGNED, **ARGUMENTS, before_merger=warning, noise_seed=seed)


def _measured(event: Event, result: swig_paper.Result) -> Row:
    distances = result.posterior["luminosity_distance"].quantile(QUANTILES)
    return {
        "f_max": event.frequencies[-1],
        "sky_area": result.summary["sky_area"]["90"],
        **dict(zip(_DISTANCES, distances, strict=True)),
    }


def needs(_: Options) -> list[Campaign]:
    """List a run for each of the `WARNINGS`."""
    return [Campaign(EARLY, settings_of("realtime"), range(len(WARNINGS)), _event, _measured)]


def _picture(rows: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(12, 3.9), layout="constrained")
    sky, distance, time = figure.subplots(1, 3, sharex=True)
    warnings = rows["warning"]
    x, (middle, low, high) = np.maximum(warnings, _AT_MERGER), rows[_DISTANCES].to_numpy().T
    sky.plot(x, rows["sky_area"], "o-")
    sky.set(yscale="log", ylabel="90% sky area [square degrees]")
    distance.errorbar(x, middle, [middle - low, high - middle], fmt="o", label="median and 90%")
    distance.axhline(ALIGNED["luminosity_distance"], color="black", lw=0.8, label="true")
    distance.set(ylabel="luminosity distance [Mpc]")
    time.plot(x[warnings > 0], warnings[warnings > 0], "k--", label="warning that the data give")
    time.plot(x, rows["warm"], "o-", label="one CPU core, without compiling")
    time.set(yscale="log", ylabel="seconds")
    if (failed := ~rows["passed"]).any():
        sky.plot(x[failed], rows["sky_area"][failed], "rx", ms=12, label="failed a check")
    for axes in figure.axes:
        axes.set(xscale="log", xlim=(1.4 * x.max(), x.min() / 1.4), xlabel="end of the data")
        axes.set_xticks(x, rows["label"], rotation=40)
        axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, fontsize=9)
    figure.suptitle("Two neutron stars in ET and Cosmic Explorer from 5 Hz, before their merger")
    return figure


def make(results: Path) -> Outputs:
    """Draw the picture, with its table."""
    if (rows := rows_of(results / EARLY)).empty:
        return {}
    rows = rows.assign(
        warning=(warnings := np.take(WARNINGS, rows.index)),
        label=[f"{warning / 60:g} min" if warning else "merger" for warning in warnings],
        rounded_area=[float(f"{area:.2g}") for area in rows["sky_area"]],
        # A process that waits for alerts has its programs loaded.
        warm=rows["cpu_seconds"] - rows["compile_seconds"],
        passed=rows[["audit_passed", "convergence_passed"]].all(axis=1),
    )
    table = tabulate(_COLUMNS, rows.to_dict("records"))
    return {"figure_third_generation": _picture(rows), "table_third_generation": table}
