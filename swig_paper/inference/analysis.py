"""From an event to a result: search, likelihood, sampling, reconstruction and audit."""

import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from swig_paper.inference.configurations import MAX_EFFORT, Config, configuration
from swig_paper.inference.convergence import Estimate, agreement, height, verdict
from swig_paper.inference.model import CubeLikelihood, build
from swig_paper.inference.reconstruct import reconstruct
from swig_paper.inference.sampling import Job
from swig_paper.inference.search import search, sized
from swig_paper.inference.strategies import strategy_of
from swig_paper.likelihood.audit import DRAWS, audit
from swig_paper.likelihood.modes import spline_of
from swig_paper.likelihood.parts import Compression
from swig_paper.likelihood.pieces import choose_pieces
from swig_paper.likelihood.sums import binned, full
from swig_paper.output.coverage import credible_levels
from swig_paper.output.judge import judged
from swig_paper.output.result import FORMAT_VERSION, Result
from swig_paper.output.sky import sky_areas
from swig_paper.output.warnings import warnings_for
from swig_paper.physics.aligned import Reference, injected_reference
from swig_paper.physics.event import EFFECTS, Event
from swig_paper.physics.parameters import COSMOLOGY, exported
from swig_paper.sampler import Run
from swig_paper.sampler.importance import resampled
from swig_paper.sampler.nested import STOP
from swig_paper.support.errors import InputError
from swig_paper.support.runtime import hardware, request_devices, stopwatch, use_compilation_cache
from swig_paper.waveform.models import REFERENCE_FREQUENCY, WAVEFORMS

_PACKAGES = ("swig_paper", "jax", "jaxlib", "ripplegw", "blackjax", "numpy")
LIKELIHOOD_VERSIONS = {"full": 1, "binned": 1, "spline": 2}
_OCCAM = 40.0  # about how far ln Z lies under the best ln L, which steadies the progress bar


class Setup(NamedTuple):
    """All that is decided before sampling."""

    model: CubeLikelihood
    nodes: int
    origin: str  # of the peaks: "none", "injected" or "searched"
    peaks: list[Reference]  # the best first
    event: Event  # with its response decided, and with the SNR that the search found


@threadpool_limits.wrap(1)  # so that the order of sums does not depend on the cores
def set_up(event: Event, config: Config) -> Setup:
    """Search, if the strategy or `binned` needs the peaks, and build the likelihood."""
    strategy = strategy_of(config)
    higher_modes = len(WAVEFORMS[event.waveform].harmonics) > 1
    marginalise = strategy.marginalised(event)
    if higher_modes and (config.likelihood, marginalise) != ("spline", "distance"):
        raise InputError(
            f"{event.waveform} has higher modes, so it needs the `spline` likelihood, and a "
            "configuration that marginalises distance"
        )
    pieces = choose_pieces(event) if config.likelihood == "spline" else None  # it may refuse
    origin, peaks = "none", []
    if config.likelihood == "binned" and event.injection and not config.blind:
        origin, peaks = "injected", [injected_reference(event)]
    elif config.likelihood == "binned" or strategy.searches:
        origin, peaks = (
            "searched",
            strategy.search(event.searched.changed(injection=None, snr=None)),
        )
    event = sized(event, peaks)
    pieces = choose_pieces(event) if pieces and (event.loud or event.long) else pieces
    compression: Compression
    if pieces:
        compression = spline_of(event, pieces)
    else:
        compression = binned(event, peaks[0]) if config.likelihood == "binned" else full(event)
    coordinates = strategy.coordinates(event, compression.nodes, peaks)
    model = build(event, compression, marginalise, coordinates)
    return Setup(model, compression.size, origin, peaks, event)


def _advance(bar: tqdm, peak: float, log_z: float, log_z_live: float) -> None:
    # The gap closes about geometrically, so its logarithm makes a steady bar.
    gap = max(log_z_live - log_z - STOP, peak - log_z, 0) if log_z_live - log_z > STOP else 0
    bar.total = max(bar.total, np.log1p(gap))
    bar.set_postfix_str(f"ln Z = {log_z:.1f}", refresh=False)
    bar.update(max(0, bar.total - np.log1p(gap) - bar.n))


def _job(config: Config, setup: Setup, seed: int, max_effort: int) -> Job:
    event, kernel = setup.event, strategy_of(config).kernel_for(setup.event)
    return Job(event, config, setup.model, setup.peaks, kernel, seed, max_effort, None, None)


def _second_opinion(event: Event, run: Run, posterior: pd.DataFrame, seed: int) -> dict[str, Any]:
    """The verdict on one nested run, from an independent analysis by `realtime`."""
    config, ours = configuration(), Estimate("nested run", run.log_evidence, run.log_evidence_error)
    try:
        job = _job(config, set_up(event, config), seed, 1)
    except InputError as error:  # the prior is too wide for `spline`
        return verdict({}, [ours]) | {"passed": False, "failures": [f"nothing checked it: {error}"]}
    other = strategy_of(config).sample(job).independent
    assert other
    theirs = Estimate("`realtime`", other.log_evidence, other.log_evidence_error)
    rows = reconstruct(event, other.model, other.points, np.random.default_rng([seed, 2]))
    checks = {
        "evidence": agreement(ours, [theirs]),
        "highest_point": height(*(table["log_likelihood"].max() for table in (rows, posterior))),
    }
    return verdict(checks, [ours, theirs])


@threadpool_limits.wrap(1)
def analyse(
    event: Event,
    config: Config | None = None,
    *,
    seed: int | None = None,
    progress: bool = False,
    checkpoints: str | PathLike[str] | None = None,
    max_effort: int = MAX_EFFORT,
    on_posterior: Callable[[pd.DataFrame, dict[str, Any]], None] | None = None,
) -> Result:
    """Analyse an event under its prior as it stands. `swig_paper.analyse` has the arguments."""
    config, seed = config or configuration(), event.seed if seed is None else seed
    if seed < 0:
        raise InputError(f"seed {seed} is negative")
    if not (isinstance(max_effort, Integral) and max_effort >= 1):
        raise InputError(f"the limit on the effort is {max_effort}, not a whole number from 1 up")
    start, rng = time.time(), np.random.default_rng([seed, 1])
    seconds = dict.fromkeys(("data", "reference", "compile", "sampling", "post"), 0.0)
    request_devices(config.devices)
    use_compilation_cache()
    with stopwatch(seconds, "reference"):
        _, nodes, origin, peaks, event = setup = set_up(event, config)

    peak = peaks[0].squared_snr / 2 - _OCCAM if peaks else -np.inf
    layout = "sampling {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with (
        stopwatch(seconds, "sampling"),
        tqdm(total=1, bar_format=layout, disable=not progress, delay=0.01) as bar,
    ):
        job = _job(config, setup, seed, max_effort)._replace(
            checkpoints=Path(checkpoints) if checkpoints else None,
            progress=partial(_advance, bar, peak) if progress else None,
        )
        model, runs, independent, draws = strategy_of(config).sample(job)
    run, estimate = runs[0], independent or runs[0]
    with stopwatch(seconds, "post"):
        chosen = resampled(run.weights, max(DRAWS, round(run.effective_sample_size)), rng)
        points = reconstruct(event, model, run.points, rng)
        ratios = points.pop("log_prior_ratio")
        posterior, weighted = points.iloc[chosen], (points, run.weights)
        if independent:
            posterior = reconstruct(event, independent.model, independent.points, rng)
            posterior = posterior.drop(columns="log_prior_ratio")
            weighted = posterior, np.full(len(posterior), 1 / len(posterior))
            if on_posterior:
                known: dict[str, Any] = {"event": event.name, "detectors": event.detectors}
                known |= {"convergence": independent.convergence}
                known |= {"log_bayes_factor": estimate.log_evidence}
                on_posterior(exported(posterior, event.trigger), known)
        # Far from its reference, `binned` is not meant to hold.
        audited = audit(event, posterior, points, everywhere=config.likelihood != "binned")
        warnings = warnings_for(event, posterior, estimate.log_evidence)
        if audited["passed"] and not audited["whole_run"]["passed"]:
            warnings.append("far from its reference, `binned` departs from the full grid")
    if independent:
        convergence = independent.convergence | {"binding": True}
        if not convergence["passed"]:
            why = "; ".join(convergence["failures"])
            warnings.insert(0, f"the sampling did not converge, so the result may be wrong: {why}")
    else:
        with stopwatch(seconds, "check"):
            convergence = _second_opinion(event, run, posterior, seed) | {"binding": False}

    summary = {
        "format_version": FORMAT_VERSION,
        "event": event.name,
        "config": config.name,
        "strategy_version": strategy_of(config).version,
        "likelihood": config.likelihood,
        "likelihood_version": LIKELIHOOD_VERSIONS[config.likelihood],
        "nodes": nodes,
        "marginalised": ["phase", model.marginalisation.MARGINALISED],
        "reference": origin,
        "waveform": event.waveform,
        "reference_frequency": REFERENCE_FREQUENCY,
        "detectors": list(event.detectors),
        "trigger": event.trigger,
        "duration": event.duration,
        "band": event.frequencies[[0, -1]].tolist(),
        "data": event.report,
        "response": {name: bool(getattr(event, name)) for name in EFFECTS},
        "cosmology": COSMOLOGY,
        "prior": {name: bounds._asdict() for name, bounds in event.prior.items()},
        "seed": seed,
        "live_points": config.live_points,
        "devices": config.devices,
        "log_bayes_factor": estimate.log_evidence,
        "log_bayes_factor_error": estimate.log_evidence_error,
        "effective_sample_size": estimate.effective_sample_size,
        "posterior_from": independent.source if independent else "nested run",
        "attempts": 1,
        "iterations": sum(each.iterations for each in runs),
        "waveform_evaluations": (waveforms := draws + sum(each.slow_evaluations for each in runs)),
        "likelihood_evaluations": waveforms + sum(each.fast_evaluations for each in runs),
        "stuck_slices": sum(each.stuck_slices for each in runs),
        "sky_area": sky_areas(posterior),
        "warnings": warnings,
        "seconds": seconds,
        "audit": audited,
        "convergence": convergence,
        "versions": {package: version(package) for package in _PACKAGES},
        "hardware": hardware(),
    }
    if event.stated_prior:
        summary["stated_prior"] = event.stated_prior
    if event.defined:
        summary["sites"] = {name: site._asdict() for name, site in event.defined.items()}
    if event.calibration:
        summary["calibration"] = {
            detector: {key: np.asarray(value).tolist() for key, value in envelope._asdict().items()}
            for detector, envelope in event.calibration.items()
        }
    if peaks:
        summary["reference_chirp_mass"] = float(peaks[0].binary.chirp_mass)
    if event.injection:
        summary["injection"] = (
            exported(pd.DataFrame([event.injection]), event.trigger).iloc[0].to_dict()
        )
        summary["network_snr"] = float(np.linalg.norm(event.snr or 0))
        summary["credible_levels"] = credible_levels(*weighted, event.injection)
    points = exported(points, event.trigger)
    nested = points.assign(
        log_prior_ratio=ratios,
        weights=run.weights,
        logL=run.log_likelihood,
        logL_birth=run.birth,
        nlive=run.live_points,
    )
    seconds["total"] = time.time() - start
    result = Result(exported(posterior, event.trigger).reset_index(drop=True), nested, summary)
    return judged(result, event, model, posterior, search)
