"""The `Norm` of a waveform with one harmonic."""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.likelihood.parts import Response, Waveform
from swig_paper.support.fastmath import short_sum


def _products(h: Waveform) -> Array:
    """|h+|^2, Re(h+ conj(hx)) and |hx|^2: (3, J)."""
    pairs = (h.plus, h.plus), (h.plus, h.cross), (h.cross, h.cross)
    return jnp.stack([a.real * b.real + a.imag * b.imag for a, b in pairs])


def _seen(products: Array, f_plus: Array, f_cross: Array) -> Array:
    plus, mixed, cross = products
    return f_plus**2 * plus + 2 * f_plus * f_cross * mixed + f_cross**2 * cross


class Summed(NamedTuple):
    """Sums over the nodes once for each waveform, which needs an exact calibration."""

    weights: np.ndarray  # (D, J), `Nodes.norm`

    def template(self, *harmonics: Waveform) -> Array:
        return short_sum(_products(*harmonics)[:, None], self.weights)

    def at(self, template: Array, response: Response) -> Array:
        return _seen(template, response.plus, response.cross).sum()


class Recalibrated(NamedTuple):
    """Sums over them for each response."""

    weights: np.ndarray

    def template(self, *harmonics: Waveform) -> Array:
        return _products(*harmonics)

    def at(self, template: Array, response: Response) -> Array:
        assert response.calibration
        re, im = response.calibration
        power = _seen(template, response.plus[:, None], response.cross[:, None]) * (re**2 + im**2)
        return short_sum(reduce(jnp.add, power * self.weights))
