"""Programs that are traced once, and then kept in the user's cache folder.

JAX's own cache spares the compiler, but not the tracing before it, which takes seconds.
"""

import functools
import hashlib
import logging
import sys
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from importlib.metadata import version
from operator import attrgetter
from typing import Any

import jax
from jax import export
from jax.extend.mlir import refine_polymorphic_shapes

from swig_paper.digest import OF_PROGRAMS, PACKAGE, unchanged_digest
from swig_paper.sampler.devices import compiler_options
from swig_paper.sampler.errors import InputError
from swig_paper.support.cache import keep_trace, read_trace
from swig_paper.support.runtime import use_compilation_cache

_LIBRARIES = ("jax", "jaxlib", "ripplegw", "blackjax")  # whose code ends up in traces
_CONTAINERS = (tuple, list, dict, type(None))
_installed = functools.cache(version)
_programs: dict[Any, Any] = {}
_tracing = threading.RLock()  # so that two threads do not both make one program


def _code_of(folders: tuple[str, ...]) -> tuple[str, ...] | None:
    """Identify all the code that a trace can run, or return None if that is in doubt."""
    installed = [*map(_installed, _LIBRARIES)]
    loaded = [
        getattr(sys.modules.get(name), "__version__", _installed(name)) for name in _LIBRARIES
    ]
    ours = unchanged_digest(folders)
    return (ours, *installed) if ours and loaded == installed else None


def _require_double_precision() -> None:
    if not jax.config.jax_enable_x64:
        raise InputError(
            "swig_paper needs double precision, but jax_enable_x64 has been turned off"
        )


@functools.cache
def _announce() -> None:
    logging.getLogger("swig_paper").info(
        "A first run compiles for a minute, or several with higher modes."
    )


def stored(
    name: str, folders: tuple[str, ...], key: object, trace: Callable[[], export.Exported]
) -> export.Exported:
    """Return what `trace` does, from the cache folder if it has run before.

    Args:
        name: of the program.
        folders: those of the package whose code it may run.
        key: whatever else decides the trace, known by its `repr`.
        trace: makes the program.
    """
    _require_double_precision()
    code = _code_of(folders)
    settings = jax.default_backend(), jax.config.jax_default_matmul_precision
    name += "-" + hashlib.sha256(repr((code, settings, key)).encode()).hexdigest()[:16]
    if not (code and (content := read_trace(name))):
        _announce()
        with jax.core.eval_context():  # the caller may be tracing
            content = bytes(trace().serialize())
        if code and code == _code_of(folders):  # tracing imports more, which may be newer
            keep_trace(name, content)
    return export.deserialize(bytearray(content))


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


def _is_ours(thing: Any) -> bool:
    """Tell whether the traced folders define a class or function, whatever it calls itself."""
    try:
        module, name = thing.__module__, thing.__qualname__
        traced = tuple(f"{PACKAGE.name}.{folder}." for folder in OF_PROGRAMS)
        return module.startswith(traced) and attrgetter(name)(sys.modules[module]) is thing
    except (AttributeError, KeyError):
        return False


def _program(function: Any, tree: Any, shapes: tuple[Any, ...], options: tuple[Any, ...]) -> Any:
    def flat(*leaves: Any) -> Any:
        return function(*tree.unflatten(leaves), **dict(options))

    use_compilation_cache()
    owners = [kind for kind in _classes(tree) if kind not in _CONTAINERS]
    owners += [value for _, value in options if callable(value)]
    if not all(map(_is_ours, owners)):
        return jax.jit(flat, compiler_options=compiler_options())
    names = [(name, getattr(value, "__qualname__", str(value))) for name, value in options]
    classes = [(owner.__module__, owner.__qualname__) for owner in (function, *owners)]
    key = classes, str(tree), [(s.shape, s.dtype) for s in shapes], names
    found = stored(function.__name__, OF_PROGRAMS, key, lambda: _trace(flat, shapes))
    return jax.jit(found.call, compiler_options=compiler_options())


def cached_jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function of the traced folders as `sampler.devices.jit` does, and keep its trace.

    It returns arrays in tuples and dicts, or in classes that `jax.export` has been told of. Its
    positional arguments are pytrees. Its keyword arguments are compiled in, and are known by
    their `str`. Pytrees and functions from outside the package bring code that may have changed
    unseen, so with them it is traced in every process.
    """

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        _require_double_precision()
        leaves, tree = jax.tree.flatten(arguments)
        # These tell the arguments' types apart, many times sooner than `jax.typeof` would.
        kinds = tuple((getattr(a, "shape", ()), getattr(a, "dtype", type(a))) for a in leaves)
        key = function, tree, kinds, (constants := tuple(sorted(options.items())))
        with _tracing:
            if not (program := _programs.get(key)):
                shapes = tuple(map(jax.typeof, leaves))
                program = _programs[key] = _program(function, tree, shapes, constants)
        return program(*leaves)

    return call
