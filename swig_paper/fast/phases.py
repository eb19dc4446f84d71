"""Marginalising phase and distance, where higher modes leave no closed form (paper, III A).

Both z and <h|h> are then short Fourier series in the phase. The sum runs over phases that crowd
about the best one and its opposite, more tightly the louder the signal, so that few serve any SNR.
"""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.arithmetic import cos_sin
from swig_paper.core.detectors import Response
from swig_paper.core.likelihood.distance import Integrand, OverDistance
from swig_paper.core.likelihood.parts import Completion, inverse_cdf
from swig_paper.sampler.slices import materialise
from swig_paper.support.fastmath import arctan

_SCAN, _PHASES, _CELLS = 128, 64, 512  # to find the best phase, to sum over, and to draw from
_CROWDING = 5.0  # the SNR from which phases crowd; they then lie a standard deviation apart


def at_phase(series: Any, turns: Any) -> Array:
    """Re sum_m series[m] exp(-i m phase), for phases in turns."""
    waves = [cos_sin(m * turns) for m in range(1, len(series))]
    terms = (c.real * cos + c.imag * sin for c, (cos, sin) in zip(series[1:], waves, strict=True))
    return sum(terms, series[0].real)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OverPhases(OverDistance):
    """The `Marginalisation` for a filter and a norm that give such series."""

    def _crowded(self, z: Array, norm: Array, places: Any) -> tuple[Array, Array]:
        """Map even places in (0, 1) to crowded phases in turns. Also returns the map's slope."""
        scan = np.arange(_SCAN) / _SCAN
        size, power = at_phase(z, scan), at_phase(norm, scan) + 1e-30
        nearness = jnp.clip(size / power, 1 / self.distances[1], 1 / self.distances[0])
        best = jnp.argmax(nearness * (size - nearness * power / 2))
        crowd = _CROWDING / jnp.sqrt(jnp.maximum((size * nearness)[best], _CROWDING**2))
        tan = jnp.tan(math.tau * (places - 0.25))
        turns = best / _SCAN + (places > 0.5) / 2 + arctan(crowd * tan) / math.tau
        return turns, crowd * (1 + tan**2) / (1 + (crowd * tan) ** 2)

    def _terms(self, z: Array, norm: Array, count: int) -> Array:
        """Return ln of what each of `count` cells of phase adds to the marginal."""
        turns, stretch = self._crowded(z, norm, (np.arange(count) + 0.5) / count)
        both = materialise((at_phase(z, turns), at_phase(norm, turns)))
        log_l = jax.vmap(lambda a, b: Integrand(a, b, self, bessel=False).log_integral())
        return log_l(*both) + jnp.log(stretch / count)

    def _over(self, z: Array, norm: Array) -> Array:
        return jax.nn.logsumexp(self._terms(z, norm, _PHASES))

    def complete(
        self, template: Any, response: Response, norm: Array, sampled: Array, u: Array
    ) -> Completion:
        z = self.filter.overlap(template, response, time := self._time(sampled))
        terms = self._terms(z, norm, _CELLS)
        cell, share = inverse_cdf(jnp.exp(terms - terms.max()), u)
        turns, _ = self._crowded(z, norm, (cell + share) / _CELLS)
        given = Integrand(at_phase(z, turns), at_phase(norm, turns), self, bessel=False)
        fresh = share * 2**16 % 1  # the later digits of a uniform draw are another one
        return Completion(time, given.quantile(fresh), z, math.tau * turns)
