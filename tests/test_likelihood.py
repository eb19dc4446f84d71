"""The three likelihoods and their marginals, against bilby and brute force."""

import functools

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import swig_paper
from swig_paper.data.catalogue import draw, simulate
from swig_paper.inference.analysis import reference_at
from swig_paper.likelihood import coordinates
from swig_paper.likelihood.audit import audit, exact_log_likelihood
from swig_paper.likelihood.model import build
from swig_paper.likelihood.reconstruct import cube_point, reconstruct
from swig_paper.physics.strain import strain
from tests.oracle import bilby_log_likelihood, exported

LIKELIHOODS = ["full", "binned", "spline"]


@functools.cache
def at_snr(snr):
    """A loud binary, moved within the prior until it has this SNR."""
    truth = draw(1, 1)[0] | {"iota": 0.3} if snr > 100 else draw(2, 1)[0]
    truth["luminosity_distance"] *= np.linalg.norm(simulate("", truth, 5).snr) / snr
    assert 30 < truth["luminosity_distance"] < 150
    return simulate("", truth, 5)


def likelihood_of(event, name, marginalise="distance", sheared=False):
    return build(event, name, marginalise, reference_at(event, event.injection, event.snr), sheared)


def lanes(likelihood):
    """Batches of the sizes that other tests compile too."""
    return 64 if len(likelihood.rule.frequencies) == 128 else 1


def marginal(likelihood, x, reused=False):
    rows = np.tile(x, (lanes(likelihood), 1))
    evaluate = jax.jit(jax.vmap(type(likelihood).fast, (None, 0, 0)))
    cache = jax.vmap(likelihood.slow)(rows)
    cache = jax.vmap(likelihood._for_fast_blocks)(cache) if reused else cache
    return float(evaluate(likelihood, cache, rows)[0])


@pytest.mark.parametrize("index", [0, 3, 4])  # SNR 30, 21 and 16
def test_full_agrees_with_bilby_near_the_peak(index):
    event, rng = swig_paper.injection(index, 1), np.random.default_rng(index)
    likelihood = build(event, "full", "distance")
    scales = np.r_[
        1e-5, 1e-3, 1e-3, 1e-3, 0.2, 1e-3, 1e-3, 0.2, 0.02, 0.02, 0.01, 1e-3, 1e-3, 0.02, 1e-4
    ]
    x = cube_point(event, likelihood, event.injection) + scales * rng.normal(size=(4, 15))
    rows = reconstruct(event, likelihood, np.clip(x, 1e-9, 1 - 1e-9), 1, rng)
    theirs = bilby_log_likelihood(event, [exported(event, row) for row in rows.to_dict("records")])
    assert theirs.min() > 0.7 * np.sum(np.square(event.snr)) / 2 - 20
    np.testing.assert_allclose(rows["log_likelihood"], theirs, atol=0.05)
    np.testing.assert_allclose(exact_log_likelihood(event, rows), rows["log_likelihood"], atol=1e-6)


@functools.cache
def brute_force(snr, name):
    """A grid of one parameter, and ln(prior density x likelihood) on it, summed over phases."""
    event = at_snr(snr)
    p = event.injection | {"phase": 0.0}
    h, f = strain(event, p), event.frequencies
    terms, norm = (
        np.sum(event.weights * event.strain * h.conj(), 0),
        np.sum(event.weights * abs(h) ** 2),
    )
    if name == "distance":
        grid = 30 + 120 * (np.arange(6000) + 0.5) / 6000
        scale = p["luminosity_distance"] / grid
        z, norm, density = terms.sum() * scale, norm * scale**2, 3 * grid**2 / (150**3 - 30**3)
    else:
        rate = 2**17
        shifted = np.zeros(round(rate * event.duration), complex)
        shifted[np.rint(f * event.duration).astype(int)] = terms
        steps = np.arange(*np.rint((np.array([-0.1, 0.1]) - p["geocent_time"]) * rate), dtype=int)
        grid, z, density = (
            p["geocent_time"] + steps / rate,
            np.fft.ifft(shifted, norm="forward")[steps],
            5,
        )
    total = np.full(len(z), -np.inf)
    for phase in np.pi * np.arange(1024) / 1024:
        total = np.logaddexp(total, (z * np.exp(-2j * phase)).real)
    return grid, total - np.log(1024) - norm / 2 + np.log(density)


@pytest.mark.parametrize("name", LIKELIHOODS)
@pytest.mark.parametrize("marginalise", ["distance", "time"])
@pytest.mark.parametrize("snr", [10, 140])
def test_marginal_agrees_with_brute_force(snr, marginalise, name):
    event = at_snr(snr)
    likelihood = likelihood_of(event, name, marginalise)
    grid, log_density = brute_force(snr, marginalise)
    expected = logsumexp(log_density) + np.log(grid[1] - grid[0])
    x = cube_point(event, likelihood, event.injection)
    if (name, snr) == ("spline", 140):
        # Brute force is on the full grid, and at ln L = 10^4 the spline's own error shows.
        draws = reconstruct(event, likelihood, np.tile(x, (64, 1)), 64, np.random.default_rng(0))
        verdict = audit(event, draws)
        assert verdict["passed"]
        expected += verdict["mean"]
    found = marginal(likelihood, x)
    assert found == pytest.approx(expected, abs=0.01)
    assert marginal(likelihood, x, reused=True) == pytest.approx(found, abs=1e-8)


@pytest.mark.parametrize(
    ("marginalise", "column"), [("distance", "luminosity_distance"), ("time", "geocent_time")]
)
@pytest.mark.parametrize("snr", [10, 140])
def test_reconstruction_draws_from_the_conditional(snr, marginalise, column):
    event = at_snr(snr)
    likelihood = likelihood_of(event, "spline", marginalise)
    x = np.tile(cube_point(event, likelihood, event.injection), (1024, 1))
    draws = reconstruct(event, likelihood, x, 64, np.random.default_rng(0))
    grid, log_density = brute_force(snr, marginalise)
    cumulative = np.cumsum(np.exp(log_density - logsumexp(log_density)))
    levels = np.interp(draws[column], grid + (grid[1] - grid[0]) / 2, cumulative)
    assert stats.kstest(levels, "uniform").pvalue > 0.003
    assert draws[column].nunique() == len(draws)
    # Phase and one more are drawn, so the peak lies one unit of ln L above the mean.
    assert draws["log_likelihood"].max() - draws["log_likelihood"].mean() == pytest.approx(
        1, abs=0.2
    )


def test_shears_leave_the_prior_as_it_is(event):
    rng = np.random.default_rng(0)
    likelihood = likelihood_of(event, "spline", sheared=True)
    draws = reconstruct(event, likelihood, rng.random((4096, 15)), 64, rng)
    for name in (*coordinates.INTRINSIC, "ra", "dec", "psi", "geocent_time"):
        expected = event.prior[name].quantile(np.linspace(0, 1, 10**5))
        assert stats.ks_2samp(draws[name], expected).pvalue > 1e-3, name
        assert draws[name].between(*event.prior[name][:2]).all()


def test_spline_fakes_no_peak_far_from_its_reference(event):
    rng = np.random.default_rng(0)
    likelihood = likelihood_of(event, "spline")
    x = np.tile(cube_point(event, likelihood, event.injection), (2048, 1))
    x[:, 0], x[:, 14] = (x[:, 0] + rng.uniform(0.03, 0.97, len(x))) % 1, rng.random(len(x))
    assert (
        reconstruct(event, likelihood, x, 64, rng)["log_likelihood"].max() < 20
    )  # the peak is 480


@pytest.mark.parametrize(
    ("shift", "noise", "passes"), [(0.1, 0.05, True), (0.25, 0, False), (0, 0.15, False)]
)
def test_audit_fails_a_likelihood_that_is_off(shift, noise, passes):
    event = simulate("", draw(0, 1)[0], 0, duration=4)
    rows = pd.DataFrame([event.injection] * 64)
    rows["log_likelihood"] = (
        exact_log_likelihood(event, rows) + shift + noise * np.tile([-1, 1], 32)
    )
    assert audit(event, rows)["passed"] is passes
