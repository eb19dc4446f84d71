"""The `Norm` of a waveform with one harmonic."""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.likelihood.parts import Response, Waveform
from swig_paper.physics.projection import power_gains, project
from swig_paper.support.fastmath import short_sum
from swig_paper.support.split import Split, materialise, real_product


def _products(h: Waveform) -> Array:
    """|h+|^2, Re(h+ conj(hx)) and |hx|^2, with shape (3, J)."""
    pairs = (h.plus, h.plus), (h.plus, h.cross), (h.cross, h.cross)
    return jnp.stack([real_product(a, b) for a, b in pairs])


class Summed(NamedTuple):
    """Sums over the nodes once for each waveform. The response must be the same at every node."""

    weights: np.ndarray  # (D, J), `Nodes.norm`

    def template(self, *harmonics: Waveform) -> Array:
        return short_sum(_products(*harmonics)[:, None], self.weights)

    def at(self, template: Array, response: Response) -> Array:
        assert response.plus.ndim == 1
        assert not response.calibration
        return project(power_gains(response.plus, response.cross), list(template)).sum()


class Recalibrated(NamedTuple):
    """Sums over the nodes for each response, which may thus vary between them."""

    weights: np.ndarray  # (D, J), `Nodes.norm`

    def template(self, *harmonics: Waveform) -> Array:
        return _products(*harmonics)

    def at(self, template: Array, response: Response) -> Array:
        power = project(power_gains(*response.gains), list(template))
        if response.calibration:
            real, imag = response.calibration
            power *= real**2 + imag**2
        return short_sum(reduce(jnp.add, power * self.weights))


class Projected(NamedTuple):
    """Sums the squares of each detector's signal, so the antenna patterns may be complex."""

    weights: np.ndarray  # (D, J), `Nodes.norm`

    def template(self, *harmonics: Waveform) -> tuple[Split, Split]:
        (h,) = harmonics
        return Split.of(h.plus), Split.of(h.cross)

    def at(self, template: tuple[Split, Split], response: Response) -> Array:
        signal = materialise(response.of(0).signal(*template))
        return short_sum(reduce(jnp.add, real_product(signal, signal) * self.weights))
