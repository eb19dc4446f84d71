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
from swig_paper.realtime.draws.outskirts import HEAVY, STEPS, explore_tails
from swig_paper.realtime.job import Independent
from swig_paper.realtime.targets import Pools, Single, Table

log = logging.getLogger("swig_paper")

# The posterior is first tempered until its mean ln L falls by this much, then by half of it, and
# from then on by a quarter. The frozen density keeps a quarter of its share for the second of those.
_DROP = 8.0
_RISING, _FEW, _ENOUGH, _PATIENCE = 1.3, 100, 500, 0.6
_THINNING = 0.3  # draws under this share of a typical weight are thinned, to save work and memory
# No draw may weigh more than this many effective ones. What that cuts off, and the share of a
# nested run that lies where a draw would be cut, are the parts of the posterior that the density
# starves.
_HEAVIEST, _MOST_CUT, _MOST_STARVED = 4.0, 0.02, 0.1
# A share of the posterior that is this small can hide from a nested run, and so from the draws.
_UNSEEN = 0.02


def _terms(table: Table, power: float) -> tuple[np.ndarray, np.ndarray]:
    """Return ln of each waveform's weight (n,), and its projections' weights (n, K) but for a factor."""
    terms = power * table.log_likelihood + table.log_volume
    top = terms.max(1, keepdims=True)
    terms = np.exp(np.maximum(terms - top, -60))  # denormal numbers are slow
    return top[:, 0] + np.log(terms.sum(1), dtype=float), terms


class ImportanceSampler:
    """The independent draws that are made on one event, for a posterior of so many `rows`."""

    def __init__(self, target: Single, rows: int) -> None:
        self.target, self.exploration = target, target.exploration
        self.rng = stream(self.exploration.job.seed, "draws")
        self.rows, self.wanted = rows, rows / 2  # of which half must be effective
        self.runs: list[Draws] = []  # the nested runs, in the target's cube
        self.batches: list[Draws] = []  # all that the next density may be fitted to
        self.guides: list[np.ndarray] = []  # the latest few are of the sharpest posterior
        self.count = self.rounds = 0  # of waveforms, and of fits to a tempered posterior

    def adopt(self, target: Single) -> None:
        """Take up what the exploration has found, with a target that is aimed at it."""
        self.target, self.rounds = target, 0
        self.guides.append(target.as_guides(self.exploration.leads(self.rng), self.rng))

    def _adopt_runs(self) -> None:
        for _, _, run in self.exploration.runs[len(self.runs) :]:
            self.runs.append(run._replace(points=self.target.adopted(run.points, self.rng)))

    def _fitted(self, drops: dict[float, float], effort: int) -> list[Density]:
        powers: dict[float, float] = {}
        self._adopt_runs()
        for drop, share in drops.items():
            power = self.exploration.best.draws.power_for(drop)
            powers[power] = powers.get(power, 0) + share
        known = self.runs, self.batches, np.concatenate(self.guides[-4:])
        return [fitted(*known, chart, powers, effort, self.rng) for chart in self.target.charts]

    def _table(self, points: np.ndarray, densities: list[Density]) -> Table:
        self.count += len(points)
        return self.target.table(points, densities[1:], self.rng)

    def _chosen(self, table: Table, terms: np.ndarray, rows: np.ndarray) -> Draws:
        ladders = terms[rows].cumsum(1)
        below = ladders[:, :-1] < self.rng.random((len(rows), 1)) * ladders[:, -1:]
        return table.chosen(rows, below.sum(1))

    def _draw(self, densities: list[Density], power: float = 1.0) -> Draws:
        """Draw a batch of waveforms, and for those that weigh enough choose one projection each."""
        points, log_volume = densities[0].draw(self.target.batch, self.rng)
        log_weights, terms = _terms(table := self._table(points, densities), power)
        log_weights += log_volume - np.log(len(points))
        weights = np.exp(log_weights - log_weights.max())
        typical = np.average(capped(weights), weights=capped(weights))
        rows, growth = survivors(weights, _THINNING * typical, self.rng)
        draws = self._chosen(table, terms, rows)
        log_volume = log_weights[rows] + np.log(growth) - power * draws.log_likelihood
        return draws._replace(log_volume=log_volume)

    def _learn(self, densities: list[Density], draws: Draws, count: int, power: float) -> None:
        """Keep what is left of `count` draws for the next fit, and explore where they were few."""

        def log_posterior(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            log_weights, terms = _terms(table := self._table(points, densities), power)
            whole = self._chosen(table, terms, np.arange(len(points))).points
            return whole, log_weights - draws.log_evidence(power)

        chances = np.minimum(draws.weights(power) * count, HEAVY) ** 2
        starts = resampled(chances / chances.sum(), self.target.batch // STEPS, self.rng)
        ends = explore_tails(densities[0], log_posterior, self.target.jump, draws.points[starts], self.rng)
        self.batches.append(draws)
        self.guides.append(np.r_[ends[::2], self.target.as_guides(ends[1::2], self.rng)])

    def _adapt(self, effort: int, budget: float) -> None:
        """Draw from ever sharper densities, until their efficiency has stopped rising."""
        size, last = 0.0, -1.0
        while last < 0 or (size > _RISING * last or size < _FEW) and self.count < budget:
            drop, self.rounds = _DROP / 2 ** min(self.rounds, 2), self.rounds + 1
            densities = self._fitted({drop: 1.0}, effort)
            power = self.exploration.best.draws.power_for(drop)
            self._learn(densities, draws := self._draw(densities, power), self.target.batch, power)
            last, size = size, draws.size(capped(draws.weights(power)))
            log.debug(f"At a power of {power:.2f}, ln B is {draws.log_evidence():.2f} size {size:.0f}. {[round(1/np.sum(np.bincount(s,draws.weights(power))**2)) for s in draws.sources.T]}")
            if self.rounds > 1 and self.exploration.revisit(draws, effort, frozen=False):
                size = 1.0
            elif size > _ENOUGH or last == 0 and self.rounds > 3:
                break

    def _frozen(self, densities: list[Density]) -> tuple[Draws, int]:
        """Draw until there are enough, or a better fit would pay. Also return their count."""
        rough: list[Draws] = []
        real: list[Draws] = []
        while True:
            rough.append(self._draw(densities))
            count, checks = len(rough) * self.target.batch, self._rows(Draws.joined(rough))[1]
            if all(check.passed for check in checks.values()):
                real += map(self.target.corrected, rough[len(real) :])
                checks = self._rows(draws := Draws.joined(real))[1]
                if all(check.passed for check in checks.values()):
                    return draws, count
            short = max((check.value / check.limit) ** p for check, p in zip(checks.values(), (1, 0.5)))
            log.debug(f"Frozen {[round(c.value,3) for c in checks.values()]} {[round(1/np.sum(np.bincount(s,Draws.joined(rough).weights())**2)) for s in rough[0].sources.T[:0]]}")
            if len(rough) > 2 and count * (short - 1) > _PATIENCE * self.count:
                return Draws.joined(rough), -count

    def _rows(self, draws: Draws) -> tuple[np.ndarray, dict[str, Check]]:
        """Return the indices of the posterior's rows, and the checks on their number."""
        weights = np.minimum(draws.weights(), _HEAVIEST / self.wanted)
        rows = resampled(weights / weights.sum(), self.rows, stream(self.count, "rows"))
        size, cut = draws.size(np.bincount(rows, minlength=len(weights))), max(1 - weights.sum(), 0)
        return rows, {
            "sample_size": Check(self.wanted / size, 1, f"only {size:.0f} samples are effective"),
            "heavy_draws": Check(cut, _MOST_CUT, f"{cut:.0%} of the weight is in a few draws"),
        }

    def _starved(self, densities: list[Density], points: np.ndarray, log_cap: float) -> np.ndarray:
        """Tell which points (n, d) lie where the ln of a draw's weight would exceed a cap."""
        log_weights = _terms(self._table(points, densities), 1.0)[0]
        return log_weights + densities[0].log_volume(points) > log_cap

    def _coverage(self, densities: list[Density], draws: Draws, count: int) -> dict[str, Check]:
        """Check that the density has draws wherever the runs, or the survey, say that it must."""
        log_cap = draws.log_evidence() + np.log(count * _HEAVIEST / self.wanted)
        highest, size = max(run.log_evidence() for run in self.runs), self.target.batch // STEPS
        starved = 0.0
        for run in self.runs:
            points = run.points[resampled(run.weights(), size, self.rng)]
            rare = self._starved(densities, points, log_cap)
            starved = max(starved, rare.mean() * np.exp(run.log_evidence() - highest))
            self.guides[-1] = np.r_[self.guides[-1], self.target.as_guides(points[rare], self.rng)]
        checks = {"starved": Check(starved, _MOST_STARVED, f"the draws miss {starved:.0%} of a nested run's posterior")}
        if not isinstance(self.target, Pools):  # whose places are partly drawn from the survey
            points = draws.points[resampled(draws.weights(), size, self.rng)]
            moved = self.exploration.survey.spread(self.target.model, points, self.rng)
            before, after = (self._starved(densities, x, log_cap) for x in (points, moved))
            spilt = max(after.mean() - before.mean(), 0)
            checks["sky"] = Check(spilt, _MOST_STARVED / 2, f"{spilt:.0%} or more lies on another part of the sky")
            self.guides[-1] = np.r_[self.guides[-1], moved[after]]
        return checks

    def attempt(self, effort: int, budget: float) -> Independent:
        """Adapt a density, freeze it, draw from it, and judge the draws.

        Once `budget` waveforms have been drawn in all, it stops adapting.
        """
        count = -1
        while count < 0:
            self._adapt(effort, budget)
            densities = self._fitted({0.0: 0.75, _DROP / 2: 0.25}, effort)
            draws, count = self._frozen(densities)
            if count < 0 and self.count > budget:
                draws, count = self.target.corrected(draws), -count
            elif count < 0:
                self._learn(densities, draws, -count, 1.0)
        rows, checks = self._rows(draws)
        while self.exploration.revisit(draws, effort, frozen=True):
            self._adopt_runs()
        checks |= self._coverage(densities, draws, count)
        shares = np.bincount(draws.sources[:, 0], draws.weights())
        scatter = np.sqrt(max(shares @ shares - 1 / len(shares), 0))
        error = float(np.linalg.norm([scatter, checks["starved"].value, _UNSEEN]))
        ours = Estimate("independent draws", draws.log_evidence(), error)
        seen = [batch.model_points[batch.log_likelihood.argmax()] for batch in self.batches]
        checks |= self.exploration.checks(ours, self.target.model, draws, np.array(seen))
        others = [explored.estimate for explored in self.exploration.runs]
        verdict = convergence.verdict(checks, [ours, *others], effort=effort)
        log.debug(f"{verdict['failures']}")
        if not verdict["passed"]:
            self._learn(densities, draws, count, 1.0)
        size = self.wanted / checks["sample_size"].value
        points = draws.model_points[rows]
        return Independent(ours.source, self.target.model, points, *ours[1:], size, verdict)
