"""Where strain is missing: padding at its ends, gaps, and gates that someone has applied."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swig_paper.data.conditioning.series import Series, runs

_ZEROS = 16  # samples in a row, with which some tools fill a gap
_BLOCKS = 64  # in each second; the strain's power is measured in each
_SILENT = 1e-4  # of the usual power, under which a block holds no data
_FADED = 0.25  # of the usual power, which is what remains halfway through a gate's taper


class Gap(NamedTuple):
    """A stretch without data. A gate's includes its tapers."""

    start: float  # GPS
    end: float
    gate: bool

    def describe(self, where: str = "") -> str:
        """Return its kind and its times for a message, with the words `where` between them."""
        kind = f"a gate at GPS {(self.start + self.end) / 2:.3f}" if self.gate else "NaN or a gap"
        return f"{kind}{where}, from GPS {self.start:.3f} to {self.end:.3f}"


def _missing(values: np.ndarray) -> np.ndarray:
    missing, zeros = ~np.isfinite(values), runs(values == 0)
    for first, end in zeros[zeros[:, 1] - zeros[:, 0] >= _ZEROS]:
        missing[first:end] = True
    return missing


def without_padding(series: Series, zeros: bool) -> Series:
    """Return the series from its first datum to its last. NaN pads it, and so may `zeros`."""
    live = runs(~_missing(series.values) if zeros else np.isfinite(series.values))
    return series.part(int(live[0, 0]), int(live[-1, 1])) if len(live) else series.part(0, 0)


def find_gaps(series: Series, noisy: bool) -> list[Gap]:
    """Return the gaps and gates of a series, in order of time.

    NaN is always a gap. Silence is one only if the strain is `noisy`, since a simulated signal
    without noise is silent most of the time.
    """
    x, rate = series.values, series.rate
    missing = _missing(x) if noisy else ~np.isfinite(x)
    tapers = np.zeros(len(x), bool)
    if noisy:
        size = max(_ZEROS, rate // _BLOCKS)
        # Second differences leave out the slow motion, which is most of the power.
        rough = np.diff(x, 2)
        power = np.mean(rough[: len(rough) // size * size].reshape(-1, size) ** 2, axis=1)
        usual = np.median(power[power > 0]) if np.any(power > 0) else 0
        for first, end in runs(power < usual * _FADED):
            if first == 0 or end == len(power):  # a window that was applied to the whole file
                continue
            if not len(silent := first + np.flatnonzero(power[first:end] < _SILENT * usual)):
                continue
            # The power of strong lines wanders, so the fading is measured against that beside it.
            beside = np.r_[power[:first][-_BLOCKS // 4 :], power[end:][: _BLOCKS // 4]]
            level = _FADED * np.nanmedian(np.r_[beside, usual])
            faded = np.r_[silent, first + np.flatnonzero(power[first:end] < level)]
            # A gate fades in and out, so each taper reaches as far again as it is seen to fade.
            if (fade := max(silent[0] - faded.min(), faded.max() - silent[-1])) > 1:
                tapers[max(0, faded.min() - fade) * size : (faded.max() + 1 + fade) * size] = True
            else:
                missing[silent[0] * size : (silent[-1] + 1) * size] = True
    return [
        Gap(series.start + first / rate, series.start + end / rate, bool(tapers[first:end].any()))
        for first, end in runs(missing | tapers).tolist()
    ]


def between(series: Series, gaps: Sequence[Gap]) -> np.ndarray:
    """Return the indices (k, 2) at which each stretch between the gaps starts and ends."""
    live = np.ones(len(series.values), bool)
    for gap in gaps:
        live[slice(*(max(0, round((t - series.start) * series.rate)) for t in gap[:2]))] = False
    return runs(live)


def stretches(series: Series, gaps: Sequence[Gap]) -> list[np.ndarray]:
    """Return the unbroken pieces of a series that remain between the gaps."""
    return [series.values[first:end] for first, end in between(series, gaps)]
