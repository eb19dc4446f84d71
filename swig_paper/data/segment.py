"""One detector's segment: cut, vetted, windowed and transformed."""

from typing import Any

import numpy as np
from scipy.linalg import solve_toeplitz

from swig_paper.data.noise import Curve, estimate, tukey
from swig_paper.data.strain import Series
from swig_paper.support.errors import InputError

_GLITCH = 10.0  # standard deviations of the whitened strain
_MERGER = 0.25  # s around the trigger, where the signal itself may be as loud
_GATE_PAD, _MAX_GATES = 0.0625, 8  # s on either side of a glitch, and how many


def _finite_stretches(values: np.ndarray) -> list[np.ndarray]:
    edges = np.flatnonzero(np.diff(np.r_[0, np.isfinite(values) & (values != 0), 0]))
    return [values[first:end] for first, end in edges.reshape(-1, 2)]


def _in_time(spectrum: np.ndarray, band: np.ndarray, samples: int) -> np.ndarray:
    padded = np.zeros(samples // 2 + 1, complex)
    padded[band] = spectrum
    return np.fft.irfft(padded, samples)


def _glitch(
    strain: np.ndarray, psd: np.ndarray, band: np.ndarray, samples: int, hole: np.ndarray
) -> np.ndarray:
    """The spectrum of the best fit to the strain that is zero outside the samples in `hole`.

    Subtracting it is inpainting. Zeroing the strain would scatter strong lines across the band.
    """
    column = _in_time(1 / psd, band, samples)[: len(hole)]
    column[0] *= 1 + 1e-9  # the data say nothing outside the band
    fit = np.zeros(samples)
    fit[hole] = solve_toeplitz(column, _in_time(strain / psd, band, samples)[hole])
    return np.fft.rfft(fit)[band]


def condition(
    name: str,
    series: Series,
    curve: Curve | None,
    trigger: float,
    end: float,
    duration: int,
    f: np.ndarray,
    gate: bool,
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Strain and PSD at f (n,) for the `duration` s before GPS `end`, and a report on them."""
    rate, samples = series.rate, duration * series.rate
    first = int(
        np.clip(round((end - duration - series.start) * rate), 0, len(series.values) - samples)
    )
    x, start = series.values[first : first + samples], series.start + first / rate
    dead = np.convolve(x == 0, np.ones(16), "same") == 16  # some tools fill a gap with zeros
    if len(missing := np.flatnonzero(~np.isfinite(x) | dead)):
        raise InputError(
            f"{name}: NaN or a gap in the segment, from GPS {start + missing[0] / rate:.3f} "
            f"to {start + (missing[-1] + 1) / rate:.3f}: a shorter --duration may avoid it"
        )
    if curve is None:
        around = [
            *_finite_stretches(series.values[:first]),
            *_finite_stretches(series.values[first + samples :]),
        ]
        curve = estimate(f"{name}'s off-source strain", around, rate, duration)
    psd, band = curve.on(f), np.rint(f * duration).astype(int)

    # The PSD is not scaled by the window's power: the signal lies where the window is 1.
    strain = np.fft.rfft(x * tukey(samples, rate))[band] / rate
    whiten = np.sqrt(2 / (psd * duration)) * tukey(len(f), len(f), 0.05)  # sharp edges would ring
    away = np.abs(start - trigger + np.arange(samples) / rate) > _MERGER
    gates: list[float] = []
    while True:
        size = np.abs(_in_time(strain * whiten, band, samples))
        loudness = size * away * 0.6745 / np.median(size)
        if not (height := loudness[peak := int(loudness.argmax())]) > _GLITCH:
            break
        if not gate or len(gates) == _MAX_GATES:
            remedy = "gating does not clean these data" if gate else "--gate removes it"
            raise InputError(
                f"{name}: a loud glitch ({height:.0f} sigma) "
                f"at GPS {start + peak / rate:.3f}: {remedy}"
            )
        loud = np.flatnonzero(loudness > max(_GLITCH, height / 10))
        loud, pad = loud[np.abs(loud - peak) < rate / 2], round(_GATE_PAD * rate)
        hole = np.arange(max(0, loud[0] - pad), min(samples, loud[-1] + pad))
        strain = strain - _glitch(strain, psd, band, samples, hole)
        gates.append(start + peak / rate)
    level = np.median(np.abs(strain * whiten) ** 2) / np.log(2)
    if not 0.1 < level < 10:
        raise InputError(
            f"{name}: the strain has {level:.2g} times the power of {curve.source}: "
            "they do not belong together, or one is not in units of strain"
        )
    report = {"start": start, "sample_rate": rate, "noise": curve.source, "gates": gates}
    return strain * np.exp(2j * np.pi * f * (trigger - start)), psd, report
