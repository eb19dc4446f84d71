"""Sources of events other than the paper's. Each takes an index and the catalogue's seed.

`validation.POPULATIONS` says which are run, and how often.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from swig_paper.core.catalogue import BAND, DURATION, draw
from swig_paper.core.detectors import PAPER_DETECTORS
from swig_paper.core.priors import CATALOGUE_PRIOR, Range
from swig_paper.data.catalogue import simulate
from swig_paper.data.injected import Population
from swig_paper.data.simulation import Simulation
from swig_paper.effects.calibration import KNOTS, Envelope, names
from swig_paper.effects.event import Event

Ends = Mapping[str, tuple[float, float]]
# Masses so unequal that higher modes matter.
UNEQUAL = {"chirp_mass": (15, 30), "mass_ratio": (0.1, 0.5), "luminosity_distance": (200, 1200)}
WITH_NEUTRON_STAR = {
    "chirp_mass": (3.4, 3.9),
    "mass_ratio": (0.05, 0.25),
    "a_2": (0, 0.05),
    "luminosity_distance": (30, 500),
}
# Unequal masses and a large spin near the orbit's plane, in two ranges of chirp mass by turns.
HARDEST = {"mass_ratio": (0.125, 0.25), "a_1": (0.7, 0.99), "tilt_1": (1.1, np.pi - 1.1)}
HARDEST_MASSES, HARDEST_SNR = [(3.0, 4.5), (5.0, 12.0)], (13, 20)
# With higher modes: two large spins, seen nearly edge-on, in four ranges of chirp mass by turns.
EDGE_ON = {"iota": (1.3, np.pi - 1.3), "a_1": (0.7, 0.99), "a_2": (0.7, 0.99)}
EDGE_ON_MASSES = [(8.0, 14.0), (14.0, 30.0), (30.0, 70.0), (70.0, 150.0)]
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


def population(prior: Mapping[str, Any], waveform: str, duration: float) -> Population:
    """Return the draws from a prior, in the paper's network and over the whole of its band."""
    return Population.read(
        prior,
        Simulation(duration=duration, may_wrap=True, earth_rotation=False, finite_arms=False),
        waveform=waveform,
    )


black_holes = population(
    {"chirp_mass": (20, 50), "mass_ratio": (0.125, 1), "luminosity_distance": (200, 2000)},
    "IMRPhenomPv2",
    4,
)
# The next three have LVK's widest priors, at distances that give a median SNR near 18.
spinning_stars = population(
    {
        "chirp_mass": (1.5, 1.6),
        "mass_ratio": (0.25, 1),
        **dict.fromkeys(("a_1", "a_2"), (0, 0.89)),
        "luminosity_distance": (30, 160),
    },
    Event.waveform,
    128,
)
mixed = population(  # a precessing black hole, and a neutron star without tides
    {
        "chirp_mass": (2.4, 4.5),
        "mass_ratio": (0.06, 0.5),
        "a_2": (0, 0.05),
        "luminosity_distance": (60, 330),
    },
    "IMRPhenomPv2",
    64,
)
light_black_holes = population(
    {"chirp_mass": (5, 12), "luminosity_distance": (120, 650)}, "IMRPhenomPv2", 32
)


def _corner(
    ranges: Ends, bands: list[tuple[float, float]], waveform: str | None, index: int, seed: int
) -> Event:
    """Draw a binary within these ranges, but analyse it with the default prior for black holes."""
    source = Population.read(None, Simulation(), bands[index % len(bands)], waveform)
    default, rng = partial(source, index, seed), np.random.default_rng([seed, index, 3])
    changes = {name: rng.uniform(*ends) for name, ends in ranges.items()}
    snr_at_1_mpc = float(np.linalg.norm(default(changes | {"luminosity_distance": 1.0}).snr or 0))
    return default(changes | {"luminosity_distance": snr_at_1_mpc / rng.uniform(*HARDEST_SNR)})


def hardest(index: int, catalogue_seed: int) -> Event:
    """Draw a binary of the `HARDEST` corner."""
    return _corner(HARDEST, HARDEST_MASSES, None, index, catalogue_seed)


edge_on = partial(_corner, EDGE_ON, EDGE_ON_MASSES, "IMRPhenomXPHM")


def unequal(
    index: int, catalogue_seed: int, waveform: str, changes: dict[str, float] | None = None
) -> Event:
    """Draw black holes of unequal masses, in 8 s."""
    return population(UNEQUAL, waveform, 8)(index, catalogue_seed, changes)


def with_neutron_star(waveform: str) -> Event:
    """Inject 14 and 1.4 solar masses, without tides, in 16 s from 23 Hz."""
    truth = {"chirp_mass": 3.6, "mass_ratio": 0.1, "iota": 1.0, "luminosity_distance": 150.0}
    event = population(WITH_NEUTRON_STAR, waveform, 16)(0, 1, truth)
    band = event.frequencies >= 23
    return replace(
        event,
        **{name: getattr(event, name)[..., band] for name in ("frequencies", "strain", "psd")},
    )


def miscalibrated(index: int, catalogue_seed: int, duration: float = DURATION) -> Event:
    """Draw the paper's neutron stars, through detectors with errors from `ENVELOPES`."""
    rng, errors = np.random.default_rng([catalogue_seed, index, 1]), dict[str, float]()
    for detector, envelope in ENVELOPES.items():
        values = rng.normal(envelope.means, envelope.sigmas).ravel().tolist()
        errors |= zip(names(detector), values, strict=True)
    stars = population(NEUTRON_STARS, Event.waveform, duration)
    return stars(index, catalogue_seed, errors, calibration=ENVELOPES)


def noise(index: int, catalogue_seed: int) -> Event:
    """Simulate noise alone, whose Bayes factor must average 1."""
    truth, noise_seed, seed = draw(index, catalogue_seed)
    event = simulate(f"noise {index}", truth | {"luminosity_distance": np.inf}, noise_seed)
    # Noise gives a loud template that average only through draws too rare to meet.
    far = {**CATALOGUE_PRIOR, "luminosity_distance": Range(800.0, 1500.0, "volume")}
    return replace(event, prior=far, injection=None, snr=None, seed=seed)
