"""The survey of the sky, on a faint, edge-on event whose posterior has islands."""

import numpy as np
import pytest
from scipy import stats

import swig_paper
from swig_paper.core.coordinates import COORDINATES
from swig_paper.realtime.draws.importance import Draws, fitted, resampled
from swig_paper.realtime.weighing import ImportanceSampler

ANGLES = [COORDINATES.index(name) for name in ("azimuth", "zenith", "iota", "psi", "arrival")]


@pytest.fixture(scope="module")
def islands():
    """The result, and its last weighing, density, draws and their count."""
    seen, check = [], ImportanceSampler._sky_check
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            ImportanceSampler, "_sky_check", lambda *given: seen.append(given) or check(*given)
        )
        return swig_paper.analyse(swig_paper.injection(251)), *seen[-1]


def test_the_islands_that_hold_most_of_the_evidence_are_found(islands):
    result = islands[0]
    assert result.summary["convergence"]["passed"]
    # High-Res has 24.3 in results/, and the islands about the truth alone give 21.8.
    assert result.summary["log_bayes_factor"] == pytest.approx(24.3, abs=0.6)
    assert result.posterior["ra"].between(2, 2.6).mean() > 0.8


def test_a_complete_posterior_is_moved_but_not_changed(islands):
    _, weighing, _, draws, _ = islands
    rng, model = np.random.default_rng(0), weighing.exploration.model
    spread = Draws.pooled([weighing.survey.spread(model, draws, rng) for _ in range(4)])
    assert np.isin(spread.points[:, ANGLES[0]], draws.points[:, ANGLES[0]]).mean() < 0.7
    chosen = resampled(draws.weights(), 4000, rng)
    before = np.c_[draws.points[chosen][:, ANGLES], draws.log_likelihood[chosen]]
    after = np.c_[spread.points[:, ANGLES], spread.log_likelihood]
    assert stats.ks_2samp(before, after).statistic.max() < 0.06


def test_a_posterior_that_lacks_them_fails_the_check_and_teaches_the_next_fit(islands):
    _, weighing, _, draws, count = islands
    rng, model = np.random.default_rng(0), weighing.exploration.model
    directions = model.evaluate(draws.points)["direction"]
    northern = directions[:, 2] > np.sin(0.85)  # the island about the truth
    part = Draws(*(column[northern] for column in draws[:4]))
    density = fitted([part], [], weighing.chart_for, [(1.0, 1.0, 8)], rng)
    known = len(weighing.outskirts)
    check = weighing._sky_check(density, part, count)
    assert check.value > 4 * check.limit
    (found,) = weighing.outskirts[known:]
    assert np.mean(model.evaluate(found)["direction"][:, 2] < np.sin(0.85)) > 0.3
