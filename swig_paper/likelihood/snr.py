"""The signal-to-noise ratios of posterior rows, from the likelihood that was sampled.

The optimal SNR is sqrt(<h|h>), and the matched-filter SNR is <d|h> over that. The network's come
from the sums of both inner products over the detectors, so ln L = optimal (matched - optimal / 2).
"""

from itertools import batched
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from swig_paper.likelihood.parts import Marginalisation, Nodes, Norm, Waveform
from swig_paper.physics.calibration import SHAPE, Calibration, factor, names
from swig_paper.physics.detectors import Network, respond
from swig_paper.physics.event import Event
from swig_paper.physics.parameters import binary_of
from swig_paper.physics.projection import Response
from swig_paper.physics.response import Instruments
from swig_paper.physics.strain import direction_of
from swig_paper.support.programs import cached_jit
from swig_paper.support.split import materialise
from swig_paper.waveform.compiled import BINARIES, STACK, polarisations
from swig_paper.waveform.models import ALIGNED, HARMONICS

_BATCH_NODES = 2**17  # rows times nodes in one call, which bounds the memory on the full grid


class Likelihood(Protocol):
    """The parts of a model that give its inner products."""

    @property
    def nodes(self) -> Nodes: ...
    @property
    def norm(self) -> Norm: ...
    @property
    def marginalisation(self) -> Marginalisation: ...
    @property
    def calibration(self) -> Calibration | None: ...


@cached_jit
def _by_detector(
    nodes: Nodes,
    norm: Norm,
    over: Marginalisation,
    calibration: Calibration | None,
    sites: Network | Instruments,
    rows: dict[str, Array],
    *components: Array,
) -> tuple[Array, Array]:
    """z and <h|h> at 1 Mpc and phase 0, each (n, D), with an axis more for higher modes."""

    def one(p: dict[str, Array], *components: Array) -> tuple[Array, Array]:
        harmonics = [
            Waveform(p["chirp_mass"], plus, cross, nodes.group_delays(plus, cross))
            for plus, cross in batched(components, 2)
        ]
        template, norms = materialise((over.template(*harmonics), norm.template(*harmonics)))
        error = factor(p["errors"], calibration.basis) if calibration else None
        if isinstance(sites, Instruments):
            f = nodes.frequencies
            turned = sites.turned(p["binary"][ALIGNED,], f, HARMONICS[: len(harmonics)], jnp)
            seen = sites.respond(p["direction"], p["psi"], f, materialise(turned), jnp)
        else:
            seen = Response(*materialise(respond(sites, p["direction"], p["psi"])))

        def alone(heard: Array) -> tuple[Array, Array]:
            heard = heard[:, None] if seen.quadrature else heard
            plus, cross, quadrature = jax.tree.map(
                lambda part: part * heard, (seen.plus, seen.cross, seen.quadrature)
            )
            response = Response(plus, cross, seen.delays, error, quadrature)
            return over.overlap(template, response, p["geocent_time"]), norm.at(norms, response)

        return jax.lax.map(alone, jnp.eye(len(seen.delays)))

    return jax.vmap(one)(rows, *components)


def _inner_products(event: Event, model: Likelihood, rows: pd.DataFrame) -> list[np.ndarray]:
    """<d|h> and <h|h>, each (n, D)."""
    p = {str(name): column.to_numpy() for name, column in rows.items()}
    wanted = {name: p[name] for name in ("chirp_mass", "psi", "geocent_time")}
    wanted["direction"] = direction_of(event, p)
    if model.calibration:
        errors = rows.reindex(columns=[n for d in event.detectors for n in names(d)], fill_value=0)
        wanted["errors"] = errors.to_numpy(np.float32).reshape(len(rows), -1, *SHAPE)
    f, binaries, batches = model.nodes.frequencies, binary_of(p).T, []
    wanted["binary"] = binaries
    parts = model.nodes, model.norm, model.marginalisation, model.calibration
    held = jax.device_put((*parts, event.instruments or event.network))
    size = int(np.clip(_BATCH_NODES // len(f), BINARIES, STACK * BINARIES))
    for first in range(0, len(rows), size):
        some = np.arange(first, first + size).clip(max=len(rows) - 1)
        h = polarisations(event.waveform, f, binaries[some])
        batches.append(_by_detector(*held, {name: a[some] for name, a in wanted.items()}, *h))
    z, norm = (np.concatenate(part)[: len(rows)] for part in zip(*batches, strict=True))
    if z.ndim == 2:
        z = z * np.exp(-2j * p["phase"][:, None])
    else:  # with higher modes, both are series in exp(-i phase)
        turns = np.exp(-1j * np.outer(p["phase"], range(z.shape[2])))
        z, norm = (np.einsum("ndm,nm->nd", series, turns) for series in (z, norm))
    distance = p["luminosity_distance"][:, None]
    return [z.real / distance, np.maximum(norm.real, 0) / distance**2]


def snr_columns(event: Event, model: Likelihood, rows: pd.DataFrame) -> dict[str, Any]:
    """Each detector's and the network's SNRs (n,), under the names that bilby and PESummary use.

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
