"""From an event to a result: reference, likelihood, sampling, reconstruction and audit."""

import time
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from swig_paper.inference.blocks import kernel
from swig_paper.inference.configurations import Config, configuration
from swig_paper.inference.search import search
from swig_paper.likelihood.audit import DRAWS, audit
from swig_paper.likelihood.compress import ALIGNED, Reference
from swig_paper.likelihood.model import build, max_lanes
from swig_paper.likelihood.reconstruct import reconstruct
from swig_paper.output.coverage import credible_levels
from swig_paper.output.result import FORMAT_VERSION, Result
from swig_paper.output.sky import sky_areas
from swig_paper.output.warnings import warnings_for
from swig_paper.physics.event import Event
from swig_paper.physics.parameters import COSMOLOGY, binary_of, exported
from swig_paper.physics.strain import arrivals
from swig_paper.sampler import Run, sample
from swig_paper.sampler.nested import STOP
from swig_paper.support.errors import InputError
from swig_paper.support.runtime import hardware, request_devices, stopwatch, use_compilation_cache
from swig_paper.waveform.models import REFERENCE_FREQUENCY

_REFINEMENTS = (1, 1, 2)  # of the nodes, in each attempt; later ones re-centre on the best sample
_PACKAGES = ("swig_paper", "jax", "jaxlib", "ripplegw", "blackjax", "numpy")


def reference_at(event: Event, p: Any, snr: Any) -> Reference:
    """The aligned part of a binary with 17 known parameters."""
    return Reference(binary_of(p)[ALIGNED], arrivals(event, p)[1], np.asarray(snr))


def _reference(event: Event, config: Config) -> tuple[str, Reference | None]:
    if config.likelihood == "full" and config.kernel != "realtime":
        return "none", None
    if event.injection and not config.blind:
        return "injected", reference_at(event, event.injection, event.snr)
    return "searched", search(replace(event, injection=None, snr=None))


def _advance(bar: tqdm, peak: float, log_z: float, log_z_live: float) -> None:
    # The gap closes about geometrically, so its logarithm makes a steady bar.
    gap = max(log_z_live - log_z - STOP, peak - log_z, 0) if log_z_live - log_z > STOP else 0
    bar.total = max(bar.total, np.log1p(gap))
    bar.set_postfix_str(f"ln Z = {log_z:.1f}", refresh=False)
    bar.update(max(0, bar.total - np.log1p(gap) - bar.n))


def _equal_weights(run: Run, rng: np.random.Generator) -> np.ndarray:
    """Shuffled indices, as many as the effective sample size, by systematic resampling."""
    count = max(DRAWS, round(run.effective_sample_size))
    ladder = (rng.random() + np.arange(count)) / count
    return rng.permutation(np.searchsorted(np.cumsum(run.weights)[:-1], ladder))


def analyse(
    event: Event,
    config: Config | None = None,
    *,
    seed: int | None = None,
    progress: bool = False,
    checkpoints: str | PathLike[str] | None = None,
) -> Result:
    """Infer the event's 17 parameters, by default with `realtime` and the event's own seed.

    Args:
        event: from `injection`, `from_gwosc` or `from_strain`.
        config: from `configuration`.
        seed: of the sampler; on one machine, the same seed gives the same result.
        progress: show a bar on stderr.
        checkpoints: an existing folder, from which an interrupted analysis resumes.

    A failed audit is not an exception: look at `result.summary["audit"]["passed"]`.
    """
    config, seed = config or configuration(), event.seed if seed is None else seed
    if seed < 0:
        raise InputError(f"seed {seed} is negative")
    start, rng = time.time(), np.random.default_rng([seed, 1])
    seconds = dict.fromkeys(("data", "reference", "compile", "sampling", "post"), 0.0)
    request_devices(config.devices)
    use_compilation_cache()
    tuned = config.kernel == "realtime"
    marginalise = config.marginalise if tuned else event.marginalise or config.marginalise
    with stopwatch(seconds, "reference"):
        origin, reference = _reference(event, config)

    runs, found = [], reference
    for attempt, refinement in enumerate(_REFINEMENTS):
        with stopwatch(seconds, "reference"):
            likelihood = build(event, config.likelihood, marginalise, reference, tuned, refinement)
        lanes = max_lanes(likelihood)
        layout = "sampling {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
        with (
            stopwatch(seconds, "sampling"),
            tqdm(total=1, bar_format=layout, disable=not progress) as bar,
        ):
            peak = float(np.sum(reference.snr**2) / 2 - 40) if reference else -np.inf
            run = sample(
                likelihood,
                kernel(config, event.prior),
                seed=seed,
                live_points=config.live_points,
                devices=config.devices,
                max_lanes=lanes,
                progress=partial(_advance, bar, peak) if progress else None,
                checkpoint=checkpoints and Path(checkpoints, f"checkpoint-{attempt}.npz"),
            )
        runs.append(run)
        with stopwatch(seconds, "post"):
            chosen = _equal_weights(run, rng)
            points = reconstruct(event, likelihood, run.points, min(lanes, 64), rng)
            verdict = audit(event, points.iloc[chosen])
        if verdict["passed"] or reference is None or config.likelihood == "full":
            break
        reference = reference_at(event, points.iloc[-1], reference.snr)

    summary = {
        "format_version": FORMAT_VERSION,
        "event": event.name,
        "config": config.name,
        "likelihood": config.likelihood,
        "nodes": len(likelihood.rule.frequencies),
        "marginalised": ["phase", "geocent_time" if likelihood.clock else "luminosity_distance"],
        "reference": origin,
        "waveform": event.waveform,
        "reference_frequency": REFERENCE_FREQUENCY,
        "detectors": list(event.detectors),
        "trigger": event.trigger,
        "duration": event.duration,
        "band": event.frequencies[[0, -1]].tolist(),
        "data": event.report,
        "cosmology": COSMOLOGY,
        "prior": {name: bounds._asdict() for name, bounds in event.prior.items()},
        "seed": seed,
        "live_points": config.live_points,
        "devices": config.devices,
        "log_bayes_factor": run.log_evidence,
        "log_bayes_factor_error": run.log_evidence_error,
        "effective_sample_size": run.effective_sample_size,
        "attempts": len(runs),
        "iterations": sum(r.iterations for r in runs),
        "waveform_evaluations": sum(r.slow_evaluations for r in runs),
        "likelihood_evaluations": sum(r.slow_evaluations + r.fast_evaluations for r in runs),
        "stuck_slices": sum(r.stuck_slices for r in runs),
        "sky_area": sky_areas(points.iloc[chosen]),
        "warnings": warnings_for(event, points.iloc[chosen], run.log_evidence),
        "seconds": seconds,
        "audit": verdict,
        "versions": {package: version(package) for package in _PACKAGES},
        "hardware": hardware(),
    }
    if found is not None:
        summary["reference_chirp_mass"] = float(found.intrinsic[0])
    if event.injection:
        summary["injection"] = (
            exported(pd.DataFrame([event.injection]), event.trigger).iloc[0].to_dict()
        )
        summary["network_snr"] = float(np.linalg.norm(event.snr or 0))
        summary["credible_levels"] = credible_levels(points, run.weights, event.injection)
    points = exported(points, event.trigger)
    nested = points.assign(
        weights=run.weights, logL=run.log_likelihood, logL_birth=run.birth, nlive=run.live_points
    )
    seconds["total"] = time.time() - start
    return Result(points.iloc[chosen].reset_index(drop=True), nested, summary)
