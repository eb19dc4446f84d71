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

from swig_paper.support import runtime  # noqa: F401  (float64 must be on before ripple is imported)
from swig_paper.waveform.distinct import without_repeats
from swig_paper.waveform.models import (
    BINARY,
    NSBH,
    NSBH_MAXIMUM_FREQUENCY,
    REFERENCE_FREQUENCY,
    WAVEFORMS,
)
from swig_paper.waveform.rewrite import evaluate_rewritten

Waveform = Callable[..., tuple[Array, ...]]


def _unload_ripple() -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] == "ripplegw"]
    return {name: sys.modules.pop(name) for name in names}


@functools.cache
def _ripple() -> tuple[ModuleType, Callable[..., tuple[Array, ...]]]:
    """ripple, and `harmonics` on top of it. It is slow to import, and a stored trace needs neither.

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
    """A model as a function of frequencies (n,) and of the 11 scalars. Never call it in a trace."""
    ripplegw, harmonics = _ripple()
    options = {"f_max": NSBH_MAXIMUM_FREQUENCY} if name == NSBH else {}
    model, physics = ripplegw.waveform(name, f_ref=REFERENCE_FREQUENCY, **options), WAVEFORMS[name]

    def one(f: Array, *binary: Array) -> tuple[Array, ...]:
        chirp_mass, q, *rest = binary
        names = ("s1_x", "s1_y", "s1_z", "s2_x", "s2_y", "s2_z", "lambda_1", "lambda_2", "iota")
        eta = jnp.minimum(q / (1 + q) ** 2, 0.25 - 1e-14)  # rounding past 1/4 gives NaN
        fixed = {"M_c": chirp_mass, "eta": eta, "d_L": 1.0, "phase_c": 0.0}
        p = fixed | dict(zip(names, rest, strict=True))
        if len(physics.harmonics) > 1:
            return harmonics(f, p, physics.precession)
        h = model(f, p)
        return h["p"], h["c"]

    return without_repeats(one) if len(physics.harmonics) > 1 else one


def stock(model: Waveform, f: Array, binaries: Array) -> tuple[Array, ...]:
    """h+ and hx of each harmonic, (b, n) in 1/Hz, of binaries (b, 11) at frequencies (n,) in Hz."""
    return jax.vmap(lambda binary: model(f, *binary))(binaries)


def vectorised(model: Waveform, f: Array, binaries: Array) -> tuple[Array, ...]:
    """The same as `stock`, several times faster on a CPU."""
    try:
        jaxpr = jax.make_jaxpr(model)(f, *[1.0] * len(BINARY))
        columns = list(jax.lax.optimization_barrier(tuple(binaries.T)))
        return tuple(jax.vmap(lambda binary: evaluate_rewritten(jaxpr, f, binary))(columns))
    except Exception as error:  # the rewrite reads JAX's internals, which may change in any way
        warnings.warn(f"using stock ripple, which is slower on CPUs: {error!r}", stacklevel=2)
        return stock(model, f, binaries)
