"""Short nested runs that find where the posterior lies, for `realtime` (docs/method.md)."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from swig_paper.core.coordinates import COORDINATES
from swig_paper.core.likelihood.reference import Aligned
from swig_paper.core.model import CubeLikelihood
from swig_paper.core.waveform import BINARY
from swig_paper.fast.model import rows_at_points
from swig_paper.realtime.convergence import MOST_ABOVE, Check, Estimate, agreement, height
from swig_paper.realtime.coordinates.guide import Guide
from swig_paper.realtime.coordinates.proposal import Proposal
from swig_paper.realtime.coordinates.shear import phase_arguments
from swig_paper.realtime.densities import log_densities, with_proposal
from swig_paper.realtime.draws.importance import Draws, resampled, stream
from swig_paper.realtime.draws.survey import Survey
from swig_paper.realtime.job import Job
from swig_paper.realtime.search.aligned import WIDE, aligned_score, search
from swig_paper.realtime.search.precessing import (
    FIELDS,
    HarmonicSearch,
    harmonic_search,
    precession_matters,
)
from swig_paper.sampler import Run
from swig_paper.support.ahead import ahead

CHECKPOINTS = "checkpoint-explore-{}.npz"  # of the nested runs, by their numbers
_SAMPLE = 256  # of a posterior's points, which stand for it
# The search's scores are loose, and a stand-in is rough. So either may exceed the posterior's best
# by this constant and this share, and a nominee that is so far under it may still matter.
_MARGIN, _MARGIN_SHARE = 12.0, 0.03
_LEAD = 1.0  # of a nominee's promise, at which its peak holds a few percent of the evidence
_FOLLOWED = 3  # nominees at most, and one for each effort; a run may slide to a neighbouring peak
_LOUD_MODES = 7.0  # SNR times (1 - q)/(1 + q), at which they can add about 5 to ln L
_NOISE = 35.0  # noise alone reaches this score, over a wide prior


class Explored(NamedTuple):
    """One nested run."""

    model: CubeLikelihood  # with its proposal
    run: Run
    draws: Draws  # its points that weigh anything, in the cube without a proposal

    @property
    def estimate(self) -> Estimate:
        """Its evidence."""
        return Estimate("nested runs", self.run.log_evidence, self.run.log_evidence_error)


def _with_twin_spins(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give points (n, d) like masses, and a second spin that lies about along the first.

    Two such spins swing the orbit twice as far as a stand-in's one can, unless its masses differ.
    """
    named = dict(zip(COORDINATES, (twins := points.copy()).T, strict=False))
    named["a_2"][:], named["tilt_2"][:] = named["a_1"], named["tilt_1"]
    named["mass_ratio"][:] = rng.triangular(0.5, 1, 1, len(points))
    named["spin_azimuth_2"][:] = rng.normal(0, 0.1, len(points)) % 1  # turns from the first
    return twins


class Exploration:
    """The runs that have been made on one event, and the searches that aimed them."""

    # These are of the highest point of the best run, from when `widen` has made one.
    highest: np.ndarray  # (d,)
    arrivals: np.ndarray  # (D,) s from the trigger
    survey: Survey

    def __init__(self, job: Job) -> None:
        """Prepare to explore the job's stand-in, or else its model."""
        self.stands_in = job.stand_in is not None
        if job.stand_in:
            job = job._replace(event=job.stand_in[0], model=job.stand_in[1])
        self.job, self.peaks = job, job.peaks
        self.event = job.event.changed(injection=None, snr=None)
        self.guide = Guide(self.event, job.model.nodes, job.peaks[0])
        # The tables are large, so they are put on the device once, and not at each use.
        tables = {"marginalisation": job.model.marginalisation, "norm": job.model.norm}
        self.model = with_proposal(replace(job.model, **jax.device_put(tables)))
        self.runs: list[Explored] = []
        self.blind: list[Explored] = []  # those whose proposal has a share for the whole prior
        self.harmonics: HarmonicSearch | None = None  # the search with precession that scored best
        self.nominees, self.scores = np.zeros((0, 7)), np.zeros(0)  # of all such searches

    def _run(self, proposal: Proposal, sweeps: int) -> Explored:
        job, model, number = self.job, with_proposal(self.model, proposal), len(self.runs)
        run = job._replace(
            model=model,
            kernel=replace(job.kernel, sweeps=sweeps * job.kernel.sweeps),
            seed=int(stream(job.seed, f"run-{number}").integers(2**63)),
        ).nested_run(job.checkpoints and job.checkpoints / CHECKPOINTS.format(number))
        weighty = run.weights > 0
        found = log_densities(self.model, log_densities(model, run.points[weighty]).points)
        log_volume = np.log(run.weights[weighty]) + run.log_evidence - found.log_likelihood
        sources = np.indices((len(log_volume), 2))[0]
        draws = Draws(found.points, *found[:2], log_volume, found.log_prior_ratio, sources)
        self.runs.append(Explored(model, run, draws))
        return self.runs[-1]

    def _about(self, harmonics: HarmonicSearch, binary: np.ndarray, sweeps: int) -> Explored:
        return self._run(self.guide.proposal_about(harmonics.nominee(binary)), sweeps)

    def _sample(self, draws: Draws) -> np.ndarray:
        chosen = resampled(draws.weights(), _SAMPLE, stream(self.job.seed, "sample"))
        return draws.model_points[chosen]

    def _binaries(self, draws: Draws, model: CubeLikelihood | None = None) -> np.ndarray:
        """Return the search's `FIELDS` for a sample of a posterior, of this or another model."""
        p = dict(zip(BINARY, (model or self.model).binaries(self._sample(draws)).T, strict=True))
        aligned, precession = phase_arguments(p, np)
        return np.column_stack([*aligned, np.sqrt(precession)])

    @property
    def best(self) -> Explored:
        """The run with the highest evidence."""
        return max(self.runs, key=lambda explored: explored.run.log_evidence)

    @property
    def hears_modes(self) -> bool:
        """Whether the best run allows masses so unequal that higher modes would be loud."""
        q = np.quantile(self._binaries(self.best.draws)[:, FIELDS.index("mass_ratio")], 0.1)
        return bool(self.event.loudness * (1 - q) / (1 + q) > _LOUD_MODES)

    def _follow(self, harmonics: HarmonicSearch, effort: int) -> None:
        """Run about unvisited nominees that promise more than any run, or later nearly as much."""
        places, promises = harmonics.places(self.nominees), harmonics.promise(self.nominees)
        visited = [harmonics.places(self._binaries(each.draws)) for each in self.runs]
        for _ in range(effort + _FOLLOWED):
            distances = np.linalg.norm(places[:, None] - np.concatenate(visited), axis=-1).min(1)
            best = max(harmonics.promise(self._binaries(self.best.draws)).max(), _NOISE)
            lead = promises - best + _MARGIN * (effort > 1)
            if not (worthy := (lead > _LEAD) & (distances > 1)).any():
                break
            chosen = np.argmax(np.where(worthy, promises, -np.inf))
            explored = self._about(harmonics, self.nominees[chosen], effort)
            visited += [places[chosen, None], harmonics.places(self._binaries(explored.draws))]

    def widen(self, effort: int) -> None:
        """Make one round of runs. Later rounds search afresh, and their chains are longer."""
        rng = stream(self.job.seed, f"search-{effort}")
        if effort > 1:
            others = search(self.event, WIDE, int(rng.integers(2**31)))
            self.peaks = max(self.peaks, others, key=lambda each: each[0].squared_snr)
        starts = self.peaks if precession_matters(self.event) else []
        searches = ahead(lambda: [harmonic_search(self.event, x, rng, effort) for x in starts])
        self.blind.append(self._run(self.guide.proposal(self.peaks), effort))
        for harmonics, nominees, scores in searches():
            if scores[0] > self.scores.max(initial=-np.inf):
                self.harmonics = harmonics
            self.nominees, self.scores = np.r_[self.nominees, nominees], np.r_[self.scores, scores]
        if self.harmonics:
            self._follow(self.harmonics, effort)
        self.highest = self.best.draws.points[self.best.draws.log_likelihood.argmax()]
        # If time is marginalised, its median stands for it.
        found = self.model.evaluate(self.highest[None], np.array([0.5]))
        self.arrivals = found["geocent_time"] - self.event.network.positions @ found["direction"][0]
        self.survey = Survey.at(self.event, self.model, self.highest, self.arrivals)

    def revisit(self, draws: Draws, effort: int, frozen: bool) -> bool:
        """Make one more run if some draws and the runs disagree, and tell whether it did.

        It is about whichever has the more evidence. Draws may fall short until they are `frozen`.
        """
        ours = Estimate("", draws.log_evidence(), 0)
        above = ours.log_bayes_factor > self.best.run.log_evidence
        settled = agreement(ours, [explored.estimate for explored in self.runs]).passed
        if settled or not (above or frozen) or self.stands_in or len(self.runs) > 3 * effort:
            return False
        if self.harmonics:
            self._about(self.harmonics, self._binaries(draws if above else self.best.draws)[0], 2)
        else:
            self._run(self.guide.proposal(self.peaks), 2)
        return True

    def leads(self, rng: np.random.Generator) -> np.ndarray:
        """Return points (n, d) where the posterior may hold more than the runs have found."""
        points = self._sample(self.best.draws)
        if not self.harmonics:
            return self.survey.spread(self.model, np.tile(points, (2, 1)), rng)
        chances = np.exp((self.scores - self.scores.max()) * 3 / _MARGIN)
        chosen = resampled(chances / chances.sum(), len(points), rng)
        points = self.guide.placed(self.nominees[chosen], points)
        return np.r_[points, _with_twin_spins(points, rng)] if self.stands_in else points

    def repeats(self, count: int) -> list[Explored]:
        """Return at least `count` independent runs, each over the whole prior."""
        while len(self.blind) < count:
            self.blind.append(self._run(self.guide.proposal(self.peaks), 1))
        return self.blind

    def search_check(self, posterior: Draws, model: CubeLikelihood | None = None) -> Check:
        """Check that the posterior scores as well as the search's best, by the search's rule."""
        binaries = self._binaries(posterior, model)
        if self.stands_in:  # the scores are the stand-in's, so they may prefer its own posterior
            binaries = np.r_[binaries, self._binaries(self.best.draws)]
        if self.harmonics:
            best, scores = self.scores.max(), list(self.harmonics.score(binaries))
        else:
            # The peak is scored again, so that both sides have the same sub-bands.
            aligned = np.vstack([self.peaks[0].binary, binaries[:, :-1]])
            best, *scores = aligned_score(self.event, self.peaks[0], Aligned(*aligned.T))
        gap = float(best - max(*scores, _NOISE - _MARGIN))
        return Check(
            gap,
            _MARGIN + _MARGIN_SHARE * float(best),
            f"the search found a binary that fits better by {gap:.1f} in ln L, which was missed or "
            "which the prior on the sky, time or distance shuts out",
        )

    def _unexplained(self, posterior: Draws, model: CubeLikelihood) -> dict[str, Check]:
        """Check that free amplitudes of the harmonics fit little better than the posterior does.

        On the main peak they add only noise. On a lesser one, the signal's other harmonics remain.
        """
        if not self.harmonics:
            return {}
        free = self.harmonics.nominee(self.nominees[self.scores.argmax()]).squared_snr / 2
        rng = stream(self.job.seed, "fit")
        rows = rows_at_points(self.event, model, self._sample(posterior), rng)
        gap = float(free - max(rows["log_likelihood"].max(), _NOISE + _MARGIN))
        failure = f"free harmonics of precession fit better by {gap:.1f} in ln L"
        return {"harmonics": Check(gap, _MARGIN + _MARGIN_SHARE * free, failure)}

    def checks(
        self, ours: Estimate, model: CubeLikelihood, draws: Draws, seen: np.ndarray
    ) -> dict[str, Check]:
        """Hold a posterior of `model` against the runs, and against points (n, d) `seen`."""
        highest = log_densities(model, seen).log_likelihood.max()
        evidence = agreement(ours, [explored.estimate for explored in self.runs])
        if self.stands_in:  # the real waveform may fit far better, but hardly worse
            gap = max(self.best.run.log_evidence - ours.log_bayes_factor, 0)
            limit = MOST_ABOVE + _MARGIN_SHARE * max(ours.log_bayes_factor, 0)
            evidence = Check(
                gap, limit, f"{self.event.waveform} has a ln B that is {gap:.1f} higher"
            )
        else:
            highest = max(highest, *(each.draws.log_likelihood.max() for each in self.runs))
        return {
            "evidence": evidence,
            "highest_point": height(highest, draws.log_likelihood.max()),
            "search": self.search_check(draws, model),
            **self._unexplained(draws, model),
        }
