"""One detector's segment: cut, vetted, windowed and transformed."""

from typing import Any

import numpy as np

from swig_paper._errors import InputError
from swig_paper.data._noise import Curve, estimate, tukey
from swig_paper.data._strain import Series

_GLITCH = 10.0  # standard deviations of the whitened strain
_MERGER = 0.25  # s around the trigger, where the signal itself may be as loud
_GATE_PAD, _GATE_TAPER, _MAX_GATES = 0.0625, 0.25, 8  # s, s, count


def _finite_stretches(values: np.ndarray) -> list[np.ndarray]:
    edges = np.flatnonzero(np.diff(np.r_[0, np.isfinite(values) & (values != 0), 0]))
    return [values[first:end] for first, end in edges.reshape(-1, 2)]


def _spectrum(x: np.ndarray, rate: int, band: np.ndarray) -> np.ndarray:
    # The PSD is not scaled by the window's power: the signal lies where the window is 1.
    return np.fft.rfft(x * tukey(len(x), rate))[band] / rate


def _whitened(white: np.ndarray, band: np.ndarray, samples: int) -> np.ndarray:
    """The time series (samples,) of a whitened spectrum, in units of its typical size."""
    padded = np.zeros(samples // 2 + 1, complex)
    padded[band] = white * tukey(len(band), len(band), 0.05)  # sharp edges would ring
    series = np.abs(np.fft.irfft(padded, samples))
    return series * 0.6745 / np.median(series)


def _gated(x: np.ndarray, rate: int, f_min: float, first: int, last: int) -> np.ndarray:
    """Strain with samples first to last zeroed smoothly."""
    # Noise below the band is so strong that the gate's edges would scatter it into the band.
    rise = np.clip(4 * np.fft.rfftfreq(len(x), 1 / rate) / f_min - 3, 0, 1)
    high = np.fft.irfft(
        np.fft.rfft(x * tukey(len(x), rate)) * np.sin(np.pi / 2 * rise) ** 2, len(x)
    )
    outside = np.maximum(first - np.arange(len(x)), np.arange(len(x)) - last) / rate - _GATE_PAD
    return x - high * np.cos(np.pi / 2 * np.clip(outside / _GATE_TAPER, 0, 1)) ** 2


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

    gates: list[float] = []
    away = np.abs(start - trigger + np.arange(samples) / rate) > _MERGER
    while True:
        strain = _spectrum(x, rate, band)
        white = strain / np.sqrt(psd * duration / 2)
        level = float(np.median(np.abs(white) ** 2) / np.log(2))
        if not 0.1 < level < 10 * (1 if gates else 100):
            break
        loudness = _whitened(white, band, samples) * away
        if (height := loudness[peak := int(loudness.argmax())]) < _GLITCH:
            break
        if not gate or len(gates) == _MAX_GATES:
            remedy = "gating does not clean these data" if gate else "--gate removes it"
            raise InputError(
                f"{name}: a loud glitch ({height:.0f} sigma) "
                f"at GPS {start + peak / rate:.3f}: {remedy}"
            )
        loud = np.flatnonzero(loudness > max(_GLITCH, height / 10))
        loud = loud[np.abs(loud - peak) < rate / 2]
        x = _gated(x, rate, f[0], loud[0], loud[-1])
        gates.append(start + peak / rate)
    if not 0.1 < level < 10:
        raise InputError(
            f"{name}: the strain has {level:.2g} times the power of {curve.source}: "
            "they do not belong together, or one is not in units of strain"
        )
    report = {
        "start": start,
        "duration": duration,
        "sample_rate": rate,
        "noise": curve.source,
        "gates": gates,
    }
    report["whitened_variance"] = float(np.mean(np.abs(white) ** 2))
    return strain * np.exp(2j * np.pi * f * (trigger - start)), psd, report
