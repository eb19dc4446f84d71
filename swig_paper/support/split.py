"""Complex arithmetic in the form that XLA vectorises.

On a CPU, XLA computes complex numbers one at a time, but pairs of real arrays many at a time. It
also fuses neighbouring steps into one loop, which it then often fails to vectorise. So the inner
loops of the likelihood use `Split` numbers, and `materialise` the results between their steps.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from swig_paper.support.fastmath import cos_sin, short_sum


def materialise[Tree](arrays: Tree) -> Tree:
    """The same pytree, which XLA must compute once and in a loop of its own."""
    return jax.lax.optimization_barrier(arrays)


def real_product(a: Any, b: Any) -> Any:
    """Re(a conj(b)), for `Split` numbers or ordinary complex ones."""
    return a.real * b.real + a.imag * b.imag


class Split(NamedTuple):
    """An array of complex numbers, as two real arrays. A pytree."""

    real: Any
    imag: Any

    @classmethod
    def of(cls, z: Any) -> "Split":
        """The parts of a complex array."""
        return cls(z.real, z.imag)

    @classmethod
    def phasor(cls, turns: Any) -> "Split":
        """exp(2 pi i turns)."""
        return cls(*cos_sin(turns))

    def astype(self, dtype: Any) -> "Split":
        """With each part in this real type."""
        return Split(self.real.astype(dtype), self.imag.astype(dtype))

    def plus(self, other: "Split") -> "Split":
        """self + other."""
        return Split(self.real + other.real, self.imag + other.imag)

    def scaled(self, factor: Any) -> "Split":
        """self times a real factor."""
        return Split(self.real * factor, self.imag * factor)

    def times(self, other: "Split") -> "Split":
        """self times other."""
        return Split(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    def times_conjugate(self, other: "Split") -> "Split":
        """self times conj(other)."""
        return Split(real_product(self, other), self.imag * other.real - self.real * other.imag)

    def joined(self) -> Array:
        """As an ordinary complex array."""
        return jax.lax.complex(self.real, self.imag)

    def total(self) -> Array:
        """The sum of an array (few, many), as a complex number in double precision."""
        return Split(*(short_sum(reduce(jnp.add, part)) for part in self)).astype(float).joined()
