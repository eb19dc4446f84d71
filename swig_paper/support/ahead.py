"""Work that a spare core may do before its result is wanted.

Such work must depend on nothing that changes meanwhile, so that no result depends on the cores.
"""

import functools
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from swig_paper.support.cpu import cores

_MOST_THREADS = 4  # more would queue for Python's lock


def has_spare_core() -> bool:
    """Tell whether JAX computes on one CPU device, and this process may use several cores."""
    # Virtual devices take the cores themselves, and wait for one another in every iteration.
    return cores() > 1 and [device.platform for device in jax.devices()] == ["cpu"]


@functools.cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(cores(), _MOST_THREADS), "swig_paper")


def ahead[T](work: Callable[[], T]) -> Callable[[], T]:
    """Return a function that returns the work's result, or raises its error. Call it at most once.

    A spare core starts on the work now. Without one, it is done when the function is called.
    """
    return _threads().submit(work).result if has_spare_core() else work


def in_batches(work: Callable[..., Iterable[Any]], *batches: Iterable[Any]) -> list[np.ndarray]:
    """Do the work on each batch of its arguments, on all cores, and join the arrays it returns."""

    def finished(*arguments: Any) -> list[np.ndarray]:
        return [*map(np.asarray, work(*arguments))]

    first, *others = (functools.partial(finished, *each) for each in zip(*batches, strict=True))
    later = [*map(ahead, others)]
    return [*map(np.concatenate, zip(first(), *(result() for result in later), strict=True))]
