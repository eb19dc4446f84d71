"""Where one detector's strain has more power than noise, by a scan with sine-Gaussians."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import fft  # five times quicker than NumPy's in single precision

from swig_paper.physics.thinning import LONG

THRESHOLD = 8.0  # SNR of a tile, which Gaussian noise does not reach
MISMATCH = 0.1  # of a signal's SNR, which a tile may owe to its ringing or to the model's errors
ROLL_OFF = 0.4  # s at each end of the segment's Tukey window
LOUD = 25.0  # SNR of a glitch that is refused; the window's ends may hold less
_BANDWIDTHS = (0.45, 0.15, 0.05)  # a tile's standard deviation in frequency, over its frequency
FILLER = 1e-20  # 1/Hz: a larger PSD is no measurement, but a way to give no weight
_SPREAD = 32.0  # Hz, past which a line does not leak
_EDGE = 4.0  # Hz over which the band is tapered, because sharp edges would ring
_SPACING = 1.2  # bandwidths between neighbouring tiles, so that little SNR falls between them
_TILE_REACH = 3  # standard deviations in frequency, past which a tile is taken for zero
_LEVEL_SAMPLES = 2048  # times at most, which fix a median to a few percent
# In a long segment the level is also measured in blocks of this many s, or this many widths of a
# tile.
_BLOCK, _BLOCK_WIDTHS, _LOCAL_SAMPLES = 4.0, 64, 128
_MEDIAN_POWER = 2 * np.log(2)  # of noise, whose squared SNR is chi-squared with two degrees


class Tile(NamedTuple):
    """A sine-Gaussian that the strain holds."""

    snr: float
    time: float  # s from the trigger
    frequency: float  # Hz
    width: float  # s, the standard deviation of its envelope
    noise: float  # the lasting SNR around it, over that of noise which fits the PSD: 1 or more


class Hole(NamedTuple):
    """A stretch to remove, in s from the trigger, and the loudest glitch that was found in it."""

    start: float
    end: float
    glitch: Tile | None = None


def whiteness(f: np.ndarray, psd: np.ndarray) -> np.ndarray:
    """Return a weight (n,) for how far the whitened strain at each frequency passes for white.

    The segment's window spreads a line further than a finely resolved PSD says. The weight is the
    PSD's share of the PSD plus that leak, so it is near 1 in smooth noise and falls to 0 beside
    lines. It also falls to 0 at the band's edges.

    Args:
        f: the band's evenly spaced frequencies (n,), in Hz.
        psd: the noise there (n,), in 1/Hz.
    """
    known, step = np.where(psd < FILLER, psd, 0), f[1] - f[0]
    offsets = np.arange(-round(_SPREAD / step), round(_SPREAD / step) + 1) * step
    # The envelope of the power that a window of 2 s leaks: a longer one leaks as much, at its ends.
    tails = 1 / (4 * np.pi**2 * (offsets**2 + 0.25) * (1 + (2 * ROLL_OFF * offsets) ** 2) ** 2)
    size = 2 ** int(np.ceil(np.log2(len(f) + len(tails))))
    leak = np.fft.irfft(np.fft.rfft(known, size) * np.fft.rfft(tails * step, size))
    edges = np.sin(np.pi / 2 * np.minimum(np.minimum(f - f[0], f[-1] - f) / _EDGE, 1)) ** 2
    return edges * known / (known + np.abs(leak[len(tails) // 2 :][: len(f)]) + 1e-100)


class Segment(NamedTuple):
    """One detector's data over the n frequencies of its own band, in the units of `Event`."""

    start: float  # s from the trigger
    duration: float
    frequencies: np.ndarray
    strain: np.ndarray
    psd: np.ndarray
    whiteness: np.ndarray  # as the function of that name gives it
    absent: Sequence[Hole] = ()  # where there is no strain, out to the middle of the window's taper

    def is_untapered(self, time: Any) -> Any:
        """Tell whether the window is 1 at these times from the trigger."""
        untapered = (time > self.start + ROLL_OFF) & (time < self.start + self.duration - ROLL_OFF)
        for hole in self.absent:
            untapered &= (time < hole.start - ROLL_OFF / 2) | (time > hole.end + ROLL_OFF / 2)
        return untapered

    @property
    def whitened(self) -> np.ndarray:
        """The strain (n,), with time from the segment's start. Noise has a mean square of 2."""
        shift = np.exp(2j * np.pi * self.frequencies * self.start)
        return self.strain * shift * np.sqrt(4 / (self.duration * self.psd))


def power_in_time(whitened: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Return the squared SNR of a filter, at evenly spaced times through the segment.

    Args:
        whitened: the whitened strain over some of the band's frequencies (k,).
        window: the filter's amplitude at the same frequencies (k,), in any units.
    """
    filtered = (whitened * (window / np.linalg.norm(window))).astype(np.complex64)
    z = fft.ifft(filtered, 2 ** int(np.ceil(np.log2(len(window) + 32))), norm="forward")
    return z.real**2 + z.imag**2


def noise_level(power: np.ndarray) -> float:
    """Return the median of `power_in_time`, over that of noise. Transients hardly move it."""
    return float(np.median(power[:: 1 + len(power) // _LEVEL_SAMPLES]) / _MEDIAN_POWER)


def _local_levels(power: np.ndarray, block: int) -> np.ndarray:
    """Return the `noise_level` (n,) around each time, from its `block` of samples and those beside.

    A loud inspiral dwells in a tile's band for many blocks, and so counts as noise there.
    """
    blocks = np.resize(power, (-(-len(power) // block), block))
    medians = np.median(blocks[:, :: 1 + block // _LOCAL_SAMPLES], axis=1) / _MEDIAN_POWER
    highest = np.max([np.roll(medians, shift) for shift in (-1, 0, 1)], axis=0)
    return np.repeat(highest, block)[: len(power)]


def scan(segment: Segment, threshold: float = THRESHOLD) -> list[Tile]:
    """Return the tiles that are past an SNR and louder than those beside in time, loudest first.

    Where the strain is noisier than its PSD all along, the threshold rises with it.
    """
    f, whitened = segment.frequencies, segment.whitened.astype(np.complex64)
    taper = segment.whiteness.astype(np.float32)
    tiles = []
    for bandwidth in _BANDWIDTHS:
        for centre in np.exp(
            np.arange(np.log(f[0] + _EDGE / 2), np.log(f[-1]), _SPACING * bandwidth)
        ):
            spread = bandwidth * centre
            reach = _TILE_REACH * spread
            rows = slice(*np.searchsorted(f, [centre - reach, centre + reach]))
            window = (
                np.exp(((f[rows] - centre) / spread).astype(np.float32) ** 2 / -2) * taper[rows]
            )
            if not window @ window:
                continue
            power = power_in_time(whitened[rows], window)
            if power.max() < threshold**2:
                continue
            width, levels = 1 / (2 * np.pi * float(spread)), np.float64(max(1, noise_level(power)))
            if segment.duration > LONG:
                block = max(_BLOCK, _BLOCK_WIDTHS * width) / segment.duration * len(power)
                levels = np.maximum(levels, _local_levels(power, round(block)))
            peaks = (power > levels * threshold**2) & (power >= np.roll(power, 1))
            for peak in np.flatnonzero(peaks & (power > np.roll(power, -1))).tolist():
                snr, time = (
                    float(power[peak]) ** 0.5,
                    segment.start + peak / len(power) * segment.duration,
                )
                level = float(np.broadcast_to(levels, power.shape)[peak])
                if snr > LOUD * level**0.5 or segment.is_untapered(time):
                    tiles.append(Tile(snr, time, float(centre), width, level**0.5))
    return sorted(tiles, reverse=True)
