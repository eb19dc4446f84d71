"""A model whose spins and phase are defined at another frequency than the one it was traced for.

Gravity has no scale: if the masses grow by a factor, the same signal comes at frequencies that are
lower by it, with an amplitude that is larger by its square.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from swig_paper.core.waveform import BINARY
from swig_paper.waveform.compiled import Compiled
from swig_paper.waveform.twisting import MODES


@dataclass(frozen=True)
class Rescaled(Compiled):
    """`Compiled`, at a reference frequency that is `factor` times the usual one."""

    factor: float

    def _heavier(self, f: Any, binaries: Any) -> tuple[Any, Any]:
        return f / self.factor, binaries * np.where(np.equal(BINARY, "chirp_mass"), self.factor, 1)

    def __call__(self, f: Any, binary: Array) -> tuple[Array, ...]:
        return tuple(h / self.factor**2 for h in super().__call__(*self._heavier(f, binary)))

    def batch(self, f: np.ndarray, binaries: np.ndarray) -> np.ndarray:
        return super().batch(*self._heavier(f, binaries)) / self.factor**2

    def parts(self, f: np.ndarray, binaries: np.ndarray) -> np.ndarray:
        parts = super().parts(*self._heavier(f, binaries))
        parts[: len(MODES)] /= self.factor**2  # any others are rotations
        return parts

    def on_grid(self, f: np.ndarray, binary: np.ndarray) -> np.ndarray:
        return super().on_grid(*self._heavier(f, binary)) / self.factor**2

    def along_grid(self, f: np.ndarray, binaries: np.ndarray) -> Iterator[Any]:
        stacks = super().along_grid(*self._heavier(f, binaries))
        return (np.asarray(h) / self.factor**2 for h in stacks)
