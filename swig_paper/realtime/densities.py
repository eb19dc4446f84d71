"""The likelihood and the prior at many points of the cube, for weighing them."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.model import CubeLikelihood
from swig_paper.realtime.coordinates.proposal import Proposal
from swig_paper.sampler.kernel import FLOOR
from swig_paper.support.ahead import ahead
from swig_paper.support.programs import cached_jit

# Points in one call: enough to hide the call's cost, and few enough to waste little on padding.
_LEAST_BATCH, _MOST_LANES = 256, 8192


class Evaluations(NamedTuple):
    """What the likelihood says of n points of the cube."""

    points: np.ndarray  # (n, d), where they lie in the cube of the same model without a proposal
    log_likelihood: np.ndarray  # (n,) marginalised; `FLOOR` where it is zero or NaN
    log_prior_ratio: np.ndarray  # (n,) the rest of what the sampler sees


def with_proposal(model: CubeLikelihood, proposal: Proposal | None = None) -> CubeLikelihood:
    """Return the same likelihood under another proposal, or under none."""
    coordinates: Any = model.coordinates
    return replace(model, coordinates=replace(coordinates, proposal=proposal or Proposal.uniform()))


@cached_jit
def _evaluations(model: Any, x: Array, *, lanes: int) -> tuple[Array, Array, Array]:
    def one(point: Array) -> tuple[Array, Array, Array]:
        cache, coordinates = model.slow(point), model.coordinates
        proposed = coordinates.proposal.transform(point)
        ratio = coordinates.log_prior_ratio(cache.coordinates, coordinates.quantiles(point))
        moved = jnp.r_[jnp.stack(list(proposed.values())), point[len(proposed) :]]
        return moved, model.fast(cache, point), ratio

    return jax.lax.map(one, x, batch_size=lanes)


def log_densities(model: CubeLikelihood, x: np.ndarray) -> Evaluations:
    """Return ln L and the prior's ratio at points (n, d), without drawing the marginalised."""
    lanes = min(model.max_lanes, _MOST_LANES)
    size, held = lanes * -(-_LEAST_BATCH // lanes), model.on_device

    def batch(start: int) -> tuple[np.ndarray, ...]:
        rows = x.take(range(start, start + size), 0, mode="clip")
        return tuple(map(np.asarray, _evaluations(held, rows, lanes=lanes)))

    later = [ahead(partial(batch, start)) for start in range(size, len(x), size)]
    batches = [batch(0), *(result() for result in later)]
    points, sampled, ratio = (np.concatenate(a)[: len(x)] for a in zip(*batches, strict=True))
    allowed = np.isfinite(sampled)
    ratio = np.where(allowed, ratio, 0)
    return Evaluations(points, np.where(allowed, sampled - ratio, FLOOR), ratio)
