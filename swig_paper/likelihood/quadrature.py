"""Inner products as sums over J nodes: the form that all three likelihoods share.

For a signal h = F+ h+ + Fx hx that reaches a detector at time t, with t_k the nearest of the K
times for which weights are tabulated,

    z = 4 df sum_f d conj(h) exp(2 pi i f t) / S
      = sum_j W[k, j] conj(h(f_j)) exp(2 pi i f_j (t - t_k))
    <h|h> = sum_j N[j] |h(f_j)|^2
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.support.fastmath import cos_sin

TABLE_RATE = 1024.0  # Hz, of the times t_k


class Quadrature(NamedTuple):
    """Nodes and weights for D detectors."""

    frequencies: Array | np.ndarray  # (J,) Hz
    overlap: Array | np.ndarray  # (D, K, J) complex, W
    first_time: Array | np.ndarray  # (D,) t_0, in s from the trigger
    norm: Array | np.ndarray  # (D, J), N
    stiffness: Array | np.ndarray  # (J,) how soon a node fails as chirp_mass^(-5/3) leaves...
    centre: Array | float  # ...this value, the reference's


def norms(rule: Quadrature, plus: Array, cross: Array) -> tuple[Array, Array, Array]:
    """<h+|h+>, <h+|hx> and <hx|hx>, each (D,), of polarisations (J,)."""
    pp, pc, cc = (
        rule.norm @ (a.real * b.real + a.imag * b.imag)
        for a, b in [(plus, plus), (plus, cross), (cross, cross)]
    )
    return pp, pc, cc


def damping(rule: Quadrature, chirp_mass: Array) -> Array:
    """A factor (J,) for h in z. It silences nodes too sparse for the ratio, lest it fake a peak."""
    return 1 / (1 + (rule.stiffness * (chirp_mass ** (-5 / 3) - rule.centre)) ** 8)


def overlap(
    rule: Quadrature, plus: Array, cross: Array, f_plus: Array, f_cross: Array, times: Array
) -> Array:
    """z of the whole network, for polarisations (J,), antenna patterns (D,) and arrivals (D,)."""
    detectors, rows, _ = rule.overlap.shape
    row = jnp.clip(jnp.rint((times - rule.first_time) * TABLE_RATE), 0, rows - 1)
    late = times - rule.first_time - row / TABLE_RATE
    row, late, f_plus, f_cross = jax.lax.optimization_barrier(
        (row.astype(int), late, f_plus, f_cross)
    )
    terms = jnp.zeros((), complex)
    for d in range(detectors):
        weights = (
            rule.overlap[d, 0]
            if rows == 1
            else jnp.asarray(rule.overlap).at[d, row[d]].get(mode="promise_in_bounds")
        )
        re = f_plus[d] * plus.real + f_cross[d] * cross.real
        im = f_plus[d] * plus.imag + f_cross[d] * cross.imag
        terms += (
            weights
            * jax.lax.complex(re, -im)
            * jax.lax.complex(*cos_sin(late[d] * rule.frequencies))
        )
    return terms.sum()
