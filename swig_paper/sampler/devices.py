"""How JAX computes: in float64, on which devices, and with what options (paper, section IV C).

Every module that computes with JAX imports this one, so that float64 is on before any array exists.
"""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from jax.extend.backend import clear_backends

from swig_paper.sampler.errors import InputError

# What compiles a function, of which the keyword arguments are constants: `jit`, or the like.
Jit = Callable[[Callable[..., Any]], Callable[..., Any]]

jax.config.update("jax_enable_x64", True)


def _with_patient_devices(flags: str) -> str:
    """Return XLA_FLAGS, with limits that let one virtual device wait long for another.

    By default XLA aborts the process after 40 s, and an iteration on the full grid can take longer.
    """
    if flags.strip() and not flags.lstrip().startswith("-"):  # then it names a file of flags
        try:
            flags = Path(flags).read_text()
        except (OSError, ValueError):
            return flags  # XLA will say what is wrong
    if "xla_cpu_collective" in flags:
        return flags
    limits = ("warn_stuck", "terminate")
    return flags + "".join(f" --xla_cpu_collective_call_{x}_timeout_seconds=86400" for x in limits)


# XLA reads these limits from the environment alone, and once.
os.environ["XLA_FLAGS"] = _with_patient_devices(os.environ.get("XLA_FLAGS", ""))

# A GPU adds scattered values in any order, as when time is marginalised, and it chooses between its
# kernels by timing them. Either would change the last bits of ln L, and so the path of every chain.
REPEATABLE_ON_GPU: dict[str, int] = {"xla_gpu_deterministic_ops": True}


def compiler_options() -> dict[str, int]:
    """Return options for `jax.jit`. LLVM's first level compiles sooner, and runs as fast."""
    if jax.default_backend() == "gpu":
        return REPEATABLE_ON_GPU
    if jax.default_backend() != "cpu":
        return {}
    return {"xla_cpu_prefer_vector_width": 512, "xla_backend_optimization_level": 1}


def request_devices(count: int) -> None:
    """Make sure that JAX has `count` devices: on a CPU, by restarting it with virtual ones."""
    if len(jax.devices()) >= count:
        return
    if jax.default_backend() != "cpu":
        raise InputError(f"{count} devices were asked for, but there are {len(jax.devices())}")
    clear_backends()
    jax.config.update("jax_num_cpu_devices", count)


@functools.cache
def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function with those options. Its keyword-only arguments are compiled in."""
    constants = inspect.getfullargspec(function).kwonlyargs
    return jax.jit(function, static_argnames=constants, compiler_options=compiler_options())
