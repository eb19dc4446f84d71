"""Simulated data: a network's Gaussian noise, and a signal in it (paper, section IV A).

They are made in the frequency domain, so they need no window and no vetting.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from swig_paper.core.catalogue import design_psd, with_noise
from swig_paper.core.detectors import LIGHT_SPEED, Detector
from swig_paper.core.priors import Prior
from swig_paper.data.conditioning import band
from swig_paper.data.conditioning.band import Band, Spectrum
from swig_paper.data.conditioning.framing import Framing, early_note
from swig_paper.data.conditioning.noise import Curve
from swig_paper.data.formats.sites import check_names
from swig_paper.effects.choice import for_truth
from swig_paper.effects.event import AFTER_TRIGGER, Event
from swig_paper.effects.instruments import arm_transfer
from swig_paper.effects.strain import strain
from swig_paper.physics.limits import HEAVIEST_HEARD
from swig_paper.physics.sites import DETECTORS
from swig_paper.sampler.errors import InputError

_UNFILTERED = Band(*band.FREQUENCY_LIMITS)
# Published curves that hold an arm's roll-off do so for a source 15 degrees from the zenith.
_ROLLED_OFF, _OFF_ZENITH = ("CE_psd.txt",), np.sin(np.radians(15))
_SMOOTH = 2**14  # frequencies, between which that roll-off is a straight line


def _without_roll_off(psd: np.ndarray, f: np.ndarray, site: Detector) -> np.ndarray:
    """Take an arm's loss of response out of a PSD, which leaves the noise of the output."""
    if len(f) > _SMOOTH:
        coarse = np.linspace(f[0], f[-1], _SMOOTH)
        return psd * np.interp(f, coarse, _without_roll_off(np.ones(_SMOOTH), coarse, site))
    transfer = arm_transfer(f * site.length / LIGHT_SPEED, _OFF_ZENITH)
    return psd * (transfer.real**2 + transfer.imag**2)


@dataclass(frozen=True)
class Simulation(Framing):
    """A simulated network, and how its data are cut. Most fields are `inject`'s arguments."""

    curves: Mapping[str, Curve] = field(default_factory=dict)  # in place of design curves
    zero_noise: bool = False
    may_wrap: bool = False  # allow a signal that outlasts the segment, and so wraps around it
    sites: Mapping[str, Detector] = field(default_factory=dict)  # the user's own detectors
    earth_rotation: bool | None = None
    finite_arms: bool | None = None
    rolled_off: tuple[str, ...] = ()  # detectors whose curve in `curves` holds the arms' roll-off

    def __post_init__(self) -> None:
        check_names("detectors", self.detectors, self.sites)
        super().__post_init__()
        for name, site in self.sites.items():
            if not site.design_curve and name not in self.curves:
                raise InputError(f"{name} has no design curve: give its `psd` or `asd`")
        if lacking := [name for name in self.rolled_off if name not in self.curves]:
            raise InputError(f"`rolled_off` names {lacking[0]}, which has no `psd` or `asd`")

    def _spectrum(self, detector: str, prior: Prior, duration: int, most: float) -> Spectrum:
        """Return one detector's silence. Its default band ends at `most` Hz or lower."""
        site = self.sites.get(detector) or DETECTORS[detector]
        lead = np.inf if self.may_wrap else duration - AFTER_TRIGGER
        if curve := self.curves.get(detector):
            rolled_off = detector in self.rolled_off
        else:
            curve = Curve(site.design_curve, *design_psd(site.design_curve))
            rolled_off = site.design_curve in _ROLLED_OFF
        usable = _UNFILTERED._replace(high=most)
        default = band.default_band(prior["chirp_mass"].low, lead, usable, curve)
        if (excess := prior["chirp_mass"].high / HEAVIEST_HEARD) > 1:  # it merges that much lower
            starts = band.DEFAULT_BAND[0] / excess, usable.low, curve.reach[0]
            fitting = band.lowest_frequency(prior["chirp_mass"].low, lead)
            default = default._replace(low=np.ceil(max(*starts, fitting)))
        f = self.frequencies(
            detector, prior, default, _UNFILTERED, duration, lead, self.before_merger
        )
        psd = curve.on(f, detector)
        if rolled_off and self.finite_arms is not False:
            psd = _without_roll_off(psd, f, site)
        return Spectrum(f, np.zeros(len(f)), psd)

    def silence(self, name: str, trigger: float, prior: Prior) -> Event:
        """Make an event of zero strain, whose segment and bands hold the prior's signals."""
        duration, most = self.size(prior["chirp_mass"].low)
        spectra = {d: self._spectrum(d, prior, duration, most) for d in self.detectors}
        origins: dict[str, dict[str, Any]] = {
            d: {"noise": c.source} for d, c in self.curves.items()
        }
        for detector in self.detectors if self.before_merger else ():
            origins.setdefault(detector, {})["notes"] = [early_note(self.before_merger or 0)]
        return replace(
            band.joined(name, trigger, float(duration), spectra, prior),
            origins=origins or None,
            defined=dict(self.sites),
            earth_rotation=self.earth_rotation,
            finite_arms=self.finite_arms,
        )


def with_signal(silence: Event, truth: dict[str, float], noise_seed: int | None) -> Event:
    """Return a silent event, with a signal and Gaussian noise added.

    Args:
        silence: which gives the detectors, their PSDs, the waveform and any calibration. Each
            effect on the response that it leaves open is included if the signal needs it.
        truth: the 17 parameters, with time from the trigger, and any calibration errors.
        noise_seed: of the noise, or None for no noise.
    """
    silence = for_truth(silence, truth)
    return with_noise(silence, truth, strain(silence, truth), noise_seed)
