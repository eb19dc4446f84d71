"""Independent draws from a fitted density, on posteriors whose evidence is known."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from swig_paper.realtime.draws.importance import Draws, effective_size, fitted, resampled
from swig_paper.realtime.draws.mixture import DEGREES_OF_FREEDOM, Mixture, fit
from swig_paper.realtime.draws.outskirts import explore_tails

COUNT, WIDTH, LESSER = 2**13, 0.01, 0.2


class Probits:
    """The plainest chart."""

    def __init__(self, *_):
        pass

    def from_cube(self, points):
        y = ndtri(points.clip(1e-12, 1 - 1e-12))
        return y, stats.norm.logpdf(y).sum(1)

    def to_cube(self, y, _):
        return ndtr(y), stats.norm.logpdf(y).sum(1)


def bend(x):
    return 0.2 + 8 * (x - 0.5) ** 2


def two_bananas(x):
    """Normalised, so that Z is 1: a thin, curved peak, and a lesser mirror image of it."""
    along = stats.norm.logpdf(x[:, 0], 0.5, 0.04) + stats.norm.logpdf(x[:, 1], bend(x[:, 0]), WIDTH)
    sides = [np.log(s) + stats.norm.logpdf(x[:, 2], c, WIDTH) for s, c in [(0.8, 0.2), (0.2, 0.8)]]
    return along + np.logaddexp(*sides)


def mirror(points, rng):
    return np.c_[points[:, :2], 1 - points[:, 2]]


def greater_peak(rng):
    """What a nested run gives that has missed the lesser peak."""
    x = rng.normal(0.5, 0.04, 600)
    points = np.c_[x, rng.normal(bend(x), WIDTH), rng.normal(0.2, WIDTH, 600)]
    return draws_at(points, two_bananas(points), np.log(0.8 / 600) - two_bananas(points))


def draws_at(points, log_l, log_volume):
    return Draws(points, points, log_l, log_volume, 0 * log_l, np.indices((len(points), 2))[0])


def weighed(seed, jump, rounds=3):
    run, batches = greater_peak(rng := np.random.default_rng(seed)), []
    guides = run.points[:256]
    for _ in range(rounds):
        density = fitted([run], batches, guides, Probits, [(1.0, 1.0)], 1, rng)
        points, log_volume = density.draw(COUNT, rng)
        batches.append(draws := draws_at(points, two_bananas(points), log_volume - np.log(COUNT)))
        starts = points[resampled(draws.weights(), 512, rng)]
        guides = explore_tails(density, lambda x: (x, two_bananas(x)), jump, starts, 16, rng)
    return batches[-1]


def test_a_mixtures_density_and_draws_are_scipys():
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(2, 3, 3))
    mixture = Mixture(np.array([0.3, 0.7]), rng.normal(size=(2, 3)), factors @ factors.mT)
    parts = [
        stats.multivariate_t(m, s, DEGREES_OF_FREEDOM) for m, s in zip(*mixture[1:], strict=True)
    ]
    points = mixture.draw(rng, 5000)
    expected = np.log(0.3 * parts[0].pdf(points) + 0.7 * parts[1].pdf(points))
    np.testing.assert_allclose(mixture.log_density(points), expected, atol=1e-4)
    theirs = np.r_[parts[0].rvs(1500, rng), parts[1].rvs(3500, rng)]
    assert stats.ks_2samp(expected, mixture.log_density(theirs)).pvalue > 0.01


def test_a_fit_gives_a_small_far_cluster_its_own_component():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(2000, 6))
    points[:30, 0] += 500
    mixture = fit(points, np.ones(2000), 4, rng)
    heights = mixture.log_density(points)
    assert heights[30:].mean() > stats.norm.logpdf(points[30:]).sum(1).mean() - 0.3
    assert heights[:30].mean() > heights[30:].mean() + np.log(30 / 1970) - 1


def test_the_evidence_and_the_means_scatter_as_the_weights_say():
    runs = [weighed(seed, mirror) for seed in range(8)]
    size = np.mean([effective_size(run.weights()) for run in runs])
    assert size > COUNT / 5
    log_z = np.array([run.log_evidence() for run in runs])
    lesser = np.array([run.weights() @ (run.points[:, 2] > 0.5) for run in runs])
    assert np.sqrt(np.mean(log_z**2)) < 2 / np.sqrt(size)
    assert np.sqrt(np.mean((lesser - LESSER) ** 2)) < 2 * np.sqrt(LESSER * (1 - LESSER) / size)


def test_the_run_alone_starves_that_peak():
    assert np.sum(weighed(0, None, 1).points[:, 2] > 0.5) < 0.05 * COUNT


def test_tempering_lowers_a_gaussians_mean_as_it_should():
    x = np.random.default_rng(0).normal(0, 3, (10**5, 4))
    draws = draws_at(x, -(x**2).sum(1) / 2, (x**2).sum(1) / 18)
    assert draws.power_for(0) == 1
    assert draws.power_for(4) == pytest.approx(1 / 3, rel=0.1)  # the mean is -2 / power


def test_draws_that_share_a_source_count_once_and_batches_share_none():
    zeros, rows = np.zeros(60), np.arange(60)
    batch = draws_at(zeros[:, None], zeros, zeros)._replace(
        sources=np.c_[rows // 30, rows, rows // 4]
    )
    assert batch.size(batch.weights()) == pytest.approx(15)
    both = Draws.joined([batch, batch])
    assert both.size(both.weights()) == pytest.approx(30)
    assert both.log_evidence() == pytest.approx(batch.log_evidence())
