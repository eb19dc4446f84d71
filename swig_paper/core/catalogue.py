"""The catalogue of injections (paper, section IV A).

Its data are made in the frequency domain, so they need no window.
"""

import functools
from dataclasses import replace
from importlib import resources

import numpy as np

from swig_paper.core.configurations import CATALOGUE_SIZE
from swig_paper.core.detectors import PAPER_DETECTORS
from swig_paper.core.observation import Observation, signal
from swig_paper.core.priors import CATALOGUE_PRIOR, Prior
from swig_paper.sampler.errors import InputError

TRIGGER = 1187008882.0  # GPS; it only sets the Earth's orientation
DURATION = 128.0  # s
BAND = (20.0, 2048.0)  # Hz
DESIGN_CURVES = resources.files(__package__) / "design_curves"


@functools.cache
def design_psd(file: str) -> tuple[np.ndarray, np.ndarray]:
    """Read the frequencies in Hz and the PSD in 1/Hz of one of the `DESIGN_CURVES`."""
    f, values = np.loadtxt((DESIGN_CURVES / file).read_text().splitlines()).T
    return f, values**2 if file.endswith("_asd.txt") else values


def draw(
    index: int, catalogue_seed: int, prior: Prior = CATALOGUE_PRIOR
) -> tuple[dict[str, float], int, int]:
    """Draw the parameters, noise seed and sampler seed of one event, whatever the others are."""
    if catalogue_seed < 0:
        raise InputError(f"the seed {catalogue_seed} is negative")
    rng = np.random.default_rng([catalogue_seed, index])
    truth = {name: float(bounds.quantile(rng.random())) for name, bounds in prior.items()}
    noise_seed, sampler_seed = rng.integers(2**31, size=2).tolist()
    return truth, noise_seed, sampler_seed


def silence(duration: float = DURATION, band: tuple[float, float] = BAND) -> Observation:
    """Return the paper's network, design noise and prior, with a strain of zero."""
    f = np.arange(round(band[0] * duration), round(band[1] * duration) + 1) / duration
    psd = np.array([np.interp(f, *design_psd(d.design_curve)) for d in PAPER_DETECTORS.values()])
    zeros = np.zeros(psd.shape, complex)
    return Observation("", (*PAPER_DETECTORS,), TRIGGER, duration, f, zeros, psd, CATALOGUE_PRIOR)


def with_noise[E: Observation](
    silent: E, truth: dict[str, float], data: np.ndarray, noise_seed: int | None
) -> E:
    """Give a silent event the signal `data` (D, n) of `truth`, and Gaussian noise if it has a seed.

    It works in place and on one detector at a time, since long data leave no room for copies.
    """
    rng, snr = np.random.default_rng(noise_seed), []
    for own, psd, weights in zip(data, silent.psd, silent.weights, strict=True):
        own[~(heard := np.isfinite(psd))] = 0
        snr.append(float(np.sqrt(np.sum(weights * np.abs(own) ** 2))))
        if noise_seed is not None:
            noise = rng.standard_normal((len(psd), 2)).view(complex)[:, 0]
            noise *= np.sqrt(np.where(heard, psd, 0) * silent.duration / 4)
            own += noise
    event = replace(silent, strain=data, injection=truth, snr=tuple(snr))
    vars(event)["weights"] = silent.weights
    return event


def catalogue_event[E: Observation](silent: E, index: int, catalogue_seed: int = 0) -> E:
    """Put one of the catalogue's mergers, and its noise, into `silence`."""
    if not 0 <= index < CATALOGUE_SIZE:
        raise InputError(
            f"injection {index} is not in the catalogue, which runs from 0 to {CATALOGUE_SIZE - 1}"
        )
    truth, noise_seed, seed = draw(index, catalogue_seed)
    silent = replace(silent, name=f"injection {index} of catalogue {catalogue_seed}", seed=seed)
    return with_noise(silent, truth, signal(silent, truth), noise_seed)
