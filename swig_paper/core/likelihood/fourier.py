"""z(t) over a short window, as a short Fourier series.

By the sampling theorem, a wave of any frequency equals, within the window, a sum of the few nearest
terms of a series whose period is somewhat longer. So sums over frequency become sums over terms.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import i0

BLOCK = 16  # terms that are handled together
_KAISER = 15.0  # the ripple of its kernel is a few times 1e-7, for ln L up to 10^4


class Terms(NamedTuple):
    """z(t) = sum_m c_m exp(2 pi i f_m (t - centre)), for t within `reach` of the centre."""

    centre: float  # s from the trigger
    reach: float  # s
    period: float  # s
    band: tuple[float, float]  # Hz

    @property
    def half_width(self) -> float:
        """The distance in Hz within which a frequency feeds a term."""
        return _KAISER / np.pi / (self.period - 2 * self.reach)

    @property
    def frequencies(self) -> np.ndarray:
        """The terms' f_m in Hz (blocks, BLOCK), which are multiples of 1 / period."""
        first = np.ceil((self.band[0] - self.half_width) * self.period)
        count = int((self.band[1] + self.half_width) * self.period - first) + 1
        return (first + np.arange(count + -count % BLOCK)).reshape(-1, BLOCK) / self.period

    def tiles(self, lows: np.ndarray, highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """List each pair of a range of frequencies and a block that it feeds, by their indices."""
        first, last = self.frequencies[:, [0, -1]].T[..., None]
        fed = (lows < last + self.half_width) & (highs > first - self.half_width)
        blocks, ranges = np.nonzero(fed)
        return ranges, blocks

    def kernel(self, offsets: np.ndarray) -> np.ndarray:
        """Return what a wave adds to terms `offsets` Hz away: a sinc in Kaiser's window."""
        inside = np.maximum(1 - (offsets / self.half_width) ** 2, 0)
        return (
            np.sinc(offsets * self.period) * (i0(_KAISER * np.sqrt(inside)) - 1) / (i0(_KAISER) - 1)
        )
