"""From one detector's strain in time to its spectrum, without what lies below the band."""

import functools

import numpy as np

from swig_paper.data.conditioning.noise import tukey
from swig_paper.data.conditioning.series import Series

# The high-pass's middle and width, as shares of the band's lowest frequency. The band then starts
# five widths above the middle, where the filter passes all but 3e-7.
_CUT, _SLOPE = 0.8, 0.04
_CYCLES = 40  # of that frequency, after which the high-pass's response has died away
# The strain is high-passed only if that changes the band's lowest part by this share of its power.
# That part reaches this factor above the lowest frequency, and is where a leak from below lands.
_LEAK, _LOWEST_PART = 0.01, 1.2


def _step(x: np.ndarray) -> np.ndarray:
    """Return a rise from 0 to 1 over even steps x (n,), whose slope is the normal density."""
    rise = np.cumsum(np.exp(-np.minimum(x**2 / 2, 100)))
    return rise / rise[-1]


@functools.lru_cache(maxsize=2)
def _polynomials(samples: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, samples), degree)
    return basis, np.linalg.pinv(basis.T @ basis, hermitian=True)


def high_pass(values: np.ndarray, rate: int, f_min: float) -> np.ndarray:
    """Return strain without its motion below f_min. The band is untouched, but for the very ends.

    A filter would ring where large motion stops at the ends, so there it is first fitted away.

    Args:
        values: unbroken strain (n,).
        rate: its samples per second.
        f_min: where the band starts, in Hz.
    """
    x, samples = values.copy(), min(len(values), round(_CYCLES * rate / f_min))
    basis, inverse = _polynomials(samples, int(np.pi * _CUT * f_min * samples / rate))
    fade = _step(np.linspace(-6, 6, samples))[::-1]
    for end in (x[:samples], x[::-1][:samples]):
        end -= fade * (basis @ (inverse @ (end.copy() @ basis)))
    size = rate * 4 * -(-(len(x) + samples) // (4 * rate))
    f = np.fft.rfftfreq(size, 1 / rate)
    return np.fft.irfft(np.fft.rfft(x, size) * _step((f / f_min - _CUT) / _SLOPE), size)[: len(x)]


def transform(series: Series, first: int, end: int, duration: int, f: np.ndarray) -> np.ndarray:
    """Return the windowed spectrum (n,) of a stretch, in 1/Hz, with time measured from its start.

    Args:
        series: the detector's strain, of which some on either side helps the high-pass.
        first, end: the indices of the stretch's first sample, and of the one after its last.
        duration: of the segment, in s, to which the stretch is padded with zeros.
        f: the band's frequencies (n,), which are multiples of 1 / duration.
    """
    rate, samples = series.rate, end - first
    margin = round(_CYCLES * rate / f[0])
    before, after = series.values[:first][-margin:], series.values[end:][:margin]
    before, after = (x if np.all(np.isfinite(x) & (x != 0)) else x[:0] for x in (before, after))
    x = np.nan_to_num(series.values[first:end])
    filtered = high_pass(np.concatenate([before, x, after]), rate, f[0])[len(before) :][:samples]
    window, band = tukey(samples, rate), np.rint(f * duration).astype(int)
    plain, filtered = (np.fft.rfft(y * window, duration * rate)[band] / rate for y in (x, filtered))
    # Strain that does not leak stays exactly as other codes would analyse it.
    leak, power = (
        np.sum(np.abs(y[f < _LOWEST_PART * f[0]]) ** 2) for y in (plain - filtered, filtered)
    )
    return filtered if leak > _LEAK * power else plain
