"""One detector's strain in time, whatever it was read from."""

from typing import NamedTuple

import numpy as np

Span = tuple[float, float]  # the GPS times of a start and an end


class Flag(NamedTuple):
    """A stretch that fails one of GWOSC's checks."""

    name: str
    start: float  # GPS
    end: float


class Series(NamedTuple):
    """Evenly sampled strain. NaN marks what is missing."""

    start: float  # GPS of the first sample
    rate: int  # Hz
    values: np.ndarray
    label: str = ""  # whatever the file says of its detector
    flags: tuple[Flag, ...] = ()

    @property
    def end(self) -> float:
        """The GPS time one sample after the last."""
        return self.start + len(self.values) / self.rate

    def part(self, first: int, end: int) -> "Series":
        """Return the samples from index `first` up to `end`."""
        return self._replace(start=self.start + first / self.rate, values=self.values[first:end])


def runs(mask: np.ndarray) -> np.ndarray:
    """Return where each run of true values in a mask (n,) starts and ends, (k, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
