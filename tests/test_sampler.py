import subprocess
import sys
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import anesthetic
import jax
import numpy as np
import pytest
from blackjax.base import SamplingAlgorithm
from blackjax.ns import utils
from scipy import stats

from swig_paper import InputError
from swig_paper.sampler import Block, Kernel, nested_swig, sample
from swig_paper.sampler.kernel import block_factors, replace_points
from swig_paper.sampler.plain import sweep
from swig_paper.sampler.state import Particles
from tests.toys import PAIR, ROUND, Step, mixture


def assert_evidence(run, expected):
    assert abs(run.log_evidence - expected) < 3 * run.log_evidence_error


def assert_mean(runs, function, expected):
    """The error is the scatter between seeds: the weights alone do not show that of the volumes,
    or of how the live points divide between modes."""
    values = [function(run.points).reshape(len(run.points), -1) for run in runs]
    means = np.array([run.weights @ v for run, v in zip(runs, values, strict=True)])
    error = np.sqrt(means.var(0, ddof=1).mean() / len(runs))
    assert error < np.sqrt(np.mean(runs[0].weights ** 2 @ (values[0] - means[0]) ** 2))
    limit = stats.t.isf(stats.norm.sf(3) / means.shape[1], means.size - means.shape[1])
    assert np.all(np.abs(means.mean(0) - expected) < limit * error)


def seeds(count, model, kernel):
    return [sample(model, kernel, seed=seed) for seed in range(count)]


@pytest.mark.parametrize("axes", [False, True])
def test_correlated_gaussian_in_15_dimensions(axes):
    index = np.arange(15)
    covariance = 0.02**2 * 0.7 ** np.abs(index - index[:, None])
    centre = np.linspace(0.3, 0.7, 15)
    width, steps = (8.0, 0) if axes else (2.0, 9)
    blocks = (
        Block(tuple(range(10)), 10, True, width, axes),
        Block((10, 11, 12, 13, 14), 5, False, width, axes),
    )
    # The stated errors assume independent points, and random directions need more sweeps for that.
    kernel = Kernel(15, blocks, (), steps, sweeps=5 if axes else 12)
    runs = seeds(6, mixture([centre], covariance, slow=10), kernel)
    assert_evidence(runs[0], 0)
    assert_mean(runs, lambda x: x - centre, 0)
    assert_mean(runs, lambda x: (x - centre) ** 2, covariance[0, 0])
    assert_mean(runs, lambda x: (x - centre)[:, 9:11].prod(1), covariance[9, 10])
    assert not any(run.stuck_slices for run in runs)


def test_two_separated_modes():
    model = mixture([[0.2, 0.5], [0.8, 0.5]], 0.02**2 * np.eye(2), shares=(0.3, 0.7))
    runs = seeds(40, model, PAIR)
    assert_evidence(runs[0], 0)
    assert_mean(runs, lambda x: x[:, 0] > 0.5, 0.7)
    assert_mean(runs, lambda x: (x[:, 1] - 0.5) ** 2, 0.02**2)


def test_mode_across_a_periodic_edge():
    model = mixture([[0.01, 0.5]], 0.03**2 * np.eye(2), periodic=[0])
    run, *_ = runs = seeds(10, model, Kernel(2, PAIR.blocks, periodic=(0,)))
    assert_evidence(run, 0)
    assert_mean(runs, lambda x: (x[:, 0] + 0.5) % 1 - 0.51, 0)
    assert_mean(runs, lambda x: ((x[:, 0] + 0.5) % 1 - 0.51) ** 2, 0.03**2)
    assert np.all((run.points >= 0) & (run.points <= 1))


@pytest.mark.parametrize("level", [0.0, 1234.5])
def test_flat_likelihood_on_a_torus(level):
    run, *_ = runs = seeds(10, Step(level, level), Kernel(2, PAIR.blocks, periodic=(0, 1)))
    assert run.log_evidence == pytest.approx(level, abs=1e-6)
    assert_mean(runs, lambda x: x, 0.5)


@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_likelihood_that_fails_on_half_the_prior(bad):
    run, *_ = runs = seeds(10, Step(bad, 0.0), PAIR)
    assert_evidence(run, np.log(0.5))
    assert run.log_evidence_error < 0.06
    assert_mean(runs, lambda x: x[:, 0], 0.75)
    # anesthetic drops any point that is not above its birth contour.
    theirs = anesthetic.NestedSamples(run.points, logL=run.log_likelihood, logL_birth=run.birth)
    assert len(theirs) == len(run.points)
    assert theirs.logZ() == pytest.approx(run.log_evidence, abs=0.01)


def test_likelihood_that_fails_everywhere_is_refused():
    with pytest.raises(InputError, match="NaN at all 512"):
        sample(Step(np.nan, np.nan), PAIR)


def test_evidence_and_its_error_agree_with_anesthetic():
    run = sample(ROUND, PAIR)
    theirs = anesthetic.NestedSamples(run.points, logL=run.log_likelihood, logL_birth=run.birth)
    np.random.seed(0)
    np.testing.assert_array_equal(theirs["nlive"], run.live_points)
    assert theirs.logZ() == pytest.approx(run.log_evidence, abs=0.01)
    assert theirs.logZ(1000).std() == pytest.approx(run.log_evidence_error, rel=0.1)


def test_stated_error_matches_the_scatter_over_seeds():
    runs = [sample(ROUND, PAIR, seed=seed) for seed in range(30)]
    pulls = [run.log_evidence / run.log_evidence_error for run in runs]
    assert abs(np.mean(pulls)) < 3 / np.sqrt(30)
    assert abs(np.std(pulls) - 1) < 3 / np.sqrt(60)


def test_fast_blocks_call_no_waveform():
    seen = []

    class Spy(NamedTuple):
        def slow(self, x):
            jax.debug.callback(lambda value: seen.append(float(value)), x[1])
            return ROUND.slow(x)

        def fast(self, cache, x):
            return ROUND.fast(cache, x)

    run = sample(Spy(), PAIR, live_points=32)
    # Proposals of the fast coordinate are mostly rejected, so a slow call at one would show.
    assert set(seen) <= set(run.points[:, 1])
    assert len(seen) >= run.slow_evaluations > 0
    assert run.fast_evaluations > 2 * len(run.points)


def test_the_seed_decides_the_run():
    first, again, other = (sample(ROUND, PAIR, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.points, again.points)
    assert first.log_evidence != other.log_evidence


def test_live_points_and_deletions_scale_together():
    small, large = sample(ROUND, PAIR), sample(ROUND, PAIR, live_points=2048, max_lanes=100)
    assert large.iterations == pytest.approx(small.iterations, abs=3)
    assert large.effective_sample_size / small.effective_sample_size == pytest.approx(4, rel=0.1)
    assert_evidence(large, 0)


@pytest.mark.parametrize(
    "blocks",
    [
        (Block((0,), 1),),
        (Block((0, 1), 1, slow=False),),
        (Block((0, 1, 2), 1),),
        (Block((0, 1), 0),),
        (Block((0, 1, 1), 1),),
    ],
)
def test_a_kernel_that_cannot_work_is_refused(blocks):
    with pytest.raises(InputError, match="kernel"):
        sample(ROUND, Kernel(2, blocks))


def test_the_kernel_is_an_algorithm_that_blackjaxs_utilities_can_finish():
    algorithm, keys = nested_swig(ROUND, PAIR), iter(jax.random.split(jax.random.key(0), 500))
    assert isinstance(algorithm, SamplingAlgorithm)
    state = algorithm.init(jax.random.uniform(next(keys), (512, 2)), next(keys))
    step, dead = jax.jit(algorithm.step), []
    one, other = (step(next(keys), state)[0].particles.position for _ in range(2))
    assert np.any(one != other, axis=1).sum() == 64
    while state.integrator.logZ_live - state.integrator.logZ > -3:
        state, info = step(next(keys), state)
        dead.append(info)
    two = jax.random.split(next(keys))
    scanned = jax.eval_shape(partial(jax.lax.scan, lambda s, k: algorithm.step(k, s)), state, two)
    assert scanned[1].particles.position.shape == (2, 64, 2)
    run = utils.finalise(state, dead)
    assert run.update_info.slow.sum() + 512 == state.counts.slow
    log_z = np.logaddexp.reduce(np.asarray(utils.log_weights(next(keys), run)))
    assert abs(log_z.mean()) < 3 * log_z.std() < 0.4
    assert np.logaddexp(*state.integrator[1:]) == pytest.approx(log_z.mean(), abs=0.05)
    draws = utils.sample(next(keys), run, 4000).position
    np.testing.assert_allclose(draws.mean(0), [0.4, 0.6], atol=0.004)
    np.testing.assert_allclose(draws.std(0), 0.03, rtol=0.08)
    with pytest.raises(InputError, match=r"shape \(512, 3\)"):
        algorithm.init(np.zeros((512, 3)))


def test_the_kernel_moves_a_point_as_the_plain_sweep_does():
    # One sweep from one point, so that the two can agree only if each move has the same law.
    covariance = 0.1**2 * np.array([[1, 0.8, 0.3], [0.8, 1, 0.1], [0.3, 0.1, 1]])
    model = mixture([[0.5, 0.5, 0.95]], covariance, slow=2, periodic=(2,))
    kernel = Kernel(3, (Block((2,), 1, slow=False), Block((0, 1), 2, width=0.5)), (2,), 3)
    rng, count, start = np.random.default_rng(0), 1024, np.array([0.6, 0.62, 0.99])
    live = rng.multivariate_normal([0.5] * 3, covariance, 512)
    contour = model.fast(model.slow(start), start) - 1
    points = Particles(np.tile(start, (count, 1)), *np.zeros((3, count)))
    seeds, factors = rng.integers(2**63, size=count, dtype=np.uint64), block_factors(kernel, live)
    ours = replace_points(model, kernel, factors, contour, seeds, points, count, None)[0].position
    plain = SimpleNamespace(slow=model.slow, fast=jax.jit(model.fast))
    theirs = [sweep(plain, kernel, start, np.cov(live.T), contour, rng) for _ in range(count)]
    assert stats.ks_2samp(np.asarray(ours), theirs).pvalue.min() > 0.003
    assert stats.ks_2samp(np.asarray(ours)[:, 0], live[:, 0]).pvalue < 1e-6  # it has not yet mixed


def test_the_sampler_knows_nothing_of_gravitational_waves():
    code = "import sys; from swig_paper.sampler import *; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {name.split(".")[1] for name in modules if "swig_paper." in name} == {
        "sampler",
        "digest",
    }
    assert not {"ripplegw", "erfa", "gwpy", "blackjax"} & set(modules)  # blackjax is slow to import
