"""Marginalising phase and distance (paper, section III A).

With z and <h|h> taken at 1 Mpc, the phase marginal at distance r is I0(|z|/r) exp(-<h|h>/2r^2).
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import i0e

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_CELLS = 256
_DEPTH = 12.0  # how far below its peak, in ln, the integrand is followed


def _support(size: Array, norm: Array, bounds: Array) -> tuple[Array, Array, Array]:
    """The range of ln(1/r) that matters within the prior, and the exponent's maximum there."""
    near, far = 1 / bounds[0], 1 / bounds[1]
    norm = norm + 1e-30
    centre = size / norm
    peak = jnp.clip(centre, far, near)
    depth = _DEPTH + 3 * jnp.log(peak / far)  # the prior can make up for this much
    reach = jnp.sqrt((peak - centre) ** 2 + 2 * depth / norm)
    low, high = jnp.maximum(centre - reach, far), jnp.minimum(centre + reach, near)
    return jnp.log(low), jnp.log(high), size * peak - norm * peak**2 / 2


def _integrand(size: Array, norm: Array, log_s: Array, top: Array) -> Array:
    """The phase marginal over exp(top), times r^3, which is the prior's density in ln(1/r)."""
    s = jnp.exp(log_s)
    return i0e(size * s) * jnp.exp(size * s - norm * s * s / 2 - 3 * log_s - top)


def log_marginal(size: Array, norm: Array, bounds: Array) -> Array:
    """ln L, given |z| and <h|h>, for a prior proportional to r^2 between bounds (2,) in Mpc."""
    low, high, top = _support(size, norm, bounds)
    half = (high - low) / 2
    total = half * (_integrand(size, norm, low + half * (1 + _POINTS), top) @ _WEIGHTS)
    return top + jnp.log(total * 3 / (bounds[1] ** 3 - bounds[0] ** 3))


def pick(masses: Array, u: Array) -> tuple[Array, Array]:
    """The cell in which the cumulative mass reaches the share u, and how far into that cell."""
    cumulative = jnp.cumsum(masses)
    cell = jnp.minimum(jnp.sum(cumulative <= u * cumulative[-1]), len(masses) - 1)
    return cell, jnp.clip(1 - (cumulative[cell] - u * cumulative[-1]) / masses[cell], 0, 1)


def quantile(size: Array, norm: Array, bounds: Array, u: Array) -> Array:
    """A distance in Mpc from its conditional posterior, for uniform u (paper, appendix A)."""
    low, high, top = _support(size, norm, bounds)
    width = (high - low) / _CELLS
    cell, share = pick(_integrand(size, norm, low + width * (np.arange(_CELLS) + 0.5), top), u)
    return jnp.exp(-low - width * (cell + share))
