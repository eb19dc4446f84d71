"""The kernel as one of blackjax's algorithms, for programs that run their own loop."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.sampler.devices import request_devices
from swig_paper.sampler.errors import InputError
from swig_paper.sampler.kernel import Kernel, check_kernel, floored, rank
from swig_paper.sampler.nested import evaluate
from swig_paper.sampler.sizes import check_sizes
from swig_paper.sampler.slices import Model
from swig_paper.sampler.state import Counts, Integrator, Particles, State
from swig_paper.sampler.step import advance, placed

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm

# A program of `devices.jit` has compiler options, so it could not be called within a user's `jit`.
_advance = jax.jit(advance, static_argnames=("max_lanes", "devices", "for_fast_blocks"))


def nested_swig(
    model: Model,
    kernel: Kernel,
    *,
    devices: int = 1,
    max_lanes: int = 4096,
    for_fast_blocks: Callable[[Any, Any], Any] | None = None,
) -> "SamplingAlgorithm":
    """Nested sampling with the Slice-within-Gibbs kernel, as `blackjax.nss` offers its own.

    Args:
        model: the likelihood on the unit cube, as a slow and a fast part.
        kernel: the blocks, and how they are sliced.
        devices: how many share the chains; on a CPU they are virtual.
        max_lanes: the most chains that run at once on a device, which bounds the memory.
        for_fast_blocks: as for `sample`.

    Returns a pair of pure functions. `init(position, rng_key=None)` makes a `State` from uniform
    draws (live points, d). `step(rng_key, state)` replaces the worst eighth of them, and returns
    the next state and blackjax's `NSInfo`: the points that died, and the work of each chain.
    """
    from blackjax.base import SamplingAlgorithm  # slow to import
    from blackjax.ns.base import NSInfo
    from blackjax.ns.integrator import init_integrator

    check_kernel(kernel)
    request_devices(devices)
    options = {"max_lanes": max_lanes, "devices": devices, "for_fast_blocks": for_fast_blocks}

    def init(position: Array, rng_key: Array | None = None) -> State:
        position = jnp.asarray(position, float)
        if position.ndim != 2 or position.shape[1] != kernel.dimension:
            raise InputError(
                f"the live points have shape {position.shape}, not (n, {kernel.dimension})"
            )
        check_sizes(count := len(position), devices)
        label = jax.random.exponential(jax.random.key(0) if rng_key is None else rng_key, (count,))
        log_l = floored(evaluate(model, position, lanes=min(max_lanes, count)))
        live: Any = Particles(position, label, rank(log_l, label), jnp.full(count, -np.inf, float))
        counts = Counts(*jnp.array([count, 0, 0], float))
        state = State(live, Integrator(*init_integrator(live)), counts, jnp.zeros(2, np.uint32))
        return placed(state, devices)

    def step(rng_key: Array, state: State) -> tuple[State, NSInfo]:
        state = state._replace(key=jax.random.bits(rng_key, state.key.shape, np.uint32))
        state, table, work = _advance(model, kernel, state, **options)
        dead: Any = Particles.from_table(table)
        return state, NSInfo(dead, work)

    functions: Any = init, step
    return SamplingAlgorithm(*functions)
