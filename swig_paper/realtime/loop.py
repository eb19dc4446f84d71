"""`realtime`: explore, weigh independent draws, and work harder until the verdict passes."""

import logging
from collections.abc import Iterator

from swig_paper.realtime.exploration import Exploration
from swig_paper.realtime.faint import FAINT, averaged
from swig_paper.realtime.job import Independent, Job, Sampled
from swig_paper.realtime.targets import Pools, Single
from swig_paper.realtime.weighing import ImportanceSampler

log = logging.getLogger("swig_paper")

_ROWS = 8  # of the posterior, for each live point of the configuration
_BUDGET = 64  # batches of draws in the first effort, for 4096 rows; each further effort triples it
_OF_EXPLORING = {"search", "harmonics", "evidence"}  # the checks that more draws cannot mend
_SAME_PEAK = 2.0  # in ln B; of two results that differ by more, the lower has missed something


def _results(job: Job, sampler: ImportanceSampler, pooled: bool) -> Iterator[Independent]:
    """Yield each posterior that is tried, for as long as the caller asks for more."""
    exploration = sampler.exploration
    for effort in range(1, job.max_effort + 1):
        exploration.widen(effort)
        faint = exploration.best.run.log_evidence < FAINT
        if faint and not exploration.stands_in:  # a stand-in's runs are of another posterior
            yield (result := averaged(exploration, sampler.rows, effort))
        else:
            sampler.aim(target := Pools(exploration, job.model) if pooled else Single(exploration))
            budget = _BUDGET * 3 ** (effort - 1) * target.batch * max(sampler.rows / 4096, 1)
            while True:
                share = 1 / 8 if faint and not sampler.count else 1  # noise needs no fine fit
                yield (result := sampler.attempt(effort, share * budget))
                checks = result.convergence["checks"]
                explored = all(checks[name]["passed"] for name in checks.keys() & _OF_EXPLORING)
                if sampler.count > budget or not explored:
                    break
        if effort < job.max_effort:
            why = "; ".join(result.convergence["failures"])
            log.warning(f"Not converged: {why}. Trying effort {effort + 1} of {job.max_effort}.")


def _best(results: list[Independent]) -> Independent:
    """Pick, of those that reach the highest peak, the one that comes nearest to passing."""
    highest = max(result.log_evidence - result.log_evidence_error for result in results)
    return min(
        (result for result in results if result.log_evidence > highest - _SAME_PEAK),
        key=lambda r: max(c["value"] / c["limit"] for c in r.convergence["checks"].values()),
    )


def converge(job: Job, pooled: bool, live_points: int) -> Sampled:
    """Sample until the verdict passes, or the job's effort is spent.

    Args:
        job: with the live points of one nested run.
        pooled: whether each waveform is weighed against pools of projections.
        live_points: those of the configuration, which set the size of the posterior.
    """
    exploration, failed = Exploration(job), []
    sampler = ImportanceSampler(exploration, _ROWS * live_points)
    for result in _results(job, sampler, pooled):
        if result.convergence["passed"]:
            break
        failed.append(result)
    else:
        result = _best(failed)
        result.convergence["effort"] = job.max_effort
    runs = sorted((explored.run for explored in exploration.runs), key=lambda r: -r.log_evidence)
    return Sampled(exploration.job.event, exploration.best.model, runs, result, sampler.count)
