"""Injections other than the paper's, each drawn from the prior that it is analysed with."""

from dataclasses import replace
from typing import Any

import numpy as np

from swig_paper.data.catalogue import BAND, DETECTORS, DURATION, draw, simulate
from swig_paper.physics.calibration import KNOTS, Envelope, names
from swig_paper.physics.event import Event
from swig_paper.physics.priors import CATALOGUE_PRIOR, PARAMETERS, Prior, Range
from swig_paper.waveform.models import WAVEFORMS, absent

BLACK_HOLES = {
    **CATALOGUE_PRIOR,
    "chirp_mass": Range(20.0, 50.0),
    "mass_ratio": Range(0.125, 1.0),
    **dict.fromkeys(("a_1", "a_2"), Range(0.0, 0.99)),
    **dict.fromkeys(("lambda_1", "lambda_2"), Range(0.0, 0.0)),
    "luminosity_distance": Range(200.0, 2000.0, "volume"),
}
UNEQUAL = BLACK_HOLES | {
    "chirp_mass": Range(15.0, 30.0),
    "mass_ratio": Range(0.1, 0.5),
    "luminosity_distance": Range(200.0, 1200.0, "volume"),
}
# Errors of 5-10% and 3-6 degrees, about medians that wave: rather worse than LVK's.
_PLACES = np.linspace(-1, 1, KNOTS)
ENVELOPES = {
    name: Envelope(
        np.geomspace(*BAND, KNOTS),
        0.04 * np.array([np.sin(4 * _PLACES + 2 * d), np.cos(3 * _PLACES + 2 * d)]),
        0.05 * np.array([1 + _PLACES**2] * 2),
    )
    for d, name in enumerate(DETECTORS)
}


def free(waveform: str) -> list[str]:
    """The parameters that a waveform has, and whose posteriors are continuous."""
    tilts = () if WAVEFORMS[waveform].precession else ("tilt_1", "tilt_2")
    return [name for name in PARAMETERS if name not in (*absent(waveform), *tilts)]


def _injected(
    index: int,
    catalogue_seed: int,
    prior: Prior,
    waveform: str,
    duration: float,
    changes: dict[str, float] | None = None,
    **fields: Any,
) -> Event:
    prior = {**prior, **dict.fromkeys(absent(waveform), Range(0.0, 0.0))}
    truth, noise_seed, seed = draw(index, catalogue_seed, prior)
    for i in "" if WAVEFORMS[waveform].precession else "12":  # as a posterior gives aligned spins
        aligned = truth[f"a_{i}"] * np.cos(truth[f"tilt_{i}"])
        truth |= {f"a_{i}": abs(aligned), f"tilt_{i}": np.pi * (aligned < 0)}
    name, truth = f"{waveform} {index} of catalogue {catalogue_seed}", truth | (changes or {})
    event = simulate(name, truth, noise_seed, duration, prior=prior, waveform=waveform, **fields)
    return replace(event, seed=seed)


def black_holes(index: int, catalogue_seed: int) -> Event:
    """Precessing, in 4 s of design noise."""
    return _injected(index, catalogue_seed, BLACK_HOLES, "IMRPhenomPv2", 4)


def unequal(
    index: int, catalogue_seed: int, waveform: str, changes: dict[str, float] | None = None
) -> Event:
    """Black holes with masses so unequal that higher modes matter, in 8 s."""
    return _injected(index, catalogue_seed, UNEQUAL, waveform, 8, changes)


def with_neutron_star(waveform: str) -> Event:
    """14 and 1.4 solar masses, without tides, in 16 s, which hold the signal from 23 Hz."""
    prior = UNEQUAL | {"chirp_mass": Range(3.4, 3.9), "mass_ratio": Range(0.05, 0.25)}
    prior |= {"a_2": Range(0.0, 0.05), "luminosity_distance": Range(30.0, 500.0, "volume")}
    truth = {"chirp_mass": 3.6, "mass_ratio": 0.1, "iota": 1.0, "luminosity_distance": 150.0}
    event = _injected(0, 1, prior, waveform, 16, truth)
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
    options = CATALOGUE_PRIOR, Event.waveform, duration, errors
    return _injected(index, catalogue_seed, *options, calibration=ENVELOPES)
