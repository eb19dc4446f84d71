"""The catalogue of injections (paper, section IV A)."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from swig_paper.data.simulation import PAPER_DETECTORS, Simulation, with_signal
from swig_paper.inference.configurations import CATALOGUE_SIZE
from swig_paper.physics.event import Event
from swig_paper.physics.priors import CATALOGUE_PRIOR, Prior
from swig_paper.physics.strain import inner_products
from swig_paper.support.errors import InputError

TRIGGER = 1187008882.0  # GPS; it only sets the Earth's orientation
DURATION = 128.0  # s
BAND = (20.0, 2048.0)  # Hz
# Its signals may outlast the segment, and the response at the merger serves all of each.
AS_IN_THE_PAPER: dict[str, Any] = {"may_wrap": True, "earth_rotation": False, "finite_arms": False}


def draw(
    index: int, catalogue_seed: int, prior: Prior = CATALOGUE_PRIOR
) -> tuple[dict[str, float], int, int]:
    """The parameters, noise seed and sampler seed of one event, whatever the others are."""
    if catalogue_seed < 0:
        raise InputError(f"the seed {catalogue_seed} is negative")
    rng = np.random.default_rng([catalogue_seed, index])
    truth = {name: float(bounds.quantile(rng.random())) for name, bounds in prior.items()}
    noise_seed, sampler_seed = rng.integers(2**31, size=2).tolist()
    return truth, noise_seed, sampler_seed


def _silence(name: str, duration: float) -> Event:
    simulation = Simulation(duration=duration, f_min=BAND[0], f_max=BAND[1], **AS_IN_THE_PAPER)
    return simulation.silence(name, TRIGGER, CATALOGUE_PRIOR)


def simulate(
    name: str, truth: dict[str, float], noise_seed: int, duration: float = DURATION, **changes: Any
) -> Event:
    """A signal in the paper's network, band and design noise. `changes` are fields of the event."""
    return with_signal(replace(_silence(name, duration), **changes), truth, noise_seed)


def injection(index: int, catalogue_seed: int = 0) -> Event:
    """One of the paper's simulated mergers of neutron stars, ready for `analyse`.

    Args:
        index: of the event, from 0 to 999.
        catalogue_seed: which catalogue is drawn from the paper's prior; 0 is the published one.
    """
    if not 0 <= index < CATALOGUE_SIZE:
        raise InputError(
            f"injection {index} is not in the catalogue, which runs from 0 to {CATALOGUE_SIZE - 1}"
        )
    truth, noise_seed, sampler_seed = draw(index, catalogue_seed)
    name = f"injection {index} of catalogue {catalogue_seed}"
    return replace(simulate(name, truth, noise_seed), seed=sampler_seed)


def table(catalogue_seed: int = 0, size: int = CATALOGUE_SIZE) -> pd.DataFrame:
    """A row for each event: parameters, optimal SNRs and seeds."""
    truths, noise_seeds, sampler_seeds = zip(
        *(draw(i, catalogue_seed) for i in range(size)), strict=True
    )
    snr = np.sqrt(inner_products(_silence("", DURATION), truths)[1])
    return (
        pd.DataFrame(truths)
        .rename_axis("index")
        .assign(
            **{f"snr_{name}": column for name, column in zip(PAPER_DETECTORS, snr.T, strict=True)},
            network_snr=np.linalg.norm(snr, axis=1),
            noise_seed=noise_seeds,
            sampler_seed=sampler_seeds,
        )
    )
