"""Fitting densities to what the nested runs found, and weighing independent draws from them."""

import logging

import numpy as np

from swig_paper.realtime import convergence
from swig_paper.realtime.convergence import Check, Estimate
from swig_paper.realtime.draws.importance import (
    Density,
    Draws,
    capped,
    fitted,
    resampled,
    stream,
    survivors,
)
from swig_paper.realtime.draws.outskirts import HEAVY, explore_tails
from swig_paper.realtime.exploration import Exploration
from swig_paper.realtime.faint import FAINT, scatter_check
from swig_paper.realtime.job import Independent
from swig_paper.realtime.targets import Pools, Single

log = logging.getLogger("swig_paper")

# The posterior is first tempered until its mean ln L falls by this much, then by half of it, and
# from then on by a quarter. A quarter of the frozen density is fitted to the second of those.
_DROP = 8.0
# A stand-in may lack the real waveform's highest peak, so fits then pass through these drops first,
# where the peaks have yet to part. Loud higher modes make that peak thin, and slower to meet.
_SOONER, _SLOWLY = np.array([32.0, 16.0]), np.geomspace(64, 16, 9)
# Adapting ends when a batch holds the second of these shares of the effective draws that are
# wanted, or holds the first and has grown by less than this factor.
_FEW, _ENOUGH, _RISING = 0.05, 0.25, 1.3
_STEPS = 16  # of the chains that follow a batch, which together cost as much as it
_REMEMBERED = 12  # batches, and a third as many sets of guides; earlier ones are too broad
_THINNING = 0.3  # draws under this share of a typical weight are thinned, to save work and memory
# No draw may weigh more than this many effective ones. What that cuts off, and the share of a
# nested run that lies where a draw would be cut, are the parts of the posterior that the density
# starves.
_HEAVIEST, _MOST_CUT, _MOST_STARVED = 4.0, 0.02, 0.1
# A share of the posterior that is this small can hide from a nested run, and so from the draws.
_UNSEEN = 0.02


class ImportanceSampler:
    """The independent draws that are made on one event, for a posterior of so many `rows`."""

    target: Single | Pools  # from when it is aimed

    def __init__(self, exploration: Exploration, rows: int) -> None:
        self.exploration, self.rng = exploration, stream(exploration.job.seed, "draws")
        self.rows, self.wanted = rows, rows / 2  # of which half must be effective
        self.runs: list[Draws] = []  # the nested runs, in the target's cube
        self.batches: list[Draws] = []  # that the next density may be fitted to
        self.guides: list[np.ndarray] = []
        self.count = self.rounds = 0  # of waveforms, and of fits to a tempered posterior
        self.size = 0.0  # effective, of the last such fit's batch
        self.sooner: list[float] = []  # the drops to pass through before those rounds

    def aim(self, target: Single | Pools) -> None:
        """Start afresh from what the exploration has found, but keep all that has been learnt."""
        if self.exploration.stands_in:
            self.sooner = list(_SLOWLY if self.exploration.hears_modes else _SOONER)
        self.target, self.rounds, self.size = target, 0, 0.0
        self.guides.append(self._leads())

    def _leads(self) -> np.ndarray:
        leads = self.target.adopted(self.exploration.leads(self.rng), self.rng)
        return self.target.as_guides(leads, self.rng)

    def _runs(self) -> list[Draws]:
        for *_, run in self.exploration.runs[len(self.runs) :]:
            self.runs.append(run._replace(points=self.target.adopted(run.points, self.rng)))
        return self.runs

    def _fitted(self, powers: list[tuple[float, float]], effort: int) -> list[Density]:
        known = self._runs(), self.batches, np.concatenate(self.guides[-_REMEMBERED // 3 :])
        return [fitted(*known, chart, powers, effort, self.rng) for chart in self.target.charts]

    def _weigh(self, points: np.ndarray, densities: list[Density], power: float) -> Draws:
        self.count += len(points)
        return self.target.weigh(points, densities[1:], power, self.rng)

    def _draw(self, densities: list[Density], power: float = 1.0) -> Draws:
        """Draw a batch, and thin those that weigh little at this power of the likelihood."""
        points, log_volume = densities[0].draw(self.target.batch, self.rng)
        draws = self._weigh(points, densities, power)
        draws = draws._replace(log_volume=draws.log_volume + log_volume - np.log(len(points)))
        usual = capped(weights := draws.weights(power))
        kept, growth = survivors(weights, _THINNING * np.average(usual, weights=usual), self.rng)
        draws = Draws(*(column[kept] for column in draws))
        return draws._replace(log_volume=draws.log_volume + np.log(growth))

    def _learn(self, densities: list[Density], draws: Draws, count: int, power: float) -> None:
        """Keep what is left of `count` draws for the next fit, and explore where they were few."""
        target, log_z = self.target, draws.log_evidence(power)

        def log_posterior(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            found = self._weigh(points, densities, power)
            return found.points, found.log_volume + power * found.log_likelihood - log_z

        chances = np.minimum(draws.weights(power) * count, HEAVY) ** 2
        starts = draws.points[resampled(chances / chances.sum(), target.batch // _STEPS, self.rng)]
        steps = _STEPS * min(count // target.batch, 2)  # more where a frozen density has failed
        ends = explore_tails(densities[0], log_posterior, target.jump, starts, steps, self.rng)
        self.batches = [*self.batches[1 - _REMEMBERED :], draws]
        self.guides.append(np.r_[ends[::2], target.as_guides(ends[1::2], self.rng)])

    def _adapt(self, effort: int, budget: float) -> None:
        """Draw from ever sharper densities, until their efficiency has stopped rising."""
        while True:
            if self.sooner:
                drop = self.sooner.pop(0)
            else:
                drop, self.rounds = _DROP / 2 ** min(self.rounds, 2), self.rounds + 1
            power = self.exploration.best.draws.power_for(drop)
            densities, last = self._fitted([(power, 1.0)], effort), self.size
            self._learn(densities, draws := self._draw(densities, power), self.target.batch, power)
            self.size = draws.size(capped(draws.weights(power)))
            log.debug(f"ln B is {draws.log_evidence():.2f}, from {self.size:.0f} tempered draws.")
            share = self.size / self.wanted
            if len(self.sooner) > len(_SOONER):  # or the leads would be forgotten too soon
                self.guides[-1] = np.r_[self.guides[-1], self._leads()[::2]]
            if self.rounds > 1 and self.exploration.revisit(draws, effort, frozen=False):
                self.size = 0.0
            elif self.rounds > 0 and share > (_FEW if self.size < _RISING * last else _ENOUGH):
                return
            if self.count > budget:
                return

    def _rows(self, draws: Draws) -> tuple[np.ndarray, dict[str, Check]]:
        """Return the indices of the posterior's rows, and the checks on their number."""
        weights = np.minimum(draws.weights(), _HEAVIEST / self.wanted)
        rows = resampled(weights / weights.sum(), self.rows, stream(self.count, "rows"))
        size, cut = draws.size(np.bincount(rows, minlength=len(weights))), max(1 - weights.sum(), 0)
        return rows, {
            "sample_size": Check(self.wanted / size, 1, f"only {size:.0f} samples are effective"),
            "heavy_draws": Check(cut, _MOST_CUT, f"{cut:.0%} of the weight is in a few draws"),
        }

    def _frozen(self, densities: list[Density], budget: float) -> tuple[Draws, int, bool]:
        """Draw until there are enough, or until another fit would cost less than the rest.

        Returns the draws, how many were made, and whether they are final. The real likelihood
        costs more than a pool's, so it waits until the draws look final.
        """
        batches: list[Draws] = []
        corrected, ready, size = 0, False, self.target.batch
        refit = size * (2 + 2 * self.wanted / max(self.size, 1)) + self.count / 2
        while True:
            if corrected < len(batches) and ready:
                batches[corrected:] = map(self.target.corrected, batches[corrected:])
                corrected = len(batches)
            else:
                batches.append(self._draw(densities))
            draws, count = Draws.joined(batches), len(batches) * size
            short = max(check.value / check.limit for check in self._rows(draws)[1].values())
            ready = short <= 1 or self.count > budget + refit or corrected > 0
            if corrected == len(batches) and (short <= 1 or self.count > budget + refit):
                return draws, count, True
            if len(batches) > 2 and count * (short - 1) > refit and self.count < budget:
                return draws, count, False

    def _starved(self, densities: list[Density], points: np.ndarray, log_cap: float) -> np.ndarray:
        """Tell which points (n, d) lie where the ln of a draw's weight would exceed a cap."""
        found = self._weigh(points, densities, 1.0)
        return found.log_likelihood + found.log_volume + densities[0].log_volume(points) > log_cap

    def _coverage(self, densities: list[Density], draws: Draws, count: int) -> dict[str, Check]:
        """Check that the density has draws wherever the runs, or the survey, say that it must."""
        log_cap = draws.log_evidence() + np.log(count * _HEAVIEST / self.wanted)
        highest, size = max(run.log_evidence() for run in self._runs()), self.target.batch // _STEPS
        starved, missed = 0.0, [self.guides[-1]]
        for run in self.runs:
            points = run.points[resampled(run.weights(), size, self.rng)]
            rare = self._starved(densities, points, log_cap)
            starved = max(starved, rare.mean() * np.exp(run.log_evidence() - highest))
            missed.append(points[rare])
        failure = f"the draws miss {starved:.0%} of a nested run's posterior"
        checks = {"starved": Check(starved, _MOST_STARVED, failure)}
        if isinstance(self.target, Single):  # a pool's places are partly drawn from the survey
            points = draws.points[resampled(draws.weights(), size, self.rng)]
            moved = self.exploration.survey.spread(self.target.model, points, self.rng)
            before, after = (self._starved(densities, x, log_cap) for x in (points, moved))
            spilt = max(after.mean() - before.mean(), 0)
            failure = f"{spilt:.0%} or more lies on another part of the sky"
            checks["sky"] = Check(spilt, _MOST_STARVED / 2, failure)
            missed.append(moved[after])
        self.guides[-1] = np.concatenate(missed)
        return checks

    def attempt(self, effort: int, budget: float) -> Independent:
        """Adapt a density, freeze it, draw from it, and judge the draws.

        Once `budget` waveforms have been drawn in all, it makes do with the density that it has.
        """
        exploration, final = self.exploration, False
        while not final:
            self._adapt(effort, budget)
            broad = exploration.best.draws.power_for(_DROP / 2)
            densities = self._fitted([(1.0, 0.75), (broad, 0.25)], effort)
            draws, count, final = self._frozen(densities, budget)
            if not final:
                self._learn(densities, draws, count, 1.0)
        rows, checks = self._rows(draws)
        size = self.wanted / checks["sample_size"].value
        while exploration.revisit(draws, effort, frozen=True):
            pass
        checks |= self._coverage(densities, draws, count)
        shares = np.bincount(draws.sources[:, 0], draws.weights())
        scatter = np.sqrt(np.maximum(shares @ shares - 1 / len(shares), 0))
        error = float(np.linalg.norm([scatter, checks["starved"].value, _UNSEEN]))
        ours = Estimate("independent draws", draws.log_evidence(), error)
        if ours.log_bayes_factor < FAINT:  # it is then judged as averaged runs are
            rows = resampled(draws.weights(), self.rows, self.rng)
            checks = {"scatter": scatter_check(error)}
            size = draws.size(np.bincount(rows, minlength=len(draws.points)))
        seen = [batch.model_points[batch.log_likelihood.argmax()] for batch in self.batches]
        checks |= exploration.checks(ours, self.target.model, draws, np.array(seen))
        others = [explored.estimate for explored in exploration.runs]
        verdict = convergence.verdict(checks, [ours, *others], effort=effort)
        if not verdict["passed"]:
            self._learn(densities, draws, count, 1.0)
        points = draws.model_points[rows]
        return Independent(ours.source, self.target.model, points, *ours[1:], size, verdict)
