"""`realtime`: explore, weigh independent draws, and work harder until the verdict passes."""

import logging
from collections.abc import Iterator

from swig_paper.realtime.exploration import Exploration
from swig_paper.realtime.faint import averaged
from swig_paper.realtime.job import Independent, Job, Sampled
from swig_paper.realtime.targets import Pools, Single
from swig_paper.realtime.weighing import ImportanceSampler

log = logging.getLogger("swig_paper")

_ROWS = 8  # of the posterior, for each live point of the configuration
_BUDGET = 64  # batches of draws in the first effort, for 4096 rows; each further effort triples it
# Below this ln B the posterior holds the countless peaks of the noise, which no mixture can cover.
_FAINT = 6.0
_SAME_PEAK = 2.0  # in ln B; of two results that differ by more, the lower has missed something


class Loop:
    """The work on one event, for a posterior of so many rows."""

    def __init__(self, job: Job, pooled: bool, live_points: int) -> None:
        self.job, self.pooled, self.rows = job, pooled, _ROWS * live_points
        self.exploration = Exploration(job._replace(**job.stand_in))
        self.sampler: ImportanceSampler | None = None

    def _results(self) -> Iterator[Independent]:
        """Yield each posterior that is tried, for as long as the caller asks for more."""
        for effort in range(1, self.job.max_effort + 1):
            (exploration := self.exploration).widen(effort)
            faint, own = exploration.best.run.log_evidence < _FAINT, not exploration.stands_in
            if faint and (own or effort > 1):
                self.exploration = exploration if own else Exploration(self.job, len(exploration.runs))
                yield (result := averaged(self.exploration, self.rows, effort))
            else:
                target = Pools(exploration, self.job.model) if self.pooled else Single(exploration)
                sampler = self.sampler = self.sampler or ImportanceSampler(target, self.rows)
                sampler.adopt(target)
                budget = _BUDGET * 3 ** (effort - 1) * target.batch * max(self.rows / 4096, 1)
                while True:
                    yield (result := sampler.attempt(effort, budget))
                    if sampler.count > budget or any(not result.convergence["checks"][n]["passed"] for n in ("search", "evidence")):
                        break
            if effort < self.job.max_effort:
                why = "; ".join(result.convergence["failures"])
                log.warning(f"Not converged: {why}. Trying effort {effort + 1} of {self.job.max_effort}.")

    def converge(self) -> Sampled:
        """Sample until the verdict passes, or the job's effort is spent."""
        failed = []
        for result in self._results():
            if result.convergence["passed"]:
                break
            failed.append(result)
        else:  # take, of those that reach the highest peak, the one that comes nearest to passing
            highest = max(result.log_evidence - result.log_evidence_error for result in failed)
            result = min(
                (result for result in failed if result.log_evidence > highest - _SAME_PEAK),
                key=lambda r: max(c["value"] / c["limit"] for c in r.convergence["checks"].values()),
            )
            result.convergence["effort"] = self.job.max_effort
        exploration = self.exploration
        runs = sorted((explored.run for explored in exploration.runs), key=lambda r: -r.log_evidence)
        draws = self.sampler.count if self.sampler else 0
        return Sampled(exploration.job.event, exploration.best.model, runs, result, draws)
