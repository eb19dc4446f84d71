"""Trigonometry from polynomials, because XLA's own is not vectorised on CPUs."""

import math

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def horner(coefficients: list[float], x: Array) -> Array:
    """Sum of coefficients[k] x^k."""
    total = coefficients[-1] * x + coefficients[-2]
    for c in coefficients[-3::-1]:
        total = total * x + c
    return total


_SIN = [(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10)]
_COS = [(-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(10)]
_ATAN = [(-1) ** k / (2 * k + 1) for k in range(18)]


def cos_sin(turns: ArrayLike) -> tuple[Array, Array]:
    """Cosine and sine of 2 pi turns, to 1e-14, by doubling the half angle."""
    x = turns - jnp.rint(turns)
    c, s = horner(_COS, x * x), x * horner(_SIN, x * x)
    return 1 - 2 * s * s, 2 * s * c


def arctan(x: ArrayLike) -> Array:
    """Arctangent, to 1e-15, from the series about 0, pi/4 or pi/2, whichever is nearest."""
    a = jnp.abs(x)
    low, high = a < math.sqrt(2) - 1, a > math.sqrt(2) + 1
    y = jnp.where(low, a, jnp.where(high, -1, a - 1)) / jnp.where(low, 1, jnp.where(high, a, a + 1))
    angle = jnp.where(low, 0, jnp.where(high, math.pi / 2, math.pi / 4)) + y * horner(_ATAN, y * y)
    return jnp.where(jnp.less(x, 0), -angle, angle)
