"""Simulated data: a network's Gaussian noise, and a signal in it (paper, section IV A).

They are made in the frequency domain, so they need no window and no vetting.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib import resources

import numpy as np

from swig_paper.data.conditioning import band
from swig_paper.data.conditioning.band import Band, Frequency, Spectrum, value_for
from swig_paper.data.conditioning.noise import Curve
from swig_paper.physics.detectors import DETECTORS
from swig_paper.physics.event import AFTER_TRIGGER, Event
from swig_paper.physics.priors import Prior
from swig_paper.physics.strain import strain
from swig_paper.support.errors import InputError

PAPER_DETECTORS = ("H1", "L1", "V1")
_UNFILTERED = Band(*band.FREQUENCY_LIMITS)


@functools.cache
def _design_curve(file: str) -> Curve:
    path = resources.files(__package__) / "design_curves" / file
    f, values = np.loadtxt(path.read_text().splitlines()).T
    return Curve(file, f, values**2 if file.endswith("_asd.txt") else values)


@dataclass(frozen=True)
class Simulation:
    """A simulated network, and how its data are cut. Most fields are `inject`'s arguments."""

    detectors: tuple[str, ...] = PAPER_DETECTORS
    curves: Mapping[str, Curve] = field(default_factory=dict)  # in place of design curves
    duration: float | None = None
    f_min: Frequency = None
    f_max: Frequency = None
    zero_noise: bool = False
    may_wrap: bool = False  # allow a signal that outlasts the segment, and so wraps around it

    def __post_init__(self) -> None:
        if not self.detectors or not set(self.detectors) <= set(DETECTORS):
            raise InputError(
                f"`detectors` must be one or more of {', '.join(DETECTORS)}, "
                f"not {', '.join(self.detectors) or 'none'}"
            )
        band.check_settings(self.duration, self.f_min, self.f_max)
        band.check_detectors(self.detectors, f_min=self.f_min, f_max=self.f_max)

    def silence(self, name: str, trigger: float, prior: Prior) -> Event:
        """An event whose strain is zero, with a segment and bands that hold the prior's signals."""
        lightest = prior["chirp_mass"].low
        duration = int(self.duration or band.needed_duration(lightest, self.detectors, self.f_min))
        lead, spectra = np.inf if self.may_wrap else duration - AFTER_TRIGGER, {}
        for detector in self.detectors:
            curve = self.curves.get(detector) or _design_curve(DETECTORS[detector].design_curve)
            default = band.default_band(lightest, lead, _UNFILTERED, curve)
            f = band.frequencies(
                detector,
                Band(
                    value_for(detector, self.f_min) or default.low,
                    value_for(detector, self.f_max) or default.high,
                ),
                duration,
                lightest=lightest,
                lead=lead,
                unfiltered=_UNFILTERED,
                f_min=self.f_min,
            )
            spectra[detector] = Spectrum(f, np.zeros(len(f)), curve.on(f, detector))
        event = band.joined(name, trigger, float(duration), spectra, prior)
        origins = {detector: {"noise": curve.source} for detector, curve in self.curves.items()}
        return replace(event, origins=origins or None)


def with_signal(silence: Event, truth: dict[str, float], noise_seed: int | None) -> Event:
    """A silent event, with a signal and Gaussian noise added.

    Args:
        silence: which gives the detectors, their PSDs, the waveform and any calibration.
        truth: the 17 parameters, with time from the trigger, and any calibration errors.
        noise_seed: of the noise, or None for no noise.
    """
    heard = np.isfinite(silence.psd)
    signal = np.where(heard, strain(silence, truth), 0)
    snr = np.sqrt(np.sum(silence.weights * np.abs(signal) ** 2, axis=1))
    if noise_seed is not None:
        parts = np.random.default_rng(noise_seed).standard_normal((*heard.shape, 2))
        scale = np.sqrt(np.where(heard, silence.psd, 0) * silence.duration / 4)
        signal = parts.view(complex)[..., 0] * scale + signal
    return replace(silence, strain=signal, injection=truth, snr=tuple(snr.tolist()))
