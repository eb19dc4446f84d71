"""One iteration of nested sampling, on one device or several (paper, section III C)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from swig_paper.sampler.kernel import Kernel, block_factors, replace_points
from swig_paper.sampler.sizes import LIVE_PER_DELETION
from swig_paper.sampler.slices import Model
from swig_paper.sampler.state import Counts, Integrator, Particles, State

AXIS = "live"
_GENERATOR = "philox4x32"  # JAX's default is slow to compile on a CPU
# Several chains share a lane, so that it has work while some of them have finished. But ordering
# the queue costs the square of its length.
_CHAINS_PER_LANE, _LONGEST_QUEUE = 4, 256

# The live points are divided between the devices, and each device holds all of the rest.
_EVERYWHERE: Any = PartitionSpec()
STATE_LAYOUT = State(PartitionSpec(AXIS), _EVERYWHERE, _EVERYWHERE, _EVERYWHERE)  # type: ignore[arg-type]


def mesh_of(devices: int) -> Mesh:
    """Return a row of the first `devices` devices."""
    return Mesh(np.array(jax.devices()[:devices]), (AXIS,))


def placed(state: State, devices: int) -> State:
    """Lay the state out as an iteration returns it, so that one program serves all of them."""
    mesh = mesh_of(devices)
    return jax.device_put(state, jax.tree.map(partial(NamedSharding, mesh), STATE_LAYOUT))


def _largest_divisor(number: int, most: int) -> int:
    return max(n for n in range(1, max(most, 1) + 1) if number % n == 0)


def _from_all_devices(shares: Any) -> Any:
    """Join each device's rows of a pytree. They travel as one table, which is one collective."""
    leaves, tree = jax.tree.flatten(shares)
    table = jax.lax.all_gather(jnp.column_stack(leaves), AXIS, tiled=True)
    ends = np.cumsum([leaf[0].size for leaf in leaves])
    columns = zip(jnp.split(table, ends[:-1], axis=1), leaves, strict=True)
    return jax.tree.unflatten(tree, [part.reshape(-1, *leaf.shape[1:]) for part, leaf in columns])


def advance(
    model: Model,
    kernel: Kernel,
    state: State,
    *,
    max_lanes: int,
    devices: int,
    for_fast_blocks: Callable[[Any, Any], Any] | None,
) -> tuple[State, Array, Counts]:
    """Replace the worst eighth of the live points. The arguments are those of `sample`.

    Returns the next state, the `Particles.table` of the points that died, and each chain's work.
    Devices exchange two arrays, the live points and the new points. The rest is replicated.
    """
    # Slow to import, and not needed once the trace is kept.
    from blackjax.ns import base
    from blackjax.ns.integrator import update_integrator

    deletions = len(state.particles.position) // LIVE_PER_DELETION
    lanes = _largest_divisor(deletions // devices, max_lanes)
    sharing = min(_CHAINS_PER_LANE, _LONGEST_QUEUE // lanes)
    queue = lanes * _largest_divisor(deletions // devices // lanes, sharing)

    def own_share(tree: Any) -> Any:
        device = jax.lax.axis_index(AXIS)
        return jax.tree.map(lambda a: a.reshape(devices, -1, *a.shape[1:])[device], tree)

    def on_device(model: Model, kernel: Kernel, state: State) -> tuple[State, Array, Counts]:
        def replacements(key: Array, now: State, contour: Array) -> tuple[Particles, Counts]:
            live, (start_key, chain_key) = now.particles, jax.random.split(key)
            survivors = jnp.argsort(live.loglikelihood)[deletions:]
            chosen = jax.random.choice(start_key, survivors, (deletions,), replace=False)
            seeds = jax.random.bits(chain_key, (deletions // queue, queue), np.uint64)
            starts = jax.tree.map(lambda a: a[chosen.reshape(seeds.shape)], live)
            factors = block_factors(kernel, jnp.asarray(live.position))
            options: dict[str, Any] = {"lanes": lanes, "for_fast_blocks": for_fast_blocks}
            evolve = partial(replace_points, model, kernel, factors, contour, **options)
            queues = jax.lax.map(lambda batch: evolve(*batch), own_share((seeds, starts)))
            return _from_all_devices(jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:]), queues))

        key = jax.random.wrap_key_data(jnp.asarray(state.key), impl=_GENERATOR)
        key, step_key = jax.random.split(key)
        outer = base.build_kernel(partial(base.delete_fn, num_delete=deletions), replacements)
        whole = state._replace(particles=_from_all_devices(state.particles))
        new, (dead, work) = outer(step_key, whole)
        following = State(
            particles=own_share(new.particles),
            integrator=Integrator(*update_integrator(state.integrator, new.particles, dead)),
            counts=jax.tree.map(lambda total, each: total + each.sum(), state.counts, work),
            key=jax.random.key_data(key),
        )
        return following, dead.table(), work

    return jax.shard_map(
        on_device,
        mesh=mesh_of(devices),
        in_specs=(_EVERYWHERE, _EVERYWHERE, STATE_LAYOUT),
        out_specs=(STATE_LAYOUT, _EVERYWHERE, _EVERYWHERE),
        check_vma=False,
    )(model, kernel, state)
