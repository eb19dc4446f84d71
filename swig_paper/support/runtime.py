"""JAX's process-wide state: float64, the compilation cache, devices and compile time.

Every module that computes with JAX imports this one, so that float64 is on before any array exists.
"""

import functools
import hashlib
import os
import platform
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import jax
import platformdirs
from jax.extend.backend import clear_backends

from swig_paper.support.errors import InputError

jax.config.update("jax_enable_x64", True)

# XLA aborts the process if one virtual device waits 40 s for another, as it may on the full grid.
# It reads these limits from the environment alone, and once.
if "xla_cpu_collective" not in (_flags := os.environ.get("XLA_FLAGS", "")):
    os.environ["XLA_FLAGS"] = _flags + "".join(
        f" --xla_cpu_collective_call_{limit}_timeout_seconds=86400"
        for limit in ("warn_stuck", "terminate")
    )

_CACHE_BYTES = 2**31
_compile_spans: list[tuple[float, float]] = []


def _cpu_field(name: str) -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            key, _, value = line.partition(":")
            if key.strip() == name:
                return value.strip()
    return ""


def _cpu_name() -> str:
    name = _cpu_field("model name") or platform.processor() or platform.machine()
    # A virtual machine gives one name to generations of very different speeds.
    family = _cpu_field("cpu family")
    return f"{name} (family {family} model {_cpu_field('model')})" if family else name


def hardware() -> dict[str, str | int]:
    """What this process computes on."""
    device = jax.devices()[0]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    name = _cpu_name() if device.platform == "cpu" else device.device_kind
    return {"platform": device.platform, "device": name, "cores": cores or 1}


@functools.cache
def cache_folder() -> Path:
    """The user's cache folder, or a temporary one if that cannot be written."""
    folder = Path(os.environ.get("SWIG_PAPER_CACHE") or platformdirs.user_cache_dir("swig_paper"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        warnings.warn(
            f"cannot write to {folder} ({error.strerror}): compiling afresh", stacklevel=2
        )
        return Path(tempfile.mkdtemp(prefix="swig_paper-"))
    return folder


@functools.cache
def program_folder() -> Path:
    """The part of the cache folder for this kind of CPU."""
    # Nodes of a cluster share a home folder, but not always an instruction set.
    cpu = hashlib.sha256((_cpu_field("flags") or _cpu_name()).encode()).hexdigest()[:8]
    (folder := cache_folder() / f"programs-{cpu}").mkdir(exist_ok=True)
    return folder


@functools.cache
def use_compilation_cache() -> None:
    """Keep compiled programs on disk, unless the user has configured JAX's cache already."""
    if jax.config.values["jax_compilation_cache_dir"]:
        return
    jax.config.update("jax_compilation_cache_dir", str(program_folder() / "compiled"))
    # A size limit also makes JAX lock the folder, so that concurrent runs can share it.
    jax.config.update("jax_compilation_cache_max_size", _CACHE_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


def compiler_options() -> dict[str, int]:
    """For `jax.jit`. On a CPU, LLVM's first level compiles a third sooner, and runs as fast."""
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
