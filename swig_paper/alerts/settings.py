"""The waveform and the prior that LVK's online run would give a trigger (docs/alerts.md)."""

import math
from bisect import bisect
from typing import NamedTuple

from swig_paper.alerts.trigger import Trigger
from swig_paper.core.priors import Prior, Range
from swig_paper.physics.limits import LIMITS

SLOW_STARS = 1.465  # chirp mass, below which both bodies are neutron stars that spin slowly
# Each row holds below its chirp mass: the waveform, the least mass ratio, and the largest spin.
# In the first, LVK has IMRPhenomD, with neither precession nor tides.
_MODELS = [
    (SLOW_STARS, "IMRPhenomPv2_NRTidalv2", 0.125, 0.05),
    (2.243, "IMRPhenomPv2", 0.125, 0.99),
    (12.0, "IMRPhenomPv2", 0.06, 0.99),
    (math.inf, "IMRPhenomXPHM", 0.05, 0.99),
]
_WIDE = [(5.2, 11.0), (8.7, 21.0), (12.8, 31.8), (18.8, 200.0)]  # ranges of chirp mass, above 8
# The furthest distance in Mpc, below, between and above these chirp masses.
_DISTANCES, _STEPS = (500, 2000, 3000, 4000, 5000, 10000), (2.39, 3.68, 5.66, 8.73, 13.53)
_NEAREST = 1.0  # Mpc
PSD_REACH = 0.95  # of a search's curve, above which its filters spoil it


class Settings(NamedTuple):
    """A model and its ranges. Component masses are uniform, as is volume in the source frame."""

    waveform: str
    chirp_mass: tuple[float, float]
    mass_ratio: tuple[float, float]
    spin: float  # the largest
    luminosity_distance: tuple[float, float]  # Mpc

    @property
    def ranges(self) -> Prior:
        """These ranges, as the defaults of a prior."""
        return {
            "chirp_mass": Range(*self.chirp_mass),
            "mass_ratio": Range(*self.mass_ratio),
            **dict.fromkeys(("a_1", "a_2"), Range(0.0, self.spin)),
            "luminosity_distance": Range(*self.luminosity_distance, "volume"),
        }

    def __str__(self) -> str:
        names = "chirp_mass", "mass_ratio", "luminosity_distance"
        ranges = ("{} {:g}..{:g}".format(name, *getattr(self, name)) for name in names)
        return f"{self.waveform}, {', '.join(ranges)}, spins to {self.spin:g}"


def _chirp_masses(mass: float) -> tuple[float, float]:
    if mass >= 8:  # the wide range that leaves it the most room
        return max(_WIDE, key=lambda ends: min(mass / ends[0], ends[1] / mass))
    width = 0.01 if mass < 2 else 0.1 if mass < 4 else 0.1 * mass
    return round(mass - width, 5), round(mass + width, 5)


def settings_for(trigger: Trigger) -> Settings:
    """Return what the trigger's chirp mass calls for."""
    mass = trigger.chirp_mass
    waveform, ratio, spin = next(row for below, *row in _MODELS if mass < below)
    # LVK makes room for twice BAYESTAR's distance. The effective distance is no less than that.
    furthest = max(
        _DISTANCES[bisect(_STEPS, mass)], math.ceil(2 * (trigger.effective_distance or 0))
    )
    distances = _NEAREST, min(furthest, LIMITS["luminosity_distance"][1])
    return Settings(waveform, _chirp_masses(mass), (ratio, 1.0), spin, distances)  # type: ignore[arg-type]
