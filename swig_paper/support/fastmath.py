"""Trigonometry from polynomials, because XLA's own is not vectorised on CPUs."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.polynomial import Chebyshev, Polynomial


def horner(coefficients: list[float], x: Array) -> Array:
    """Sum of coefficients[k] x^k."""
    total = coefficients[-1] * x + coefficients[-2]
    for c in coefficients[-3::-1]:
        total = total * x + c
    return total


def _economised(terms: int) -> list[float]:
    """sin(2 pi x) / x as a polynomial in x^2, for |x| up to a quarter turn."""
    fit = Chebyshev.interpolate(lambda y: math.tau * np.sinc(2 * np.sqrt(y)), terms - 1, [0, 1 / 16])
    return fit.convert(kind=Polynomial).coef.tolist()


_SIN = {"float64": _economised(8), "float32": _economised(5)}
_ATAN = [(-1) ** k / (2 * k + 1) for k in range(18)]


def cos_sin(turns: ArrayLike) -> tuple[Array, Array]:
    """Cosine and sine of 2 pi turns, to 1e-14 in double precision and 2e-7 in single."""
    x = turns - jnp.rint(turns)
    size = jnp.abs(x)
    cos, sin = 0.25 - size, jnp.where(size > 0.25, jnp.copysign(0.5, x) - x, x)
    series = _SIN[x.dtype.name]
    return cos * horner(series, cos * cos), sin * horner(series, sin * sin)


def arctan(x: ArrayLike) -> Array:
    """Arctangent, to 1e-15, from the series about 0, pi/4 or pi/2, whichever is nearest."""
    a = jnp.abs(x)
    low, high = a < math.sqrt(2) - 1, a > math.sqrt(2) + 1
    y = jnp.where(low, a, jnp.where(high, -1, a - 1)) / jnp.where(low, 1, jnp.where(high, a, a + 1))
    angle = jnp.where(low, 0, jnp.where(high, math.pi / 2, math.pi / 4)) + y * horner(_ATAN, y * y)
    return jnp.where(jnp.less(x, 0), -angle, angle)
