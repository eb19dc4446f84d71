"""Random numbers that each chain makes as it needs them, from its seed and a counter.

A chain's path thus depends on no other chain, nor on when or where it runs. The generator is
SplitMix64 (Steele, Lea and Flood 2014).
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike


def child(seed: Array, index: ArrayLike) -> Array:
    """Return the index-th 64 bits of a seed's stream, which can seed another. Both broadcast."""
    z = seed + (jnp.asarray(index, np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> 31)


def uniform(seed: Array, index: ArrayLike) -> Array:
    """Return the same as a number strictly between 0 and 1."""
    return ((child(seed, index) >> 12).astype(np.int64) + 0.5) * 2.0**-52
