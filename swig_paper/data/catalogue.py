"""The paper's catalogue, as events that `analyse` takes and as a table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from swig_paper.core.catalogue import DURATION, catalogue_event, draw, silence
from swig_paper.core.configurations import CATALOGUE_SIZE
from swig_paper.core.detectors import PAPER_DETECTORS
from swig_paper.data.simulation import with_signal
from swig_paper.effects.event import Event
from swig_paper.effects.strain import inner_products


def _silence(name: str, duration: float) -> Event:
    # As in the paper, the response at the merger serves all of each signal.
    return replace(
        Event(**vars(silence(duration))), name=name, earth_rotation=False, finite_arms=False
    )


def simulate(
    name: str, truth: dict[str, float], noise_seed: int, duration: float = DURATION, **changes: Any
) -> Event:
    """Put any signal in the paper's network and noise. `changes` are fields of the event."""
    return with_signal(replace(_silence(name, duration), **changes), truth, noise_seed)


def injection(index: int, catalogue_seed: int = 0) -> Event:
    """Make one of the paper's simulated mergers of neutron stars, ready for `analyse`.

    Args:
        index: of the event, from 0 to 999.
        catalogue_seed: which catalogue is drawn from the paper's prior; 0 is the published one.
    """
    return catalogue_event(_silence("", DURATION), index, catalogue_seed)


def table(catalogue_seed: int = 0, size: int = CATALOGUE_SIZE) -> pd.DataFrame:
    """Return a row for each event: parameters, optimal SNRs and seeds."""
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
