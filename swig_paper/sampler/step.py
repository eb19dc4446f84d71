"""One iteration of nested sampling, on one device or several (paper, section III C)."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, PartitionSpec

from swig_paper.sampler.kernel import Kernel, block_factors, replace_points
from swig_paper.sampler.slices import Model
from swig_paper.support.programs import cached_jit
from swig_paper.support.sizes import LIVE_PER_DELETION

AXIS = "live"
_GENERATOR = "philox4x32"  # JAX's default is slow to compile on a CPU
_CHAINS_PER_LANE, _LONGEST_QUEUE = 4, 256


class State(NamedTuple):
    """Everything that an iteration needs from the one before."""

    live: Array | np.ndarray  # (m, d + 3): position, label, ln L, and the contour of birth
    integrator: Array | np.ndarray  # (3,): ln X, ln Z of the dead and of the live points
    counts: Array | np.ndarray  # (3,): slow evaluations, fast evaluations, stuck slices
    key: Array | np.ndarray


STATE_LAYOUT = State(PartitionSpec(AXIS), PartitionSpec(), PartitionSpec(), PartitionSpec())  # type: ignore[arg-type]


def mesh_of(devices: int) -> Mesh:
    """The first so many devices, in a row."""
    return Mesh(np.array(jax.devices()[:devices]), (AXIS,))


def _divisor(number: int, most: int) -> int:
    return max(n for n in range(1, max(most, 1) + 1) if number % n == 0)


@cached_jit
def step(
    model: Model,
    kernel: Kernel,
    state: State,
    *,
    max_lanes: int,
    devices: int,
    for_fast_blocks: Callable[[Any, Any], Any] | None,
) -> tuple[Array, ...]:
    """Replace the worst points. Returns the fields of the next state, and then the dead points.

    Devices exchange two arrays, the live points and the new points; the rest is replicated.
    """
    # Slow to import, and not needed once the trace is kept.
    from blackjax.ns import base
    from blackjax.ns.integrator import NSIntegrator, update_integrator

    deletions = len(state.live) // LIVE_PER_DELETION
    lanes = _divisor(deletions // devices, max_lanes)
    sharing = min(_CHAINS_PER_LANE, _LONGEST_QUEUE // lanes)
    queue = lanes * _divisor(deletions // devices // lanes, sharing)

    def particles(rows: Array) -> Any:
        return base.StateWithLogLikelihood(rows[:, :-2], jnp.zeros(len(rows)), *rows[:, -2:].T)

    def rows_of(points: Any) -> Array:
        return jnp.column_stack([points.position, points.loglikelihood, points.loglikelihood_birth])

    def share(rows: Array) -> Array:
        return rows.reshape(devices, -1, *rows.shape[1:])[jax.lax.axis_index(AXIS)]

    def on_device(model: Model, kernel: Kernel, state: State) -> tuple[Array, ...]:
        def inner(key: Array, now: Any, contour: Array) -> tuple[Any, Array]:
            points, (start_key, chain_key) = now.particles, jax.random.split(key)
            survivors = jnp.argsort(points.loglikelihood)[deletions:]
            chosen = jax.random.choice(start_key, survivors, (deletions,), replace=False)
            seeds = jax.random.bits(chain_key, (deletions // queue, queue), np.uint64)
            starts = points.position[chosen].reshape(*seeds.shape, -1)
            factors = block_factors(kernel, points.position[:, :-1])
            options: dict[str, Any] = {"lanes": lanes, "for_fast_blocks": for_fast_blocks}
            evolve = partial(replace_points, model, kernel, factors, contour, **options)
            out = jax.lax.map(lambda batch: evolve(*batch), (share(seeds), share(starts)))
            rows, ranks, counts = jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:]), out)
            packed = jnp.column_stack([rows, ranks, jnp.full_like(ranks, contour), *counts])
            packed = jax.lax.all_gather(packed, AXIS, tiled=True)
            return particles(packed[:, :-3]), packed[:, -3:].sum(0)

        key = jax.random.wrap_key_data(jnp.asarray(state.key), impl=_GENERATOR)
        key, step_key = jax.random.split(key)
        outer = base.build_kernel(partial(base.delete_fn, num_delete=deletions), inner)
        live = jax.lax.all_gather(state.live, AXIS, tiled=True)
        new, info = outer(step_key, base.NSState(particles(live)))
        before = NSIntegrator(*state.integrator)
        return (
            share(rows_of(new.particles)),
            jnp.stack(update_integrator(before, new.particles, info.particles)),
            state.counts + info.update_info,
            jax.random.key_data(key),
            rows_of(info.particles),
        )

    everywhere = PartitionSpec()
    return jax.shard_map(
        on_device,
        mesh=mesh_of(devices),
        in_specs=(everywhere, everywhere, STATE_LAYOUT),
        out_specs=(*STATE_LAYOUT, everywhere),
        check_vma=False,
    )(model, kernel, state)
