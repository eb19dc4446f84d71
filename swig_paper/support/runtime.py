"""JAX's process-wide state: float64, the compilation cache, devices and compile time.

Every module that computes with JAX imports this one, so that float64 is on before any array exists.
"""

import functools
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import jax
from jax.extend.backend import clear_backends

from swig_paper.support.cache import keep_compiled_programs
from swig_paper.support.cpu import cores, cpu_name
from swig_paper.support.errors import InputError

jax.config.update("jax_enable_x64", True)


def _with_patient_devices(flags: str) -> str:
    """XLA_FLAGS, with limits that let one virtual device wait for another as long as it must.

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

_compile_spans: list[tuple[float, float]] = []


@functools.cache
def use_compilation_cache() -> None:
    """Keep compiled programs on disk, unless the user has configured JAX's cache already."""
    if not jax.config.values["jax_compilation_cache_dir"]:
        keep_compiled_programs()


def hardware() -> dict[str, str | int]:
    """What this process computes on."""
    device = jax.devices()[0]
    name = cpu_name() if device.platform == "cpu" else device.device_kind
    return {"platform": device.platform, "device": name, "cores": cores()}


def compiler_options() -> dict[str, int]:
    """For `jax.jit`. On a CPU, LLVM's first level compiles a third sooner, and runs as fast."""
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


def _note_compilation(event: str, start_time: float, end_time: float, **_: str | int) -> None:
    if event.startswith("/jax/core/compile/"):
        _compile_spans.append((start_time, end_time))


jax.monitoring.register_event_time_span_listener(_note_compilation)


@contextmanager
def stopwatch(seconds: dict[str, float], stage: str) -> Iterator[None]:
    """Add the block's wall time to seconds[stage], but tracing and compiling to "compile"."""
    first, start = len(_compile_spans), time.time()
    yield
    compiling, reached = 0.0, start
    for begin, end in sorted(_compile_spans[first:]):  # spans nest, so take their union
        compiling += max(0.0, end - max(begin, reached))
        reached = max(reached, end)
    seconds["compile"] = seconds.get("compile", 0.0) + compiling
    seconds[stage] = seconds.get(stage, 0.0) + time.time() - start - compiling
