"""The survey of the sky, on a faint, edge-on event whose posterior has islands."""

import numpy as np
import pytest
from scipy import stats

import swig_paper
from swig_paper.core.coordinates import COORDINATES
from swig_paper.inference.setup import job_of, set_up
from swig_paper.inference.strategies import strategy_of
from swig_paper.realtime.densities import log_densities
from swig_paper.realtime.draws.survey import Survey

ANGLES = [COORDINATES.index(name) for name in ("azimuth", "zenith", "iota", "psi", "arrival")]


@pytest.fixture(scope="module", params=["pools", "single"])
def islands(request):
    """The event, and its posterior with or without pools of projections."""
    config = swig_paper.configuration()
    setup = set_up(swig_paper.injection(251), config)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(strategy_of(config)), "pools", lambda *_: request.param == "pools")
        return setup.event, strategy_of(config).sample(job_of(config, setup, 0, 3)).independent


@pytest.mark.slow
def test_the_islands_that_hold_most_of_the_evidence_are_found(islands):
    posterior = islands[1]
    assert posterior.convergence["passed"]
    # High-Res has 24.3 in results/, and the islands about the truth alone give 21.8.
    assert posterior.log_evidence == pytest.approx(24.3, abs=0.6)
    assert np.mean(posterior.model.evaluate(posterior.points)["direction"][:, 2] < 0.75) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("islands", ["single"], indirect=True)
def test_it_leaves_a_complete_posterior_as_it_is_and_spills_one_that_is_not(islands):
    event, (_, model, points, *_) = islands
    rng, found = np.random.default_rng(0), model.evaluate(points)
    best = found["sampled_log_likelihood"].argmax()
    arrivals = found["geocent_time"][best] - event.network.positions @ found["direction"][best]
    survey = Survey.at(event, model, points[best], arrivals)
    moved = survey.spread(model, points, rng)
    assert np.mean(moved[:, ANGLES[0]] == points[:, ANGLES[0]]) < 0.7
    before, after = (np.c_[x[:, ANGLES], log_densities(model, x)[1]] for x in (points, moved))
    assert stats.ks_2samp(before, after).statistic.max() < 0.06
    northern = points[found["direction"][:, 2] > 0.75]  # the island about the truth
    assert (
        np.mean(model.evaluate(survey.spread(model, northern, rng))["direction"][:, 2] < 0.75) > 0.2
    )
