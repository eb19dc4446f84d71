"""What the spectrum of strain says of how it was made: its filters, and whether it has noise.

Apart from lines, a detector's noise rises on both sides of its most sensitive frequency. Where it
falls instead, the strain has been filtered. Templates are not, so the band must stop there.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from swig_paper.data.conditioning.noise import Curve
from swig_paper.data.conditioning.series import Series

_STEP = 0.02  # in ln f, between the points of a floor
_OCTAVE = round(math.log(2) / _STEP)
_KAISER = 20.0  # a window's sidelobes are then 155 dB down, under the deepest stop band
_PIECES = 48  # at most, of which the median is taken
_HUMP = 8.0  # Hz, half the width of the broadest peaks, such as Virgo's at 50 Hz
_LOWEST = 4  # Hz, where a floor starts: its pieces of 4 s resolve nothing lower
_LINE = 100  # times the floor, which a real detector's strongest lines exceed above 30 Hz
_SIGMAS = 5  # of a floor's error, by which it must fall to show a filter
_KNEE, _DEEP = 2, 100  # the falls of the PSD that mark a filter's knee, and the end of its slope
_MARGINS = (-0.6, 0.25)  # the limits of ln(edge / knee), for a low-pass and for a high-pass
# The falls of the PSD that show a high-pass, a low-pass, and the slight filter of a resampler.
_HIGH_PASS_FALL, _LOW_PASS_FALL, _RESAMPLER_FALL = 3, 30, 1.3
# Shares of the Nyquist frequency: where a resampler's fall shows, and the least that it leaves.
_RESAMPLER_FROM, _RESAMPLER_LEAVES = 0.85, 0.75
_HIGH_PASS_BELOW, _LOW_PASS_ABOVE = 250, 60  # Hz, from which each is looked for
# 1/sqrt(Hz). Noise that stays under this from 60 to 250 Hz is of a detector like the Einstein
# Telescope, whose seismic wall lies below 10 Hz.
_NEXT_GENERATION = 1e-24
_LOOKED_AT = 64  # s before the merger in which to look for noise, enough to reach past a gap
_SILENT = 0.625  # s after the trigger, by when any merger has died away
_LASTING = 8  # s, longer than any signal spends above 120 Hz
QUIETEST, LOUDEST = 5e-26, 3e-21  # 1/sqrt(Hz): the best ASD of any detector, built or planned


class Floor(NamedTuple):
    """A PSD (n,) without its lines, at frequencies (n,) that are evenly spaced in ln f."""

    frequencies: np.ndarray
    psd: np.ndarray
    error: np.ndarray  # of ln PSD
    walled: bool  # whether it is like today's real noise, which rises steeply below 40 Hz


def _spectra(pieces: np.ndarray, rate: int) -> np.ndarray:
    window = np.kaiser(pieces.shape[1], _KAISER)
    return np.abs(np.fft.rfft(pieces * window)) ** 2 * 2 / (rate * np.sum(window**2))


def _floor(f: np.ndarray, psd: np.ndarray, averages: float) -> Floor:
    """Return the floor of a PSD (n,), at even frequencies f (n,) that start at 0 Hz."""
    centres = np.exp(np.arange(math.log(f[-1]) - _STEP / 2, math.log(_LOWEST), -_STEP))[::-1]
    first = np.searchsorted(f, centres * math.exp(-_STEP / 2) - f[1] / 2)
    end = np.searchsorted(f, centres * math.exp(_STEP / 2) + f[1] / 2)
    level = np.array([np.sort(psd[a:b])[(b - a) // 2] for a, b in zip(first, end, strict=True)])
    # A running minimum and then a running maximum remove narrow peaks, and leave slopes in place.
    middle = (centres + centres[:, None]) / 2
    reach = np.maximum(0.04 * middle, np.clip(0.16 * middle, 2 + 3 * f[1], _HUMP))
    near = np.abs(centres - centres[:, None]) < reach
    level = np.where(near, np.where(near, level, np.inf).min(1), 0).max(1)
    lines = (f > 30) & (psd > _LINE * np.interp(f, centres, level))
    lowest, highest = np.quantile(level[centres > 10], [0.05, 0.95])
    error = 1.3 / np.sqrt(averages * (1 + (end - first) / 3))
    loud = level[(centres > _LOW_PASS_ABOVE) & (centres < _HIGH_PASS_BELOW)] > _NEXT_GENERATION**2
    walled = lines.any() and highest > 4 * lowest and loud.any()
    return Floor(centres, level + 1e-100, error, bool(walled))


def floor_of_strain(stretches: Sequence[np.ndarray], rate: int) -> Floor:
    """Return the floor of unbroken stretches of strain, whatever signals and glitches they hold."""
    longest = max(map(len, stretches))
    length = min(longest, rate * 2 ** int(np.log2(np.clip(longest / rate / 8, 1, 4))))
    hop = max(length // 4, sum(map(len, stretches)) // _PIECES)
    pieces = [sliding_window_view(x, length)[::hop] for x in stretches if len(x) >= length]
    power = _spectra(np.concatenate(pieces), rate)
    median = np.sort(power, axis=0)[len(power) // 2]
    return _floor(np.fft.rfftfreq(length, 1 / rate), median / math.log(2), len(power))


def floor_of_curve(curve: Curve, rate: int) -> Floor:
    """Return the floor of a curve, which is held level past its ends so that those are no fall."""
    f = np.arange(2 * rate + 1) / 4
    return _floor(f, curve.at(f), np.inf)._replace(walled=False)


class _Edge(NamedTuple):
    frequency: float  # Hz, or 0 if there is no filter
    margin: float  # the ratio of that to the knee's


def _edge(f: np.ndarray, psd: np.ndarray, needed: np.ndarray, behind: int, ahead: int) -> _Edge:
    """Return where the first filter sets in, going away from the sensitive band.

    A filter's knee is where the PSD has halved, but it starts to act before that. So we measure
    the ratio of frequencies from the knee to where the PSD is down to a hundredth, and put the edge
    the same ratio before the knee. A knee at 1700 Hz that reaches a hundredth at 1800 Hz gives an
    edge near 1600 Hz.

    Args:
        f: the frequencies (n,), in order away from the sensitive band.
        psd: the floor there (n,).
        needed: the factor (n,) by which the floor must fall at each point, to count as a filter.
        behind: the number of points within which it must fall so far.
        ahead: the number of points for which it must then stay down.
    """
    before = sliding_window_view(np.pad(psd, (behind, 0)), behind + 1).max(1)
    fall = before / sliding_window_view(np.pad(psd, (0, ahead)), ahead + 1).max(1)
    if not np.any(fall > needed):
        return _Edge(0, 1)
    inside = int(np.argmax(fall > needed))
    depth = min(_DEEP, before[inside] / psd[inside:].min())
    last = np.flatnonzero(fall[:inside] <= (half := min(_KNEE, depth**0.4))).max(initial=0)
    knee = np.interp(math.log(half), np.log(fall[last : last + 2]), np.log(f[last : last + 2]))
    drop = np.maximum.accumulate(np.log(before[last] / psd[last:]))
    deep = np.interp(math.log(0.99 * depth), drop, np.log(f[last:]))
    margin = math.exp(np.clip(knee - deep, *_MARGINS))
    return _Edge(math.exp(knee) * margin, margin)


def passband(floor: Floor) -> tuple[float, float]:
    """Return the frequencies between which no filter shows, or else 0 and infinity."""
    f, psd, noise = floor.frequencies, floor.psd, np.exp(_SIGMAS * floor.error)
    # The divisors take out the slopes of real noise. Its wall at low frequency would hide a gentle
    # high-pass, but has ledges of its own under 20 Hz, and a simulation may have no wall.
    down, level = np.flatnonzero(f < _HIGH_PASS_BELOW)[::-1], psd / (1 + (f / 400) ** 2)
    plain, walled = (
        _edge(f[down], y[down], np.maximum(noise, _HIGH_PASS_FALL)[down], _OCTAVE, _OCTAVE // 2)
        for y in (level, level / (1 + (40 / f) ** 4))
    )
    low = plain.frequency
    if floor.walled and walled.frequency > 20:
        # A filter that shows by itself is hidden in part, and the less so the steeper it is.
        low = min(walled.frequency, low * plain.margin) if low > 18 else walled.frequency
    up = f > min(_LOW_PASS_ABOVE, f[-1] / 4)
    f, level, noise = f[up], (psd / (1 + (100 / f) ** 2 + (50 / f) ** 6))[up], noise[up]
    # A resampler's filter may only halve the PSD, just before the Nyquist frequency.
    slight = np.where(f > _RESAMPLER_FROM * f[-1], np.maximum(noise, _RESAMPLER_FALL), np.inf)
    high = _edge(f, level, np.maximum(noise, _LOW_PASS_FALL), _OCTAVE, len(f)).frequency
    if not high and (high := _edge(f, level, slight, _OCTAVE // 3, len(f)).frequency):
        high = max(high, _RESAMPLER_LEAVES * f[-1])
    return math.ceil(low), math.floor(high) or math.inf


def has_no_noise(series: Series, trigger: float, curve: Curve | None, early: bool) -> bool:
    """Tell whether the strain is a bare signal: silent most of the time, and after the merger.

    Silence is power at 120-300 Hz, where every detector is sensitive, of under a hundredth of the
    curve's, or of the best detector's, and under a thousandth of the strain's own mean. Strain that
    is `early`, or lacks the merger, may hold nothing in that band, so its mean is of any frequency.
    """
    length, rate = series.rate // 4, series.rate
    first = max(0, round((trigger - _LOOKED_AT - series.start) * rate))
    if len(values := series.values[first:]) < rate:
        return False
    pieces = sliding_window_view(values, length)[:: length // 2]
    # Where each piece starts, in s from the trigger.
    times = series.start - trigger + (first + np.arange(len(pieces)) * (length // 2)) / rate
    near = pieces[(times > -1) & (times < 0.5)]  # zeros throughout these are padding
    if not (whole := np.isfinite(pieces).all(1)).any() or (near.size and not near.any()):
        return False
    f, spectra = np.fft.rfftfreq(length, 1 / rate), _spectra(pieces[whole], rate)
    band = (f >= min(120, f[-1] / 2)) & (f <= 300)
    power, noise = spectra[:, band].mean(1), QUIETEST**2
    lasting = np.sort(power)[-min(len(power) // 2, 8 * _LASTING)]  # 8 pieces start in each second
    quiet = max(lasting, power[np.abs(times[whole] - _SILENT) < 0.07].max(initial=0))
    if curve:
        noise = curve.at(f[band]).min()
    merges = not early and times[-1] > _SILENT and whole[np.abs(times) < 1].all()
    return bool(quiet < 1e-2 * noise and quiet < 1e-3 * (power if merges else spectra).mean())
