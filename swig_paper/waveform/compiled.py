"""Waveforms that are traced once for all shapes, and then kept in the user's cache folder.

A waveform has C components: h+ and hx of each of its harmonics in turn, which for most is one.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, export

from swig_paper.core.arithmetic import Split
from swig_paper.core.waveform import BINARY
from swig_paper.digest import OF_WAVEFORMS
from swig_paper.support.programs import cached_jit, stored
from swig_paper.waveform import models, ripple
from swig_paper.waveform.twisting import PARTS, twisted

# Each shape compiles the waveform again, so all but the sampler share this one: a stack of tiles,
# each of this many binaries and frequencies.
STACK, BINARIES, FREQUENCIES = 16, 16, 256
# Higher modes cost fifty times as much, so no lane is wasted on them. Their one shape has this many
# rows of this many frequencies, and each row has a binary and frequencies of its own.
_ROWS, _COLUMNS = 128, 96


def _has_higher_modes(name: str) -> bool:
    """Tell whether a model has several harmonics."""
    return len(models.WAVEFORMS[name].harmonics) > 1


@functools.cache
def _traced(name: str, platform: str) -> export.Exported:
    def trace() -> export.Exported:
        function = ripple.vectorised if platform == "cpu" else ripple.stock
        b, n = export.symbolic_shape("b, n", constraints=["n >= 32"])
        grid = (b, n) if _has_higher_modes(name) else (n,)
        shapes = [jax.ShapeDtypeStruct(s, np.float64) for s in [grid, (b, len(BINARY))]]
        return export.export(jax.jit(functools.partial(function, ripple.load(name))))(*shapes)

    return stored(name, OF_WAVEFORMS, None, trace)


def _components(name: str) -> int:
    return 2 * len(models.WAVEFORMS[name].harmonics)


def _model(f: Array | np.ndarray, binaries: Array, *, name: str) -> tuple[Array, ...]:
    # Without the barrier XLA repeats the waveform's last stage in everything that reads it.
    return jax.lax.optimization_barrier(_traced(name, jax.default_backend()).call(f, binaries))


def _twisted(*parts: Array) -> tuple[Array, ...]:
    split = jax.lax.optimization_barrier([*map(Split.of, parts)])
    return jax.lax.optimization_barrier(tuple(h.joined() for h in twisted(split)))


def _call(name: str, f: Array | np.ndarray, binaries: Array) -> tuple[Array, ...]:
    if not _has_higher_modes(name):
        return _model(f, binaries, name=name)
    return _twisted(*_model(jnp.tile(f, (len(binaries), 1)), binaries, name=name))


@functools.cache
def pointwise(name: str) -> Callable[[Array | np.ndarray, Array], tuple[Array, ...]]:
    """Return a traceable function of 32 or more frequencies (n,) and of one binary (11,).

    Under `vmap` it becomes one call for the batch.
    """

    @jax.custom_batching.custom_vmap
    def one(f: Array | np.ndarray, binary: Array) -> tuple[Array, ...]:
        return tuple(h[0] for h in _call(name, f, binary[None]))

    @one.def_vmap
    def many(_: int, __: list[bool], f: Array, binaries: Array) -> Any:
        return _call(name, f, binaries), (True,) * _components(name)

    return one


@cached_jit
def _stack(f: Array, binaries: Array, count: int, *, name: str) -> Array:
    """Compute h+ and hx (STACK, 2, BINARIES, FREQUENCIES) of `count` tiles, and then zeros."""

    def tile(i: Array, h: Array) -> Array:
        for k, component in enumerate(_call(name, f[i], binaries[i])):
            h = h.at[i, k].set(component)
        return h

    zeros = jnp.zeros((STACK, 2, BINARIES, FREQUENCIES), complex)
    return jax.lax.fori_loop(0, count, tile, zeros)


def _rows(f: np.ndarray) -> np.ndarray:
    # ripple divides by the first spacing, so frequencies may not repeat.
    return np.r_[f, f.max() + 1 + np.arange(-len(f) % FREQUENCIES)].reshape(-1, FREQUENCIES)


def _padded(rows: np.ndarray, multiple: int) -> np.ndarray:
    return rows.take(range(len(rows) + -len(rows) % multiple), axis=0, mode="clip")


def _by_rows(name: str, f: np.ndarray, binaries: np.ndarray, twist: bool) -> np.ndarray:
    """Return the `PARTS` (., b, n) of binaries (b, 11) at frequencies (n,), or the components."""
    rows = _padded(f, _COLUMNS).reshape(-1, _COLUMNS)
    grids, owners = np.tile(rows, (len(binaries), 1)), np.repeat(binaries, len(rows), axis=0)
    h = np.empty((_components(name) if twist else PARTS, len(grids), _COLUMNS), complex)
    for first in range(0, len(grids), _ROWS):
        some = slice(first, first + _ROWS)
        found = cached_jit(_model)(*(_padded(a[some], _ROWS) for a in (grids, owners)), name=name)
        for row, values in zip(
            h[:, some], cached_jit(_twisted)(*found) if twist else found, strict=True
        ):
            row[:] = np.asarray(values)[: len(row)]
    return h.reshape(len(h), len(binaries), -1)[..., : len(f)]


def along_grid(name: str, f: np.ndarray, binaries: np.ndarray) -> Iterator[Any]:
    """Yield components (STACK, C, BINARIES, FREQUENCIES) of up to 16 binaries, up a grid (n,).

    Spare entries are finite and mean nothing. The stacks end early once every waveform is past its
    cutoff, and so is zero.
    """
    rows, batch = _rows(f), np.tile(_padded(binaries, BINARIES), (STACK, 1, 1))
    for first in range(0, len(rows), STACK):
        some = rows[first : first + STACK]
        if _has_higher_modes(name):
            found = _by_rows(name, some.ravel(), binaries, twist=True)
            h: Any = np.zeros((STACK, len(found), BINARIES, FREQUENCIES), complex)
            tiles = found.reshape(*found.shape[:2], -1, FREQUENCIES).transpose(2, 0, 1, 3)
            h[: len(some), :, : len(binaries)] = tiles
        else:
            h = _stack(_padded(some, STACK), batch, len(some), name=name)
        yield h
        if not np.asarray(h)[0, 0, :, 0].any():
            return


def on_grid(name: str, f: np.ndarray, binary: np.ndarray) -> np.ndarray:
    """Return components (C, n) in 1/Hz, of one binary (11,) on a rising grid (n,) in Hz."""
    parts = [np.concatenate(np.asarray(h)[:, :, 0], 1) for h in along_grid(name, f, binary[None])]
    return np.hstack([*parts, np.zeros((len(parts[0]), len(f)))])[:, : len(f)]


def polarisations(name: str, f: np.ndarray, binaries: np.ndarray, twist: bool = True) -> np.ndarray:
    """Return components (C, b, n) in 1/Hz, of binaries (b, 11) at frequencies (n,) in Hz.

    Without `twist`, higher modes are left as their `PARTS`.
    """
    if _has_higher_modes(name):
        return _by_rows(name, f, binaries, twist)
    rows, batches = _rows(f), _padded(binaries, BINARIES).reshape(-1, BINARIES, binaries.shape[1])
    h = np.empty((_components(name), len(batches), BINARIES, *rows.shape), complex)
    tiles = np.indices((len(batches), len(rows))).reshape(2, -1).T
    for first in range(0, len(tiles), STACK):
        batch, row = tiles[first : first + STACK].T
        stack = _stack(
            _padded(rows[row], STACK), _padded(batches[batch], STACK), len(row), name=name
        )
        h[:, batch, :, row] = np.asarray(stack)[: len(row)]
    return h.reshape(len(h), -1, rows.size)[:, : len(binaries), : len(f)]


@dataclass(frozen=True)
class Compiled:
    """The `Approximant` that the package samples with: any of `WAVEFORMS`, fast, and kept."""

    name: str

    @property
    def harmonics(self) -> tuple[int, ...]:
        return models.WAVEFORMS[self.name].harmonics

    def __call__(self, f: Any, binary: Array) -> tuple[Array, ...]:
        return pointwise(self.name)(f, binary)

    def batch(self, f: np.ndarray, binaries: np.ndarray) -> np.ndarray:
        return polarisations(self.name, f, binaries)

    def parts(self, f: np.ndarray, binaries: np.ndarray) -> np.ndarray:
        """Do what `batch` does, but return the `PARTS` of any higher modes."""
        return polarisations(self.name, f, binaries, twist=False)

    def on_grid(self, f: np.ndarray, binary: np.ndarray) -> np.ndarray:
        return on_grid(self.name, f, binary)

    def along_grid(self, f: np.ndarray, binaries: np.ndarray) -> Iterator[Any]:
        return along_grid(self.name, f, binaries)

    def jit(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return cached_jit(function)
