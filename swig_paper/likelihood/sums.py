"""`full` and `binned`: the compressions whose weights are the same for every binary.

z = sum_j W[j] conj(h(f_j)) exp(2 pi i f_j t)
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.likelihood.fourier import Terms
from swig_paper.likelihood.parts import Nodes, Response, Waveform
from swig_paper.physics.aligned import Reference, aligned_binary
from swig_paper.physics.event import Event
from swig_paper.physics.inspiral import chirp_time
from swig_paper.physics.projection import project
from swig_paper.support.split import Split, materialise
from swig_paper.waveform.compiled import polarisations

BINS = 5000  # paper, section III D
_MERGED = 0.05  # of the inspiral's amplitude, below which a reference's phase means nothing
_PAIRS, _KNOTS = 16, 128  # where group delays are measured: of a template, and of the reference
_STEP = 1e-6  # Hz between the nodes of a pair
_GROUP = 64  # nodes that feed the Fourier terms together


def _recalibrated(weights: Any, response: Response) -> Any:
    """The weights (D, J), which take on the calibration's factor in place of the signal."""
    error = response.calibration
    return weights * Split(*error).joined().conj() if error else weights


class _Overlap(NamedTuple):
    """The `OverlapFilter`."""

    frequencies: np.ndarray  # (J,)
    weights: np.ndarray  # (D, J)

    def template(self, waveform: Waveform) -> tuple[Array, Array]:
        return waveform.plus, waveform.cross

    def overlap(self, template: tuple[Array, Array], response: Response, time: Array) -> Array:
        if response.quadrature:
            signal = response.of(0).signal(*map(Split.of, template))
            shift = Split.phasor((time + response.delays)[:, None] * self.frequencies)
            return Split.of(self.weights).times_conjugate(signal).times(shift).total()
        weights = materialise(Split.of(_recalibrated(self.weights, response)))
        each = materialise((time + response.delays, response.plus, response.cross))
        # Taken one detector at a time, all of this is one loop over the nodes.
        z = Split(jnp.zeros(()), jnp.zeros(()))
        for real, imag, arrival, *gains in zip(*weights, *each, strict=True):
            shift = Split.phasor(arrival * self.frequencies)
            signal = project(gains, [Split.of(h) for h in template])
            z = z.plus(Split(real, imag).times_conjugate(signal).times(shift))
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
        signal = project(response.of(0).complex_gains, template)
        waves = _recalibrated(self.weights, response) * signal.conj()
        parts = jnp.stack([waves.real, waves.imag])[..., self.members]
        tiles = jnp.einsum("pdtj,tjm->ptdm", parts, self.kernel)
        return jax.ops.segment_sum(jax.lax.complex(*tiles), self.blocks, self.block_count)


class Sum(NamedTuple):
    """A `Compression` with one weight for each node and detector."""

    nodes: Nodes
    size: int  # the nodes that come after so many only measure group delays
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


def _pairs(f: np.ndarray, count: int) -> Nodes:
    """Nodes that weigh nothing, in pairs across the band."""
    low = np.geomspace(f[0], f[-1], count)
    return Nodes(np.r_[low, low + _STEP], np.zeros(2 * count), np.arange(2 * count).reshape(2, -1))


def _sum(f: np.ndarray, norm: np.ndarray, weights: np.ndarray) -> Sum:
    extra = _pairs(f, _PAIRS)
    norm, weights = (np.pad(a, ((0, 0), (0, 2 * _PAIRS))) for a in (norm, weights))
    return Sum(Nodes(np.r_[f, extra.frequencies], norm, len(f) + extra.pairs), len(f), weights)


def full(event: Event) -> Sum:
    """Every frequency is a node, and nothing is approximated."""
    return _sum(event.frequencies, event.weights, event.weights * event.strain)


def _carrier(event: Event, reference: Reference) -> np.ndarray:
    """The waveform h0 (n,) by which `binned` divides.

    Its amplitude is f^(-7/6), which has no zeros. Its phase is the integral of the reference's
    group delay, which past the merger stays as it was there.
    """
    from scipy.interpolate import CubicSpline  # slow to import

    f, chirp_mass = event.frequencies, reference.binary.chirp_mass
    nodes = _pairs(f, _KNOTS)
    plus, cross = polarisations(
        event.waveform, nodes.frequencies, aligned_binary(reference.binary)[None]
    )[:, 0]
    knots, early = nodes.frequencies[:_KNOTS], -nodes.group_delays(plus, cross)
    merged = np.maximum.accumulate(
        np.abs(plus[:_KNOTS] / plus[0]) * (knots / f[0]) ** (7 / 6) < _MERGED
    )
    early[merged] = early[~merged][-1]
    rest = CubicSpline(knots, early - chirp_time(chirp_mass, knots)).antiderivative()
    turns = rest(f) - 3 / 5 * f * chirp_time(chirp_mass, f)
    return np.exp(2j * np.pi * turns) * f ** (-7 / 6)


def _edges(f: np.ndarray, count: int) -> np.ndarray:
    """The indices of the bins' edges, which are distinct frequencies of the grid.

    They are evenly spaced in the largest phase that the post-Newtonian terms could add up to.
    """
    powers = np.array([-5, -2, 3, 5, 7])[:, None] / 3  # Zackay et al. 2018
    phase = np.sum(np.sign(powers) * (f / np.where(powers < 0, f[0], f[-1])) ** powers, 0)
    rank = np.arange(min(count, len(f)))
    ideal = np.searchsorted(phase, np.linspace(phase[0], phase[-1], len(rank)))
    return np.minimum(np.maximum.accumulate(ideal - rank), len(f) - len(rank)) + rank


def binned(event: Event, reference: Reference) -> Sum:
    """Relative binning (paper, section III D): the ratio to a reference is linear in each bin."""
    f = event.frequencies
    h0 = _carrier(event, reference) * np.exp(-2j * np.pi * reference.times[:, None] * f)
    edges = _edges(f, BINS + 1)
    rise = np.interp(f, f[edges], np.arange(len(edges))) % 1

    def collect(values: np.ndarray) -> np.ndarray:
        sums = np.add.reduceat(values * (1 - rise), edges, axis=1)
        sums[:, 1:] += np.add.reduceat(values * rise, edges, axis=1)[:, :-1]
        return sums

    norm = collect(event.weights * np.abs(h0) ** 2) / np.abs(h0[:, edges]) ** 2
    weights = collect(event.weights * event.strain * h0.conj()) / h0[:, edges].conj()
    return _sum(f[edges], norm, weights)
