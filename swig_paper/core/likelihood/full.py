"""The sums over the full grid (paper, section III A), or over any nodes with fixed weights.

z = sum_j W[j] conj(h(f_j)) exp(2 pi i f_j t)
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.arithmetic import Split, real_product, short_sum
from swig_paper.core.detectors import Response, project
from swig_paper.core.likelihood.fourier import Terms
from swig_paper.core.likelihood.parts import Nodes, Waveform
from swig_paper.core.observation import Observation
from swig_paper.sampler.slices import materialise

_PAIRS = 16  # at which a template's group delay is measured
_STEP = 1e-6  # Hz between the nodes of a pair
_GROUP = 64  # nodes that feed the Fourier terms together


class _Overlap(NamedTuple):
    """The `OverlapFilter`."""

    frequencies: np.ndarray  # (J,)
    weights: np.ndarray  # (D, J)

    def template(self, waveform: Waveform) -> tuple[Array, Array]:
        return waveform.plus, waveform.cross

    def overlap(self, template: tuple[Array, Array], response: Response, time: Array) -> Array:
        weights = materialise(Split.of(self.weights))
        arrivals, response = materialise((time + response.delays, response))
        signals = response.signal(*map(Split.of, template))
        # Taken one detector at a time, all of this is one loop over the nodes.
        z = Split(jnp.zeros(()), jnp.zeros(()))
        each = zip(map(Split, *weights), map(Split, *signals), arrivals, strict=True)
        for weight, signal, arrival in each:
            shift = Split.phasor(arrival * self.frequencies)
            z = z.plus(weight.times_conjugate(signal).times(shift))
        return materialise(z.joined()).sum()


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Fourier:
    """The `FourierFilter`. A tile pairs a group of nodes with a block of terms that it feeds."""

    weights: np.ndarray  # (D, J)
    members: np.ndarray  # (tiles, _GROUP) indices of nodes
    kernel: np.ndarray  # (tiles, _GROUP, BLOCK)
    blocks: np.ndarray  # (tiles,)
    block_count: int = field(metadata={"static": True})

    def template(self, waveform: Waveform) -> tuple[Array, Array]:
        return waveform.plus, waveform.cross

    def coefficients(self, template: tuple[Array, Array], response: Response) -> Array:
        waves = self.weights * project(response.gains, template).conj()
        parts = jnp.stack([waves.real, waves.imag])[..., self.members]
        tiles = jnp.einsum("pdtj,tjm->ptdm", parts, self.kernel)
        return jax.ops.segment_sum(jax.lax.complex(*tiles), self.blocks, self.block_count)


def power_gains(f_plus: Array, f_cross: Array) -> tuple[Array, Array, Array]:
    """Return the gains that project |h+|^2, Re(h+ conj(hx)) and |hx|^2 onto a detector's |h|^2."""
    return f_plus**2, 2 * f_plus * f_cross, f_cross**2


def squares(h: Waveform) -> Array:
    """Return |h+|^2, Re(h+ conj(hx)) and |hx|^2, with shape (3, J)."""
    pairs = (h.plus, h.plus), (h.plus, h.cross), (h.cross, h.cross)
    return jnp.stack([real_product(a, b) for a, b in pairs])


class Summed(NamedTuple):
    """The `Norm` that sums over the nodes once for each waveform, and so suits a `Network`."""

    weights: np.ndarray  # (D, J), `Nodes.norm`

    def template(self, *harmonics: Waveform) -> Array:
        return short_sum(squares(*harmonics)[:, None], self.weights)

    def at(self, template: Array, response: Response) -> Array:
        return project(power_gains(response.plus, response.cross), list(template)).sum()


class Sum(NamedTuple):
    """A `Compression` with one weight for each node and detector."""

    nodes: Nodes
    size: int  # the nodes that come after these only measure group delays
    weights: np.ndarray  # (D, J) complex, W

    def overlap_filter(self) -> _Overlap:
        return _Overlap(self.nodes.frequencies, self.weights)

    def fourier_filter(self, terms: Terms) -> _Fourier:
        f = self.nodes.frequencies
        members = np.arange(self.size + -self.size % _GROUP).reshape(-1, _GROUP)
        real, members = members < self.size, np.minimum(members, self.size - 1)
        groups, blocks = terms.tiles(f[members[:, 0]], f[members[:, -1]])
        kernel = terms.kernel(f[members[groups], None] - terms.frequencies[blocks, None])
        weights = self.weights * np.exp(2j * np.pi * f * terms.centre)
        kernel *= real[groups, :, None]
        return _Fourier(weights, members[groups], kernel, blocks, len(terms.frequencies))


def paired_nodes(f: np.ndarray, count: int) -> Nodes:
    """Return nodes that weigh nothing, in pairs across the band."""
    low = np.geomspace(f[0], f[-1], count)
    return Nodes(np.r_[low, low + _STEP], np.zeros(2 * count), np.arange(2 * count).reshape(2, -1))


def sum_over(f: np.ndarray, norm: np.ndarray, weights: np.ndarray) -> Sum:
    """Return the sum over nodes (J,), with the weights (D, J) of <h|h> and of z."""
    extra = paired_nodes(f, _PAIRS)
    norm, weights = (np.pad(a, ((0, 0), (0, 2 * _PAIRS))) for a in (norm, weights))
    return Sum(Nodes(np.r_[f, extra.frequencies], norm, len(f) + extra.pairs), len(f), weights)


def full(event: Observation) -> Sum:
    """Make every frequency a node, so that nothing is approximated."""
    return sum_over(event.frequencies, event.weights, event.weights * event.strain)
