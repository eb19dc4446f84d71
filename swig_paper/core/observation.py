"""One segment of data with its prior, and a signal on its grid (paper, section III A)."""

from dataclasses import dataclass
from functools import cached_property

import erfa
import numpy as np

from swig_paper.core.clock import SIDEREAL_RATE, sidereal_time
from swig_paper.core.detectors import PAPER_DETECTORS, Detector, Network, network, respond
from swig_paper.core.priors import Prior
from swig_paper.core.waveform import PAPER_WAVEFORM, Approximant, Parameters, Ripple, binary_of


@dataclass(frozen=True)
class Observation:
    """Frequency-domain data of D detectors over the n frequencies of the band, and a prior."""

    name: str
    detectors: tuple[str, ...]
    trigger: float  # GPS
    duration: float  # s
    frequencies: np.ndarray  # (n,) Hz, spaced by 1 / duration
    strain: np.ndarray  # (D, n) 1/Hz, with time measured from the trigger
    psd: np.ndarray  # (D, n) 1/Hz, one-sided; infinite outside a detector's own band
    prior: Prior
    waveform: str = PAPER_WAVEFORM
    injection: dict[str, float] | None = None  # the 17 true values, as the prior defines them
    snr: tuple[float, ...] | None = None  # of the injection, optimal, in each detector
    seed: int = 0  # for the sampler, unless another is given

    @property
    def approximant(self) -> Approximant:
        """What computes the `waveform`."""
        return Ripple(self.waveform)

    @property
    def sites(self) -> tuple[Detector, ...]:
        """What each of the `detectors` is."""
        return tuple(PAPER_DETECTORS[name] for name in self.detectors)

    @property
    def network(self) -> Network:
        """Their geometry."""
        return network(self.sites)

    @cached_property
    def weights(self) -> np.ndarray:
        """The weights 4 df / S (D, n) of the inner product."""
        return 4 / (self.duration * self.psd)


def direction_of(event: Observation, p: Parameters) -> np.ndarray:
    """Return the Earth-fixed unit vector (..., 3) to the source, at the merger."""
    longitude = p["ra"] - sidereal_time(event.trigger) - SIDEREAL_RATE * p["geocent_time"]
    return erfa.s2c(longitude, p["dec"])


def arrivals(event: Observation, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Return each detector's gain for the components (D, C), and its time of arrival (D,)."""
    waveform, sky = event.approximant, (direction_of(event, p), np.float64(p["psi"]))
    plus, cross, delay = np.asarray(waveform.jit(respond)(event.network, *sky))
    turns = np.exp(1j * np.array(waveform.harmonics) * p["phase"])
    gains = np.kron(turns / p["luminosity_distance"], np.column_stack([plus, cross]))
    return gains, p["geocent_time"] + delay


def signal(event: Observation, p: Parameters) -> np.ndarray:
    """Return the signal (D, n) in 1/Hz of the 17 parameters, on the full grid."""
    f, (gains, times) = event.frequencies, arrivals(event, p)
    h = event.approximant.on_grid(f, binary_of(p))
    # This is `project` as a matrix product, whose rounding is part of the catalogue's data.
    return gains @ h * np.exp(-2j * np.pi * np.outer(times, f))
