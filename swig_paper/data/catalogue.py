"""The catalogue of injections (paper, section IV A)."""

import functools
from dataclasses import replace
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from swig_paper.inference.configurations import CATALOGUE_SIZE
from swig_paper.physics.event import Event
from swig_paper.physics.priors import CATALOGUE_PRIOR, Prior
from swig_paper.physics.strain import inner_products, strain
from swig_paper.support.errors import InputError

DETECTORS = ("H1", "L1", "V1")
TRIGGER = 1187008882.0  # GPS; it only sets the Earth's orientation
DURATION = 128.0  # s
BAND = (20.0, 2048.0)  # Hz


@functools.lru_cache(maxsize=1)
def _design_noise(duration: float) -> tuple[np.ndarray, np.ndarray]:
    """The band's frequencies (n,) and the PSDs (3, n)."""
    f = np.arange(round(BAND[0] * duration), round(BAND[1] * duration) + 1) / duration
    curves = []
    for name, power in [("aLIGO_O4_high_asd.txt", 2), ("AdV_psd.txt", 1)]:
        path = resources.files(__package__) / "design_curves" / name
        table = np.loadtxt(path.read_text().splitlines())
        curves.append(np.interp(f, table[:, 0], table[:, 1] ** power))
    return f, np.array([curves[0], curves[0], curves[1]])


def draw(
    index: int, catalogue_seed: int, prior: Prior = CATALOGUE_PRIOR
) -> tuple[dict[str, float], int, int]:
    """The parameters, noise seed and sampler seed of one event, whatever the others are."""
    if not 0 <= index < CATALOGUE_SIZE:
        raise InputError(
            f"injection {index} is not in the catalogue, which runs from 0 to {CATALOGUE_SIZE - 1}"
        )
    if catalogue_seed < 0:
        raise InputError(f"catalogue seed {catalogue_seed} is negative")
    rng = np.random.default_rng([catalogue_seed, index])
    truth = {name: float(bounds.quantile(rng.random())) for name, bounds in prior.items()}
    noise_seed, sampler_seed = rng.integers(2**31, size=2).tolist()
    return truth, noise_seed, sampler_seed


def _noise(name: str, seed: int, duration: float) -> Event:
    f, psd = _design_noise(duration)
    white = np.random.default_rng(seed).standard_normal((*psd.shape, 2)).view(complex)[..., 0]
    return Event(
        name,
        DETECTORS,
        TRIGGER,
        duration,
        f,
        white * np.sqrt(psd * duration / 4),
        psd,
        CATALOGUE_PRIOR,
    )


def simulate(
    name: str, truth: dict[str, float], noise_seed: int, duration: float = DURATION, **changes: Any
) -> Event:
    """A signal in Gaussian noise of design sensitivity. `changes` are fields of the event."""
    noise = replace(_noise(name, noise_seed, duration), **changes)
    signal = strain(noise, truth)
    snr = np.sqrt(np.sum(noise.weights * np.abs(signal) ** 2, axis=1))
    return replace(noise, strain=noise.strain + signal, injection=truth, snr=tuple(snr.tolist()))


def injection(index: int, catalogue_seed: int = 0) -> Event:
    """Event `index`, from 0 to 999, of a catalogue. Seed 0 is the published catalogue."""
    truth, noise_seed, sampler_seed = draw(index, catalogue_seed)
    name = f"injection {index} of catalogue {catalogue_seed}"
    return replace(simulate(name, truth, noise_seed), seed=sampler_seed)


def table(catalogue_seed: int = 0, size: int = CATALOGUE_SIZE) -> pd.DataFrame:
    """A row for each event: parameters, optimal SNRs and seeds."""
    truths, noise_seeds, sampler_seeds = zip(
        *(draw(i, catalogue_seed) for i in range(size)), strict=True
    )
    snr = np.sqrt(inner_products(_noise("", 0, DURATION), truths)[1])
    return (
        pd.DataFrame(truths)
        .rename_axis("index")
        .assign(
            **{f"snr_{name}": column for name, column in zip(DETECTORS, snr.T, strict=True)},
            network_snr=np.linalg.norm(snr, axis=1),
            noise_seed=noise_seeds,
            sampler_seed=sampler_seeds,
        )
    )
