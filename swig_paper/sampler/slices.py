"""Slice sampling (Neal 2003) of many chains at once, each at its own pace.

Every pass of the one loop evaluates one likelihood for every chain. A chain is a small state
machine: it steps out to the left, then to the right, then shrinks, then starts its next slice.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

MAX_SHRINKS = 60


class Model(Protocol):
    """A likelihood on the unit cube, as a JAX pytree, so that its arrays are not compiled in."""

    def slow(self, x: Array) -> Any:
        """The costly part at one point (d,). It may read the slow blocks' coordinates only."""

    def fast(self, cache: Any, x: Array) -> Array:
        """ln L at one point (d,), given what `slow` returned."""


class Slices(NamedTuple):
    """All the random choices for the S slices of one chain."""

    direction: Array  # (S, d), as long as the first bracket
    offset: Array  # (S,) share of the bracket that lies to the left
    left_steps: Array  # (S,) budgets for stepping out
    right_steps: Array  # (S,)
    shrink: Array  # (S, MAX_SHRINKS) uniform


class _Chain(NamedTuple):
    x: Array  # (d,)
    slice: Array
    fresh: Array  # the bracket of this slice has yet to be placed
    low: Array  # the bracket, in units of the direction
    high: Array
    left_steps: Array
    right_steps: Array
    shrinks: Array
    evaluations: Array
    stuck: Array


def draw_slices(
    key: Array, chains: int, factors: Array, columns: np.ndarray, max_steps: int
) -> Slices:
    """Draw every chain's slices from factors (S, d, d), mixing only the marked columns (S, d)."""
    count, size, _ = factors.shape
    u = jax.random.uniform(key, (chains, count, 2 + size + MAX_SHRINKS), minval=1e-15)
    left = jnp.floor(u[..., 1] * (max_steps + 1))  # a random split keeps the move reversible
    normal = jax.lax.erf_inv(2 * u[..., 2 : 2 + size] - 1) * columns
    unit = normal / jnp.linalg.norm(normal, axis=-1, keepdims=True)
    direction = jnp.einsum("sij,nsj->nsi", factors, unit)
    return Slices(direction, u[..., 0], left, max_steps - left, u[..., 2 + size :])


def _propose(chain: _Chain, slices: Slices, periodic: Array) -> tuple[_Chain, Array, Array]:
    """The chain with its bracket and budgets brought up to date, its next step, and that point."""
    now = jax.tree.map(lambda a: a.at[chain.slice].get(mode="clip"), slices._replace(shrink=None))  # type: ignore[arg-type]
    low, high, left, right = (
        jnp.where(chain.fresh, new, old)
        for new, old in [
            (-now.offset, chain.low),
            (1 - now.offset, chain.high),
            (now.left_steps, chain.left_steps),
            (now.right_steps, chain.right_steps),
        ]
    )
    # The cube's faces cut the bracket, so that nothing is evaluated outside the prior.
    free = periodic | (now.direction == 0)
    faces = -chain.x / now.direction, (1 - chain.x) / now.direction
    first = jnp.where(free, -jnp.inf, jnp.minimum(*faces)).max()
    last = jnp.where(free, jnp.inf, jnp.maximum(*faces)).min()
    left, right = left * (low > first), right * (high < last)
    low, high = jnp.maximum(low, first), jnp.minimum(high, last)

    uniform = slices.shrink.at[chain.slice, chain.shrinks].get(mode="clip")
    step = jnp.where(left > 0, low, jnp.where(right > 0, high, low + uniform * (high - low)))
    # A finished or stuck chain evaluates its own point, so the last pass leaves the right cache.
    step *= (chain.slice < len(slices.offset)) & (chain.shrinks < MAX_SHRINKS)
    y = chain.x + step * now.direction
    y = jnp.where(periodic, y - jnp.floor(y), jnp.clip(y, 0, 1))
    return chain._replace(low=low, high=high, left_steps=left, right_steps=right), step, y


def _advance(chain: _Chain, step: Array, y: Array, inside: Array, active: Array) -> _Chain:
    """The chain after learning whether its proposal `y` is inside the contour."""
    left = chain.left_steps > 0
    right = ~left & (chain.right_steps > 0)
    shrinking = ~left & ~right
    stuck = chain.shrinks >= MAX_SHRINKS
    accept = active & shrinking & (inside | stuck)
    return _Chain(
        x=jnp.where(accept, y, chain.x),
        slice=chain.slice + accept,
        fresh=accept,
        low=jnp.where(shrinking & (step < 0), step, chain.low - (left & inside)),
        high=jnp.where(shrinking & (step > 0), step, chain.high + (right & inside)),
        left_steps=jnp.where(left & inside, chain.left_steps - 1, 0),
        right_steps=jnp.where(right, (chain.right_steps - 1) * inside, chain.right_steps),
        shrinks=jnp.where(accept, 0, chain.shrinks + shrinking),
        evaluations=chain.evaluations + active,
        stuck=chain.stuck + (accept & stuck),
    )


def slice_chains(
    evaluate: Callable[[Array], tuple[Array, Any]],
    x: Array,
    slices: Slices,
    periodic: Array,
    result: Any,
) -> tuple[Array, Any, Array, Array]:
    """Take the chains x (n, d) through their slices.

    `evaluate` maps points (n, d) to whether they are inside the contour, and anything else, of the
    shapes in `result`. Returns the final points, that result at them, and for each chain the
    number of evaluations that it needed and of slices in which it got stuck.
    """
    count = slices.offset.shape[1]

    def one_pass(carry: tuple[_Chain, Any]) -> tuple[_Chain, Any]:
        chains, step, y = jax.vmap(_propose, (0, 0, None))(carry[0], slices, periodic)
        inside, result = evaluate(y)
        return jax.vmap(_advance)(chains, step, y, inside, chains.slice < count), result

    real, whole = jnp.zeros(len(x)), jnp.zeros(len(x), int)
    start = _Chain(x, whole, whole == 0, real, real, real, real, whole, whole, whole)
    end, result = jax.lax.while_loop(
        lambda c: (c[0].slice < count).any(), one_pass, (start, result)
    )
    return end.x, result, end.evaluations, end.stuck
