"""ripple's models as functions of frequency and of one vector of parameters."""

import functools
import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from unittest import mock

import jax
import jax.numpy as jnp
from jax import Array

from swig_paper.core.waveform import BINARY, REFERENCE_FREQUENCY, ripple_arguments
from swig_paper.waveform.distinct import without_repeats
from swig_paper.waveform.models import NSBH, NSBH_MAXIMUM_FREQUENCY, WAVEFORMS
from swig_paper.waveform.rewrite import evaluate_rewritten

Waveform = Callable[..., tuple[Array, ...]]


def _unload_ripple() -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] == "ripplegw"]
    return {name: sys.modules.pop(name) for name in names}


@functools.cache
def _ripple() -> tuple[ModuleType, Callable[..., tuple[Array, ...]]]:
    """Import ripple, and `harmonics` on top of it. That is slow, and a stored trace needs neither.

    ripple computes its tables as it is imported, in whatever precision JAX then has. So if the user
    has imported it already, we import a second copy, and leave theirs in its place.

    One table is on a grid that XLA would share between the cores. That would change the last bits
    of the waveform with their number, and in time every chain.
    """
    theirs = _unload_ripple()
    unshared = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
    linspace = jax.jit(jnp.linspace, static_argnums=2, compiler_options=unshared)
    try:
        with mock.patch.object(jnp, "linspace", linspace):
            ours = import_module("ripplegw")
        from swig_paper.waveform.harmonics import harmonics
    finally:
        if theirs:
            _unload_ripple()
            sys.modules.update(theirs)
    return ours, harmonics


def load(name: str) -> Waveform:
    """Return a model as a function of frequencies (n,) and of the 11 scalars.

    It returns h+ and hx, or with higher modes their `PARTS`. Never call `load` in a trace.
    """
    ripplegw, harmonics = _ripple()
    options = {"f_max": NSBH_MAXIMUM_FREQUENCY} if name == NSBH else {}
    model, physics = ripplegw.waveform(name, f_ref=REFERENCE_FREQUENCY, **options), WAVEFORMS[name]

    def one(f: Array, *binary: Array) -> tuple[Array, ...]:
        p = ripple_arguments(*binary)
        if len(physics.harmonics) > 1:
            return harmonics(f, p, physics.precession)
        h = model(f, p)
        return h["p"], h["c"]

    return without_repeats(one) if len(physics.harmonics) > 1 else one


def _axis(f: Array) -> int | None:
    return 0 if f.ndim > 1 else None


def stock(model: Waveform, f: Array, binaries: Array) -> tuple[Array, ...]:
    """Return the model's results (b, n), for binaries (b, 11) at frequencies (n,) or (b, n)."""
    return jax.vmap(lambda own, binary: model(own, *binary), (_axis(f), 0))(f, binaries)


def vectorised(model: Waveform, f: Array, binaries: Array) -> tuple[Array, ...]:
    """Do what `stock` does, several times faster on a CPU."""
    try:
        jaxpr = jax.make_jaxpr(model)(f[0] if f.ndim > 1 else f, *[1.0] * len(BINARY))
        columns = list(jax.lax.optimization_barrier(tuple(binaries.T)))
        rewritten = functools.partial(evaluate_rewritten, jaxpr)
        return tuple(jax.vmap(rewritten, (_axis(f), 0))(f, columns))
    except Exception as error:  # the rewrite reads JAX's internals, which may change in any way
        warnings.warn(f"using stock ripple, which is slower on CPUs: {error!r}", stacklevel=2)
        return stock(model, f, binaries)
