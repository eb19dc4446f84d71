"""The outer loop of nested sampling (paper, sections II B and III B)."""

from collections.abc import Callable, Iterator
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec

from swig_paper.sampler.checkpoint import Checkpoint
from swig_paper.sampler.devices import Jit, jit, request_devices
from swig_paper.sampler.errors import InputError
from swig_paper.sampler.kernel import FLOOR, Kernel, check_kernel, rank
from swig_paper.sampler.run import Run
from swig_paper.sampler.sizes import check_sizes
from swig_paper.sampler.slices import Model
from swig_paper.sampler.state import Counts, Integrator, Particles, State
from swig_paper.sampler.step import advance, mesh_of, placed

STOP = -3.0  # a run ends when ln Z_live - ln Z_dead falls below this


@partial(jax.jit, static_argnames="lanes")
def evaluate(model: Model, x: Array, lanes: int) -> Array:
    """Return ln L (n,) at points (n, d), of which `lanes` are evaluated at once."""
    return jax.lax.map(lambda point: model.fast(model.slow(point), point), x, batch_size=lanes)


def first_state(
    log_likelihood: Callable[[np.ndarray], Any], dimension: int, live_points: int, seed: int
) -> State:
    """Draw the live points from the prior."""
    rng = np.random.default_rng(seed)
    x, label = rng.random((live_points, dimension)), rng.exponential(size=live_points)
    ranks = rank(np.fmax(np.asarray(log_likelihood(x)), FLOOR), label)
    if ranks.max() < FLOOR / 2:
        raise InputError(f"the likelihood is zero or NaN at all {live_points} draws from the prior")
    return State(
        particles=Particles(x, label, ranks, np.full(live_points, -np.inf)),
        integrator=Integrator(*np.array([0, -np.inf, np.inf])),
        counts=Counts(*np.array([live_points, 0.0, 0.0])),
        key=rng.integers(2**32, size=2, dtype=np.uint32),
    )


def iterate(
    model: Model,
    kernel: Kernel,
    state: State,
    max_lanes: int,
    devices: int,
    for_fast_blocks: Callable[[Any, Any], Any] | None = None,
    jit: Jit = jit,
) -> Iterator[tuple[State, Array]]:
    """Yield each iteration's state, and the `Particles.table` of its dead points, without end."""
    mesh = mesh_of(devices)
    model, kernel = jax.device_put((model, kernel), NamedSharding(mesh, PartitionSpec()))
    options = {"max_lanes": max_lanes, "devices": devices, "for_fast_blocks": for_fast_blocks}
    step, state = jit(advance), placed(state, devices)
    while True:
        state, dead, _ = step(model, kernel, state, **options)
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
    log_likelihood: Callable[[np.ndarray], Any] | None = None,
    for_fast_blocks: Callable[[Any, Any], Any] | None = None,
    jit: Jit = jit,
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
        log_likelihood: the model's ln L at points (n, d), if that spares compiling it again.
        for_fast_blocks: maps the model and a cache to the cache that the fast blocks get, for work
            that pays only if it is reused.
        jit: compiles the iteration.
    """
    deletions = check_sizes(live_points, devices)
    check_kernel(kernel)
    request_devices(devices)
    log_likelihood = log_likelihood or partial(evaluate, model, lanes=min(max_lanes, live_points))
    state = first_state(log_likelihood, kernel.dimension, live_points, seed)
    dead: list[np.ndarray] = []
    if checkpoint:
        settings = {"seed": seed, "live points": live_points, "kernel": kernel}
        store = Checkpoint(Path(checkpoint), settings, np.asarray(state.particles.loglikelihood))
        state, dead = store.resume(state, log_likelihood)

    steps = iterate(model, kernel, state, max_lanes, devices, for_fast_blocks, jit)
    log_z, log_z_live = state.integrator.logZ, state.integrator.logZ_live
    while log_z_live - log_z >= STOP:
        state, newly_dead = next(steps)
        dead.append(np.asarray(newly_dead))
        log_z, log_z_live = float(state.integrator.logZ), float(state.integrator.logZ_live)
        if checkpoint:
            store.save_if_due(state, dead)
        if progress:
            progress(log_z, log_z_live)

    live = jax.device_get(state.particles)
    points = Particles.from_table(
        np.concatenate([*dead, live.table(np)[np.argsort(live.loglikelihood)]])
    )
    countdown = np.arange(live_points, 0, -1)
    return Run(
        points=np.asarray(points.position),
        log_likelihood=np.asarray(points.loglikelihood),
        birth=np.asarray(points.loglikelihood_birth),
        live_points=np.r_[np.tile(countdown[:deletions], len(dead)), countdown],
        iterations=len(dead),
        slow_evaluations=int(state.counts.slow),
        fast_evaluations=int(state.counts.fast),
        stuck_slices=int(state.counts.stuck),
    )
