"""The parts of a likelihood, and what each must offer.

For a signal h = F+ h+ + Fx hx that reaches a detector at time t, ln L needs two numbers from each
(paper, section III A):

    z = 4 df sum_f d conj(h) exp(2 pi i f t) / S        <h|h> = 4 df sum_f |h|^2 / S

A `Compression` turns these into sums over a few nodes, and makes the `Filter` that gives z. A
`Norm` gives <h|h>. A `Marginalisation` integrates the phase and one more parameter out of
ln L = Re z - <h|h> / 2. Each of them reads the detectors' `Response` as `core.detectors` has it.
"""

from typing import Any, ClassVar, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.detectors import Response
from swig_paper.core.likelihood.fourier import Terms


class Nodes(NamedTuple):
    """Where the waveform is evaluated, for D detectors."""

    frequencies: np.ndarray  # (J,) Hz
    norm: np.ndarray  # (D, J): <h|h> is the sum of these times |h|^2
    pairs: np.ndarray  # (2, G) indices of nodes so close together that they give a group delay

    def group_delays(self, *polarisations: Any) -> Any:
        """Return the seconds (..., G) from the merger to each pair, for polarisations (..., J).

        They are negative during the inspiral, and zero past the cutoff.
        """
        low, high = self.pairs
        turn = sum(h[..., low] * h[..., high].conj() for h in polarisations)
        step = 2 * np.pi * (self.frequencies[high] - self.frequencies[low])
        return turn.imag / (turn.real * step + 1e-200)


class Waveform(NamedTuple):
    """A binary at the nodes, at 1 Mpc and phase 0. Each harmonic is one of these."""

    chirp_mass: Array
    plus: Array  # (J,) 1/Hz
    cross: Array
    group_delays: Array  # (G,) s


class Filter(Protocol):
    """The data, weighted so that z is a sum over the nodes. A pytree."""

    def template(self, waveform: Waveform) -> Any:
        """Put the waveform in the form that this filter reads."""


class OverlapFilter(Filter, Protocol):
    """A filter that gives z at one time."""

    def overlap(self, template: Any, response: Response, time: Array) -> Array:
        """Return the network's z, for a merger at the geocentre at `time` s from the trigger."""


class FourierFilter(Filter, Protocol):
    """A filter that gives z at all times of the prior."""

    def coefficients(self, template: Any, response: Response) -> Array:
        """Return the complex coefficients (blocks, D, BLOCK) of each detector's z(t) in `Terms`."""


class Norm(Protocol):
    """What gives <h|h>. A pytree."""

    def template(self, *harmonics: Waveform) -> Any:
        """Put the waveform in the form that `at` reads."""

    def at(self, template: Any, response: Response) -> Array:
        """Return the network's <h|h> at 1 Mpc."""


class Compression(Protocol):
    """The sums over frequency for one event: `full`, `binned`, or any other."""

    @property
    def nodes(self) -> Nodes: ...

    @property
    def size(self) -> int:
        """The number of nodes, as reported."""

    def overlap_filter(self) -> OverlapFilter: ...

    def fourier_filter(self, terms: Terms) -> FourierFilter: ...


class PriorFactor(Protocol):
    """The prior's density over that of its `Range`s, which in the paper is 1. A pytree."""

    def __call__(self, p: dict[str, Any]) -> Any:
        """Return the factor on those parameters that `p` holds."""


class NoFactor(NamedTuple):
    """The `PriorFactor` of the paper."""

    def __call__(self, p: dict[str, Any]) -> Any:
        return 1


class Completion(NamedTuple):
    """The marginalised parameters of a sampled point, drawn from their conditional posterior."""

    time: Array  # s from the trigger
    distance: Array  # Mpc
    z: Array  # at 1 Mpc and phase 0
    phase: Array | None = None  # None if it is left to be drawn from z


class Marginalisation(Protocol):
    """ln L over the phase and one of time and distance, while the other is sampled. A pytree.

    In its methods, `norm` is the network's <h|h> at 1 Mpc, and `sampled` is the share of the prior
    that lies below the sampled parameter.
    """

    MARGINALISED: ClassVar[str]
    SAMPLED: ClassVar[str]

    def template(self, *harmonics: Waveform) -> Any:
        """Put the waveform in the form that the other methods read."""

    def for_reuse(self, template: Any) -> Any:
        """Put a template in the form that is best for many responses."""

    def overlap(self, template: Any, response: Response, time: Array) -> Array:
        """Return the network's z at 1 Mpc, as an `OverlapFilter` does."""

    def log_marginal(self, template: Any, response: Response, norm: Array, sampled: Array) -> Array:
        """Return ln L over noise."""

    def complete(
        self, template: Any, response: Response, norm: Array, sampled: Array, u: Array
    ) -> Completion:
        """Draw from the conditional posterior, at its quantile u (paper, appendix A)."""


def inverse_cdf(masses: Array, u: Array) -> tuple[Array, Array]:
    """Find the cell in which the cumulative mass reaches the share u, and how far into it."""
    cumulative = jnp.cumsum(masses)
    cell = jnp.minimum(jnp.sum(cumulative <= u * cumulative[-1]), len(masses) - 1)
    return cell, jnp.clip(1 - (cumulative[cell] - u * cumulative[-1]) / masses[cell], 0, 1)
