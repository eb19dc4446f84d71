"""Waveforms that are traced once for all shapes, and then kept in the user's cache folder."""

import functools
import hashlib
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path

import jax
import numpy as np
from jax import Array, export

from swig_paper.support import fastmath
from swig_paper.support.files import write_together
from swig_paper.support.runtime import CPU_OPTIONS, cache_folder, use_compilation_cache
from swig_paper.waveform import models, rewrite, ripple

# Binaries and frequencies. Each shape compiles the waveform again, so all that can shares this one.
TILE = (64, 128)


@functools.cache
def _traced(name: str, platform: str) -> export.Exported:
    sources = [Path(str(m.__file__)).read_text() for m in (fastmath, models, rewrite, ripple)]
    versions = [version(package) for package in ("jax", "jaxlib", "ripplegw")]
    key = hashlib.sha256(repr((platform, sources, versions)).encode()).hexdigest()[:16]
    path = cache_folder() / f"{name}-{key}.stablehlo"
    if not path.exists():
        function = ripple.vectorised if platform == "cpu" else ripple.stock
        b, n = export.symbolic_shape("b, n", constraints=["n >= 32"])
        shapes = [jax.ShapeDtypeStruct(s, np.float64) for s in [(n,), (b, len(models.BINARY))]]
        with jax.core.eval_context():  # the caller may be tracing, and ripple builds tables
            model = functools.partial(function, ripple.load(name))
            exported = export.export(jax.jit(model))(*shapes)
        write_together(path.parent, {path.name: bytes(exported.serialize())})
    return export.deserialize(bytearray(path.read_bytes()))


def _polarisations(name: str, f: Array | np.ndarray, binaries: Array) -> tuple[Array, Array]:
    # Without the barrier XLA repeats the waveform's last stage in everything that reads it.
    return jax.lax.optimization_barrier(_traced(name, jax.default_backend()).call(f, binaries))


_alone = jax.jit(_polarisations, static_argnums=0, compiler_options=CPU_OPTIONS)


def polarisations(
    name: str, f: Array | np.ndarray, binaries: Array | np.ndarray
) -> tuple[Array, Array]:
    """h+ and hx, each (b, n) in 1/Hz, of binaries (b, 11) at 32 or more frequencies (n,) in Hz."""
    use_compilation_cache()
    if isinstance(binaries, jax.core.Tracer):  # only the outermost jit may have options
        return _polarisations(name, f, binaries)
    return _alone(name, f, binaries)


@functools.cache
def pointwise(name: str) -> Callable[[Array | np.ndarray, Array], tuple[Array, Array]]:
    """`polarisations` of one binary (11,), which under `vmap` becomes one call for the batch."""

    @jax.custom_batching.custom_vmap
    def one(f: Array | np.ndarray, binary: Array) -> tuple[Array, Array]:
        plus, cross = polarisations(name, f, binary[None])
        return plus[0], cross[0]

    @one.def_vmap
    def many(
        _: int, __: list[bool], f: Array, binaries: Array
    ) -> tuple[tuple[Array, Array], tuple[bool, bool]]:
        return polarisations(name, f, binaries), (True, True)

    return one


def in_tiles(name: str, f: np.ndarray, binaries: np.ndarray) -> Iterator[tuple[Array, Array]]:
    """`polarisations` of up to 64 binaries on a grid of any length, as tiles of shape `TILE`.

    Spare rows and columns of a tile hold finite values that mean nothing. The tiles end early once
    every waveform is past its cutoff, and so is zero.
    """
    rows = jax.device_put(np.pad(binaries, ((0, TILE[0] - len(binaries)), (0, 0)), mode="edge"))
    # ripple divides by the first spacing, so frequencies may not repeat.
    pieces = np.r_[f, f[-1] + 1 + np.arange(-len(f) % TILE[1])].reshape(-1, TILE[1])
    for count, piece in enumerate(pieces, 1):
        yield (tile := polarisations(name, piece, rows))
        if count % 32 == 0 and not np.asarray(tile[0]).any():  # looking makes the device wait
            return


def on_grid(name: str, f: np.ndarray, binary: np.ndarray) -> np.ndarray:
    """h+ and hx (2, n) of one binary (11,) at any number of frequencies (n,)."""
    tiles = [[np.asarray(h)[0].copy() for h in tile] for tile in in_tiles(name, f, binary[None])]
    return np.concatenate([*tiles, np.zeros((2, len(f)))], axis=1)[:, : len(f)]
