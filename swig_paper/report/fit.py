"""fit.png: each detector's data beside the posterior's signal, by which to judge the fit.

A short signal is shown in the whitened strain. A long one is far below the noise at any moment, so
it is shown as a track in time and frequency, and by how its SNR builds up.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from swig_paper.core.waveform import Parameters, chirp_time
from swig_paper.effects.event import Event
from swig_paper.effects.strain import strain
from swig_paper.physics.excess import whiteness
from swig_paper.report.png import png

_DRAWS = 60  # rows whose signals make the 90% band
_SHOWN = 0.995  # the share of the squared SNR that the plotted band of frequencies holds
_LONG = 1.0  # s: a signal is long if nine tenths of its squared SNR take longer to arrive
_RINGDOWN = 0.04  # s that are shown after a merger, for its travel to a detector and its ringing
_OVERSAMPLING = 8  # samples in a cycle of the highest frequency that is shown
_MAP_ROWS, _MAP_COLUMNS = 90, 400
_BRACKET = 1.25  # the dashed lines lie this factor in frequency to either side of the track
_DATA, _FIT = "0.55", "#0072b2"


def best_row(posterior: pd.DataFrame) -> Parameters:
    """Return the row with the highest likelihood."""
    return dict(posterior.iloc[posterior["log_likelihood"].argmax()])


def low_band(event: Event, size: int) -> Event:
    """Return the event with only its first `size` frequencies."""
    cut = {name: getattr(event, name)[..., :size] for name in ("frequencies", "strain", "psd")}
    return replace(event, **cut)


class _Fit:
    """An event's whitened data (D, n) and best signal, over the band that the signal fills."""

    def __init__(self, event: Event, posterior: pd.DataFrame) -> None:
        self.rows: list[Any] = posterior.head(_DRAWS).to_dict("records")
        self.best = best_row(posterior)
        self.whole, self.signal = event, strain(event, self.best)
        power = np.cumsum(np.sum(event.weights * np.abs(self.signal) ** 2, axis=0))
        # The frequencies below which these shares of the squared SNR lie.
        below = np.searchsorted(power, power[-1] * np.array([0.1, 0.3, _SHOWN]))
        self.early, self.bulk, top = event.frequencies[below]
        self.top = min(max(top, 3 * event.frequencies[0]), event.frequencies[-1])
        # The seconds from the band's end to the merger, which are many in an early warning.
        self.ahead = chirp_time(self.best["chirp_mass"], event.frequencies[-1])
        size = int(np.searchsorted(event.frequencies, 1.25 * self.top))
        self.event = low_band(event, size)
        self.f = f = self.event.frequencies
        # Lines and sharp edges would ring, so both data and signal are filtered alike.
        fall = np.cos(np.pi / 2 * np.clip(4 * (f / self.top - 1), 0, 1)) ** 2
        white = np.array([whiteness(f, psd) for psd in self.event.psd])
        typical = [np.median(row[row > 0]) if row.any() else 1 for row in white]
        self.taper = np.minimum(white / np.c_[typical], 1) * fall
        self.filter = np.sqrt(self.event.weights) * self.taper
        self.data, self.model = self.filter * self.event.strain, self.filter * self.signal[:, :size]

    def lead(self, f: Any) -> Any:
        """Return roughly the seconds from a frequency to the merger."""
        longest = self.ahead + self.event.duration - 2.5
        return np.minimum(chirp_time(self.best["chirp_mass"], f), longest)

    def series(self, spectra: np.ndarray, first: float, last: float) -> tuple[np.ndarray, Any]:
        """Return times from the trigger, and whitened spectra (D, n) as strain in deviations."""
        duration = self.event.duration
        size = 2 ** int(np.ceil(np.log2(_OVERSAMPLING * self.top * duration)))
        steps = np.arange(round(first / duration * size), round(last / duration * size))
        padded = np.pad(spectra, ((0, 0), (round(self.f[0] * duration), 0)))
        values = np.fft.irfft(padded, size, norm="forward").take(steps, axis=1, mode="wrap")
        deviation = 2 * np.linalg.norm(self.taper, axis=1, keepdims=True) + 1e-300
        return steps * duration / size, values / deviation


def _in_plain_numbers(axis: Any) -> None:
    """Label a logarithmic axis at 10, 20, 50 and so on, or at every tick if it is short."""
    low, high = axis.get_view_interval()
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(lambda x, _: f"{x:g}" if high < 4 * low or f"{x:g}"[0] in "25" else "")


def _draw_spectra(panels: Any, fit: _Fit) -> None:
    """Draw the noise curve over the band that was used, with the data's and signal's spectra."""
    event, f = fit.whole, fit.whole.frequencies
    for d, axes in enumerate(panels):
        used = event.weights[d] > 0
        low, high = f[used][[0, -1]]
        starts = np.unique(np.searchsorted(f, np.geomspace(low, high, 300, endpoint=False)))
        powers = 2 * np.abs(event.strain[d]) ** 2 / event.duration, event.psd[d]
        values = np.where(used, [f, *powers, 4 * f * np.abs(fit.signal[d]) ** 2], 0)
        with np.errstate(invalid="ignore"):  # a bin with no weight is NaN, which breaks the lines
            middles, *means = np.add.reduceat(values, starts, 1) / np.add.reduceat(used, starts)
        data, noise, signal = np.sqrt(means)
        axes.loglog(middles, data, color=_DATA, linewidth=0.6, label="data")
        axes.loglog(middles, noise, color="black", linewidth=0.9, label="noise curve")
        axes.loglog(middles, signal, color=_FIT, label="best fit, 2 |h| sqrt(f)")
        floor = np.nanmin(noise)
        axes.fill_between(middles, floor / 10, floor * 300, color="0.94", zorder=0)
        axes.set(xlim=(f[0] / 1.3, f[-1] * 1.3), ylim=(floor / 10, floor * 300))
        axes.set_ylabel("strain / sqrt(Hz)")
        _in_plain_numbers(axes.xaxis)
        axes.set_title(f"{event.detectors[d]}: band used, {low:g} to {high:g} Hz")
    panels[-1].set_xlabel("frequency [Hz]")


def _draw_strain(panels: Any, residuals: Any, fit: _Fit) -> None:
    """Draw a short signal's whitened strain with the posterior's band, and its residual."""
    merger = fit.best["geocent_time"]
    span = np.clip(1.3 * fit.lead(fit.early), 0.25, 1.3 * _LONG)
    # The rest of the prior's window is shown too, since a second merger could lie there.
    latest = np.clip(fit.event.prior["geocent_time"].high, merger + span / 5, merger + span)
    window = merger - span, latest + _RINGDOWN
    t, data = fit.series(fit.data, *window)
    draws = [fit.series(fit.filter * strain(fit.event, row), *window)[1] for row in fit.rows]
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    residual = data - fit.series(fit.model, *window)[1]
    reach = max(4.5, 1.35 * np.abs(data).max())
    for d, name in enumerate(fit.event.detectors):
        panels[d].plot(t, data[d], color=_DATA, linewidth=0.8, label="data")
        panels[d].fill_between(
            t, low[d], high[d], color=_FIT, zorder=3, alpha=0.8, label="90% band"
        )
        panels[d].set_title(f"{name}: whitened strain, up to {fit.top:.0f} Hz")
        residuals[d].plot(t, residual[d], color=_DATA, linewidth=0.8, label="residual")
        residuals[d].axhspan(-2, 2, color="0.94", zorder=0, label="95% of noise")
        residuals[d].set_title(f"{name}: less the best fit")
        for axes in (panels[d], residuals[d]):
            axes.set(xlim=window, ylim=(-reach, reach), ylabel="standard deviations of noise")
    for axes in (panels[-1], residuals[-1]):
        axes.set_xlabel("time from the trigger [s]")


def _energy(fit: _Fit, centres: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the squared SNR (D, rows, columns) of sine-Gaussians that last as the chirp does."""
    duration, rows = fit.event.duration, []
    for centre in centres:
        sweep = 3 / 8 * centre / chirp_time(fit.best["chirp_mass"], centre)  # Hz/s
        # A tile that is shorter than a column of the map would fall between them.
        widest = 1 / (2 * np.pi * (times[1] - times[0]))
        spread = np.clip(np.sqrt(sweep / (2 * np.pi)), 2 / duration, max(widest, 2 / duration))
        near = slice(*np.searchsorted(fit.f, [centre - 4 * spread, centre + 4 * spread]))
        window = np.exp(-(((fit.f[near] - centre) / spread) ** 2) / 2)
        size = 2 ** int(np.ceil(np.log2(8 * len(window))))
        z = np.fft.ifft(fit.data[:, near] * window / np.linalg.norm(window), size, norm="forward")
        rows.append(np.abs(z.take(np.rint(times / duration * size).astype(int), 1, mode="wrap")))
    return np.stack(rows, axis=1) ** 2


def _draw_tracks(panels: Any, fit: _Fit) -> None:
    """Draw the power in time and frequency, with lines to either side of the fit's track."""
    merger, span = fit.best["geocent_time"], max(fit.lead(fit.bulk), _LONG)
    times = np.linspace(merger - span, merger - fit.ahead + min(span / 10, 1), _MAP_COLUMNS)
    centres = np.geomspace(max(fit.f[0], fit.bulk / 1.6), fit.top, _MAP_ROWS)
    energy = _energy(fit, centres, times)
    track = merger - chirp_time(fit.best["chirp_mass"], centres)
    for d, axes in enumerate(panels):
        mesh = axes.pcolormesh(times, centres, energy[d], vmin=0, vmax=20, shading="nearest")
        axes.set(yscale="log", xlim=times[[0, -1]], ylim=centres[[0, -1]], ylabel="frequency [Hz]")
        for side, label in [(_BRACKET, "either side of the fit's track"), (1 / _BRACKET, None)]:
            axes.plot(track, side * centres, "w--", linewidth=0.8, label=label)
        _in_plain_numbers(axes.yaxis)
        axes.set_title(f"{fit.event.detectors[d]}: power of the whitened strain")
        axes.figure.colorbar(mesh, ax=axes, label="squared SNR of a tile", pad=0.02)
    panels[-1].set_xlabel("time from the trigger [s]")


def _draw_growth(panels: Any, fit: _Fit) -> None:
    """Draw the SNR below each frequency, in the data and as the fit expects it."""
    event, f = fit.whole, fit.whole.frequencies
    at = np.unique(np.searchsorted(f, np.geomspace(f[0], f[-1], 400)))
    overlap, norm = (
        np.cumsum(event.weights * (a * fit.signal.conj()).real, axis=1)[:, at]
        for a in (event.strain, fit.signal)
    )
    expected = np.sqrt(norm)
    found = overlap / np.where(norm > 0, expected, np.inf)
    for d, axes in enumerate(panels):
        band = expected[d] - 1, expected[d] + 1
        axes.fill_between(f[at], *band, color=_FIT, alpha=0.4, label="expected, 1 sigma")
        axes.semilogx(f[at], found[d], color="black", linewidth=0.9, label="in the data")
        axes.set(xlim=f[[0, -1]], ylabel="SNR below that frequency")
        _in_plain_numbers(axes.xaxis)
        axes.set_title(f"{event.detectors[d]}: the best fit's SNR grows to {found[d, -1]:.1f}")
    panels[-1].set_xlabel("frequency [Hz]")


def fit_picture(event: Event, posterior: pd.DataFrame) -> bytes:
    """Return a PNG with a row of panels for each detector.

    The posterior's times are from the trigger.
    """
    from matplotlib.figure import Figure  # slow to import

    fit, count = _Fit(event, posterior), len(event.detectors)
    figure = Figure(figsize=(16, 1.1 + 3.2 * count))
    inch = 1 / figure.get_figheight()
    margins = {"left": 0.055, "right": 0.99, "bottom": 0.55 * inch, "top": 1 - 0.75 * inch}
    layout = {"width_ratios": [2, 3, 3], "wspace": 0.17, "hspace": 0.3, **margins}
    spectra, middle, right = figure.subplots(count, 3, squeeze=False, gridspec_kw=layout).T
    _draw_spectra(spectra, fit)
    if fit.lead(fit.early) > _LONG:
        _draw_tracks(middle, fit)
        _draw_growth(right, fit)
        middle[0].legend(loc="upper left", fontsize=9, frameon=False, labelcolor="white")
    else:
        _draw_strain(middle, right, fit)
        middle[0].legend(loc="upper left", fontsize=9, frameon=False, ncols=2)
    spectra[0].legend(loc="lower left", fontsize=9, frameon=False)
    right[0].legend(loc="lower right", fontsize=9, frameon=False, ncols=2)
    title = f"{event.name}: {event.waveform}, trigger at GPS {event.trigger:.3f}"
    figure.suptitle(title, y=1 - 0.12 * inch, parse_math=False)
    return png(figure)
