"""From an event to a result: search, likelihood, sampling, reconstruction and audit."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from swig_paper.core.configurations import Config
from swig_paper.core.coverage import credible_levels
from swig_paper.effects.event import Event
from swig_paper.fast.audit import DRAWS, audit
from swig_paper.fast.model import rows_at_points
from swig_paper.fast.pieces import finer_sizes
from swig_paper.inference.configurations import MAX_EFFORT, configuration
from swig_paper.inference.second_opinion import second_opinion
from swig_paper.inference.setup import job_of, set_up
from swig_paper.inference.strategies import strategy_of
from swig_paper.inference.summary import summary_of
from swig_paper.physics.parameters import exported
from swig_paper.realtime.draws.importance import resampled
from swig_paper.realtime.search.aligned import search
from swig_paper.report.judge import judged
from swig_paper.report.result import Result
from swig_paper.report.sky import sky_areas
from swig_paper.report.warnings import warnings_for
from swig_paper.sampler.devices import request_devices
from swig_paper.sampler.errors import InputError
from swig_paper.sampler.nested import STOP
from swig_paper.support.runtime import stopwatch, use_compilation_cache

log = logging.getLogger("swig_paper")

_REFINEMENTS = 2  # of a likelihood; an error that outlasts them is not for want of nodes
_OCCAM = 40.0  # about how far ln Z lies under the best ln L, which steadies the progress bar


def _advance(bar: tqdm, peak: float, log_z: float, log_z_live: float) -> None:
    # The gap closes about geometrically, so its logarithm makes a steady bar.
    gap = max(log_z_live - log_z - STOP, peak - log_z, 0) if log_z_live - log_z > STOP else 0
    bar.total = max(bar.total, np.log1p(gap))
    bar.set_postfix_str(f"ln Z = {log_z:.1f}", refresh=False)
    bar.update(max(0, bar.total - np.log1p(gap) - bar.n))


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
    request_devices(config.devices)
    use_compilation_cache()
    seconds = dict.fromkeys(("data", "reference", "compile", "sampling", "post", "total"), 0.0)
    run = partial(analyse_once, event, config, seed, max_effort, seconds, progress, on_posterior)
    result = run(Path(checkpoints) if checkpoints else None)
    # The paper's configurations stay as they are, and so only report a failed audit.
    refines = strategy_of(config).converges and config.likelihood == "spline"
    with suppress(InputError):  # finer pieces may not fit in memory
        for _ in range(_REFINEMENTS * refines):
            sizes = finer_sizes(nodes := result.summary["nodes"])
            if result.summary["audit"]["passed"] or not sizes:
                break
            log.warning(f"The likelihood fails its audit with {nodes} nodes, so it is refined.")
            result = run(None, sizes)
    return result


def analyse_once(
    event: Event,
    config: Config,
    seed: int,
    max_effort: int,
    seconds: dict[str, float],
    progress: bool = False,
    on_posterior: Callable[[pd.DataFrame, dict[str, Any]], None] | None = None,
    checkpoints: Path | None = None,
    sizes: Sequence[int] = (),
) -> Result:
    """Analyse an event once, with one of these `sizes` of `spline`, and add to the `seconds`."""
    start, rng = time.time(), np.random.default_rng([seed, 1])
    with stopwatch(seconds, "reference"):
        *_, peaks, event, _ = setup = set_up(event, config, sizes)

    peak = peaks[0].squared_snr / 2 - _OCCAM if peaks else -np.inf
    layout = "sampling {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with (
        stopwatch(seconds, "sampling"),
        tqdm(total=1, bar_format=layout, disable=not progress, delay=0.01) as bar,
    ):
        job = job_of(config, setup, seed, max_effort)._replace(
            checkpoints=checkpoints,
            progress=partial(_advance, bar, peak) if progress else None,
        )
        explored, model, runs, independent, _ = sampled = strategy_of(config).sample(job)
    export = partial(exported, trigger=event.trigger, f=event.reference_frequency)
    run, estimate = runs[0], independent or runs[0]
    with stopwatch(seconds, "post"):
        chosen = resampled(run.weights, max(DRAWS, round(run.effective_sample_size)), rng)
        points = rows_at_points(explored, model, run.points, rng)
        ratios = points.pop("log_prior_ratio")
        posterior, weighted = points.iloc[chosen], (points, run.weights)
        if independent:
            posterior = rows_at_points(event, independent.model, independent.points, rng)
            posterior = posterior.drop(columns="log_prior_ratio")
            weighted = posterior, np.full(len(posterior), 1 / len(posterior))
            if on_posterior:
                known: dict[str, Any] = {"event": event.name, "detectors": event.detectors}
                known |= {"convergence": independent.convergence}
                known |= {"log_bayes_factor": estimate.log_evidence}
                on_posterior(export(posterior), known)
        # Far from its reference, `binned` is not meant to hold.
        audited = audit(
            event, posterior, explored, points, everywhere=config.likelihood != "binned"
        )
        warnings = warnings_for(event, posterior, estimate.log_evidence)
        if audited["passed"] and not audited["whole_run"]["passed"]:
            warnings.append("far from its reference, `binned` departs from the full grid")
    if independent:
        convergence = independent.convergence | {"binding": True}
        if not convergence["passed"]:
            why = "; ".join(independent.convergence["failures"])
            warnings.insert(0, f"the sampling did not converge, so the result may be wrong: {why}")
    else:
        with stopwatch(seconds, "check"):
            convergence = second_opinion(event, run, posterior, seed) | {"binding": False}

    summary = summary_of(config, setup, sampled, seed) | {
        "sky_area": sky_areas(posterior),
        "warnings": warnings,
        "seconds": seconds,
        "audit": audited,
        "convergence": convergence,
    }
    if event.injection:
        summary["credible_levels"] = credible_levels(*weighted, event.injection)
    points = export(points)
    nested = points.assign(
        log_prior_ratio=ratios,
        weights=run.weights,
        logL=run.log_likelihood,
        logL_birth=run.birth,
        nlive=run.live_points,
    )
    seconds["total"] += time.time() - start
    result = Result(export(posterior).reset_index(drop=True), nested, summary)
    return judged(result, event, setup.model, posterior, search)
