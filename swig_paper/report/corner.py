"""Corner plots, of one run or several. All panels share one pair of axes, which is far faster."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from swig_paper.report.intervals import LEVELS, decimals_for, is_fixed, unwrapped
from swig_paper.report.png import png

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
# Lengths are in units of the distance between panels.
_BINS, _SIDE = 36, 0.93
_LEFT, _BOTTOM, _TOP = 1.0, 0.95, 0.4  # margins, which hold the labels
_INCHES = 1.17  # in that unit
_LEAST_WIDTH = 6  # so that the caption fits beside a few panels
_LONGEST_LINE = 60  # characters of a caption; the end of a path says the most
_FRAME: Any = {"color": "black", "linewidth": 0.6, "capstyle": "projecting"}
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000", "#56b4e9")


class _Grid:
    """The panels, with each parameter's range scaled to the side of one."""

    def __init__(self, names: list[str], low: np.ndarray, high: np.ndarray) -> None:
        from matplotlib.figure import Figure  # slow to import

        self.names, self.low, self.span, count = names, low, high - low + 1e-12, len(names)
        width = max(count, _LEAST_WIDTH) + 0.2
        height = count + _TOP + (count < _LEAST_WIDTH) * 1.4  # then the caption goes on top
        self.figure = Figure(figsize=_INCHES * np.array([_LEFT + width, _BOTTOM + height]))
        self.axes = self.figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
        self.axes.set(xlim=(-_LEFT, width), ylim=(-_BOTTOM, height))
        self.bottoms = np.arange(count)[::-1]  # of the rows; a column's number is its left edge
        self.rows, self.columns = np.tril_indices(count)  # of the panels
        for at in (0, _SIDE):
            self.cross(np.full(count, at), **_FRAME)
        self._label()

    def scaled(self, values: Any) -> np.ndarray:
        """Return the places of values (..., parameters) within their panels."""
        return (values - self.low) / self.span * _SIDE

    def cross(self, at: np.ndarray, diagonal: bool = True, **style: Any) -> None:
        """Draw lines across the panels, at a scaled value of each parameter. NaN draws none."""
        left, bottom = self.columns, self.bottoms[self.rows]
        self.axes.vlines(left + at[left], bottom, bottom + _SIDE, **style)
        level = np.where(diagonal | (self.rows > left), bottom + at[self.rows], np.nan)
        self.axes.hlines(level, left, left + _SIDE, **style)

    def _label(self) -> None:
        """Draw the ticks, numbers and names along both edges."""
        from matplotlib.ticker import MaxNLocator

        across, up, text = [], [], self.axes.text
        number: Any = {"ha": "right", "va": "center", "size": 8, "rotation_mode": "anchor"}
        title: Any = {"ha": "center", "va": "center", "size": 10}
        for i, (name, bottom) in enumerate(zip(self.names, self.bottoms, strict=True)):
            for tick in MaxNLocator(3).tick_values(self.low[i], self.low[i] + self.span[i]):
                if 0.03 < (at := self.scaled(tick)[i]) < _SIDE - 0.03:
                    if name == "ra" and not 0 <= tick <= math.tau:
                        tick = round(tick % math.tau, decimals_for(self.span[i]) + 1)
                    value = f"{round(tick, 10) + 0:.8g}"
                    across.append(i + at)
                    text(i + at, -0.06, value, rotation=45, **number)
                    if i:  # the top row holds only a histogram
                        up.append(bottom + at)
                        text(-0.06, bottom + at, value, **number)
            text(i + _SIDE / 2, -0.68, LABELS[name], **title)
            if i:
                text(-0.78, bottom + _SIDE / 2, LABELS[name], rotation=90, **title)
        self.axes.vlines(across, -0.04, 0, **_FRAME)
        self.axes.hlines(up, -0.04, 0, **_FRAME)

    def shade(self, samples: np.ndarray, colour: str | None = None) -> None:
        """Draw the marginals and the 50% and 90% regions: filled, or as lines of a colour."""
        x, edges = self.scaled(samples), np.linspace(0, _SIDE, _BINS + 1)
        grid = np.linspace(0, _SIDE, _BINS)
        for row, column in zip(self.rows, self.columns, strict=True):
            bottom = self.bottoms[row]
            if row == column:
                heights = np.histogram(x[:, row], edges)[0]
                top = bottom + 0.85 * heights / (heights.max() or 1)
                style: Any = {"color": colour or "#6baed6", "fill": not colour}
                self.axes.stairs(top, column + edges, baseline=bottom, **style)
                continue
            counts = np.histogram2d(x[:, row], x[:, column], edges)[0]
            density = gaussian_filter(counts, 1.2 if colour else 0.8)  # lines show more noise
            ranked = np.sort(density, axis=None)
            levels = ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() * np.r_[0.1, 0.5])]
            levels = np.r_[levels, ranked[-1]] + [0, 1e-9, 1]
            surface = column + grid, bottom + grid, density
            if colour:
                self.axes.contour(*surface, levels[:2], colors=colour, linewidths=[0.7, 1.2])
            else:
                self.axes.contourf(*surface, levels, colors=["#9ecae1", "#2171b5"])

    def mark_intervals(self, samples: np.ndarray) -> None:
        """Mark each median and 90% interval on its histogram, and write them above it."""
        quantiles = np.quantile(samples, LEVELS, axis=0)
        for i, (median, low, high) in enumerate(quantiles.T):
            bottom, form = self.bottoms[i], f"z.{decimals_for(high - low)}f"
            places = i + self.scaled(quantiles)[:, i]
            self.axes.vlines(places, bottom, bottom + _SIDE, "#08306b", "--", linewidth=0.7)
            shown = median % math.tau if self.names[i] == "ra" else median
            words = f"{shown:{form}}\n+{high - median:{form}} -{median - low:{form}}"
            self.axes.text(i, bottom + _SIDE + 0.03, words, va="bottom", size=9)

    def png(self, caption: list[tuple[str, str]]) -> bytes:
        """Return the picture, with these lines of text, each in its colour, at the top right."""
        right, top = self.axes.get_xlim()[1] - 0.2, self.axes.get_ylim()[1] - 0.15
        style: Any = {"ha": "right", "va": "top", "size": 13, "parse_math": False}
        for k, (line, colour) in enumerate(caption):
            self.axes.text(right, top - 0.22 * k, line[-_LONGEST_LINE:], color=colour, **style)
        return png(self.figure)


def _laid_out(
    posteriors: list[pd.DataFrame], summary: dict[str, Any]
) -> tuple[_Grid, list[np.ndarray]]:
    """Return a grid that holds the posteriors and any truth, and their values in its units."""
    shared = [name for name in LABELS if all(name in rows for rows in posteriors)]
    names = [name for name in shared if not all(is_fixed(rows[name]) for rows in posteriors)]
    names = names or shared  # a posterior of one point must not stop a run from being saved
    truth = pd.DataFrame([summary.get("injection", {})], columns=list(LABELS), dtype=float)
    *samples, (true,) = (
        rows.reindex(columns=list(LABELS))
        .assign(
            ra=lambda x: unwrapped(x["ra"], posteriors[0].get("ra", pd.Series(0))),
            geocent_time=lambda x: 1000 * (x["geocent_time"] - summary["trigger"]),
        )[names]
        .to_numpy()
        for rows in (*posteriors, truth)
    )
    ends = np.vstack([true, *(np.quantile(x, [0.001, 0.999], axis=0) for x in samples)])
    grid = _Grid(names, np.nanmin(ends, axis=0), np.nanmax(ends, axis=0))
    grid.cross(grid.scaled(true), diagonal=False, color="crimson", linewidth=0.8, zorder=2.5)
    return grid, samples


def _key(summary: dict[str, Any]) -> str:
    return "50% and 90% regions" + "; true values in red" * ("injection" in summary)


def corner(posterior: pd.DataFrame, summary: dict[str, Any]) -> bytes:
    """Draw a PNG of the marginals with their intervals, and of the 50% and 90% regions."""
    grid, (samples,) = _laid_out([posterior], summary)
    grid.shade(samples)
    grid.mark_intervals(samples)
    lines = [
        summary["event"],
        f"{summary['config']}, {summary['likelihood']} likelihood",
        f"{summary['duration']:g} s from {summary['band'][0]:g} Hz",
        "medians and 90% intervals",
        _key(summary),
        "" if summary["audit"]["passed"] else "AUDIT FAILED",
    ]
    return grid.png([(line, "black") for line in lines])


def overlay(posteriors: Mapping[str, pd.DataFrame], summary: dict[str, Any]) -> bytes:
    """Return a PNG of several posteriors by name.

    The summary gives the trigger and any true values.
    """
    grid, samples = _laid_out(list(posteriors.values()), summary)
    colours = [_COLOURS[k % len(_COLOURS)] for k in range(len(samples))]
    for x, colour in zip(samples, colours, strict=True):
        grid.shade(x, colour)
    return grid.png([*zip(posteriors, colours, strict=True), (_key(summary), "black")])
