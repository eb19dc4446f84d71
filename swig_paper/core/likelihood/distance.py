"""Marginalising phase and distance (paper, section III A).

With z and <h|h> taken at 1 Mpc, the phase marginal at distance r is I0(|z|/r) exp(-<h|h>/2r^2).
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import i0e

from swig_paper.core.detectors import Response
from swig_paper.core.likelihood.parts import (
    Completion,
    Compression,
    OverlapFilter,
    PriorFactor,
    Waveform,
    inverse_cdf,
)
from swig_paper.core.observation import Observation
from swig_paper.sampler.slices import materialise

# The range of the integral follows the peak, so one short Gauss-Legendre rule serves any SNR.
_POINTS, _WEIGHTS = np.array(np.polynomial.legendre.leggauss(24), np.float32)
_CELLS = 256  # of the same range, from which a distance is drawn
_DEPTH = 12.0  # how far below its peak, in ln, the integrand is followed


class Integrand:
    """The posterior of the inverse distance s = 1/r, as a function of ln(s / peak).

    The exponent size s - norm s^2 / 2 is a parabola, and `peak` is its top within the prior.
    """

    def __init__(self, size: Array, norm: Array, over: "OverDistance", bessel: bool = True) -> None:
        """Set it up. With `bessel` the phase is marginalised and `size` is |z|, or else Re z."""
        distances, self.factor, self.bessel = over.distances, over.factor, bessel
        self.volume = (distances[1] ** 3 - distances[0] ** 3) / 3
        near, far = 1 / distances[0], 1 / distances[1]
        norm = norm + 1e-30
        centre = size / norm
        self.peak = peak = jnp.clip(centre, far, near)
        depth = _DEPTH + 3 * jnp.log(peak / far)  # the prior can make up for this much
        reach = jnp.sqrt((peak - centre) ** 2 + 2 * depth / norm)
        self.low = jnp.log(jnp.maximum(centre - reach, far) / peak)
        self.width = jnp.log(jnp.minimum(centre + reach, near) / peak) - self.low
        self.top = size * peak - norm * peak**2 / 2 - 3 * jnp.log(peak)
        # With the large numbers taken out, single precision is enough.
        shape = self.low, self.width, size * peak, norm * peak * (centre - peak), norm * peak**2
        self._shape = materialise([a.astype(np.float32) for a in shape])

    def __call__(self, shares: np.ndarray) -> Array:
        """Return the likelihood times r^3, over exp(top), at shares (n,) of the range."""
        low, width, size, slope, curvature = self._shape
        log_s = low + width * shares
        rise = jnp.exp(log_s) - 1
        values = jnp.exp(rise * (slope - curvature * rise / 2) - 3 * log_s)
        values *= self.factor({"luminosity_distance": jnp.exp(-log_s) / self.peak})
        return i0e(size * (1 + rise)) * values if self.bessel else values

    def log_integral(self) -> Array:
        """Return ln L, marginalised."""
        values = materialise(self((1 + _POINTS) / 2) * _WEIGHTS)
        return self.top + jnp.log(values.sum() * self.width / 2 / self.volume)

    def quantile(self, u: Array) -> Array:
        """Return the distance in Mpc beyond which a share u of the posterior lies."""
        masses = self((np.arange(_CELLS, dtype=np.float32) + 0.5) / _CELLS)
        cell, share = inverse_cdf(masses.astype(float), u)
        return jnp.exp(-(self.low + self.width * (cell + share) / _CELLS)) / self.peak


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OverDistance:
    """The `Marginalisation` over phase and distance, whose simple prior is proportional to r^2."""

    MARGINALISED: ClassVar[str] = "luminosity_distance"
    SAMPLED: ClassVar[str] = "geocent_time"

    filter: OverlapFilter
    distances: np.ndarray  # (2,) Mpc
    window: np.ndarray  # (2,) s from the trigger
    factor: PriorFactor  # on the priors of distance and time

    @classmethod
    def of(cls, event: Observation, compression: Compression, factor: PriorFactor) -> Self:
        distances, window = (
            np.array(event.prior[name][:2], float) for name in (cls.MARGINALISED, cls.SAMPLED)
        )
        return cls(compression.overlap_filter(), distances, window, factor)

    def template(self, *harmonics: Waveform) -> Any:
        return self.filter.template(*harmonics)

    def for_reuse(self, template: Any) -> Any:
        return template

    def overlap(self, template: Any, response: Response, time: Array) -> Array:
        return self.filter.overlap(template, response, time)

    def _time(self, sampled: Array) -> Array:
        return self.window[0] + sampled * (self.window[1] - self.window[0])

    def _over(self, z: Array, norm: Array) -> Array:
        return Integrand(jnp.sqrt(z.real**2 + z.imag**2), norm, self).log_integral()

    def log_marginal(self, template: Any, response: Response, norm: Array, sampled: Array) -> Array:
        z = self.filter.overlap(template, response, time := self._time(sampled))
        return self._over(z, norm) + jnp.log(self.factor({self.SAMPLED: time}))

    def complete(
        self, template: Any, response: Response, norm: Array, sampled: Array, u: Array
    ) -> Completion:
        z = self.filter.overlap(template, response, time := self._time(sampled))
        return Completion(time, Integrand(jnp.abs(z), norm, self).quantile(u), z)
