"""The outer loop of nested sampling (paper, sections II B and III B)."""

from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.ns.integrator import init_integrator
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from swig_paper.sampler.checkpoint import Checkpoint
from swig_paper.sampler.kernel import FLOOR, Kernel, floored, rank
from swig_paper.sampler.run import Run
from swig_paper.sampler.slices import Model
from swig_paper.sampler.step import AXIS, STATE_LAYOUT, State, particles, step
from swig_paper.support.errors import InputError
from swig_paper.support.runtime import request_devices
from swig_paper.support.sizes import LIVE_PER_DELETION, check_sizes

STOP = -3.0  # ln Z_live - ln Z_dead


def lane_count(chains: int, max_lanes: int) -> int:
    """The largest batch that divides the chains evenly."""
    return max(n for n in range(1, max_lanes + 1) if chains % n == 0)


def map_points(
    model: Model, finish: Callable[..., Any], lanes: int, x: np.ndarray, *more: np.ndarray
) -> Any:
    """finish(model, cache, x, *more) at every row of x, in batches of one shape.

    `model.slow` is left outside any jit, so a model that jits its own pieces compiles them once.
    """
    batches, model = [], jax.device_put(model)
    for first in range(0, len(x), lanes):
        rows = [a.take(range(first, first + lanes), axis=0, mode="clip") for a in (x, *more)]
        batches.append(finish(model, jax.vmap(model.slow)(jnp.asarray(rows[0])), *rows))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(x)], *batches)


@jax.jit
def _first_ranks(model: Model, cache: Any, x: Array, label: Array) -> Array:
    return rank(floored(jax.vmap(model.fast)(cache, x)), label)


def first_state(model: Model, dimension: int, live_points: int, lanes: int, seed: int) -> State:
    """Live points drawn from the prior."""
    rng = np.random.default_rng(seed)
    x, label = rng.random((live_points, dimension)), rng.exponential(size=live_points)
    ranks = map_points(model, _first_ranks, lanes, x, label)
    if ranks.max() < FLOOR / 2:
        raise InputError(f"the likelihood is zero or NaN at all {live_points} draws from the prior")
    live = np.column_stack([x, label, ranks, np.full(live_points, -np.inf)])
    integrator = jax.jit(lambda rows: init_integrator(particles(rows)))(live)
    key = rng.integers(2**32, size=2, dtype=np.uint32)
    return State(
        jnp.asarray(live), integrator, jnp.array([live_points, 0.0, 0.0]), jnp.asarray(key)
    )


def iterate(
    model: Model, kernel: Kernel, state: State, lanes: int, devices: int
) -> Iterator[tuple[State, Array]]:
    """Each iteration's state and dead points, without end."""
    mesh = Mesh(np.array(jax.devices()[:devices]), (AXIS,))
    model, kernel = jax.device_put((model, kernel), NamedSharding(mesh, PartitionSpec()))
    layout = jax.tree.map(lambda spec: NamedSharding(mesh, spec), STATE_LAYOUT)
    while True:
        state = jax.device_put(state, layout)  # moves nothing after the first, but saves a retrace
        state, dead = step(model, kernel, state, len(state.live) // LIVE_PER_DELETION, lanes, mesh)
        yield state, dead


def sample(
    model: Model,
    kernel: Kernel,
    *,
    seed: int = 0,
    live_points: int = 512,
    devices: int = 1,
    max_lanes: int = 4096,
    progress: Callable[[float, float], None] | None = None,
    checkpoint: str | PathLike[str] | None = None,
) -> Run:
    """Sample `model` under a uniform prior on the unit cube, until little evidence is left.

    Args:
        model: the likelihood, as a slow and a fast part.
        kernel: the blocks, and how they are sliced.
        seed: decides every random choice.
        live_points: a multiple of 8; an iteration replaces an eighth of them.
        devices: how many share the chains; on a CPU they are virtual.
        max_lanes: the most chains that run at once on a device, which bounds the memory.
        progress: is given ln Z_dead and ln Z_live after each iteration.
        checkpoint: a file to which the run saves itself as it goes, and from which it resumes.
    """
    deletions = check_sizes(live_points, devices)
    moved = {i for block in kernel.blocks for i in block.coordinates}
    if moved != set(range(kernel.dimension)) or not any(b.slow for b in kernel.blocks):
        raise InputError("a kernel needs a slow block, and its blocks must cover its coordinates")
    if any(not 0 < len(b.coordinates) == len(set(b.coordinates)) for b in kernel.blocks):
        raise InputError("each block of a kernel needs coordinates, and each of them once")
    if min(kernel.sweeps, *(block.slices for block in kernel.blocks)) < 1:
        raise InputError("a kernel needs at least one sweep, and a slice in every block")
    request_devices(devices)
    lanes = lane_count(deletions // devices, max_lanes)
    state = first_state(model, kernel.dimension, live_points, lanes, seed)
    dead: list[np.ndarray] = []
    if checkpoint:
        settings = {"seed": seed, "live points": live_points, "devices": devices, "lanes": lanes}
        store = Checkpoint(Path(checkpoint), settings | {"kernel": kernel}, state)
        state, dead = store.resume()

    steps = iterate(model, kernel, state, lanes, devices)
    while not dead or float(state.integrator.logZ_live) - float(state.integrator.logZ) >= STOP:
        state, newly_dead = next(steps)
        dead.append(np.asarray(newly_dead))
        if checkpoint:
            store.save_if_due(state, dead)
        if progress:
            progress(float(state.integrator.logZ), float(state.integrator.logZ_live))

    live = np.asarray(state.live)
    rows = np.concatenate([*dead, live[np.argsort(live[:, -2])]])
    countdown = np.arange(live_points, 0, -1)
    alive = np.r_[np.tile(countdown[:deletions], len(dead)), countdown]
    slow, fast, stuck = map(int, np.asarray(state.counts))
    return Run(rows[:, :-3], rows[:, -2], rows[:, -1], alive, len(dead), slow, fast, stuck)
