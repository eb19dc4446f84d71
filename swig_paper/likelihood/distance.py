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

from swig_paper.likelihood.parts import (
    Completion,
    Compression,
    OverlapFilter,
    Response,
    Waveform,
    inverse_cdf,
)
from swig_paper.physics.event import Event

_POINTS, _WEIGHTS = np.array(np.polynomial.legendre.leggauss(24), np.float32)
_CELLS = 256
_DEPTH = 12.0  # how far below its peak, in ln, the integrand is followed


class _Integrand:
    """The posterior of s = 1/r, in ln(s / peak), where the exponent peaks within the prior."""

    def __init__(self, size: Array, norm: Array, distances: Array | np.ndarray) -> None:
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
        self._shape = jax.lax.optimization_barrier([a.astype(np.float32) for a in shape])

    def __call__(self, shares: np.ndarray) -> Array:
        """The phase marginal times r^3, over exp(top), at shares (n,) of the range that matters."""
        low, width, size, slope, curvature = self._shape
        log_s = low + width * shares
        rise = jnp.exp(log_s) - 1
        return i0e(size * (1 + rise)) * jnp.exp(rise * (slope - curvature * rise / 2) - 3 * log_s)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OverDistance:
    """The `Marginalisation` over phase and distance, with a prior proportional to r^2."""

    MARGINALISED: ClassVar[str] = "luminosity_distance"
    SAMPLED: ClassVar[str] = "geocent_time"

    filter: OverlapFilter
    distances: np.ndarray  # (2,) Mpc
    window: np.ndarray  # (2,) s from the trigger

    @classmethod
    def of(cls, event: Event, compression: Compression) -> Self:
        ranges = (
            np.array(event.prior[name][:2], float) for name in (cls.MARGINALISED, cls.SAMPLED)
        )
        return cls(compression.overlap_filter(), *ranges)

    def template(self, waveform: Waveform) -> Any:
        return self.filter.template(waveform)

    def for_reuse(self, template: Any) -> Any:
        return template

    def _time(self, sampled: Array) -> Array:
        return self.window[0] + sampled * (self.window[1] - self.window[0])

    def log_marginal(self, template: Any, response: Response, norm: Array, sampled: Array) -> Array:
        z = self.filter.overlap(template, response, self._time(sampled))
        integrand = _Integrand(jnp.sqrt(z.real**2 + z.imag**2), norm, self.distances)
        values = jax.lax.optimization_barrier(integrand((1 + _POINTS) / 2) * _WEIGHTS)
        volume = (self.distances[1] ** 3 - self.distances[0] ** 3) / 3
        return integrand.top + jnp.log(values.sum() * integrand.width / 2 / volume)

    def complete(
        self, template: Any, response: Response, norm: Array, sampled: Array, u: Array
    ) -> Completion:
        z = self.filter.overlap(template, response, time := self._time(sampled))
        integrand = _Integrand(jnp.abs(z), norm, self.distances)
        masses = integrand((np.arange(_CELLS, dtype=np.float32) + 0.5) / _CELLS)
        cell, share = inverse_cdf(masses.astype(float), u)
        log_s = integrand.low + integrand.width * (cell + share) / _CELLS
        return Completion(time, jnp.exp(-log_s) / integrand.peak, z)
