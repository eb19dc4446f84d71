"""Which CPU this process runs on."""

import os
import platform
from contextlib import suppress
from pathlib import Path


def _field(name: str) -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            key, _, value = line.partition(":")
            if key.strip() == name:
                return value.strip()
    return ""


def cpu_name() -> str:
    """Return the CPU's name, with the numbers of its generation."""
    name = _field("model name") or platform.processor() or platform.machine()
    # A virtual machine gives one name to generations of very different speeds.
    family = _field("cpu family")
    return f"{name} (family {family} model {_field('model')})" if family else name


def cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def instruction_set() -> str:
    """Return a text that differs between CPUs which cannot run each other's compiled programs."""
    return _field("flags") or cpu_name()
