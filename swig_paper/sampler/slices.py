"""Slice sampling (Neal 2003) of many chains at once, each at its own pace.

A chain is a small state machine: it steps out to the left, then to the right, then shrinks, then
starts its next slice. Every pass of the one loop evaluates a likelihood for the chains that are
furthest behind, so that all finish at about the same time and few lanes stand idle.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from swig_paper.sampler import devices  # noqa: F401  (for float64)
from swig_paper.sampler.draws import child, uniform

MAX_SHRINKS = 60  # by then a bracket is about as narrow as rounding


class Model(Protocol):
    """A likelihood on the unit cube, as a JAX pytree, so that its arrays are not compiled in."""

    def slow(self, x: Any) -> Any:
        """Compute the costly part at a point (d,), from the slow blocks' coordinates alone."""

    def fast(self, cache: Any, x: Any) -> Array:
        """Return ln L at one point (d,), given what `slow` returned."""


class Slices(NamedTuple):
    """All the random choices for the S slices of one chain."""

    direction: Array  # (S, d), as long as the first bracket
    offset: Array  # (S,) share of the bracket that lies to the left
    left_steps: Array  # (S,) budgets for stepping out
    right_steps: Array  # (S,)
    seed: Array  # (S,) for shrinking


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


class _Pass(NamedTuple):
    """What one pass of the loop hands to the next."""

    chains: _Chain
    result: Any  # of the chains that it evaluated
    busy: Array  # some chain had slices left


def materialise[Tree](arrays: Tree) -> Tree:
    """Return the same pytree, which XLA must compute once and in its own loop."""
    return jax.lax.optimization_barrier(arrays)


def rows_at(table: ArrayLike, index: Array | np.ndarray) -> Array:
    """Return table[index], for indices that are known to lie within it."""
    return jnp.asarray(table).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def draw_slices(seed: Array, factors: Array, columns: np.ndarray, max_steps: int) -> Slices:
    """Draw one chain's slices from factors (S, d, k), mixing only the marked columns (S, d)."""
    seeds = child(seed, np.arange(len(columns)))
    width = np.flatnonzero(columns.any(0))[-1] + 1
    weights = columns[:, :width].astype(float)
    if columns.sum(1).max() > 1:  # the bracket is placed at random, so one column needs no sign
        weights = weights * jax.lax.erf_inv(2 * uniform(seeds[:, None], 3 + np.arange(width)) - 1)
        weights /= jnp.linalg.norm(weights, axis=-1, keepdims=True)
    direction = (factors[..., :width] * weights[:, None]).sum(-1)
    left = jnp.floor(uniform(seeds, 1) * (max_steps + 1))  # a random split keeps it reversible
    return Slices(direction, uniform(seeds, 0), left, max_steps - left, child(seeds, 2))


def _propose(chain: _Chain, slices: Slices, periodic: Array) -> tuple[_Chain, Array, Array]:
    """Bring the bracket and the budgets up to date, and return the next step and its point too."""
    now = jax.tree.map(lambda a: a.at[chain.slice].get(mode="clip"), slices)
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

    within = low + uniform(now.seed, chain.shrinks) * (high - low)
    step = jnp.where(left > 0, low, jnp.where(right > 0, high, within))
    # A finished or stuck chain evaluates its own point.
    step *= (chain.slice < len(slices.offset)) & (chain.shrinks < MAX_SHRINKS)
    y = chain.x + step * now.direction
    y = jnp.where(periodic, y - jnp.floor(y), jnp.clip(y, 0, 1))
    return chain._replace(low=low, high=high, left_steps=left, right_steps=right), step, y


def _advance(chain: _Chain, step: Array, y: Array, inside: Array) -> _Chain:
    """Update the chain, now that it is known whether its proposal `y` is inside the contour."""
    left = chain.left_steps > 0
    right = ~left & (chain.right_steps > 0)
    shrinking = ~left & ~right
    stuck = chain.shrinks >= MAX_SHRINKS
    accept = shrinking & (inside | stuck)
    return _Chain(
        x=jnp.where(accept, y, chain.x),
        slice=chain.slice + accept,
        fresh=accept,
        low=jnp.where(shrinking & (step < 0), step, chain.low - (left & inside)),
        high=jnp.where(shrinking & (step > 0), step, chain.high + (right & inside)),
        left_steps=jnp.where(left & inside, chain.left_steps - 1, 0),
        right_steps=jnp.where(right, (chain.right_steps - 1) * inside, chain.right_steps),
        shrinks=jnp.where(accept, 0, chain.shrinks + shrinking),
        evaluations=chain.evaluations + 1,
        stuck=chain.stuck + (accept & stuck),
    )


def _queue(progress: Array, lanes: int) -> tuple[Array, Array]:
    """Pick the chains (lanes,) that have got least far, and give each its place (n,) in line."""
    index = np.arange(len(progress), dtype=np.int32)
    if lanes == len(index):
        return jnp.asarray(index), jnp.asarray(index)
    # Counting is quicker than XLA's sort for so few, and fuses with the rest of the pass.
    key = progress.astype(np.int32) * len(index) + index
    place = (key[:, None] > key).sum(1, dtype=np.int32)
    return ((place == index[:lanes, None]) * index).sum(1, dtype=np.int32), place


def slice_chains(
    evaluate: Callable[[Array, Array], tuple[Array, Any]],
    x: Array,
    slices: Slices,
    periodic: Array,
    lanes: int,
) -> tuple[Array, Any, Array, Array]:
    """Take n chains through their slices.

    Args:
        evaluate: maps the indices of some chains (lanes,) and their points (lanes, d) to whether
            those are inside the contour (lanes,), and to any other result.
        x: the first points (n, d).
        slices: of each chain, so with a leading axis of n.
        periodic: (d,) marks the coordinates that wrap.
        lanes: divides n.

    Returns the final points, the other result at them, and for each chain the number of
    evaluations that it needed and of slices in which it got stuck.
    """
    count = slices.offset.shape[1]

    def one_pass(last: Array, before: _Pass) -> _Pass:
        chains, step, y = jax.vmap(_propose, (0, 0, None))(before.chains, slices, periodic)
        active = chains.slice < count
        chosen, place = _queue(chains.slice, lanes)
        chosen = jnp.where(active.any(), chosen, last)
        inside, result = evaluate(chosen, materialise(rows_at(y, chosen)))
        moved = jax.vmap(_advance)(chains, step, y, inside.at[place].get(mode="clip"))
        served = active & (place < lanes)
        chains = jax.tree.map(lambda a, b: jnp.where(served, a.T, b.T).T, moved, before.chains)
        return _Pass(chains, result, active.any())

    def finish(chains: _Chain, last: Any) -> tuple[_Chain, Any]:
        """Run any slices that are left, and then one pass for the results of the chains `last`."""
        _, shapes = jax.eval_shape(evaluate, last, x[:lanes])
        first = _Pass(chains, jax.tree.map(jnp.zeros_like, shapes), jnp.array(True))
        final = jax.lax.while_loop(lambda now: now.busy, partial(one_pass, last), first)
        return final.chains, final.result

    real, whole = jnp.zeros(len(x)), jnp.zeros(len(x), int)
    start = _Chain(
        x,
        slice=whole,
        fresh=whole == 0,
        low=real,
        high=real,
        left_steps=real,
        right_steps=real,
        shrinks=whole,
        evaluations=whole + 1,  # for the last pass
        stuck=whole,
    )
    end, results = jax.lax.scan(finish, start, np.arange(len(x), dtype=np.int32).reshape(-1, lanes))
    results = jax.tree.map(lambda a: a.reshape(len(x), *a.shape[2:]), results)
    return end.x, results, end.evaluations, end.stuck
