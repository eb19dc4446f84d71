"""One Slice-within-Gibbs sweep of one chain, as the paper states it (sections II C and III B).

No run calls this. It is the text to read before `kernel` and `slices`, which make the same moves
for many chains at once, and the tests hold them against it.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from swig_paper.sampler.kernel import Kernel
from swig_paper.sampler.slices import Model


def slice_step(inside: Callable[[float], bool], max_steps: int, rng: np.random.Generator) -> float:
    """Draw a step along a line, of which 0 is `inside` (Neal 2003, figures 3 and 5)."""
    low = -rng.random()
    high, left = low + 1, rng.integers(max_steps + 1)
    right = max_steps - left
    while left and inside(low):  # step out...
        low, left = low - 1, left - 1
    while right and inside(high):
        high, right = high + 1, right - 1
    while not inside(step := rng.uniform(low, high)):  # ...and shrink
        low, high = (step, high) if step < 0 else (low, step)
    return step


def sweep(
    model: Model,
    kernel: Kernel,
    x: np.ndarray,
    covariance: np.ndarray,
    contour: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Move a point (d,) through each block in turn, and keep its ln L above the contour.

    The directions are drawn from the live points' `covariance` (d, d).
    """
    periodic, cache = np.isin(range(len(x)), kernel.periodic), None

    def wrapped(y: np.ndarray) -> np.ndarray:
        return np.where(periodic, y % 1, y)

    def inside(direction: np.ndarray, slow: bool, step: float) -> bool:
        y = wrapped(x + step * direction)
        if y.min() < 0 or y.max() > 1:
            return False
        return bool(model.fast(model.slow(y) if slow else cache, y) > contour)

    for block in sorted(kernel.blocks, key=lambda block: not block.slow):
        own = list(block.coordinates)
        factor = block.width * np.linalg.cholesky(covariance[np.ix_(own, own)])
        for _ in range(block.slices):
            unit, direction = rng.normal(size=len(own)), np.zeros(len(x))
            direction[own] = factor @ unit / np.linalg.norm(unit)
            step = slice_step(partial(inside, direction, block.slow), kernel.max_steps, rng)
            x = wrapped(x + step * direction)
        if block.slow:  # the fast blocks reuse the last waveform
            cache = model.slow(x)
    return x
