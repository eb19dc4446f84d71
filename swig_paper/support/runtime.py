"""What a run says of this process: its hardware, and where its time went."""

import functools
import time
from collections.abc import Iterator
from contextlib import contextmanager

import jax

from swig_paper.support.cache import keep_compiled_programs
from swig_paper.support.cpu import cores, cpu_name

_compile_spans: list[tuple[float, float]] = []


@functools.cache
def use_compilation_cache() -> None:
    """Keep compiled programs on disk, unless the user has configured JAX's cache already."""
    if not jax.config.values["jax_compilation_cache_dir"]:
        keep_compiled_programs()


def hardware() -> dict[str, str | int]:
    """Describe what this process computes on."""
    device = jax.devices()[0]
    name = cpu_name() if device.platform == "cpu" else device.device_kind
    return {"platform": device.platform, "device": name, "cores": cores()}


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
