"""Filling the cache with the programs that an event will need, before it comes."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from swig_paper.core.configurations import Config
from swig_paper.core.model import CubeLikelihood
from swig_paper.effects.calibration import KNOTS, SHAPE, Envelope
from swig_paper.effects.event import Event
from swig_paper.effects.factors import Factor
from swig_paper.effects.strain import strain
from swig_paper.fast.model import rows_at_points
from swig_paper.fast.pieces import sizes
from swig_paper.fast.snr import snr_columns
from swig_paper.inference.analysis import analyse_once
from swig_paper.inference.configurations import configuration
from swig_paper.inference.setup import set_up
from swig_paper.inference.strategies import strategy_of
from swig_paper.sampler.devices import request_devices
from swig_paper.sampler.errors import InputError
from swig_paper.sampler.kernel import Kernel
from swig_paper.sampler.nested import first_state, iterate
from swig_paper.sampler.state import State

_DURATION, _SNRS = 4.0, (20.0, 12.0)  # s; a loud and a faint signal may need other programs
_ONE = Factor.of(np.ones_like, -1e5, 1e5)


def iterations(
    model: CubeLikelihood, kernel: Kernel, live_points: int, devices: int, seed: int
) -> Iterator[tuple[State, jax.Array]]:
    """Return the iterations of a run, from the programs that `core.run.nested_run` compiles."""
    state = first_state(model.log_likelihood, kernel.dimension, live_points, seed)
    fast, jit = CubeLikelihood.for_fast_blocks, model.waveform.jit
    return iterate(model, kernel, state, model.max_lanes, devices, fast, jit)


def warm(config: Config, detectors: tuple[str, ...], calibrated: bool, **fields: Any) -> None:
    """Compile for every size of `spline`, by analysing a short signal without noise.

    `fields` are those of the `Event` that say what is fitted.
    """
    if config.likelihood != "spline" or config.marginalise != "distance":
        raise InputError(
            "only `spline` with distance marginalised has programs that serve any data: "
            "warm this configuration by running it"
        )
    request_devices(config.devices)
    f, prior = np.arange(20.0, 512.0, 1 / _DURATION), fields["prior"]
    exact = Envelope(np.geomspace(f[0], f[-1], KNOTS), np.zeros(SHAPE), np.zeros(SHAPE))
    fields["calibration"] = dict.fromkeys(detectors * calibrated, exact)
    # The range of masses shapes no program, and a narrow one always fits. The factors' values
    # shape none either, and a constraint might allow no draw.
    masses = prior["chirp_mass"]._replace(low=0.999 * prior["chirp_mass"].high)
    narrow: dict[str, Any] = {
        "prior": {**prior, "chirp_mass": masses},
        "factors": dict.fromkeys(fields["factors"], _ONE),
    }
    ones = np.ones((len(detectors), len(f)))
    event = Event("", detectors, 1e9, _DURATION, f, 0j * ones, ones, **fields | narrow)
    signal = strain(event, {name: bounds.quantile(0.6) for name, bounds in event.prior.items()})
    power, strategy = np.sum(event.weights * abs(signal) ** 2), strategy_of(config)
    loud, faint = (
        replace(event, strain=signal, psd=ones * power / snr**2, loudness=snr) for snr in _SNRS
    )
    for size in sizes(event):
        if strategy.converges:
            for each in {strategy.pools(each): each for each in (faint, loud)}.values():
                analyse_once(each, config, 0, 1, defaultdict(float), sizes=[size])
        else:  # one iteration is enough, and the rest is shared with `realtime`
            model, kernel = set_up(loud, config, [size]).model, strategy.kernel_for(event)
            state, _ = next(iterations(model, kernel, config.live_points, config.devices, 0))
            points = np.asarray(state.particles.position)
            snr_columns(loud, model, rows_at_points(loud, model, points, np.random.default_rng(0)))
    if not strategy.converges:  # its verdict comes from `realtime`
        warm(configuration(), detectors, calibrated, **fields)
