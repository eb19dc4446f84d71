"""Trigonometry, sums and complex arithmetic, in forms that XLA vectorises on a CPU.

There it computes its own sines and complex numbers one at a time, but real arrays many at a time.
It also fuses neighbouring steps into one loop, which it then often fails to vectorise. So the inner
loops of the likelihood use `Split` numbers, and `materialise` the results between their steps.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.legendre import legvander

from swig_paper.sampler import devices  # noqa: F401  (for float64)


def horner(coefficients: list[float], x: Array) -> Array:
    """Return the sum of coefficients[k] x^k."""
    total = coefficients[-1] * x + coefficients[-2]
    for c in coefficients[-3::-1]:
        total = total * x + c
    return total


def odd_series(
    function: Callable[[np.ndarray], np.ndarray], reach: float, terms: int
) -> list[float]:
    """Fit an odd function over x, as a polynomial in x^2 for |x| up to `reach`."""
    fit = Chebyshev.interpolate(lambda y: function(y**0.5) / y**0.5, terms - 1, [0, reach**2])
    return fit.convert(kind=Polynomial).coef.tolist()


_SIN = {
    precision: odd_series(lambda x: np.sin(math.tau * x), 0.25, terms)
    for precision, terms in [("float64", 8), ("float32", 5)]
}


def cos_sin(turns: ArrayLike) -> tuple[Array, Array]:
    """Return the cosine and sine of 2 pi turns, to 1e-14 in double precision and 2e-7 in single."""
    x = turns - jnp.rint(turns)
    size = jnp.abs(x)
    cos, sin = 0.25 - size, jnp.where(size > 0.25, jnp.copysign(0.5, x) - x, x)
    series = _SIN[x.dtype.name]
    return cos * horner(series, cos * cos), sin * horner(series, sin * sin)


def short_sum(*factors: Array | np.ndarray) -> Array:
    """Sum a product over its last axis, written out in runs of 8 if that is short.

    XLA hands longer sums to a library, and a loop that calls one is not compiled as a whole.
    """
    if (size := factors[0].shape[-1]) % 8 or size > 2048:
        indices = ",".join(["...j"] * len(factors))
        return jnp.einsum(f"{indices}->...", *factors, precision="highest")
    factors = jax.lax.optimization_barrier(factors)
    runs = sum(math.prod(a[..., i : i + 8] for a in factors) for i in range(0, size, 8))
    return jax.lax.optimization_barrier(runs).sum(-1)


def lagrange(knots: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the polynomials (knots, n) that are 1 at one knot and 0 at the rest, on -1 to 1."""
    degree = len(knots) - 1
    return np.linalg.inv(legvander(knots, degree)).T @ legvander(x, degree).T


def real_product(a: Any, b: Any) -> Any:
    """Return Re(a conj(b)), for `Split` numbers or ordinary complex ones."""
    return a.real * b.real + a.imag * b.imag


class Split(NamedTuple):
    """An array of complex numbers, as two real arrays. A pytree."""

    real: Any
    imag: Any

    @classmethod
    def of(cls, z: Any) -> "Split":
        """Split a complex array."""
        return cls(z.real, z.imag)

    @classmethod
    def phasor(cls, turns: Any) -> "Split":
        """Return exp(2 pi i turns)."""
        return cls(*cos_sin(turns))

    def astype(self, dtype: Any) -> "Split":
        """Convert each part to this real type."""
        return Split(self.real.astype(dtype), self.imag.astype(dtype))

    def plus(self, other: "Split") -> "Split":
        """Add another."""
        return Split(self.real + other.real, self.imag + other.imag)

    def scaled(self, factor: Any) -> "Split":
        """Multiply by a real factor."""
        return Split(self.real * factor, self.imag * factor)

    def times(self, other: "Split") -> "Split":
        """Multiply by another."""
        return Split(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    def times_conjugate(self, other: "Split") -> "Split":
        """Multiply by the conjugate of another."""
        return Split(real_product(self, other), self.imag * other.real - self.real * other.imag)

    def joined(self) -> Array:
        """Return an ordinary complex array."""
        return jax.lax.complex(self.real, self.imag)

    def total(self) -> Array:
        """Sum an array (few, many) to a complex number in double precision."""
        return Split(*(short_sum(reduce(jnp.add, part)) for part in self)).astype(float).joined()
