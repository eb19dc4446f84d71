"""What the command settles for its whole process, which a library may not."""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module

from swig_paper.inference.configurations import Config
from swig_paper.support.sizes import CPU_LANES, LIVE_PER_DELETION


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
    from swig_paper.support.runtime import hardware, request_devices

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
