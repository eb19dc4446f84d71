"""Populations other than the paper's, each drawn from the prior that it is analysed with."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from swig_paper.core.catalogue import BAND, DURATION
from swig_paper.core.priors import CATALOGUE_PRIOR, PARAMETERS
from swig_paper.data.catalogue import AS_IN_THE_PAPER
from swig_paper.data.injected import Population
from swig_paper.data.simulation import PAPER_DETECTORS, Simulation
from swig_paper.effects.calibration import KNOTS, Envelope, names
from swig_paper.effects.event import Event
from swig_paper.waveform.models import WAVEFORMS, absent

BLACK_HOLES = {
    "chirp_mass": (20, 50),
    "mass_ratio": (0.125, 1),
    "luminosity_distance": (200, 2000),
}
# Masses so unequal that higher modes matter.
UNEQUAL = {"chirp_mass": (15, 30), "mass_ratio": (0.1, 0.5), "luminosity_distance": (200, 1200)}
WITH_NEUTRON_STAR = {
    "chirp_mass": (3.4, 3.9),
    "mass_ratio": (0.05, 0.25),
    "a_2": (0, 0.05),
    "luminosity_distance": (30, 500),
}
# LVK's widest priors, at distances that give a median SNR near 18.
SPINNING_STARS = {
    "chirp_mass": (1.5, 1.6),
    "mass_ratio": (0.25, 1),
    **dict.fromkeys(("a_1", "a_2"), (0, 0.89)),
    "luminosity_distance": (30, 160),
}
MIXED = {
    "chirp_mass": (2.4, 4.5),
    "mass_ratio": (0.06, 0.5),
    "a_2": (0, 0.05),
    "luminosity_distance": (60, 330),
}
LIGHT_BLACK_HOLES = {"chirp_mass": (5, 12), "luminosity_distance": (120, 650)}
# Unequal masses and a large spin near the orbit's plane, in two ranges of chirp mass by turns.
HARDEST = {"mass_ratio": (0.125, 0.25), "a_1": (0.7, 0.99), "tilt_1": (1.1, np.pi - 1.1)}
HARDEST_MASSES, HARDEST_SNR = [(3.0, 4.5), (5.0, 12.0)], (13, 20)
NEUTRON_STARS = {
    name: CATALOGUE_PRIOR[name] for name in ("chirp_mass", "mass_ratio", "luminosity_distance")
}
# Errors of 5-10% and 3-6 degrees, about medians that wave: rather worse than LVK's.
_PLACES = np.linspace(-1, 1, KNOTS)
ENVELOPES = {
    name: Envelope(
        np.geomspace(*BAND, KNOTS),
        0.04 * np.array([np.sin(4 * _PLACES + 2 * d), np.cos(3 * _PLACES + 2 * d)]),
        0.05 * np.array([1 + _PLACES**2] * 2),
    )
    for d, name in enumerate(PAPER_DETECTORS)
}


def free(waveform: str) -> list[str]:
    """The parameters that a waveform has, and whose posteriors are continuous."""
    tilts = () if WAVEFORMS[waveform].precession else ("tilt_1", "tilt_2")
    return [name for name in PARAMETERS if name not in (*absent(waveform), *tilts)]


def population(prior: Mapping[str, Any], waveform: str, duration: float) -> Population:
    """Draws from a prior, in the paper's network and over the whole of its band."""
    return Population.read(
        prior, Simulation(duration=duration, **AS_IN_THE_PAPER), waveform=waveform
    )


def black_holes(index: int, catalogue_seed: int) -> Event:
    """Precessing, in 4 s of design noise."""
    return population(BLACK_HOLES, "IMRPhenomPv2", 4)(index, catalogue_seed)


def spinning_stars(index: int, catalogue_seed: int) -> Event:
    """Neutron stars with tides and large spins, in 128 s."""
    return population(SPINNING_STARS, Event.waveform, 128)(index, catalogue_seed)


def mixed(index: int, catalogue_seed: int) -> Event:
    """A precessing black hole and a neutron star without tides, in 64 s."""
    return population(MIXED, "IMRPhenomPv2", 64)(index, catalogue_seed)


def light_black_holes(index: int, catalogue_seed: int) -> Event:
    """Precessing, in 32 s."""
    return population(LIGHT_BLACK_HOLES, "IMRPhenomPv2", 32)(index, catalogue_seed)


def hardest(index: int, catalogue_seed: int) -> Event:
    """A binary of the `HARDEST` corner, to be analysed with the default prior for black holes."""
    masses = HARDEST_MASSES[index % len(HARDEST_MASSES)]
    default = partial(Population.read(None, Simulation(), masses), index, catalogue_seed)
    rng = np.random.default_rng([catalogue_seed, index, 3])
    changes = {name: rng.uniform(*ends) for name, ends in HARDEST.items()}
    snr_at_1_mpc = float(np.linalg.norm(default(changes | {"luminosity_distance": 1.0}).snr or 0))
    return default(changes | {"luminosity_distance": snr_at_1_mpc / rng.uniform(*HARDEST_SNR)})


def unequal(
    index: int, catalogue_seed: int, waveform: str, changes: dict[str, float] | None = None
) -> Event:
    """Black holes of unequal masses, in 8 s."""
    return population(UNEQUAL, waveform, 8)(index, catalogue_seed, changes)


def with_neutron_star(waveform: str) -> Event:
    """14 and 1.4 solar masses, without tides, in 16 s from 23 Hz."""
    truth = {"chirp_mass": 3.6, "mass_ratio": 0.1, "iota": 1.0, "luminosity_distance": 150.0}
    event = population(WITH_NEUTRON_STAR, waveform, 16)(0, 1, truth)
    band = event.frequencies >= 23
    return replace(
        event,
        **{name: getattr(event, name)[..., band] for name in ("frequencies", "strain", "psd")},
    )


def miscalibrated(index: int, catalogue_seed: int, duration: float = DURATION) -> Event:
    """The paper's neutron stars, through detectors whose errors are drawn from `ENVELOPES`."""
    rng, errors = np.random.default_rng([catalogue_seed, index, 1]), dict[str, float]()
    for detector, envelope in ENVELOPES.items():
        values = rng.normal(envelope.means, envelope.sigmas).ravel().tolist()
        errors |= zip(names(detector), values, strict=True)
    stars = population(NEUTRON_STARS, Event.waveform, duration)
    return stars(index, catalogue_seed, errors, calibration=ENVELOPES)
