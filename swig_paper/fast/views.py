"""A waveform without its line of sight (docs/method.md).

Each mode (l, m) is split into 2l + 1 components about the total angular momentum J. Both
polarisations, from any direction, are sums of those with factors that depend on the direction
alone. A direction is the quantiles of theta_jn and of the azimuth about J (`physics.orientation`).
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.arithmetic import Split
from swig_paper.core.likelihood.parts import Nodes
from swig_paper.sampler.slices import materialise
from swig_paper.waveform.models import HARMONICS
from swig_paper.waveform.twisting import MODES, polarised, rotation_of, wigner

UNIT = 1e-21  # of strain, whose square is too small for single precision
# The directions from which a waveform is computed. Higher modes come with their rotation, so one is
# enough. Other models give only h+ and hx, and need three perpendicular ones.
_EDGE_ON = np.array([[0.5, 0.25]])
_PERPENDICULAR = np.array([[(1 - 3**-0.5) / 2, k / 3] for k in range(3)])


class Harmonic(NamedTuple):
    """One harmonic of B binaries at 1 Mpc, which has C components."""

    components: Split  # (C, B, J) in `UNIT`s, in single precision
    group_delays: Array  # (B, G) s, averaged over all directions


def directions_for(harmonics: tuple[int, ...]) -> np.ndarray:
    """Return the directions (V, 2) from which `split` needs a waveform with these harmonics."""
    return _EDGE_ON if harmonics[1:] else _PERPENDICULAR


def _modes(harmonics: tuple[int, ...], m: int) -> list[int]:
    return [ell for ell, own in MODES[: None if harmonics[1:] else 1] if own == m]


def orders(harmonics: tuple[int, ...], m: int) -> np.ndarray:
    """Return the turns (C,) of a harmonic's components, for one turn of the direction about J."""
    return np.concatenate([np.arange(-ell, ell + 1) for ell in _modes(harmonics, m)])


def _stacked(rows: Sequence[Split]) -> Split:
    return jax.tree.map(lambda *each: jnp.stack(each), *rows)


def _rotation(directions: Any) -> tuple[Split, Split]:
    turn = Split.phasor(-directions[:, 1] / 2)
    return turn.scaled(jnp.sqrt(1 - directions[:, 0])), turn.scaled(jnp.sqrt(directions[:, 0]))


def _size(ell: int, k: int) -> float:
    """Return the root of a binomial, which makes the components orthonormal over the directions."""
    return math.comb(2 * ell, ell + k) ** 0.5


def factors(harmonics: tuple[int, ...], m: int, directions: Any) -> tuple[Split, Split]:
    """Return the factors (C, N) on a harmonic's components in h+ and in hx, from N directions."""
    a, b = materialise(_rotation(directions))
    rows = [
        [each.scaled(_size(ell, k)) for each in polarised(ell, m, wigner(ell, k, a, b))]
        for ell in _modes(harmonics, m)
        for k in range(-ell, ell + 1)
    ]
    plus, cross = map(_stacked, zip(*rows, strict=True))
    return plus, cross


def _from_parts(nodes: Nodes, parts: Array, turn: Array) -> list[Harmonic]:
    single = [Split.of(part / (UNIT if k < len(MODES) else 1)) for k, part in enumerate(parts)]
    single = materialise([part.astype(np.float32) for part in single])
    half = Split.phasor(turn.astype(np.float32)[:, None] / 4)
    (u, v), found = (each.astype(np.float32) for each in _rotation(_EDGE_ON)), []
    for m in HARMONICS:
        a, b = rotation_of(single, m)
        a, b = a.times(half), b.times_conjugate(half)
        along, across = a.times_conjugate(u).plus(b.times_conjugate(v)), a.times(v).scaled(-1)
        about_j = materialise((along, across.plus(b.times(u))))
        own = [index for index, (_, order) in enumerate(MODES) if order == m]
        rows = [
            single[index].times(term).scaled(1 / _size(MODES[index][0], k - MODES[index][0]))
            for index in own
            for k, term in enumerate(wigner(*MODES[index], *about_j))
        ]
        swing = nodes.group_delays(*rotation_of(parts, m))
        found.append(Harmonic(_stacked(rows), nodes.group_delays(parts[own[0]]) + 2 * m * swing))
    return found


def _from_polarisations(nodes: Nodes, h: Array, turn: Array, azimuth: Array) -> Harmonic:
    with jax.ensure_compile_time_eval():
        known = np.hstack([each.joined() for each in factors((2,), 2, _PERPENDICULAR)])
    # Undo the orbit's phase, which follows the spins' azimuth, and turn the polarisations to J.
    phase, (cos, sin) = Split.phasor(2 * azimuth), Split.phasor(turn)
    plus, cross = np.linalg.pinv(known).T.reshape(-1, 2, len(_PERPENDICULAR), 1).swapaxes(0, 1)
    turned = jnp.concatenate([plus * cos + cross * sin, cross * cos - plus * sin], 1)
    each = materialise(Split.of(turned * jnp.tile(phase.joined(), (2, 1))).astype(np.float32))
    single = materialise(Split.of(h / UNIT).astype(np.float32))
    terms = [
        Split(*(a[:, k, :, None] for a in each)).times(Split(*(a[k] for a in single)))
        for k in range(len(h))
    ]
    return Harmonic(Split(*map(sum, zip(*terms, strict=True))), nodes.group_delays(*h))


def split(nodes: Nodes, parts: Array, turn: Array, azimuth: Array) -> list[Harmonic]:
    """Return each harmonic of B binaries, from their waveforms in V `directions_for` them.

    Args:
        nodes: where the waveforms were computed.
        parts: (., B, J) the `PARTS` of higher modes, or else h+ from each direction and then hx.
        turn: (V, B) from J to the orbit's axis on the sky, in half turns. It is 0 without
            precession. With it, ripple's own frame puts it above 0 and up to 1.
        azimuth: (V, B) of the first spin, in turns.
    """
    if len(turn) == 1:
        return materialise(_from_parts(nodes, parts, turn[0]))
    return materialise([_from_polarisations(nodes, parts, turn, azimuth)])
