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
from swig_paper.support.ahead import in_batches
from swig_paper.support.programs import cached_jit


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
def _evaluations(model: Any, x: Array, h: Array, *, lanes: int) -> tuple[Array, Array, Array]:
    def one(row: tuple[Array, Array]) -> tuple[Array, Array, Array]:
        (point, components), coordinates = row, model.coordinates
        u, proposed = coordinates.quantiles(point), coordinates.proposal.transform(point)
        cache = model.cache(u, coordinates.binary(u), *components)
        moved = jnp.r_[jnp.stack(list(proposed.values())), point[len(proposed) :]]
        return moved, model.fast(cache, point), coordinates.log_prior_ratio(cache.coordinates, u)

    return jax.lax.map(one, (x, h), batch_size=lanes)


def _batch(model: CubeLikelihood, x: np.ndarray) -> tuple[Array, ...]:
    # The waveform is a program of its own, so that it is not compiled again.
    h = model.waveform.batch(model.nodes.frequencies, model.on_device.binaries(x))
    return _evaluations(model.on_device, x, h.swapaxes(0, 1), lanes=min(model.max_lanes, len(x)))


def log_densities(model: CubeLikelihood, x: np.ndarray) -> Evaluations:
    """Return ln L and the prior's ratio at points (n, d), without drawing the marginalised."""
    size = model.batch_size
    rows = x.take(range(len(x) + -len(x) % size), 0, mode="clip")
    found = in_batches(partial(_batch, model), rows.reshape(-1, size, x.shape[1]))
    points, sampled, ratio = (a[: len(x)] for a in found)
    allowed = np.isfinite(sampled)
    ratio = np.where(allowed, ratio, 0)
    return Evaluations(points, np.where(allowed, sampled - ratio, FLOOR), ratio)
