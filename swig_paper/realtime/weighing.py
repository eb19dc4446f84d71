"""Fitting densities to what the nested runs found, and weighing independent draws from them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from swig_paper.realtime import convergence
from swig_paper.realtime.convergence import Check, Estimate
from swig_paper.realtime.coordinates.guide import is_plain
from swig_paper.realtime.densities import log_densities
from swig_paper.realtime.draws import outskirts
from swig_paper.realtime.draws.chart import MergerChart
from swig_paper.realtime.draws.importance import Density, Draws, effective_size, fitted, resampled
from swig_paper.realtime.draws.survey import Survey
from swig_paper.realtime.exploration import Exploration
from swig_paper.realtime.job import Independent
from swig_paper.realtime.runner import stream
from swig_paper.waveform.models import WAVEFORMS

_LEAST_EFFECTIVE = 0.5  # the share of the posterior's rows that must be effective
_BATCH = 8192  # draws
# The falls in the mean ln L by which the posterior is tempered, in turn.
_DROPS = (12.0, 5.0, 2.0)
_EFFICIENT = 0.07  # the share of draws that is effective, for a posterior that counts as simple
# Without precession, one round at this fall is enough for a plain posterior, and for any other if
# this share of its draws is effective.
_ONLY_DROP, _EFFICIENT_AT_ONCE = 7.0, 0.1
# With precession, rounds go on until this many in a row find less than this share that is new, or
# for this many at most. Without it, one such round is enough.
_CALM_ROUNDS, _NEW, _MOST_ROUNDS = 3, 0.03, 12
_REMEMBERED = 4  # explorations of the outskirts; the earlier ones are of a broader posterior
_COMPONENTS = 16  # of a mixture while it adapts
# The last density has this share for a posterior that is tempered by this fall, as a safeguard.
_BROAD_SHARE, _BROAD_DROP = 0.25, 4.0
# Each effort fits a density up to three times. These are its components, which grow in step with
# the effort, and its most batches, which grow by a factor.
_ATTEMPTS, _MORE_DRAWS = ((24, 8), (40, 16), (64, 32)), 4
# A plain posterior has had only one round, so it is fitted more finely, and again sooner.
_PLAIN_ATTEMPTS = (40, 6), (64, 12), (64, 32)
_USUAL_ROWS = 4096  # for which those batches are meant
# No draw may weigh more than this many effective ones. What that cuts off, and the share of a
# nested run that lies where a draw would be cut, are the parts of the posterior that the density
# starves.
_HEAVIEST, _MOST_CUT, _MOST_STARVED = 4.0, 0.02, 0.1
# A share of the posterior that is this small can hide from a nested run, and so from the draws.
_UNSEEN = 0.02
_MOST_SPILT = 0.05  # of the posterior, into the parts of the sky that the draws starve
CHECKS_OF_DRAWS = ("sample_size", "heavy_draws", "starved", "sky")  # more draws can mend these


class ImportanceSampler:
    """The independent draws that are made on one event."""

    survey: Survey  # for the best point of the nested runs, from when `adapt` has seen them

    def __init__(self, exploration: Exploration, rows: int) -> None:
        """Prepare to draw a posterior of `rows` rows."""
        self.exploration = exploration
        self.seed, self.journal = exploration.job.seed, exploration.journal
        self.rows, self.wanted = rows, _LEAST_EFFECTIVE * rows
        self.batches: list[Draws] = []  # all that the next density may be fitted to
        self.outskirts: list[np.ndarray] = []
        self.count = 0  # evaluations of the likelihood
        event = exploration.event
        # A quarter turn of psi changes the waveform's sign, which the phase of one harmonic undoes.
        mirrored = np.isclose(np.ptp(event.prior["psi"][:2]), np.pi) and "psi" not in event.factors
        repeats = 2 if mirrored and len(WAVEFORMS[event.waveform].harmonics) == 1 else 1
        modes = exploration.guide.calibration_modes()
        self.plain = is_plain(event)
        unmeasured = ("spin_azimuth_1", "spin_azimuth_2") if self.plain else ()
        self.chart_for = partial(
            MergerChart, exploration.guide.coordinates, repeats, modes, unmeasured=unmeasured
        )

    def _fitted(self, *parts: tuple[float, float, int]) -> Density:
        batches = [*(explored.draws for explored in self.exploration.runs), *self.batches]
        rng = stream(self.seed, f"fit-{self.count}")
        return fitted(batches, self.outskirts[-_REMEMBERED:], self.chart_for, parts, rng)

    def _target(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return log_densities(self.exploration.model, points)[1:]

    def _draw(self, density: Density, power: float = 1.0) -> Draws:
        name, self.count = f"draws-{self.count}", self.count + _BATCH
        draw = partial(density.draw, self._target, _BATCH, stream(self.seed, name), power)
        return self.journal.step(name, Draws, draw)

    def _learn(self, density: Density, draws: Draws, count: int, power: float = 1.0) -> None:
        """Keep what is left of `count` draws for the next fit, and explore where they were few."""
        self.batches.append(draws)
        name, self.count = f"outskirts-{self.count}", self.count + outskirts.COST
        jump, rng = self.exploration.guide.jump, stream(self.seed, name)
        explore = partial(outskirts.explore, density, self._target, jump, draws, count, rng, power)
        self.outskirts.append(self.journal.step(name, outskirts.Outskirts, explore).points)

    def _round(self, drop: float, effort: int) -> tuple[Density, float]:
        """Fit to a tempered posterior and learn from the draws. Also returns their efficiency."""
        power = self.exploration.best.draws.power_for(drop)
        density = self._fitted((1.0, power, effort * _COMPONENTS))
        draws = Draws.pooled([self._draw(density, power) for _ in range(effort)])
        self._learn(density, draws, count := effort * _BATCH, power)
        return density, effective_size(draws.capped_weights(power)) / count

    def _spread(self, draws: Draws) -> Draws:
        return self.survey.spread(
            self.exploration.model, draws, stream(self.seed, f"sky-{self.count}")
        )

    def adapt(self, effort: int) -> None:
        """Draw from ever sharper densities, to learn what the nested runs have passed over."""
        exploration, best = self.exploration, self.exploration.best.draws
        highest = best.points[best.log_likelihood.argmax()]
        self.survey = Survey.at(exploration.event, exploration.model, highest)
        if self.plain:  # otherwise the survey is rough, and serves only as a check
            self.outskirts.append(self._spread(best).points)
        if effort == 1 and not exploration.harmonics:
            _, efficiency = self._round(_ONLY_DROP, effort)
            if self.plain or efficiency > _EFFICIENT_AT_ONCE:
                return
        for drop in _DROPS:
            density, efficiency = self._round(drop, effort)
        # A simple posterior is known by now. In any other, the outskirts may lead on along a ridge.
        needed, calm = _CALM_ROUNDS if self.exploration.harmonics else efficiency < _EFFICIENT, 0
        for _ in range(_MOST_ROUNDS):
            if calm >= needed:
                break
            earlier, (density, _) = density, self._round(_DROPS[-1], effort)
            found = self.undersampled_mass(earlier, self.batches[-1], _ATTEMPTS[0][1] * _BATCH)
            calm = calm + 1 if found < _NEW else 0

    def _cut(self, draws: Draws) -> np.ndarray:
        return np.minimum(draws.weights(), _HEAVIEST / self.wanted)

    def _resampled(self, draws: Draws) -> np.ndarray:
        """Return the indices of the posterior's rows."""
        weights = self._cut(draws)
        return resampled(weights / weights.sum(), self.rows, stream(self.seed, "rows"))

    def _size_checks(self, draws: Draws) -> dict[str, Check]:
        size = effective_size(np.bincount(self._resampled(draws)).astype(float))
        cut = max(1 - self._cut(draws).sum(), 0)
        return {
            "sample_size": Check(self.wanted / size, 1, f"only {size:.0f} samples are effective"),
            "heavy_draws": Check(cut, _MOST_CUT, f"{cut:.0%} of the weight is in a few draws"),
        }

    def undersampled_mass(
        self, density: Density, others: Draws, count: int, log_z: float | None = None
    ) -> float:
        """Return the share of other points' evidence where `count` draws would exceed the cap.

        With `log_z`, it is a share of that evidence, if that is the greater.
        """
        own = others.log_evidence()
        log_z = own if log_z is None else log_z
        log_weight = others.log_likelihood + others.log_prior + density.log_volume(others.points)
        rare = log_weight - log_z > np.log(count * _HEAVIEST / self.wanted)
        return float(np.exp(min(own - log_z, 0)) * others.weights() @ rare)

    def _sky_check(self, density: Density, draws: Draws, count: int) -> Check:
        """Check that the posterior stays where the density has draws, as the survey moves it."""
        spread = self._spread(draws)
        spilt = max(
            self.undersampled_mass(density, spread, count)
            - self.undersampled_mass(density, draws, count),
            0,
        )
        if spilt > _MOST_SPILT:
            self.outskirts.append(spread.points)
        return Check(spilt, _MOST_SPILT, f"{spilt:.0%} or more lies on another part of the sky")

    def _by_turns(
        self, density: Density, most_turns: int, each_turn: int
    ) -> tuple[Draws, int, dict[str, Check]]:
        """Draw until there are enough or too many. Also returns their count and size checks."""
        batches: list[Draws] = []
        for _ in range(most_turns):
            batches += [self._draw(density) for _ in range(each_turn)]
            # The checks read only the weights, and the points can fill hundreds of megabytes.
            bare = Draws.pooled([batch._replace(points=batch.points[:, :0]) for batch in batches])
            checks = self._size_checks(bare)
            if all(check.passed for check in checks.values()):
                break
        return Draws.pooled(batches), len(batches) * _BATCH, checks

    def _attempt(self, components: int, most_turns: int, effort: int) -> Independent:
        """Freeze a density, draw from it, and judge the draws."""
        runs, power = self.exploration.runs, self.exploration.best.draws.power_for(_BROAD_DROP)
        broad, sharp = (_BROAD_SHARE, power, components // 3), (1 - _BROAD_SHARE, 1.0, components)
        density = self._fitted(broad, sharp)
        draws, count, checks = self._by_turns(density, most_turns, _MORE_DRAWS ** (effort - 1))
        if not all(check.passed for check in checks.values()):
            self._learn(density, draws, count)

        weights = draws.weights()
        starved = max(
            self.undersampled_mass(density, e.draws, count, draws.log_evidence()) for e in runs
        )
        scatter = np.sqrt(max(weights @ weights - 1 / count, 0))
        error = float(np.linalg.norm([scatter, starved, _UNSEEN]))
        ours = Estimate("independent draws", draws.log_evidence(), error)
        others = [explored.estimate for explored in runs]
        highest = max(
            batch.log_likelihood.max() for batch in [draws, *self.batches, *(e.draws for e in runs)]
        )
        checks |= {
            "starved": Check(
                starved, _MOST_STARVED, f"the draws miss {starved:.0%} of a nested run's posterior"
            ),
            "sky": self._sky_check(density, draws, count),
            "evidence": convergence.agreement(ours, others),
            "highest_point": convergence.height(highest, draws.log_likelihood.max()),
            "search": self.exploration.check(draws),
        }
        return Independent(
            ours.source,
            self.exploration.model,
            draws.points[self._resampled(draws)],
            ours.log_bayes_factor,
            error,
            self.wanted / checks["sample_size"].value,
            convergence.verdict(checks, [ours, *others], effort=effort),
        )

    def results(self, effort: int) -> Iterator[Independent]:
        """Yield ever costlier posteriors, each with its verdict."""
        more = max(1, self.rows // _USUAL_ROWS)
        for components, turns in _PLAIN_ATTEMPTS if self.plain else _ATTEMPTS:
            yield self._attempt(effort * components, more * turns, effort)
