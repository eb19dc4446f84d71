"""`realtime`: explore, weigh independent draws, and work harder until the verdict passes."""

import logging
from collections.abc import Iterator

import numpy as np

from swig_paper.realtime.coordinates.guide import Guide
from swig_paper.realtime.densities import log_densities
from swig_paper.realtime.exploration import Exploration
from swig_paper.realtime.job import Independent, Job, Sampled
from swig_paper.realtime.journal import Journal
from swig_paper.realtime.pooling import pooled
from swig_paper.realtime.weighing import CHECKS_OF_DRAWS, ImportanceSampler

log = logging.getLogger("swig_paper")

_PROBES = 32  # points whose ln L tells a checkpoint's likelihood from another
_ROWS = 8  # of the posterior, for each live point of the configuration
# Below this ln B the posterior holds the countless peaks of the noise, which no mixture can cover.
_FAINT = 6.0
_SAME_PEAK = 2.0  # in ln B; of two results that differ by more, the lower has missed something


def _results(weighing: ImportanceSampler, max_effort: int) -> Iterator[Independent]:
    """Yield each posterior that is tried, for as long as the caller asks for more."""
    exploration, explore = weighing.exploration, True
    for effort in range(1, max_effort + 1):
        # Draws also fall short when they are spread over lesser peaks, for want of the main one.
        if explore := explore or exploration.finds_better(effort):
            exploration.widen(effort)
        if exploration.best.run.log_evidence < _FAINT:
            yield (result := pooled(exploration, weighing.rows, effort))
        else:
            if explore:
                weighing.adapt(effort)
            for result in weighing.results(effort):
                yield result
        # Where only the draws fall short, more of them do more good than more nested runs would.
        checks = result.convergence["checks"].items()
        explore = any(not check["passed"] for name, check in checks if name not in CHECKS_OF_DRAWS)
        if effort < max_effort:
            why = "; ".join(result.convergence["failures"])
            log.warning(f"Not converged: {why}. Trying effort {effort + 1} of {max_effort}.")


def _best(results: list[Independent]) -> Independent:
    """Pick, of those that reach the highest peak, the one that comes nearest to passing."""
    highest = max(result.log_evidence - result.log_evidence_error for result in results)
    return min(
        (result for result in results if result.log_evidence > highest - _SAME_PEAK),
        key=lambda r: max(c["value"] / c["limit"] for c in r.convergence["checks"].values()),
    )


def converge(job: Job, guide: Guide, live_points: int, steps: str) -> Sampled:
    """Sample until the verdict passes, or the job's effort is spent.

    Args:
        job: with the live points of one nested run.
        guide: of the job's model.
        live_points: those of the configuration, which set the size of the posterior.
        steps: the name of the journal, in the job's folder of checkpoints.
    """
    settings = {"seed": job.seed, "live points": live_points, "kernel": job.kernel}
    probe = log_densities(
        job.model, np.random.default_rng(0).random((_PROBES, job.kernel.dimension))
    )
    path = job.checkpoints and job.checkpoints / steps
    exploration = Exploration(job, guide, Journal(path, settings, probe.log_likelihood))
    weighing, failed = ImportanceSampler(exploration, _ROWS * live_points), []
    try:
        for result in _results(weighing, job.max_effort):
            if result.convergence["passed"]:
                break
            failed.append(result)
        else:
            result = _best(failed)
            result.convergence["effort"] = job.max_effort
    finally:  # an interrupted analysis must not keep a core busy
        exploration.runner.forget()
    runs = sorted((explored.run for explored in exploration.runs), key=lambda r: -r.log_evidence)
    return Sampled(exploration.best.model, runs, result, weighing.count)
