"""Filling the cache with the programs that an event will need, before it comes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd

from swig_paper.core.configurations import Config
from swig_paper.core.model import CubeLikelihood
from swig_paper.effects.calibration import KNOTS, SHAPE, Envelope
from swig_paper.effects.event import Event
from swig_paper.effects.factors import Factor
from swig_paper.effects.strain import inner_products, strain
from swig_paper.fast.model import build, rows_at_points
from swig_paper.fast.modes import spline_of
from swig_paper.fast.pieces import choose_pieces, sizes
from swig_paper.fast.snr import snr_columns
from swig_paper.inference.configurations import configuration
from swig_paper.inference.strategies import strategy_of
from swig_paper.realtime.densities import log_densities
from swig_paper.realtime.draws.survey import Survey
from swig_paper.sampler.devices import request_devices
from swig_paper.sampler.errors import InputError
from swig_paper.sampler.kernel import Kernel
from swig_paper.sampler.nested import first_state, iterate
from swig_paper.sampler.state import State

_ONE = Factor.of(np.ones_like, -1e5, 1e5)


def iterations(
    model: CubeLikelihood, kernel: Kernel, live_points: int, devices: int, seed: int
) -> Iterator[tuple[State, jax.Array]]:
    """Return the iterations of a run, from the programs that `core.run.nested_run` compiles."""
    state = first_state(model.log_likelihood, kernel.dimension, live_points, seed)
    fast, jit = CubeLikelihood.for_fast_blocks, model.waveform.jit
    return iterate(model, kernel, state, model.max_lanes, devices, fast, jit)


def warm(config: Config, detectors: tuple[str, ...], calibrated: bool, **fields: Any) -> None:
    """Compile for every size of `spline`, by taking one iteration on a short, silent event.

    `fields` are those of the `Event` that say what is fitted.
    """
    if config.likelihood != "spline" or config.marginalise != "distance":
        raise InputError(
            "only `spline` with distance marginalised has programs that serve any data: "
            "warm this configuration by running it"
        )
    request_devices(config.devices)
    f = np.arange(40.0, 512.0)
    ones = np.ones((len(detectors), len(f)))
    exact = Envelope(np.geomspace(f[0], f[-1], KNOTS), np.zeros(SHAPE), np.zeros(SHAPE))
    fields["calibration"], prior = dict.fromkeys(detectors * calibrated, exact), fields["prior"]
    event = Event("", detectors, 1e9, 1.0, f, 0j * ones, 1e-46 * ones, **fields)
    corner = {name: bounds.high for name, bounds in prior.items()}
    inner_products(event, [corner])
    strain(event, corner)
    masses = prior["chirp_mass"]  # their range shapes no program, and a narrow one always fits
    narrow = replace(event, prior={**prior, "chirp_mass": masses._replace(low=0.999 * masses.high)})
    # Their values shape none either, and a constraint might allow no draw.
    narrow = replace(narrow, factors=dict.fromkeys(event.factors, _ONE))
    strategy = strategy_of(config)
    schedule = strategy.kernel_for(event)
    for size in sizes(event):
        pieces = choose_pieces(narrow, size)
        compression = spline_of(narrow, pieces)
        coordinates = strategy.coordinates(narrow, compression.nodes, [])
        model = build(narrow, compression, coordinates=coordinates)
        snr_columns(narrow, model, pd.DataFrame([corner], dtype=float))
        state, _ = next(iterations(model, schedule, strategy.live_points, config.devices, 0))
        points = np.asarray(state.particles.position)
        rows_at_points(narrow, model, points, np.random.default_rng(0))
        if strategy.converges:  # the independent draws have a program of their own
            log_densities(model, points)
            Survey.at(narrow, model, points[0])
    if not strategy.converges:  # its verdict comes from `realtime`
        warm(configuration(), detectors, calibrated, **fields)
