"""jimgw's `blackjax-swig` sampler on one of our events, with the paper's sizes.

Jim's binned likelihood marginalises the phase, but neither the distance nor the time.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import emcee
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

from swig_paper.core.waveform import REFERENCE_FREQUENCY, Parameters, binary_of
from swig_paper.effects.event import AFTER_TRIGGER, Event
from swig_paper.effects.strain import inner_products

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
# Distance and time each join the parameters that they are correlated with.
POSTERIOR_BLOCKS = [[*BLOCKS[0], "t_det"], *SPINS, ["iota", "d_L"], ["zenith", "azimuth"], ["psi"]]
UNIFORM = {"M_c": "chirp_mass", "q": "mass_ratio", "t_c": "geocent_time"}
UNIFORM |= {name: name for name in ("lambda_1", "lambda_2", "ra", "psi")}
OUR_NAMES = UNIFORM | {"d_L": "luminosity_distance"}
OUR_NAMES |= {
    f"s{i}_{theirs}": f"{ours}_{i}"
    for i in "12"
    for theirs, ours in {"mag": "a", "theta": "tilt", "phi": "spin_azimuth"}.items()
}


def _translate(p: Parameters) -> dict[str, float]:
    spins = [f"s{i}_{axis}" for i in "12" for axis in "xyz"]
    names = "M_c", "q", *spins, "lambda_1", "lambda_2", "iota"
    values = dict(zip(names, binary_of(p).tolist(), strict=True))
    q = values.pop("q")
    values |= {"eta": q / (1 + q) ** 2, "t_c": p["geocent_time"], "d_L": p["luminosity_distance"]}
    return values | {"phase_c": 0.0} | {name: p[name] for name in ("ra", "dec", "psi")}


def _setting(event: Event) -> dict[str, Any]:
    """Return the arguments that Jim's likelihoods share."""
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
    """Return Jim's ln L on the full grid, with nothing marginalised, at rows of posterior.csv."""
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
    """Build Jim's relative binning about the injected values, marginalised over phase."""
    assert event.injection
    return HeterodynedTransientLikelihoodFD(
        **_setting(event),
        fixed_parameters=fixed,
        n_bins=bins,
        reference_parameters=_translate(event.injection),
        phase_marginalization=True,
    )


def audit(event: Event, bins: int, draws: pd.DataFrame) -> dict[str, float]:
    """Return the error of Jim's ln L against the full grid, both marginalised over phase."""
    rows: list[Any] = draws.to_dict("records")
    (re, norm), (im, _) = (
        inner_products(event, [row | {"phase": phase} for row in rows]).sum(-1)
        for phase in (0, np.pi / 4)
    )
    size = np.hypot(re, im)
    evaluate = jax.jit(likelihood(event, bins).evaluate)
    errors = [evaluate(_translate(row)) for row in rows] - (size + np.log(i0e(size)) - norm / 2)
    return {"mean": errors.mean(), "std": errors.std(ddof=1)}


def _jim(event: Event, model: Any, blocks: list[list[str]], slices: int = 1) -> Jim:
    """Set up one sweep over the `blocks`, with `slices` for each parameter."""
    parts = [priors.UniformPrior(*event.prior[ours][:2], [name]) for name, ours in UNIFORM.items()]
    parts += [priors.UniformSpherePrior([f"s{i}"], event.prior[f"a_{i}"].high) for i in "12"]
    parts += [priors.SinePrior(["iota"]), priors.CosinePrior(["dec"])]
    frames = [transforms.SkyFrameToDetectorFrameSkyPositionTransform(model.detectors)]
    if "d_L" not in model.fixed_parameters:
        parts.append(priors.PowerLawPrior(*event.prior["luminosity_distance"][:2], 2.0, ["d_L"]))
    if any("t_det" in block for block in blocks):
        first = model.detectors[0]
        frames.insert(0, transforms.GeocentricArrivalTimeToDetectorArrivalTimeTransform(first))
    turn = (0.0, 2 * np.pi)
    return Jim(
        model,
        priors.CombinePrior(parts),
        BlackJAXSwiGConfig(
            blocks=blocks,
            n_live=LIVE,
            n_delete_frac=DELETIONS / LIVE,
            num_gibbs_sweeps=1,
            num_inner_steps_per_dim=slices,
        ),
        sample_transforms=frames,
        likelihood_transforms=[
            transforms.MassRatioToSymmetricMassRatioTransform,
            *(transforms.SphereSpinToCartesianSpinTransform(f"s{i}") for i in "12"),
        ],
        periodic={"s1_phi": turn, "s2_phi": turn, "azimuth": turn, "psi": (0.0, np.pi)},
    )


def posterior(event: Event, bins: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the equally weighted draws of a whole run, under our names, and Jim's diagnostics."""
    # Jim unrolls its sweeps, so three slices compile far sooner than three sweeps.
    jim = _jim(event, likelihood(event, bins), POSTERIOR_BLOCKS, slices=3)
    jim.sample()
    np.random.seed(0)  # anesthetic draws with numpy's global generator
    draws = pd.DataFrame(jim.get_samples()).rename(columns=OUR_NAMES)
    return draws.sample(frac=1, ignore_index=True), jim.get_diagnostics()


def relaxed(event: Event, bins: int, draws: pd.DataFrame, steps: int) -> pd.DataFrame:
    """Move the draws by Metropolis steps on Jim's density, which keep a right posterior."""
    jim = _jim(event, likelihood(event, bins), POSTERIOR_BLOCKS)
    names = jim.prior.parameter_names

    def log_density(x: jax.Array) -> jax.Array:
        point = dict(zip(names, x, strict=True))
        log_prior = jim.prior.log_prob(point)
        for transform in jim.likelihood_transforms:
            point = transform.forward(point)
        return log_prior + jim.likelihood.evaluate(point)

    batched = jax.jit(partial(jax.lax.map, log_density, batch_size=DELETIONS))
    columns = [OUR_NAMES.get(name, name) for name in names]
    start = draws[columns].to_numpy()[: len(draws) // (2 * DELETIONS) * 2 * DELETIONS]
    np.random.seed(0)  # emcee copies numpy's global generator
    walkers = emcee.EnsembleSampler(
        *start.shape,
        lambda x: np.nan_to_num(batched(x), nan=-np.inf, neginf=-np.inf),
        moves=emcee.moves.DEMove(gamma0=0.2),  # half of its default, for this curved posterior
        vectorize=True,
    )
    return pd.DataFrame(walkers.run_mcmc(start, steps, progress=True).coords, columns=columns)


def iterations(event: Event, bins: int) -> Iterator[Any]:
    """Yield the state after each iteration, starting from the prior.

    The distance is fixed at the truth, so Jim samples the paper's 15 parameters, and does less
    work for each than we do.
    """
    assert event.injection
    fixed = {"d_L": event.injection["luminosity_distance"]}
    jim = _jim(event, likelihood(event, bins, fixed), BLOCKS)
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
        state, _ = step(step_key, state)
        yield state
