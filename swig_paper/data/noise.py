"""Noise spectra, from a curve in a file or from strain. All are one-sided PSDs in 1/Hz."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from swig_paper.data.text import open_text, read_rows, reading, split_header
from swig_paper.support.errors import InputError

ROLL_OFF = 0.4  # s at each end of the Tukey window
MIN_OFF_SOURCE = 8.0  # s
_NOISE_BELOW = 1e-10  # anything larger is a frequency or another column, not strain noise
_ASD_ABOVE = 1e-32  # detectors have ASDs near 1e-23 and PSDs near 1e-46


class Curve(NamedTuple):
    """A PSD (n,) at increasing frequencies (n,). It may hold zeros and non-finite values."""

    source: str
    frequencies: np.ndarray
    psd: np.ndarray

    @property
    def valid(self) -> np.ndarray:
        """Which rows (n,) can be used."""
        return np.isfinite(self.psd) & (self.psd > 0)

    def on(self, f: np.ndarray) -> np.ndarray:
        """The PSD at a band's frequencies, interpolated linearly as bilby does."""
        known, psd = self.frequencies[self.valid], self.psd[self.valid]
        if known[0] > f[0] + 1e-6 or known[-1] < f[-1] - 1e-6:
            raise InputError(
                f"{self.source} covers {known[0]:g}-{known[-1]:g} Hz, not the band "
                f"{f[0]:g}-{f[-1]:g} Hz: narrow it with --f-min and --f-max"
            )
        bad = self.frequencies[~self.valid]
        if len(bad := bad[(bad >= f[0]) & (bad <= f[-1])]):
            raise InputError(
                f"{self.source} is zero, negative, infinite or NaN at {bad[0]:g} Hz, in the band"
            )
        return np.interp(f, known, psd)


def read_curve(path: Path, kind: str) -> Curve:
    """A text file of frequency and either "psd" or "asd"."""
    with reading(path), open_text(path) as file:
        header, lines = split_header(file)
        table = np.concatenate([np.empty((0, 2)), *read_rows(path, lines, 2, len(header) + 1)])
    if len(table) < 2:
        raise InputError(
            f"{path} does not hold two columns of numbers, frequency and {kind.upper()}"
        )
    f, values = (table[::-1] if table[0, 0] > table[-1, 0] else table).T
    if len(back := np.flatnonzero(~(np.diff(f) >= 0))):
        raise InputError(f"{path}: the frequencies are out of order after {f[back[0]]:g} Hz")
    curve = Curve(str(path), f, values * np.abs(values) if kind == "asd" else values)
    if not curve.valid.any():
        raise InputError(f"{path} holds no positive, finite {kind.upper()}")
    typical = np.median(values[curve.valid])
    if typical > _NOISE_BELOW:
        raise InputError(
            f"{path}: values near {typical:.0e} are too large for strain noise; "
            f"the columns must be frequency and then the unscaled {kind.upper()}"
        )
    if (found := "asd" if typical > _ASD_ABOVE else "psd") != kind:
        raise InputError(
            f"{path} was given as {kind.upper()}, but its values near {typical:.0e} are those of "
            f"a{'n' * (found == 'asd')} {found.upper()}: use --{found}"
        )
    return curve


def tukey(samples: int, rate: float, roll_off: float = ROLL_OFF) -> np.ndarray:
    """The window (samples,), as scipy and bilby define it."""
    edge = np.minimum(np.arange(samples), np.arange(samples)[::-1]) / (samples - 1)
    return np.sin(np.pi / 2 * np.minimum(edge * samples / rate / roll_off, 1)) ** 2


def estimate(source: str, stretches: Sequence[np.ndarray], rate: int, duration: float) -> Curve:
    """Welch's mean over stretches of off-source strain, without the segments that hold a glitch."""
    available = sum(map(len, stretches)) / rate
    if available < MIN_OFF_SOURCE:
        raise InputError(
            f"{source}: {available:.1f} s away from the signal are too few to estimate the noise: "
            "give --psd or --asd, more strain, or a shorter --duration"
        )
    # At least 64 averages if there is data enough: a noisy PSD biases every weight upwards.
    length = int(rate * 2 ** np.floor(np.log2(np.clip(available / 32, 1, min(duration, 16)))))
    window = tukey(length, rate)  # the analysis's own, so that strong lines leak in it too
    power = np.array(
        [
            np.abs(np.fft.rfft(window * x[first : first + length])) ** 2
            for x in stretches
            for first in range(0, len(x) - length + 1, length // 2)
        ]
    )
    f = np.fft.rfftfreq(length, 1 / rate)
    band = (f >= 20) & (f <= 500)
    loudness = np.mean(power[:, band] / (np.median(power[:, band], axis=0) + 1e-300), axis=1)
    quiet = loudness <= 1.5 * np.median(loudness)
    return Curve(source, f, power[quiet].mean(0) * 2 / (rate * np.sum(window**2)))
