"""One run, from an observation to weighted rows of all 17 parameters (paper, section III)."""

from typing import Any

import erfa
import numpy as np
import pandas as pd

from swig_paper.core.blocks import blocking_for
from swig_paper.core.clock import SIDEREAL_RATE, sidereal_time
from swig_paper.core.configurations import Config
from swig_paper.core.coordinates import paper_coordinates
from swig_paper.core.likelihood.binned import binned
from swig_paper.core.likelihood.distance import OverDistance
from swig_paper.core.likelihood.full import Summed, full
from swig_paper.core.likelihood.parts import NoFactor
from swig_paper.core.likelihood.reference import injected_reference
from swig_paper.core.likelihood.time import OverTime
from swig_paper.core.model import CubeLikelihood
from swig_paper.core.observation import Observation
from swig_paper.core.priors import PARAMETERS
from swig_paper.sampler.kernel import Kernel
from swig_paper.sampler.nested import sample
from swig_paper.sampler.run import Run

MARGINALISATIONS: dict[str, Any] = {"distance": OverDistance, "time": OverTime}


def infer(event: Observation, config: Config) -> tuple[pd.DataFrame, Run]:
    """Run one of Table II's configurations. Return a row for each point of the run, and the run.

    `binned` takes its reference from the injected values, as the paper does.
    """
    sums = (
        binned(event, injected_reference(event)) if config.likelihood == "binned" else full(event)
    )
    model = CubeLikelihood(
        event.approximant,
        sums.nodes,
        Summed(sums.nodes.norm),
        MARGINALISATIONS[config.marginalise].of(event, sums, NoFactor()),
        event.network,
        paper_coordinates(event),
    )
    kernel = blocking_for(config, event.prior).kernel(event.prior, config.sweeps)
    run = nested_run(model, kernel, config, seed=event.seed)
    return reconstruct(event, model, run.points, np.random.default_rng([event.seed, 1])), run


def nested_run(model: CubeLikelihood, kernel: Kernel, config: Config, **options: Any) -> Run:
    """Sample with the configuration's live points and devices, and other options of `sample`."""
    return sample(
        model,
        kernel,
        live_points=config.live_points,
        devices=config.devices,
        max_lanes=model.max_lanes,
        log_likelihood=model.log_likelihood,
        for_fast_blocks=CubeLikelihood.for_fast_blocks,
        jit=model.waveform.jit,
        **options,
    )


def turned_to(z: np.ndarray, norm: np.ndarray, phase: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return <d|h> and <h|h> at these phases, from z and <h|h> at phase 0.

    With one more axis than the phases, z and <h|h> are series in exp(-i phase).
    """
    if z.ndim == phase.ndim:
        return (z * np.exp(-2j * phase)).real, norm
    turns = np.exp(-1j * phase[..., None] * np.arange(z.shape[-1]))
    return np.sum(z * turns, -1).real, np.sum(norm * turns, -1).real


def reconstruct(
    event: Observation, model: CubeLikelihood, x: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """Draw the marginalised parameters at points (n, d) of the cube (paper, appendix A).

    Each row holds the 17 parameters, the unmarginalised ln L, and the `log_prior_ratio`.
    """
    columns: dict[str, Any] = model.evaluate(x, rng.random(len(x)))
    columns |= {name: event.prior[name].quantile(u) for name, u in columns["quantiles"].items()}
    longitude, dec = erfa.c2s(columns["direction"])
    turned = sidereal_time(event.trigger) + SIDEREAL_RATE * columns["geocent_time"]
    if (phase := columns["phase"]) is None:
        z = np.nan_to_num(columns["z"])
        phase = rng.vonmises(np.angle(z), np.abs(z)) / 2 + np.pi * rng.integers(2, size=len(x))
    overlap, norm = turned_to(columns["z"], columns["norm"], phase)
    columns |= {
        "ra": (longitude + turned) % (2 * np.pi),
        "dec": dec,
        "phase": phase % (2 * np.pi),
        "log_likelihood": overlap - norm / 2,
    }
    kept = *PARAMETERS, "log_likelihood", "log_prior_ratio"
    return pd.DataFrame({name: columns[name] for name in kept})
