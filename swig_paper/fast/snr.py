"""The signal-to-noise ratios of posterior rows, from the likelihood that was sampled.

The optimal SNR is sqrt(<h|h>), and the matched-filter SNR is <d|h> over that. The network's come
from the sums of both inner products over the detectors, so ln L = optimal (matched - optimal / 2).
"""

from dataclasses import replace
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from swig_paper.core.model import CubeLikelihood
from swig_paper.core.run import turned_to
from swig_paper.effects.event import Event
from swig_paper.effects.response import Calibrated
from swig_paper.effects.strain import Source, response_to, source_of
from swig_paper.sampler.slices import materialise
from swig_paper.support.programs import cached_jit


@cached_jit
def _by_detector(model: CubeLikelihood, sources: Source, *components: Array) -> tuple[Array, Array]:
    """Return z and <h|h> at 1 Mpc and phase 0, each (n, D), with an axis more for higher modes."""
    over, norm, f = model.marginalisation, model.norm, model.nodes.frequencies
    parts: Any = (
        model.antennas if isinstance(model.antennas, Calibrated) else (model.antennas, None)
    )

    def one(source: Source, *components: Array) -> tuple[Array, Array]:
        harmonics = model.harmonics(source["binary"], *components)
        template, norms = materialise((over.template(*harmonics), norm.template(*harmonics)))
        seen = response_to(source, parts[0], parts[1], f, model.waveform.harmonics)
        patterns = {n: a for n, a in vars(seen).items() if n in ("plus", "cross", "quadrature")}

        def alone(heard: Array) -> tuple[Array, Array]:
            heard = heard[:, None] if seen.plus.ndim > 1 else heard
            response = replace(seen, **jax.tree.map(lambda part: part * heard, patterns))
            return over.overlap(template, response, source["geocent_time"]), norm.at(
                norms, response
            )

        return jax.lax.map(alone, jnp.eye(len(seen.delays)))

    return jax.vmap(one)(sources, *components)


def _inner_products(event: Event, model: CubeLikelihood, rows: pd.DataFrame) -> list[np.ndarray]:
    """Return <d|h> and <h|h>, each (n, D)."""
    sources = source_of(event, {str(name): column.to_numpy() for name, column in rows.items()})
    if event.calibration:
        sources["errors"] = sources["errors"].astype(np.float32)
    # Without its coordinates, one program serves every configuration.
    held, batches = jax.device_put(replace(model, coordinates=None)), []  # type: ignore[arg-type]
    for first in range(0, len(rows), model.batch_size):
        some = np.arange(first, first + model.batch_size).clip(max=len(rows) - 1)
        batch = jax.tree.map(itemgetter(some), sources)
        h = model.waveform.batch(model.nodes.frequencies, batch["binary"])
        batches.append(_by_detector(held, batch, *h))
    z, norm = (np.concatenate(part)[: len(rows)] for part in zip(*batches, strict=True))
    overlap, norm = turned_to(z, norm, sources["phase"][:, None])
    distance = sources["luminosity_distance"][:, None]
    return [overlap / distance, np.maximum(norm, 0) / distance**2]


def snr_columns(event: Event, model: CubeLikelihood, rows: pd.DataFrame) -> dict[str, Any]:
    """Return each detector's and the network's SNRs (n,), as bilby and PESummary name them.

    The rows hold the 17 parameters and any of calibration, with time in seconds from the trigger.
    """
    overlap, norm = (np.c_[a, a.sum(1)].T for a in _inner_products(event, model, rows))
    columns = {}
    for name, product, optimal in zip(
        (*event.detectors, "network"), overlap, np.sqrt(norm), strict=True
    ):
        # A signal can end below a detector's band, and then both are zero.
        columns[f"{name}_matched_filter_snr"] = product / np.where(optimal > 0, optimal, np.inf)
        columns[f"{name}_optimal_snr"] = optimal
    return columns
