"""Likelihoods on the unit cube whose evidence and moments are known."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from swig_paper.sampler import Block, Kernel

PAIR = Kernel(2, (Block((0,), 2), Block((1,), 2, slow=False)))


class Mixture(NamedTuple):
    """Normalised Gaussians that lie well inside the cube, so Z = 1. The slow part is x[:split]."""

    means: np.ndarray  # (modes, d)
    precision: np.ndarray
    shares: np.ndarray
    slow_mask: np.ndarray
    periodic: np.ndarray

    def slow(self, x):
        return x * self.slow_mask

    def fast(self, cache, x):
        offset = cache + x * (1 - self.slow_mask) - self.means
        offset -= jnp.rint(offset) * self.periodic
        chi2 = jnp.einsum("mi,ij,mj->m", offset, self.precision, offset)
        scale = jnp.linalg.slogdet(self.precision / (2 * np.pi))[1] / 2
        return scale + jnp.logaddexp.reduce(jnp.log(self.shares) - chi2 / 2)


def mixture(means, covariance, shares=(1.0,), slow=1, periodic=()):
    index = np.arange(len(covariance))
    masks = 1.0 * (index < slow), 1.0 * np.isin(index, periodic)
    return Mixture(np.array(means), np.linalg.inv(covariance), np.array(shares), *masks)


class Step(NamedTuple):
    """ln L is `left` where x[0] < 0.5, and `right` elsewhere."""

    left: float
    right: float

    def slow(self, x):
        return x[0]

    def fast(self, cache, x):
        return jnp.where(cache < 0.5, self.left, self.right)


ROUND = mixture([[0.4, 0.6]], 0.03**2 * np.eye(2))
