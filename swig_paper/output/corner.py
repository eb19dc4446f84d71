"""A run's corner plot. All panels share one pair of axes, which draws several times faster."""

import io
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

LABELS = {
    "chirp_mass": "chirp mass\n[solar masses]",
    "mass_ratio": "mass ratio",
    "chi_eff": "effective spin",
    "lambda_tilde": "effective tide",
    "luminosity_distance": "distance [Mpc]",
    "theta_jn": "inclination\n[rad]",
    "ra": "right ascension\n[rad]",
    "dec": "declination\n[rad]",
    "psi": "polarisation\n[rad]",
    "geocent_time": "time from\ntrigger [ms]",
}
_BINS, _SIDE = 36, 0.93


def unwrapped(angles: Any, samples: Any) -> Any:
    """Angles within half a turn of the samples' circular mean, so that no mode is cut in two."""
    centre = np.angle(np.exp(1j * samples).sum()) % (2 * np.pi)
    return angles - 2 * np.pi * np.rint((angles - centre) / (2 * np.pi))


def corner(posterior: pd.DataFrame, summary: dict[str, Any]) -> bytes:
    """A PNG of the marginals and the 50% and 90% regions, with any true values in red."""
    from matplotlib.figure import Figure  # slow to import
    from matplotlib.ticker import MaxNLocator

    truths = pd.DataFrame([summary.get("injection", {})], columns=list(LABELS), dtype=float)
    rows = pd.concat([posterior[list(LABELS)], truths])
    rows["ra"] = unwrapped(rows["ra"], posterior["ra"])
    rows["geocent_time"] = 1000 * (rows["geocent_time"] - summary["trigger"])
    labels = {name: label for name, label in LABELS.items() if posterior[name].nunique() > 1}
    labels = labels or LABELS  # a posterior of one point must not stop a run from being saved
    x, truth = rows[list(labels)].to_numpy()[:-1], rows[list(labels)].to_numpy()[-1]
    low, high = np.quantile(x, [0.001, 0.999], axis=0)
    low, high = np.fmin(low, truth), np.fmax(high, truth) + 1e-12
    x, truth = ((values - low) / (high - low) * _SIDE for values in (x, truth))
    edges, count = np.linspace(0, _SIDE, _BINS + 1), len(labels)
    grid = np.linspace(0, _SIDE, _BINS)

    figure = Figure(figsize=(13, 13))
    axes = figure.add_axes((0.09, 0.08, 0.9, 0.91), frameon=False)
    place: tuple[float, float]
    frames, marks = [], []
    for row, column in zip(*np.tril_indices(count), strict=True):
        corner = np.array([column, count - 1 - row])
        frames.append(
            corner + _SIDE * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0], [np.nan] * 2])
        )
        marks.append(corner + np.array([[truth[column], 0], [truth[column], _SIDE], [np.nan] * 2]))
        if row == column:
            heights = np.histogram(x[:, row], edges)[0]
            top = corner[1] + 0.85 * heights / heights.max()
            axes.stairs(top, column + edges, baseline=corner[1], fill=True, color="#6baed6")
            continue
        marks.append(corner + np.array([[0, truth[row]], [_SIDE, truth[row]], [np.nan] * 2]))
        density = gaussian_filter(np.histogram2d(x[:, row], x[:, column], edges)[0], 0.8)
        ranked = np.sort(density, axis=None)
        levels = ranked[np.searchsorted(np.cumsum(ranked) / ranked.sum(), [0.1, 0.5])]
        levels = np.r_[levels, ranked[-1]] + [0, 1e-9, 1]
        axes.contourf(
            column + grid, corner[1] + grid, density, levels, colors=["#9ecae1", "#2171b5"]
        )
    axes.plot(*np.concatenate(frames).T, color="black", linewidth=0.6, clip_on=False)
    axes.plot(*np.concatenate(marks).T, color="crimson", linewidth=0.8)

    for axis, starts in [(axes.xaxis, range(count)), (axes.yaxis, range(count - 1, -1, -1))]:
        for i, (start, label) in enumerate(zip(starts, labels.values(), strict=True)):
            across = axis is axes.xaxis
            if not (across or i):
                continue
            for tick in MaxNLocator(3).tick_values(low[i], high[i]):
                at = start + (tick - low[i]) / (high[i] - low[i]) * _SIDE
                if 0.03 < at - start < _SIDE - 0.03:
                    line = [(at, at), (0, -0.04)]
                    axes.plot(
                        *(line if across else line[::-1]),
                        color="black",
                        linewidth=0.6,
                        clip_on=False,
                    )
                    place = (at, -0.06) if across else (-0.06, at)
                    style: Any = {"rotation": 45, "rotation_mode": "anchor"} if across else {}
                    axes.text(
                        *place,
                        f"{round(tick, 10) + 0:.8g}",
                        ha="right",
                        va="center",
                        size=8,
                        **style,
                    )
            place = (start + _SIDE / 2, -0.64) if across else (-0.75, start + _SIDE / 2)
            axes.text(
                *place, label, ha="center", va="center", size=10, rotation=0 if across else 90
            )
    axes.set(xlim=(0, count), ylim=(0, count), xticks=[], yticks=[])
    caption = (
        f"{summary['event']}\n{summary['config']}, {summary['likelihood']} likelihood\n"
        f"{summary['duration']:g} s from {summary['band'][0]:g} Hz\n50% and 90% regions"
        + ("; true values in red" if "injection" in summary else "")
        + ("" if summary["audit"]["passed"] else "\nAUDIT FAILED")
    )
    figure.text(0.97, 0.97, caption, ha="right", va="top", size=15, parse_math=False)
    figure.savefig(png := io.BytesIO(), format="png", dpi=100)
    return png.getvalue()
