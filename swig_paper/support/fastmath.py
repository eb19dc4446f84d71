"""Trigonometry and sums in forms that XLA vectorises on CPUs, which its own are not."""

import math
from collections.abc import Callable

import jax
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


def _economised(
    function: Callable[[np.ndarray], np.ndarray], reach: float, terms: int
) -> list[float]:
    """An odd function over x, as a polynomial in x^2 for |x| up to `reach`."""
    fit = Chebyshev.interpolate(lambda y: function(y**0.5) / y**0.5, terms - 1, [0, reach**2])
    return fit.convert(kind=Polynomial).coef.tolist()


_SIN = {
    precision: _economised(lambda x: np.sin(math.tau * x), 0.25, terms)
    for precision, terms in [("float64", 8), ("float32", 5)]
}
_ATAN = _economised(np.arctan, math.sqrt(2) - 1, 10)


def cos_sin(turns: ArrayLike) -> tuple[Array, Array]:
    """Cosine and sine of 2 pi turns, to 1e-14 in double precision and 2e-7 in single."""
    x = turns - jnp.rint(turns)
    size = jnp.abs(x)
    cos, sin = 0.25 - size, jnp.where(size > 0.25, jnp.copysign(0.5, x) - x, x)
    series = _SIN[x.dtype.name]
    return cos * horner(series, cos * cos), sin * horner(series, sin * sin)


def short_sum(*factors: Array | np.ndarray) -> Array:
    """The sum of a product over its last axis, written out in runs of 8 if that is short.

    XLA hands longer sums to a library, and a loop that calls one is not compiled as a whole.
    """
    if (size := factors[0].shape[-1]) % 8 or size > 2048:
        indices = ",".join(["...j"] * len(factors))
        return jnp.einsum(f"{indices}->...", *factors, precision="highest")
    factors = jax.lax.optimization_barrier(factors)
    runs = sum(math.prod(a[..., i : i + 8] for a in factors) for i in range(0, size, 8))
    return jax.lax.optimization_barrier(runs).sum(-1)


def rows_at(table: ArrayLike, index: Array | np.ndarray) -> Array:
    """table[index], for indices that are known to lie within it."""
    return jnp.asarray(table).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def phasor(turns: np.ndarray, real: type = np.float32) -> np.ndarray:
    """exp(2 pi i turns), by default in single precision, where numpy's trigonometry is fastest."""
    angle = (math.tau * (turns - np.rint(turns))).astype(real)
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1).view(np.result_type(real, 1j))[..., 0]


def arctan(x: ArrayLike) -> Array:
    """Arctangent, to 1e-14, from the series about 0, pi/4 or pi/2, whichever is nearest."""
    a = jnp.abs(x)
    low, high = a < math.sqrt(2) - 1, a > math.sqrt(2) + 1
    y = jnp.where(low, a, jnp.where(high, -1, a - 1)) / jnp.where(low, 1, jnp.where(high, a, a + 1))
    angle = jnp.where(low, 0, jnp.where(high, math.pi / 2, math.pi / 4)) + y * horner(_ATAN, y * y)
    return jnp.where(jnp.less(x, 0), -angle, angle)


def arcsin(x: Array) -> Array:
    """Arcsine, to 1e-14."""
    return arctan(x / jax.lax.optimization_barrier(jnp.sqrt((1 - x) * (1 + x))))
