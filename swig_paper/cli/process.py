"""What the command settles for its whole process, which a library may not."""

import argparse
import atexit
import gc
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module

from swig_paper.cli.options import config_of
from swig_paper.core.configurations import Config
from swig_paper.sampler.sizes import CPU_LANES, LIVE_PER_DELETION
from swig_paper.support.memory import keep_freed_memory

_YOUNG_OBJECTS = 500_000  # between collections of garbage; Python's 700 cost a run half a second


def tune_memory() -> None:
    """Spend less time on managing memory, in a process that is the command's own."""
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)  # the system frees it all sooner than a last collection would
    keep_freed_memory()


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


def share_cores(args: argparse.Namespace) -> Config:
    """Start JAX for the flags' configuration. Without --devices, a spare core shares the chains."""
    # Threads would change the order of sums, and with it the last bits of the data.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from swig_paper.inference.strategies import strategy_of
    from swig_paper.sampler.devices import request_devices
    from swig_paper.support.runtime import hardware

    config, found = config_of(args), hardware()
    # Both halves must fill the same lanes as the whole would, so that every bit is the same.
    halves = strategy_of(config).live_points % (2 * CPU_LANES * LIVE_PER_DELETION) == 0
    spare = found["platform"] == "cpu" and int(found["cores"]) > 1
    if spare and halves and config.devices == 1 and args.devices is None:
        config = replace(config, devices=2)
    request_devices(config.devices)
    return config
