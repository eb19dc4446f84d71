"""jimgw's `blackjax-swig` sampler on one of our events, with the paper's blocks and sizes.

Jim's binned likelihood cannot marginalise the distance. It is fixed at the true value, so Jim
samples the paper's 15 parameters and does less work for each than we do.
"""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd

from swig_paper.support import runtime  # noqa: F401  (float64 must be on before these are imported)

# isort: split
import ripplegw
from blackjax.ns import adaptive, base
from jimgw.core import prior as priors
from jimgw.core.jim import Jim
from jimgw.core.single_event import detector, transforms
from jimgw.core.single_event.data import Data, PowerSpectrum
from jimgw.core.single_event.likelihood import (
    HeterodynedTransientLikelihoodFD,
    TransientLikelihoodFD,
)
from jimgw.samplers.config import BlackJAXSwiGConfig
from scipy.special import i0e

from swig_paper.physics.event import AFTER_TRIGGER, Event
from swig_paper.physics.parameters import Parameters, binary_of
from swig_paper.physics.strain import inner_products
from swig_paper.waveform.models import REFERENCE_FREQUENCY

LIVE, DELETIONS = 512, 64
SPINS = [[f"s{i}_{part}" for part in ("mag", "theta", "phi")] for i in "12"]
BLOCKS = [
    ["M_c", "q", "lambda_1", "lambda_2"],
    *SPINS,
    ["iota"],
    ["zenith", "azimuth"],
    ["psi"],
    ["t_c"],
]


def _translate(p: Parameters) -> dict[str, float]:
    names = (
        "M_c",
        "q",
        "s1_x",
        "s1_y",
        "s1_z",
        "s2_x",
        "s2_y",
        "s2_z",
        "lambda_1",
        "lambda_2",
        "iota",
    )
    values = dict(zip(names, binary_of(p).tolist(), strict=True))
    q = values.pop("q")
    values |= {"eta": q / (1 + q) ** 2, "t_c": p["geocent_time"], "d_L": p["luminosity_distance"]}
    return values | {"phase_c": 0.0} | {name: p[name] for name in ("ra", "dec", "psi")}


def _setting(event: Event) -> dict[str, Any]:
    """The arguments that Jim's likelihoods share."""
    f, before = event.frequencies, event.duration - AFTER_TRIGGER
    sites = []
    for name, strain, psd in zip(event.detectors, event.strain, event.psd, strict=True):
        site = getattr(detector, f"get_{name}")()
        shifted = strain * np.exp(-2j * np.pi * f * before)
        site.set_data(
            Data.from_fd(shifted, f, start_time=event.trigger - before, trigger_time=event.trigger)
        )
        grid = np.asarray(site.data.frequencies)
        site.set_psd(PowerSpectrum(np.interp(grid, f, psd), grid))
        sites.append(site)
    waveform = ripplegw.waveform(event.waveform, f_ref=REFERENCE_FREQUENCY)
    return {"detectors": sites, "waveform": waveform, "f_min": f[0], "f_max": f[-1]}


def full_log_likelihood(event: Event, draws: pd.DataFrame) -> np.ndarray:
    """Jim's ln L on the full grid, with nothing marginalised, at rows of posterior.csv."""
    evaluate = jax.jit(TransientLikelihoodFD(**_setting(event)).evaluate)
    rows: list[Any] = draws.to_dict("records")
    spins = {f"s{i}_{axis}": f"spin_{i}{axis}" for i in "12" for axis in "xy"}

    def one(row: dict[str, float]) -> float:
        turned = {theirs: row[ours] for theirs, ours in spins.items()} | {"phase_c": row["phase"]}
        return float(
            evaluate(_translate(row) | turned | {"t_c": row["geocent_time"] - event.trigger})
        )

    return np.array([one(row) for row in rows])


def likelihood(event: Event, bins: int, fixed: dict[str, float] | None = None) -> Any:
    """Jim's relative binning about the injected values, marginalised over phase."""
    assert event.injection
    return HeterodynedTransientLikelihoodFD(
        **_setting(event),
        fixed_parameters=fixed,
        n_bins=bins,
        reference_parameters=_translate(event.injection),
        phase_marginalization=True,
    )


def errors(event: Event, bins: int, draws: pd.DataFrame) -> np.ndarray:
    """Jim's ln L less that of the full grid, both marginalised over phase, at each draw."""
    rows: list[Any] = draws.to_dict("records")
    (re, norm), (im, _) = (
        inner_products(event, [row | {"phase": phase} for row in rows]).sum(-1)
        for phase in (0, np.pi / 4)
    )
    size = np.hypot(re, im)
    evaluate = jax.jit(likelihood(event, bins).evaluate)
    return np.array([evaluate(_translate(row)) for row in rows]) - (
        size + np.log(i0e(size)) - norm / 2
    )


def iteration_seconds(event: Event, bins: int) -> Iterator[float]:
    """The wall time of each iteration from the prior. The first includes compilation."""
    assert event.injection
    model = likelihood(event, bins, {"d_L": event.injection["luminosity_distance"]})
    uniform = {"M_c": "chirp_mass", "q": "mass_ratio", "t_c": "geocent_time"}
    uniform |= {name: name for name in ("lambda_1", "lambda_2", "ra", "psi")}
    prior = priors.CombinePrior(
        [priors.UniformPrior(*event.prior[ours][:2], [name]) for name, ours in uniform.items()]
        + [priors.UniformSpherePrior([f"s{i}"], event.prior[f"a_{i}"].high) for i in "12"]
        + [priors.SinePrior(["iota"]), priors.CosinePrior(["dec"])]
    )
    turn = (0.0, 2 * np.pi)
    jim = Jim(
        model,
        prior,
        BlackJAXSwiGConfig(
            blocks=BLOCKS, n_live=LIVE, n_delete_frac=DELETIONS / LIVE, num_gibbs_sweeps=1
        ),
        sample_transforms=[transforms.SkyFrameToDetectorFrameSkyPositionTransform(model.detectors)],
        likelihood_transforms=[
            transforms.MassRatioToSymmetricMassRatioTransform,
            *(transforms.SphereSpinToCartesianSpinTransform(f"s{i}") for i in "12"),
        ],
        periodic={"s1_phi": turn, "s2_phi": turn, "azimuth": turn, "psi": (0.0, np.pi)},
    )
    # `Jim.sample` cannot stop early, so this drives the same step function as it does.
    sampler = jim.sampler
    one = partial(
        base.init_state_strategy,
        logprior_fn=sampler._log_prior_fn,
        loglikelihood_fn=sampler._log_likelihood_fn,
    )
    key = jax.random.key(0)
    state = adaptive.init(
        jim._draw_initial_positions(key, LIVE),
        init_state_fn=lambda x: jax.lax.map(one, x, batch_size=DELETIONS),
        update_inner_kernel_params_fn=sampler._update_inner_kernel_params_fn,
    )
    step = jax.jit(sampler._build_nested_sampler(DELETIONS).step)
    while True:
        key, step_key = jax.random.split(key)
        start = time.perf_counter()
        state, _ = jax.block_until_ready(step(step_key, state))
        yield time.perf_counter() - start
