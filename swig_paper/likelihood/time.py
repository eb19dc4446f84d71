"""Marginalising phase and time (paper, section III A).

z(t) is sampled at 4096 Hz, which holds all of its band. A loud peak of exp|z| is far narrower than
a sample, so the two highest peaks are interpolated and summed 16 times more finely.
"""

import math
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import i0e

from swig_paper.likelihood.distance import pick
from swig_paper.likelihood.quadrature import TABLE_RATE, Quadrature
from swig_paper.physics.detectors import MAX_DELAY
from swig_paper.physics.priors import Range
from swig_paper.support.fastmath import cos_sin

Series = tuple[Array, Array]  # real and imaginary parts, each (D, T)

RATE = 4096  # Hz
_CARRIER = 384.0  # Hz, taken out of the series to make it smoother
_TAPS = np.arange(-5, 7)  # of Lagrange interpolation between samples 0 and 1
_LAGRANGE = np.linalg.inv(np.vander(_TAPS / 6, increasing=True))
_HALF, _SPLIT = 3, 16  # samples on either side of a peak that are refined, and into how many cells
_HALO = _HALF + 6  # samples outside the window that refining can read
_PAD = _HALO + math.ceil(MAX_DELAY * RATE) + 7  # and that a detector's delay can
_FINE = (np.arange((2 * _HALF + 1) * _SPLIT) + 0.5) / _SPLIT - _HALF - 0.5  # samples from the peak
_REFINE = np.zeros((len(_FINE), 2 * _HALO + 1))
np.put_along_axis(
    _REFINE,
    _HALO + np.floor(_FINE).astype(int)[:, None] + _TAPS,
    np.vander(_FINE % 1 / 6, len(_TAPS), increasing=True) @ _LAGRANGE,
    axis=1,
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Clock:
    """Turns a waveform into z at T times, which cover the prior's window and `_PAD` more."""

    kernel: Array | np.ndarray  # real (3, D, T, J); for the full grid, which uses an FFT, (D, J)
    demodulate: Array | np.ndarray  # (T,)
    cells: int = field(metadata={"static": True})  # samples in the window
    fft_size: int | None = field(metadata={"static": True})


def clock(rule: Quadrature, window: Range, full_duration: float | None) -> Clock:
    """The clock of a likelihood; `full_duration` is the segment's, if the nodes are its grid."""
    cells = math.ceil((window.high - window.low) * RATE)
    times = window.low + (np.arange(-_PAD, cells + _PAD) + 0.5) / RATE
    f, table = np.asarray(rule.frequencies), np.asarray(rule.overlap)
    if full_duration:
        kernel = table[:, 0] * np.exp(2j * np.pi * f * times[0])
        turns = f[0] * (times - times[0]) - _CARRIER * times
        return Clock(kernel, np.exp(2j * np.pi * turns), cells, round(full_duration * RATE))
    kernels = []
    for weights, first in zip(table, rule.first_time, strict=True):
        row = np.clip(np.rint((times - first) * TABLE_RATE), 0, len(weights) - 1).astype(int)
        kernels.append(
            weights[row] * np.exp(2j * np.pi * np.outer(times - first - row / TABLE_RATE, f))
        )
    demodulate = np.exp(-2j * np.pi * _CARRIER * times)
    kernel = np.stack(kernels) * demodulate[:, None]
    parts = np.stack([kernel.real, kernel.imag, kernel.real + kernel.imag])
    return Clock(parts, demodulate, cells, None)


def series(clock: Clock, h: Array) -> Series:
    """z(t) exp(-2 pi i carrier t), for each detector's waveform (D, J)."""
    if clock.fft_size is None:
        # Gauss's three real products, because XLA multiplies complex matrices far more slowly.
        parts = jnp.stack([h.real, h.imag, h.real - h.imag])
        real, imag, mixed = jnp.einsum("pdj,pdtj->pdt", parts, clock.kernel)
        return real + imag, mixed - real + imag
    z = jnp.fft.ifft(clock.kernel * h.conj(), clock.fft_size, norm="forward")
    z = z[:, : len(clock.demodulate)] * clock.demodulate
    return z.real, z.imag


def _cells(
    clock: Clock, z: Series, delays: Array, width: Array | float
) -> tuple[Array, Array, Array]:
    """Cells that tile the window of `width` s: their starts and lengths in samples, and |z|."""
    length = clock.cells + 2 * _HALO
    whole = jnp.floor(delays * RATE)
    taps = jnp.vander((delays * RATE - whole) / 6, len(_TAPS), increasing=True) @ _LAGRANGE
    taps, (cos, sin) = jax.lax.optimization_barrier((taps, cos_sin(_CARRIER * delays)))
    network = jnp.zeros((2, length))
    for d in range(len(delays)):
        first = whole[d].astype(int) + _PAD - _HALO + _TAPS[0]
        real, imag = (jax.lax.dynamic_slice_in_dim(a[d], first, length + len(_TAPS)) for a in z)
        near = jnp.stack([cos[d] * real - sin[d] * imag, sin[d] * real + cos[d] * imag])
        near = jax.lax.optimization_barrier(near)
        network += sum(taps[d, k] * near[:, k : k + length] for k in range(len(_TAPS)))
    network = jax.lax.optimization_barrier(network)

    def magnitude(values: Array) -> Array:
        return jnp.sqrt(values[0] ** 2 + values[1] ** 2)

    index = jnp.arange(clock.cells)
    coarse = jax.lax.optimization_barrier(magnitude(network[:, _HALO:-_HALO]))
    free = jnp.ones(clock.cells, bool)  # not refined yet
    cells, taken = [], jnp.array(-jnp.inf)
    for _ in range(2):
        rest = jnp.where(free, coarse, -1)
        # argmax, from two reductions of reals, which XLA vectorises.
        peak = jnp.where(rest < rest.max(), jnp.inf, index).min().astype(int)
        around = jax.lax.dynamic_slice_in_dim(network, peak, 2 * _HALO + 1, axis=1)
        start = peak + 0.5 + _FINE - 0.5 / _SPLIT
        new = jnp.abs(peak + np.rint(_FINE) - taken) > _HALF
        cells.append((start, new / _SPLIT, magnitude(around @ _REFINE.T)))
        free, taken = free & (jnp.abs(index - peak) > _HALF), peak
    start, share, size = map(jnp.concatenate, zip(*cells, (index, free, coarse), strict=True))
    return start, jnp.clip(width * RATE - start, 0, share) * (start >= 0), size


def _masses(length: Array, size: Array) -> tuple[Array, Array]:
    top = jnp.where(length > 0, size, 0).max()
    return length * i0e(size) * jnp.exp(jnp.minimum(size - top, 0)), top


def log_marginal(clock: Clock, z: Series, delays: Array, window: Array | np.ndarray) -> Array:
    """ln of the mean of I0|z| over the window (2,), for the detectors' `series` and delays."""
    _, length, size = _cells(clock, z, delays, window[1] - window[0])
    masses, top = _masses(length, size)
    return top + jnp.log(masses.sum() / ((window[1] - window[0]) * RATE))


def quantile(clock: Clock, z: Series, delays: Array, window: Array | np.ndarray, u: Array) -> Array:
    """A geocentre time in s from its conditional posterior, for uniform u (paper, appendix A)."""
    start, length, size = _cells(clock, z, delays, window[1] - window[0])
    cell, share = pick(_masses(length, size)[0], u)
    return window[0] + (start[cell] + share * length[cell]) / RATE
