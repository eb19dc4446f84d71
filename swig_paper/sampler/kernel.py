"""The Slice-within-Gibbs kernel, which replaces points above a contour (paper, section III B)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.sampler.draws import child, uniform
from swig_paper.sampler.errors import InputError
from swig_paper.sampler.slices import Model, Slices, draw_slices, rows_at, slice_chains
from swig_paper.sampler.state import Counts, Particles

FLOOR = -1e20  # stands in for NaN and -inf; anesthetic would drop anything below -1e30
_TIE_BREAK = 1e-10  # relative to ln L: far above its rounding, and far below what matters
_FEW = 16  # coordinates; leaving some of so few out of a computation saves nothing


class Block(NamedTuple):
    """Coordinates that move together."""

    coordinates: tuple[int, ...]
    slices: int  # in each sweep
    slow: bool = True  # False: reuse the cache. All slow blocks run before the fast ones.
    width: float = 2.0  # of the first bracket, in standard deviations of the live points
    # False: random directions. True: each coordinate in turn, with the later ones following their
    # regression on it, and the earlier ones held still.
    axes: bool = False


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Kernel:
    """A schedule of slices on the unit cube."""

    dimension: int = field(metadata={"static": True})
    blocks: tuple[Block, ...] = field(metadata={"static": True})
    periodic: tuple[int, ...] = field(default=(), metadata={"static": True})
    max_steps: int = field(default=9, metadata={"static": True})  # of stepping out, in one slice
    sweeps: int = 1  # not static: any number of sweeps runs the same compiled program


def check_kernel(kernel: Kernel) -> None:
    """Refuse a kernel that could not explore the whole cube."""
    moved = {i for block in kernel.blocks for i in block.coordinates}
    if moved != set(range(kernel.dimension)) or not any(b.slow for b in kernel.blocks):
        raise InputError("a kernel needs a slow block, and its blocks must cover its coordinates")
    if any(not 0 < len(b.coordinates) == len(set(b.coordinates)) for b in kernel.blocks):
        raise InputError("each block of a kernel needs coordinates, and each of them once")
    if min(kernel.sweeps, *(block.slices for block in kernel.blocks)) < 1:
        raise InputError("a kernel needs at least one sweep, and a slice in every block")


def floored(log_l: Array) -> Array:
    """Return ln L, with NaN and -inf made finite."""
    return jnp.where(log_l > FLOOR, log_l, FLOOR)


def rank(log_l: Any, label: Any) -> Any:
    """Add to ln L a trace of the point's exponential random label, which orders a plateau."""
    return log_l + _TIE_BREAK * (1 + abs(log_l)) * label


def _mask(kernel: Kernel, coordinates: tuple[int, ...]) -> np.ndarray:
    return np.isin(np.arange(kernel.dimension), coordinates)


def block_factors(kernel: Kernel, live: Array) -> Array:
    """Return each block's width times its Cholesky factor (B, d, k), from live points (m, d)."""
    centre = jnp.angle(jnp.exp(2j * np.pi * live).sum(0)) / (2 * np.pi)
    unwrapped = live - jnp.rint(live - centre) * _mask(kernel, kernel.periodic)
    covariance = jnp.atleast_2d(jnp.cov(unwrapped.T))
    # A little more variance lets the factorisation work even if all live points coincide.
    covariance += jnp.diag(1e-10 * jnp.diag(covariance) + 1e-30)
    # Row j of pick[b] selects the block's j-th coordinate; rows past its last are zero.
    eye = np.eye(kernel.dimension)
    size = min(len(eye), max(_FEW, *(len(block.coordinates) for block in kernel.blocks)))
    pick = np.zeros((len(kernel.blocks), size, len(eye)))
    for rows, block in zip(pick, kernel.blocks, strict=True):
        rows[: len(block.coordinates)] = eye[list(block.coordinates)]
    factors = jnp.linalg.cholesky(pick @ covariance @ pick.mT + (np.eye(size) - pick @ pick.mT))
    return np.array([block.width for block in kernel.blocks])[:, None, None] * pick.mT @ factors


def _schedule(kernel: Kernel, slow: bool) -> tuple[np.ndarray, np.ndarray]:
    """List each slow or fast slice's block (S,), and the columns that it mixes (S, d)."""
    blocks, columns, index = [], [], np.arange(kernel.dimension)
    for b, block in enumerate(kernel.blocks):
        size = len(block.coordinates)
        for k in range(block.slices * (block.slow == slow)):
            blocks.append(b)
            columns.append(index == k % size if block.axes else index < size)
    return np.array(blocks), np.array(columns)


def replace_points(
    model: Model,
    kernel: Kernel,
    factors: Array,
    contour: Array,
    seeds: Array,
    start: Particles,
    lanes: int,
    for_fast_blocks: Callable[[Any, Any], Any] | None,
) -> tuple[Particles, Counts]:
    """Evolve n chains above the contour.

    Args:
        model, kernel, for_fast_blocks: as for `sample`.
        factors: from `block_factors`.
        contour: the rank that a point must exceed.
        seeds: (n,) one for each chain.
        start: the n live points from which the chains start.
        lanes: how many chains are evaluated at once.

    Returns the new points, and the work that each chain did.
    """
    periodic = jnp.asarray(_mask(kernel, kernel.periodic))
    x, label = jnp.asarray(start.position), jnp.asarray(start.label)

    def judge(cache: Any, chains: Array, y: Array) -> tuple[Array, Array]:
        log_l = floored(jax.vmap(model.fast)(cache, y))
        return rank(log_l, label[chains]) > contour, log_l

    def slow(chains: Array, y: Array) -> tuple[Array, Any]:
        cache = jax.vmap(model.slow)(y)
        inside, log_l = judge(cache, chains, y)
        return inside, (log_l, cache)

    def fast(caches: Any, chains: Array, y: Array) -> tuple[Array, Array]:
        cache = jax.tree.map(lambda a: rows_at(a, chains), caches)
        return judge(cache, chains, y)

    def draw(is_slow: bool, index: Array) -> Slices:
        blocks, columns = _schedule(kernel, is_slow)
        one = partial(draw_slices, factors=factors[blocks], columns=columns)
        return jax.vmap(partial(one, max_steps=kernel.max_steps))(child(seeds, index))

    def slow_slices(x: Array, slices: Slices) -> tuple[Array, Any, Array, Array]:
        """Take the slow slices. A pass steps all coordinates, so later ones are left out."""
        end = max(_FEW, *(1 + max(block.coordinates) for block in kernel.blocks if block.slow))

        def evaluate(chains: Array, y: Array) -> tuple[Array, Any]:
            return slow(chains, jnp.hstack([y, rows_at(x[:, end:], chains)]))

        slices = slices._replace(direction=slices.direction[..., :end])
        y, found, work, stuck = slice_chains(evaluate, x[:, :end], slices, periodic[:end], lanes)
        return jnp.hstack([y, x[:, end:]]), found, work, stuck

    def sweep(index: Array, carry: tuple[Array, Array, Counts]) -> tuple[Array, Array, Counts]:
        x, log_l, counts = carry
        slices = draw(True, 2 * index + 1)
        x, (log_l, caches), work, stuck = slow_slices(x, slices)
        counts = Counts(counts.slow + work, counts.fast, counts.stuck + stuck)
        if not all(block.slow for block in kernel.blocks):
            if for_fast_blocks:
                caches = jax.vmap(partial(for_fast_blocks, model))(caches)
            slices = draw(False, 2 * index + 2)
            x, log_l, work, stuck = slice_chains(partial(fast, caches), x, slices, periodic, lanes)
            counts = Counts(counts.slow, counts.fast + work, counts.stuck + stuck)
        return x, log_l, counts

    none = jnp.zeros(len(x), int)
    carry = x, jnp.zeros(len(x)), Counts(none, none, none)
    x, log_l, counts = jax.lax.fori_loop(0, kernel.sweeps, sweep, carry)

    # A Gibbs step for the label: exponential, above the least value that clears the contour.
    least = jnp.maximum(0, (contour - log_l) / (_TIE_BREAK * (1 + jnp.abs(log_l))))
    label = least - jnp.log(uniform(seeds, 0))
    ranks = jnp.maximum(rank(log_l, label), jnp.nextafter(contour, jnp.inf))
    return Particles(x, label, ranks, jnp.full_like(ranks, contour)), counts
