"""Filling the cache with the programs that an event will need, before it comes."""

from dataclasses import replace

import numpy as np

from swig_paper.inference.blocks import kernel
from swig_paper.inference.configurations import Config
from swig_paper.inference.model import Model, build
from swig_paper.likelihood.pieces import SIZES, choose_pieces
from swig_paper.likelihood.spline import Spline
from swig_paper.physics.event import Event
from swig_paper.physics.priors import Prior
from swig_paper.physics.strain import inner_products
from swig_paper.sampler.nested import first_state, iterate
from swig_paper.support.errors import InputError
from swig_paper.support.runtime import request_devices


def warm(config: Config, detectors: tuple[str, ...], waveform: str, prior: Prior) -> None:
    """Compile for every size of `spline`, by taking one iteration on a short, silent event."""
    if config.likelihood != "spline" or config.marginalise != "distance":
        raise InputError(
            "only `spline` with distance marginalised has programs that serve any data: "
            "warm this configuration by running it"
        )
    request_devices(config.devices)
    f = np.arange(40.0, 512.0)
    ones = np.ones((len(detectors), len(f)))
    event = Event("", detectors, 1e9, 1.0, f, 0j * ones, 1e-46 * ones, prior, waveform)
    inner_products(event, [{name: bounds.high for name, bounds in prior.items()}])
    masses = prior["chirp_mass"]  # their range shapes no program, and a narrow one always fits
    narrow = replace(event, prior={**prior, "chirp_mass": masses._replace(low=0.999 * masses.high)})
    schedule = kernel(config, prior)
    for size in SIZES:
        model = build(narrow, Spline(narrow, choose_pieces(narrow, size)))
        state = first_state(model.log_likelihood, schedule.dimension, config.live_points, 0)
        steps = iterate(
            model, schedule, state, model.max_lanes, config.devices, Model.for_fast_blocks
        )
        next(steps)[1].block_until_ready()
