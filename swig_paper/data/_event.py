"""One segment of data, ready for a likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from swig_paper._priors import Prior

AFTER_TRIGGER = 2.0  # s of data that a segment holds after its trigger


@dataclass(frozen=True)
class Event:
    """Frequency-domain data of D detectors over the n frequencies of the band, and a prior."""

    name: str
    detectors: tuple[str, ...]
    trigger: float  # GPS
    duration: float  # s
    frequencies: np.ndarray  # (n,) Hz, spaced by 1 / duration
    strain: np.ndarray  # (D, n) 1/Hz, with time measured from the trigger
    psd: np.ndarray  # (D, n) 1/Hz, one-sided
    prior: Prior
    waveform: str = "IMRPhenomPv2_NRTidalv2"
    injection: dict[str, float] | None = None  # the 17 true values, as the prior defines them
    snr: tuple[float, ...] | None = None  # of the injection, optimal, in each detector
    seed: int = 0  # for the sampler, unless another is given
    marginalise: str | None = None  # overrides the choice of the paper's configurations
    report: dict[str, Any] | None = None  # on each detector's strain, if it came from files

    @cached_property
    def weights(self) -> np.ndarray:
        """4 df / S, (D, n): the weights of the inner product (paper, section III A)."""
        return 4 / (self.duration * self.psd)
