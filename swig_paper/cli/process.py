"""What the command settles for its whole process, which a library may not."""

import atexit
import ctypes
import gc
import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module

from swig_paper.core.configurations import Config
from swig_paper.sampler.sizes import CPU_LANES, LIVE_PER_DELETION

_YOUNG_OBJECTS = 500_000  # between collections of garbage; Python's 700 cost a run half a second
# glibc's `mallopt`: M_MMAP_THRESHOLD and M_TRIM_THRESHOLD, in bytes. Freed arrays up to the first
# size are used again, and are not handed back to the system, which would clear each page anew.
_MALLOC = {-3: 2**25, -1: 2**28}


def tune_memory() -> None:
    """Spend less time on managing memory, in a process that is the command's own."""
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)  # the system frees it all sooner than a last collection would
    with suppress(AttributeError, OSError, TypeError):  # other C libraries have no such function
        for option, size in _MALLOC.items():
            ctypes.CDLL(None).mallopt(option, size)


@contextmanager
def notices() -> Iterator[None]:
    """Print what the package logs."""
    log, handler = logging.getLogger("swig_paper"), logging.StreamHandler(sys.stderr)
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


def import_pictures() -> None:
    """Load matplotlib, which takes half a second, and at first several to list the fonts."""
    for module in ("figure", "backends.backend_agg"):
        import_module(f"matplotlib.{module}")


def share_cores(config: Config, chosen: bool) -> Config:
    """Start JAX. Unless the devices were `chosen`, a second core takes half of the chains."""
    # Threads would change the order of sums, and with it the last bits of the data.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from swig_paper.inference.strategies import strategy_of
    from swig_paper.sampler.devices import request_devices
    from swig_paper.support.runtime import hardware

    found = hardware()
    # Both halves must fill the same lanes as the whole would, so that every bit is the same.
    halves = strategy_of(config).live_points % (2 * CPU_LANES * LIVE_PER_DELETION) == 0
    spare = found["platform"] == "cpu" and int(found["cores"]) > 1
    if spare and halves and config.devices == 1 and not chosen:
        config = replace(config, devices=2)
    request_devices(config.devices)
    return config


def prepare_pictures() -> None:
    """Import for the pictures while the main thread waits for JAX."""
    threading.Thread(target=import_pictures).start()
