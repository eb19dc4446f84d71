"""The `Norm` of one harmonic, for a response that varies from node to node."""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.arithmetic import Split, real_product, short_sum
from swig_paper.core.detectors import Response, project
from swig_paper.core.likelihood.full import power_gains, squares
from swig_paper.core.likelihood.parts import Waveform
from swig_paper.sampler.slices import materialise


class Recalibrated(NamedTuple):
    """The norm for real antenna patterns, which sums the waveform's squares for each response."""

    weights: np.ndarray  # (D, J), `Nodes.norm`

    def template(self, *harmonics: Waveform) -> Array:
        return squares(*harmonics)

    def at(self, template: Array, response: Any) -> Array:
        power = project(power_gains(*response.patterns), list(template))
        if response.calibration:
            real, imag = response.calibration
            power *= real**2 + imag**2
        return short_sum(reduce(jnp.add, power * self.weights))


class Projected(NamedTuple):
    """The norm for complex antenna patterns, which squares each detector's signal."""

    weights: np.ndarray  # (D, J), `Nodes.norm`

    def template(self, *harmonics: Waveform) -> tuple[Split, Split]:
        (h,) = harmonics
        return Split.of(h.plus), Split.of(h.cross)

    def at(self, template: tuple[Split, Split], response: Response) -> Array:
        signal = materialise(response.signal(*template))
        return short_sum(reduce(jnp.add, real_product(signal, signal) * self.weights))
