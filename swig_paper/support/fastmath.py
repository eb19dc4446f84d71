"""More trigonometry in forms that a CPU computes quickly, beside that of `core.arithmetic`."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from swig_paper.core.arithmetic import horner, odd_series

_ATAN = odd_series(np.arctan, math.sqrt(2) - 1, 10)


def phasor(turns: np.ndarray, real: type = np.float32) -> np.ndarray:
    """Return exp(2 pi i turns), by default in single precision, in which numpy is fastest."""
    angle = (math.tau * (turns - np.rint(turns))).astype(real)
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1).view(np.result_type(real, 1j))[..., 0]


def arctan(x: ArrayLike) -> Array:
    """Return the arctangent, to 1e-14, from the series about the nearest of 0, pi/4 and pi/2."""
    a = jnp.abs(x)
    low, high = a < math.sqrt(2) - 1, a > math.sqrt(2) + 1
    y = jnp.where(low, a, jnp.where(high, -1, a - 1)) / jnp.where(low, 1, jnp.where(high, a, a + 1))
    angle = jnp.where(low, 0, jnp.where(high, math.pi / 2, math.pi / 4)) + y * horner(_ATAN, y * y)
    return jnp.where(jnp.less(x, 0), -angle, angle)


def arcsin(x: Array) -> Array:
    """Return the arcsine, to 1e-14."""
    return arctan(x / jax.lax.optimization_barrier(jnp.sqrt((1 - x) * (1 + x))))
