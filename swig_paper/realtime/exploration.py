"""Short nested runs that find where the posterior lies, for `realtime` (docs/method.md)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from swig_paper.core.likelihood.reference import Aligned, Reference
from swig_paper.core.model import CubeLikelihood
from swig_paper.realtime.convergence import Check, Estimate
from swig_paper.realtime.coordinates.guide import Guide
from swig_paper.realtime.densities import log_densities, with_proposal
from swig_paper.realtime.draws.importance import Draws, resampled
from swig_paper.realtime.job import Job
from swig_paper.realtime.journal import Journal
from swig_paper.realtime.runner import Plan, Runner, stream
from swig_paper.realtime.search.aligned import WIDE, aligned_score, search
from swig_paper.realtime.search.precessing import (
    HarmonicSearch,
    Nominated,
    harmonic_search,
    precessing_part,
    precession_matters,
)
from swig_paper.sampler import Run
from swig_paper.support.ahead import ahead, has_spare_core

_SAMPLE = 128  # of a posterior's points, which are scored as the search would score them
# A nominee gets a run if its score is at most so far under the posterior's best...
_MARGIN = 12.0
_APART = 1.0  # ...and it is further than this, in `HarmonicSearch.places`, from all that have one
_BETTER = 3.0  # by which the best nominee must beat the posterior, to get a run wherever it lies
_LEAST_SCORE = 22.0  # under this, a nominee is at most a signal of SNR 8, and likelier noise
_MOST_NOMINEES = 4  # in one round
_NEW_PEAK = 2.0  # a search that gains less over the last has probably climbed the same peak
# The scores are loose, so the search may exceed the posterior's best by a constant and a share...
_MOST_ABOVE, _MOST_ABOVE_SHARE = 12.0, 0.03
_NOISE = 35.0  # ...and noise alone reaches this score, over a wide prior


class Explored(NamedTuple):
    """One nested run."""

    model: CubeLikelihood  # with its proposal
    run: Run
    draws: Draws  # its points that weigh anything, in the cube without a proposal

    @property
    def estimate(self) -> Estimate:
        """Its evidence."""
        return Estimate("nested runs", self.run.log_evidence, self.run.log_evidence_error)


class Exploration:
    """The runs that have been made on one event, and the searches that aimed them."""

    def __init__(self, job: Job, guide: Guide, journal: Journal) -> None:
        # The tables are large, so they are put on the device once, and not at each use.
        tables = jax.device_put(
            {"marginalisation": job.model.marginalisation, "norm": job.model.norm}
        )
        job = job._replace(model=replace(job.model, **tables))
        self.job, self.guide, self.journal = job, guide, journal
        self.event, self.peaks = job.event.changed(injection=None, snr=None), job.peaks
        self.model, self.runner = with_proposal(job.model), Runner(job, journal)
        self.runs: list[Explored] = []
        self.blind: list[Explored] = []  # those whose proposal has a share for the whole prior
        self.harmonics: HarmonicSearch | None = None  # the search with precession that scored best
        self.best_score = -np.inf  # of that search

    def _run(self, plan: Plan, then: Plan | None = None) -> Explored:
        model, run = with_proposal(self.model, plan.proposal), self.runner.run(plan, then)
        weighty = run.weights > 0
        found = log_densities(self.model, log_densities(model, run.points[weighty]).points)
        log_volume = np.log(run.weights[weighty]) + run.log_evidence - found.log_likelihood
        draws = Draws(
            found.points, found.log_likelihood, log_volume, found.log_prior_ratio, chained=True
        )
        self.runs.append(Explored(model, run, draws))
        return self.runs[-1]

    def _binaries(self, draws: Draws) -> np.ndarray:
        """Return the `precessing_part` of a sample of a posterior."""
        chosen = resampled(draws.weights(), _SAMPLE, stream(self.job.seed, "sample"))
        found: dict[str, Any] = self.model.evaluate(draws.points[chosen])
        p = {name: self.event.prior[name].quantile(u) for name, u in found["quantiles"].items()}
        return precessing_part(p | {"chirp_mass": found["chirp_mass"]})

    def _about(self, harmonics: HarmonicSearch, binary: np.ndarray, sweeps: int) -> Plan:
        return Plan(self.guide.proposal_about(harmonics.nominee(binary)), sweeps)

    def _anywhere(self, sweeps: int) -> Plan:
        return Plan(self.guide.proposal(self.peaks), sweeps)

    @property
    def best(self) -> Explored:
        """The run with the highest evidence."""
        return max(self.runs, key=lambda explored: explored.run.log_evidence)

    def _follow(
        self, harmonics: HarmonicSearch, nominees: np.ndarray, scores: np.ndarray, effort: int
    ) -> None:
        """Run about each good nominee of a search with precession that no run has visited."""
        if self.harmonics is None or scores[0] > self.best_score:
            self.harmonics, self.best_score = harmonics, scores[0]
        places = harmonics.places(nominees)
        visited = [harmonics.places(self._binaries(each.draws)) for each in self.runs]
        for left in reversed(range(_MOST_NOMINEES)):
            distances = np.linalg.norm(places[:, None] - np.concatenate(visited), axis=-1).min(1)
            floor = self.harmonics.score(self._binaries(self.best.draws)).max() - _MARGIN
            worthy = (scores > floor) & (distances > _APART)
            worthy[0] |= scores[0] > floor + _MARGIN + _BETTER and distances[0] > 0
            worthy &= scores > _LEAST_SCORE
            if not worthy.any():
                break
            plan, then = self._about(harmonics, nominees[chosen := np.argmax(worthy)], effort), None
            worthy &= np.linalg.norm(places - places[chosen], axis=-1) > _APART
            if left and worthy.any() and has_spare_core():
                then = self._about(harmonics, nominees[np.argmax(worthy)], effort)
            explored = self._run(plan, then)
            visited += [places[chosen, None], harmonics.places(self._binaries(explored.draws))]
        self.runner.forget()

    def _search(self, effort: int) -> tuple[list[Reference], Callable[[], list[Nominated]]]:
        """Find one round's aligned peaks, and start the searches with precession about them."""
        rng, peaks = stream(self.job.seed, f"search-{effort}"), self.peaks
        if effort > 1:
            found = search(self.event, WIDE, int(rng.integers(2**31)))
            peaks = max(peaks, found, key=lambda each: each[0].squared_snr)
        starts = peaks if precession_matters(self.event) else []
        return peaks, ahead(lambda: [harmonic_search(self.event, peak, rng) for peak in starts])

    def finds_better(self, effort: int) -> bool:
        """Tell whether this round's search with precession would beat all the earlier ones."""
        if not self.harmonics:
            return False
        _, searches = self._search(effort)
        return any(scores[0] > self.best_score + _NEW_PEAK for *_, scores in searches())

    def widen(self, effort: int) -> None:
        """Make one round of runs. Later rounds search afresh, and their chains are longer."""
        self.peaks, searches = self._search(effort)
        self.blind.append(self._run(self._anywhere(effort)))
        for harmonics, nominees, scores in searches():
            self._follow(harmonics, nominees, scores, effort)
        if effort > 1 and self.harmonics:
            # Only one run may have reached the best peak, and its evidence may be what disagrees.
            binaries = self._binaries(self.best.draws)
            best = binaries[self.harmonics.score(binaries).argmax()]
            self._run(self._about(self.harmonics, best, effort))

    def repeats(self, count: int) -> list[Explored]:
        """Return at least `count` independent runs, each over the whole prior."""
        plan = self._anywhere(1)
        for left in reversed(range(count - len(self.blind))):
            self.blind.append(self._run(plan, plan if left else None))
        return self.blind

    def check(self, posterior: Draws) -> Check:
        """Check that the posterior scores as well as the search's best, by the search's rule."""
        binaries = self._binaries(posterior)
        if self.harmonics:
            best, scores = self.best_score, list(self.harmonics.score(binaries))
        else:
            # The peak is scored again, so that both sides have the same sub-bands.
            aligned = np.vstack([self.peaks[0].binary, binaries[:, :-1]])
            best, *scores = aligned_score(self.event, self.peaks[0], Aligned(*aligned.T))
        gap = float(best - max(*scores, _NOISE - _MOST_ABOVE))
        return Check(
            gap,
            _MOST_ABOVE + _MOST_ABOVE_SHARE * float(best),
            f"the search found a binary that fits better by {gap:.1f} in ln L, which was missed or "
            "which the prior on the sky, time or distance shuts out",
        )
