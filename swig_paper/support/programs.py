"""Programs that are traced once, and then kept in the user's cache folder.

JAX's own cache spares the compiler, but not the tracing before it, which takes seconds.
"""

import functools
import hashlib
import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
from jax import export
from jax.extend.mlir import refine_polymorphic_shapes

from swig_paper.support.files import write_together
from swig_paper.support.runtime import compiler_options, program_folder, use_compilation_cache

PACKAGE = Path(__file__).parent.parent


@functools.cache
def digest(*patterns: str) -> str:
    """Changes with the package's files that match the patterns, and with the libraries."""
    paths = sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))
    versions = [version(package) for package in ("jax", "jaxlib", "ripplegw", "blackjax")]
    return hashlib.sha256(repr([versions, *map(Path.read_bytes, paths)]).encode()).hexdigest()


@functools.cache
def _announce() -> None:
    logging.getLogger("swig_paper").info(
        "A first run compiles for a minute, or several with higher modes."
    )


def stored(name: str, key: object, trace: Callable[[], export.Exported]) -> export.Exported:
    """What `trace` returns, from the cache folder if it has run before with this name and key."""
    key = hashlib.sha256(repr((jax.default_backend(), key)).encode()).hexdigest()[:16]
    path = program_folder() / f"{name}-{key}.stablehlo"
    if not path.exists():
        _announce()
        with jax.core.eval_context():  # the caller may be tracing
            write_together(path.parent, {path.name: bytes(trace().serialize())})
    return export.deserialize(bytearray(path.read_bytes()))


def _trace(function: Callable[..., Any], shapes: tuple[Any, ...]) -> export.Exported:
    traced = export.export(jax.jit(function))(*shapes)
    if not traced.uses_global_constants:
        return traced
    # It calls a trace that serves all shapes. Settle those now, and not at every load.
    settled = refine_polymorphic_shapes(traced.mlir_module().encode(), enable_shardy=True)
    return replace(traced, mlir_module_serialized=settled, uses_global_constants=False)


def _classes(tree: Any) -> Iterable[type]:
    if node := tree.node_data():
        yield node[0]
    for child in tree.children():
        yield from _classes(child)


@functools.cache
def _program(function: Any, tree: Any, shapes: tuple[Any, ...], options: tuple[Any, ...]) -> Any:
    def flat(*leaves: Any) -> Any:
        return function(*tree.unflatten(leaves), **dict(options))

    use_compilation_cache()
    owners = {*_classes(tree), *(value for _, value in options if callable(value))}
    if any(owner.__module__.split(".")[0] not in ("builtins", PACKAGE.name) for owner in owners):
        return jax.jit(flat, compiler_options=compiler_options())
    names = [getattr(value, "__qualname__", str(value)) for _, value in options]
    key = digest("*/*.py"), str(tree), [(s.shape, s.dtype) for s in shapes], names
    found = stored(function.__name__, key, lambda: _trace(flat, shapes))
    return jax.jit(found.call, compiler_options=compiler_options())


def cached_jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `jax.jit`, for a function that returns arrays in plain tuples and dicts.

    Its positional arguments are pytrees. Its keyword arguments are compiled in, and are known by
    their `str`. Pytrees and functions from outside the package bring code that may have changed
    unseen, so with them it is traced in every process.
    """

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        leaves, tree = jax.tree.flatten(arguments)
        shapes = tuple(map(jax.typeof, leaves))
        return _program(function, tree, shapes, tuple(sorted(options.items())))(*leaves)

    return call
