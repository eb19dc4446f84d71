"""Noise spectra, given as a curve or estimated from strain. All are one-sided PSDs in 1/Hz."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from swig_paper.data.conditioning.series import runs
from swig_paper.physics.excess import FILLER, ROLL_OFF, Hole, Segment, noise_level, power_in_time
from swig_paper.sampler.errors import InputError

MIN_OFF_SOURCE = 8.0  # s of strain, with less of which no noise is estimated
FEWEST_FREQUENCIES = 128  # in a band, with fewer of which its noise cannot be judged
_BESIDE = 60  # Hz on each side of a notch: more than a forest of lines takes up
# A notch is a range whose PSD is under the first share of that beside it, and somewhere under the
# second. An estimate's own scatter, out to this many sigma, does not count.
_NOTCH_EDGE, _NOTCH_DEPTH, _NOTCH_SIGMAS = 0.7, 0.25, 6
# Welch's pieces last a 32nd of the strain, within these s. They overlap by half, so there are 64
# or more if the strain allows: a noisy PSD biases every weight upwards.
_PIECES, _PIECE_LIMITS = 32, (1, 16)
_INDEPENDENT = 0.6  # the share of such overlapping pieces that counts as independent
# A piece holds a glitch if its whitened power over this band, in Hz, is this many times the usual.
_GLITCH_BAND, _GLITCHY = (20, 500), 1.5
# The fit of a curve is judged in bands of half an octave and at least this many frequencies. A band
# with fewer usable ones than the last number is passed over.
_HALF_OCTAVE, _NARROWEST, _FEWEST_USABLE = 1.4, 64, 16
_MISFIT_SIGMAS = 4  # of the power's scatter in a band, which is allowed for
_TIMES = 4096  # through the segment, at which a band's power is sampled


def is_wide(low: float, high: float, duration: float) -> bool:
    """Tell whether a band is wide enough to analyse."""
    return high >= 2 * low and (high - low) * duration >= FEWEST_FREQUENCIES


def narrowing(f: np.ndarray, low: float, high: float, detector: str) -> str | None:
    """Return advice on how to cut a detector's band f (n,) to two limits, if enough is left."""
    low, high = max(f[0], math.ceil(low - 1e-6)), min(f[-1], math.floor(high + 1e-6))
    edges = [("f_min", low, f[0]), ("f_max", high, f[-1])]
    changes = [f"`{name}={{{detector!r}: {new:g}}}`" for name, new, old in edges if new != old]
    return f"use {' '.join(changes)}" if is_wide(low, high, 1 / (f[1] - f[0])) else None


class Curve(NamedTuple):
    """A PSD (n,) at increasing frequencies (n,). It may hold zeros and non-finite values."""

    source: str
    frequencies: np.ndarray
    psd: np.ndarray
    averages: float = math.inf  # independent ones, in an estimate
    of_search: bool = (
        False  # a search found the signal with it, so the band may start where it does
    )

    @property
    def valid(self) -> np.ndarray:
        """The mask (n,) of the rows that can be used."""
        return np.isfinite(self.psd) & (self.psd > 0)

    @property
    def reach(self) -> tuple[float, float]:
        """The first and last frequency at which it is a measurement, and not filler."""
        known = self.frequencies[self.valid & (self.psd < FILLER)]
        return known[0], known[-1]

    def at(self, f: np.ndarray) -> np.ndarray:
        """Return the PSD, interpolated linearly as bilby does, and held level past its ends."""
        return np.interp(f, self.frequencies[self.valid], self.psd[self.valid])

    def on(self, f: np.ndarray, detector: str = "*") -> np.ndarray:
        """Return the PSD at a band's frequencies, all of which the curve must cover."""
        known = self.frequencies[self.valid]
        if known[0] > f[0] + 1e-6 or known[-1] < f[-1] - 1e-6:
            remedy = narrowing(f, known[0], known[-1], detector) or "give another curve"
            raise InputError(
                f"{self.source} covers {known[0]:g}-{known[-1]:g} Hz, not the band "
                f"{f[0]:g}-{f[-1]:g} Hz: {remedy}"
            )
        bad = self.frequencies[~self.valid]
        if len(bad := bad[(bad >= f[0]) & (bad <= f[-1])]):
            raise InputError(
                f"{self.source} is zero, negative, infinite or NaN at {bad[0]:g} Hz, in the band"
            )
        return self.at(f)


def tukey(samples: int, rate: float, roll_off: float = ROLL_OFF) -> np.ndarray:
    """Return Tukey's window (samples,), which rises for `roll_off` s, as scipy defines it."""
    edge = np.minimum(np.arange(samples), np.arange(samples)[::-1]) / (samples - 1)
    return np.sin(np.pi / 2 * np.minimum(edge * samples / rate / roll_off, 1)) ** 2


def _scatter(averages: float, sigmas: float) -> float:
    """Return the mean of exponential variates that lies `sigmas` from 1, by Wilson-Hilferty."""
    return max(0, 1 + sigmas / (3 * math.sqrt(averages))) ** 3


def estimate(source: str, stretches: Sequence[np.ndarray], rate: int, duration: float) -> Curve:
    """Return the PSD of off-source strain, by Welch's mean over the pieces that hold no glitch.

    Args:
        source: what messages call the result.
        stretches: of unbroken strain, each a second or longer.
        rate: their samples per second.
        duration: of the segment that is analysed, in s, than which no piece is longer.
    """
    available = sum(map(len, stretches)) / rate
    seconds = np.clip(available / _PIECES, _PIECE_LIMITS[0], min(duration, _PIECE_LIMITS[1]))
    length = int(rate * 2 ** np.floor(np.log2(seconds)))
    length = min(length, rate * 2 ** int(np.log2(max(map(len, stretches)) / rate)))
    window = tukey(length, rate)  # the analysis's own, so that strong lines leak in it too
    pieces = [sliding_window_view(x, length)[:: length // 2] for x in stretches if len(x) >= length]
    power = np.abs(np.fft.rfft(window * np.concatenate(pieces))) ** 2
    f = np.fft.rfftfreq(length, 1 / rate)
    band = (f >= _GLITCH_BAND[0]) & (f <= _GLITCH_BAND[1])
    loudness = np.mean(power[:, band] / (np.median(power[:, band], axis=0) + 1e-300), axis=1)
    quiet = loudness <= _GLITCHY * np.median(loudness)
    psd = power[quiet].mean(0) * 2 / (rate * np.sum(window**2))
    return Curve(source, f, psd, averages=_INDEPENDENT * quiet.sum())


def notches(curve: Curve, low: float, high: float) -> list[tuple[float, float]]:
    """Return the ranges in a band where an estimate dips far under the noise on both sides."""
    f, psd, side = curve.frequencies, curve.psd, round(_BESIDE / curve.frequencies[1])
    near = sliding_window_view(np.pad(psd, side, "edge"), side + 1)[:, :: 1 + side // 64]
    medians = np.median(near, axis=1)
    dip = psd / (np.minimum(medians[:-side], medians[side:]) + 1e-300)
    return [
        (float(f[first] - f[1]), float(f[end - 1] + f[1]))
        for first, end in runs(dip < _NOTCH_EDGE)
        if dip[first:end].min() < min(_NOTCH_DEPTH, _scatter(curve.averages, -_NOTCH_SIGMAS))
        and low < f[end - 1]
        and f[first] < high
    ]


class Misfit(NamedTuple):
    """A range of frequency over which the strain's power is as far as `ratio` times a curve."""

    low: float
    high: float
    ratio: float

    def __str__(self) -> str:
        ratio, how = float(f"{self.ratio:.2g}"), "up to" if self.ratio > 1 else "down to"
        return f"{how} {ratio:g} times the curve's at {self.low:.0f}-{self.high:.0f} Hz"


def misfits(
    segment: Segment, factor: float, holes: Sequence[Hole], signal: float, slow: float
) -> list[Misfit]:
    """Return where the lasting power, in bands of half an octave, is off the PSD by over a factor.

    Args:
        segment: the data and their PSD.
        factor: by which the power may be too high or too low, beyond its scatter.
        holes: the stretches that were inpainted, and so have too little power.
        signal: the squared SNR of any signal in the segment.
        slow: the frequency in Hz below which that signal lasts long enough to pass for noise.
    """
    f, whitened, found = segment.frequencies, segment.whitened, list[Misfit]()
    edges = [0]
    while True:
        edge = max(edges[-1] + _NARROWEST, np.searchsorted(f, _HALF_OCTAVE * f[edges[-1]]))
        if edge >= len(f) - _NARROWEST:
            break
        edges.append(int(edge))
    times = segment.start + segment.duration * (np.arange(_TIMES) + 0.5) / _TIMES
    live = segment.is_untapered(times)
    for hole in holes:
        live &= (times < hole.start) | (times > hole.end)
    for first, end in pairwise([*edges, len(f)]):
        window = tukey(end - first, end - first, 0.1) * segment.whiteness[first:end]
        if (count := window.sum() * live.mean()) < _FEWEST_USABLE:
            continue
        power = power_in_time(whitened[first:end], window)
        ratio = noise_level(power[np.flatnonzero(live) * len(power) // len(live)])
        most = factor * (1 + (f[first] < slow) * signal / (2 * count))
        # A median of tapered data scatters as a mean of about a third as many values does.
        below, above = (_scatter(count / 3, sign * _MISFIT_SIGMAS) for sign in (-1, 1))
        if not below / factor < ratio < above * most:
            low = f[first]
            if found and found[-1].high == f[first - 1] and (found[-1].ratio > 1) == (ratio > 1):
                low, _, other = found.pop()
                ratio = max(ratio, other) if ratio > 1 else min(ratio, other)
            found.append(Misfit(low, f[end - 1], ratio))
    return found
