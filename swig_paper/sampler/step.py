"""One iteration of nested sampling, on one device or several (paper, section III C)."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from blackjax.ns import base
from blackjax.ns.integrator import NSIntegrator, update_integrator
from jax import Array
from jax.sharding import Mesh, PartitionSpec

from swig_paper.sampler.kernel import Kernel, block_factors, replace_points
from swig_paper.sampler.slices import Model
from swig_paper.support.runtime import CPU_OPTIONS

AXIS = "live"
_GENERATOR = "philox4x32"  # JAX's default is slow to compile on a CPU


class State(NamedTuple):
    """Everything that an iteration needs from the one before."""

    live: Array  # (m, d + 3): position, label, ln L, and the contour of birth
    integrator: NSIntegrator
    counts: Array  # (3,): slow evaluations, fast evaluations, stuck slices
    key: Array


STATE_LAYOUT = State(PartitionSpec(AXIS), PartitionSpec(), PartitionSpec(), PartitionSpec())  # type: ignore[arg-type]


def particles(rows: Array) -> base.StateWithLogLikelihood:
    """Rows of `State.live`, as blackjax holds them."""
    return base.StateWithLogLikelihood(rows[:, :-2], jnp.zeros(len(rows)), rows[:, -2], rows[:, -1])


def _rows(points: base.StateWithLogLikelihood) -> Array:
    return jnp.column_stack([points.position, points.loglikelihood, points.loglikelihood_birth])


@partial(
    jax.jit,
    static_argnames=("deletions", "lanes", "mesh"),
    compiler_options=CPU_OPTIONS,
)
def step(
    model: Model, kernel: Kernel, state: State, deletions: int, lanes: int, mesh: Mesh
) -> tuple[State, Array]:
    """Replace the worst points, `lanes` chains at a time on each device. Also returns the dead.

    Devices exchange two arrays, the live points and the new points; the rest is replicated.
    """

    def share(rows: Array) -> Array:
        return rows.reshape(mesh.size, -1, *rows.shape[1:])[jax.lax.axis_index(AXIS)]

    def on_device(model: Model, kernel: Kernel, state: State) -> tuple[State, Array]:
        def inner(
            key: Array, now: base.NSState, contour: Array
        ) -> tuple[base.StateWithLogLikelihood, Array]:
            points, keys = now.particles, jax.random.split(key, deletions // lanes + 1)
            order = jnp.argsort(points.loglikelihood)
            chosen = order[
                jax.random.choice(
                    keys[0], jnp.arange(deletions, len(order)), (deletions,), replace=False
                )
            ]
            factors = block_factors(kernel, points.position[:, :-1])
            starts = points.position[chosen].reshape(deletions // lanes, lanes, -1)
            batches = share(keys[1:]), share(starts)
            out = jax.lax.map(
                lambda b: replace_points(model, kernel, factors, contour, *b), batches
            )
            rows, ranks, counts = jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:]), out)
            packed = jnp.column_stack([rows, ranks, jnp.full_like(ranks, contour), *counts])
            packed = jax.lax.all_gather(packed, AXIS, tiled=True)
            return particles(packed[:, :-3]), packed[:, -3:].sum(0)

        key, step_key = jax.random.split(jax.random.wrap_key_data(state.key, impl=_GENERATOR))
        outer = base.build_kernel(partial(base.delete_fn, num_delete=deletions), inner)
        live = jax.lax.all_gather(state.live, AXIS, tiled=True)
        new, info = outer(step_key, base.NSState(particles(live)))
        integrator = update_integrator(state.integrator, new.particles, info.particles)
        counts = state.counts + info.update_info
        return State(
            share(_rows(new.particles)), integrator, counts, jax.random.key_data(key)
        ), _rows(info.particles)

    everywhere = PartitionSpec()
    return jax.shard_map(
        on_device,
        mesh=mesh,
        in_specs=(everywhere, everywhere, STATE_LAYOUT),
        out_specs=(STATE_LAYOUT, everywhere),
        check_vma=False,
    )(model, kernel, state)
