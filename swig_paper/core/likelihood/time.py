"""Marginalising phase and time (paper, section III A).

One FFT gives the network's z(t) at 4096 Hz, which holds all of its band. A loud peak of exp|z| is
far narrower than a sample, so the two highest are interpolated and summed 16 times more finely.
"""

import math
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import i0e
from scipy.fft import next_fast_len

from swig_paper.core.arithmetic import Split, lagrange
from swig_paper.core.detectors import MAX_DELAY, Response, project
from swig_paper.core.likelihood.fourier import Terms
from swig_paper.core.likelihood.parts import (
    Completion,
    Compression,
    FourierFilter,
    PriorFactor,
    Waveform,
    inverse_cdf,
)
from swig_paper.core.observation import Observation
from swig_paper.sampler.slices import materialise

_RATE = 4096  # Hz, or twice the top of a higher band
_GUARD = 0.125  # s by which the series' period exceeds the window; more would shorten its kernel
_CARRIER = 384.0  # Hz, taken out of the series to make it smoother
_TAPS = np.arange(-5, 7)  # of Lagrange interpolation between samples 0 and 1
_HALF, _SPLIT = 3, 16  # samples on either side of a peak that are refined, and into how many cells
_HALO = _HALF + 6  # samples outside the window that refining can read
_FINE = (np.arange((2 * _HALF + 1) * _SPLIT) + 0.5) / _SPLIT - _HALF - 0.5  # samples from the peak
# The matrix that interpolates the samples around a peak onto those cells.
_REFINE = np.zeros((len(_FINE), 2 * _HALO + 1))
np.put_along_axis(
    _REFINE,
    _HALO + np.floor(_FINE).astype(int)[:, None] + _TAPS,
    lagrange(_TAPS / 6, _FINE % 1 / 6).T,
    axis=1,
)


class _Fresh(NamedTuple):
    """A template that serves one response."""

    template: Any

    def coefficients(self, data: FourierFilter, response: Response) -> Array:
        return data.coefficients(self.template, response)


class _Filtered(NamedTuple):
    """The coefficients of h+ and of hx.

    They take twice the work, but then serve every response that is the same at all nodes.
    """

    plus: Array
    cross: Array

    def coefficients(self, _: FourierFilter, response: Response) -> Array:
        assert response.plus.ndim == 1
        return project(response.astype(self.plus.real.dtype).gains, (self.plus, self.cross))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OverTime:
    """The `Marginalisation` over phase and geocentre time."""

    MARGINALISED: ClassVar[str] = "geocent_time"
    SAMPLED: ClassVar[str] = "luminosity_distance"

    filter: FourierFilter
    volumes: np.ndarray  # (2,) the prior's range of distance cubed
    window: np.ndarray  # (2,) s from the trigger
    frequencies: np.ndarray  # (blocks, BLOCK) Hz, of the terms
    factor: PriorFactor  # on the priors of time and distance
    detectors: int = field(metadata={"static": True})
    rate: int = field(metadata={"static": True})  # Hz
    samples: int = field(metadata={"static": True})  # in the window
    fft_size: int = field(metadata={"static": True})
    below_carrier: int = field(metadata={"static": True})  # terms

    @classmethod
    def of(cls, event: Observation, compression: Compression, factor: PriorFactor) -> Self:
        window, band = event.prior[cls.MARGINALISED].edges, event.frequencies[[0, -1]]
        rate = max(_RATE, 2 * math.ceil(band[1]))
        reach = np.ptp(window) / 2 + MAX_DELAY + (_HALO + 1) / rate
        size = next_fast_len(math.ceil((2 * reach + _GUARD) * rate), real=True)
        terms = Terms(window.mean(), reach, size / rate, tuple(band))
        f = terms.frequencies
        sizes = len(event.detectors), rate, math.ceil(np.ptp(window) * rate), size
        volumes, below = event.prior[cls.SAMPLED].edges, int(np.sum(f < _CARRIER))
        return cls(compression.fourier_filter(terms), volumes, window, f, factor, *sizes, below)

    def template(self, *harmonics: Waveform) -> _Fresh:
        return _Fresh(self.filter.template(*harmonics))

    def for_reuse(self, template: _Fresh) -> _Filtered:
        both = jax.vmap(self.filter.coefficients, (None, 0))
        first, second = np.eye(2)[..., None].repeat(self.detectors, -1)
        return _Filtered(*both(template.template, Response(first, second, 0 * first)))

    def _network(self, template: _Fresh | _Filtered, response: Response, time: Array) -> Array:
        """Return the network's terms (M,), which add up to z at 1 Mpc and this geocentre time."""
        each = Split.of(template.coefficients(self.filter, response))
        precision = each.real.dtype
        offsets = materialise((time - self.window.mean() + response.delays).astype(precision))
        shift = Split.phasor(offsets[:, None] * self.frequencies.astype(precision)[:, None])
        shifted = materialise(each.times(shift).joined())
        return reduce(jnp.add, shifted.swapaxes(0, 1)).ravel()

    def overlap(self, template: Any, response: Response, time: Array) -> Array:
        return self._network(template, response, time).astype(complex).sum()

    def _cells(
        self, template: _Fresh | _Filtered, response: Response, distance: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Cut the window into cells, which are finer around the two highest peaks of |z|.

        Returns each cell's start and length in samples, the integral of I0|z| over it, and the
        logarithm of a common factor that was taken out of those integrals.
        """
        terms = self._network(template, response, self.window[0] + (0.5 - _HALO) / self.rate)
        gap = jnp.zeros(self.fft_size - len(terms), terms.dtype)
        terms = jnp.concatenate([terms[self.below_carrier :], gap, terms[: self.below_carrier]])
        z = jnp.fft.ifft(terms, norm="forward")[: self.samples + 2 * _HALO]
        real = z.real.dtype

        def magnitude(re: Array, im: Array) -> Array:
            return materialise(jnp.sqrt(re**2 + im**2) / distance.astype(real))

        index = np.arange(self.samples, dtype=real)
        coarse = magnitude(z.real[_HALO:-_HALO], z.imag[_HALO:-_HALO])
        free = jnp.ones(self.samples, bool)  # not refined yet
        cells, taken = [], jnp.array(-jnp.inf, real)
        for _ in range(2):
            rest = jnp.where(free, coarse, -1)
            # argmax, from two reductions of reals, which XLA vectorises.
            peak = jnp.where(rest < rest.max(), jnp.inf, index).min()
            around = jax.lax.dynamic_slice_in_dim(z, peak.astype(int), 2 * _HALO + 1)
            fine = jnp.matmul(
                jnp.stack([around.real, around.imag]), _REFINE.T.astype(real), precision="highest"
            )
            new = jnp.abs(peak + np.rint(_FINE).astype(real) - taken) > _HALF
            start = peak + (0.5 + _FINE - 0.5 / _SPLIT).astype(real)
            cells.append((start, new.astype(real) / _SPLIT, magnitude(*fine)))
            free, taken = free & (jnp.abs(index - peak) > _HALF), peak
        start, share, size = map(jnp.concatenate, zip(*cells, (index, free, coarse), strict=True))
        end = ((self.window[1] - self.window[0]) * self.rate).astype(real)
        length, size = materialise((jnp.clip(end - start, 0, share) * (start >= 0), size))
        top = jnp.where(length > 0, size, 0).max()
        masses = length * i0e(size) * jnp.exp(jnp.minimum(size - top, 0))
        time = self.window[0] + (start + length / 2) / self.rate
        masses *= self.factor({self.MARGINALISED: time, self.SAMPLED: distance})
        return start, length, materialise(masses), top

    def _distance(self, sampled: Array) -> Array:
        return jnp.cbrt(self.volumes[0] + sampled * (self.volumes[1] - self.volumes[0]))

    def log_marginal(self, template: Any, response: Response, norm: Array, sampled: Array) -> Array:
        *_, masses, top = self._cells(template, response, distance := self._distance(sampled))
        mean = masses.sum() / ((self.window[1] - self.window[0]) * self.rate)
        return top + jnp.log(mean) - norm / (2 * distance**2)

    def complete(
        self, template: Any, response: Response, norm: Array, sampled: Array, u: Array
    ) -> Completion:
        start, length, masses, _ = self._cells(
            template, response, distance := self._distance(sampled)
        )
        cell, share = inverse_cdf(masses.astype(float), u)
        time = self.window[0] + (start[cell] + share * length[cell]) / self.rate
        return Completion(time, distance, self.overlap(template, response, time))
