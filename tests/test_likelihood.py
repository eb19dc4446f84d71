"""The three likelihoods and their marginals, against bilby and brute force."""

import functools
import re
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import swig_paper
from swig_paper.core.catalogue import draw
from swig_paper.core.coordinates import INTRINSIC
from swig_paper.core.likelihood.binned import binned
from swig_paper.core.likelihood.full import full
from swig_paper.core.likelihood.reference import injected_reference
from swig_paper.core.priors import CATALOGUE_PRIOR, Range
from swig_paper.core.run import reconstruct
from swig_paper.data.catalogue import simulate
from swig_paper.effects.coordinates import cube_point
from swig_paper.effects.factors import Factor
from swig_paper.effects.strain import strain
from swig_paper.fast import pieces
from swig_paper.fast.audit import audit, exact_log_likelihood, verdict
from swig_paper.fast.model import build, log_likelihood_at
from swig_paper.fast.spline import Spline
from swig_paper.inference.setup import set_up
from swig_paper.realtime.coordinates.proposal import PROPOSED, Proposal
from swig_paper.waveform.compiled import polarisations
from tests.oracle import bilby_log_likelihood, exported
from tests.prior_draws import HIGH_SPINS, prior_draws

COMPRESSIONS = {
    "full": full,
    "binned": lambda event: binned(event, injected_reference(event)),
    "spline": lambda event: Spline(event, *pieces.choose_pieces(event)),
}


@functools.cache
def at_snr(snr):
    """A loud binary, moved within the prior until it has this SNR."""
    truth = draw(1, 1)[0] | {"iota": 0.3} if snr > 100 else draw(2, 1)[0]
    truth["luminosity_distance"] *= np.linalg.norm(simulate("", truth, 5).snr) / snr
    assert 30 < truth["luminosity_distance"] < 150
    return simulate("", truth, 5)


def model_of(event, name, marginalise="distance"):
    return build(event, COMPRESSIONS[name](event), marginalise)


def point(event, model):
    return cube_point(event, event.injection, model.marginalisation.SAMPLED)


@pytest.mark.parametrize("index", [0, 3, 4])  # SNR 30, 21 and 16
def test_full_agrees_with_bilby_near_the_peak(index):
    event, rng = swig_paper.injection(index, 1), np.random.default_rng(index)
    model = model_of(event, "full")
    scales = np.r_[
        1e-5, 1e-3, 1e-3, 1e-3, 0.2, 1e-3, 1e-3, 0.2, 0.02, 0.02, 0.01, 1e-3, 1e-3, 0.02, 1e-4
    ]
    x = point(event, model) + scales * rng.normal(size=(4, 15))
    rows = reconstruct(event, model, np.clip(x, 1e-9, 1 - 1e-9), rng)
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


@pytest.mark.parametrize("name", COMPRESSIONS)
@pytest.mark.parametrize("marginalise", ["distance", "time"])
@pytest.mark.parametrize("snr", [10, 140])
def test_marginal_agrees_with_brute_force(snr, marginalise, name):
    event = at_snr(snr)
    # With many pieces, the error of interpolation, which is tested below, cannot hide another.
    fine = {"spline": lambda event: Spline(event, *pieces.choose_pieces(event, [40]))}
    model = build(event, (COMPRESSIONS | fine)[name](event), marginalise)
    grid, log_density = brute_force(snr, marginalise)
    expected = logsumexp(log_density) + np.log(grid[1] - grid[0])
    x = point(event, model)
    assert model.log_likelihood(x[None])[0] == pytest.approx(expected, abs=0.01)


def test_a_reused_cache_gives_the_same_marginal_over_time():
    event = at_snr(10)
    model = model_of(event, "spline", "time")
    binary = model.binaries((x := point(event, model))[None])[0]
    h = polarisations(event.waveform, model.nodes.frequencies, np.array([binary]))[:, 0]

    @jax.jit
    def reused(model, binary, h, x):
        return model.fast(
            model.for_fast_blocks(model.cache(model.coordinates.quantiles(x), binary, *h)), x
        )

    assert reused(model, binary, h, x) == pytest.approx(model.log_likelihood(x[None])[0], abs=1e-3)


@pytest.mark.parametrize(
    ("marginalise", "column"), [("distance", "luminosity_distance"), ("time", "geocent_time")]
)
@pytest.mark.parametrize("snr", [10, 140])
def test_reconstruction_draws_from_the_conditional(snr, marginalise, column):
    event = at_snr(snr)
    model = model_of(event, "spline", marginalise)
    draws = reconstruct(
        event, model, np.tile(point(event, model), (1024, 1)), np.random.default_rng(0)
    )
    grid, log_density = brute_force(snr, marginalise)
    cumulative = np.cumsum(np.exp(log_density - logsumexp(log_density)))
    levels = np.interp(draws[column], grid + (grid[1] - grid[0]) / 2, cumulative)
    assert stats.kstest(levels, "uniform").pvalue > 0.003
    assert draws[column].nunique() == len(draws)
    # Phase and one more are drawn, so the peak lies one unit of ln L above the mean.
    assert draws["log_likelihood"].max() - draws["log_likelihood"].mean() == pytest.approx(
        1, abs=0.2
    )


def test_shears_and_proposal_leave_the_prior_as_it_is():
    event, rng = swig_paper.injection(2, 1), np.random.default_rng(0)  # quiet, with three peaks
    model = set_up(event, swig_paper.configuration()).model
    assert model.coordinates.proposal.shares.all()
    draws = reconstruct(event, model, rng.random((2**14, 15)), rng)
    ratios = np.exp(draws["log_prior_ratio"])
    assert ratios.mean() == pytest.approx(1, abs=3 * ratios.sem())
    assert (ratios < 0.1).mean() > 0.3
    draws = draws[rng.random(len(draws)) < ratios / ratios.max()]
    for name in (*INTRINSIC, "ra", "dec", "psi", "geocent_time"):
        expected = event.prior[name].quantile(np.linspace(0, 1, 10**5))
        assert stats.ks_2samp(draws[name], expected).pvalue > 1e-3, name
        assert draws[name].between(*event.prior[name][:2]).all()


def test_a_box_on_the_sky_is_filled_with_its_own_density(event):
    box, rng = {"ra": Range(3.3, 3.6), "dec": Range(-1.2, 0.3, "cosine")}, np.random.default_rng(0)
    flat = {"dec": Factor.of(lambda dec: 1 / np.cos(dec), -1.2, 0.3)}
    event = replace(event, prior={**event.prior, **box}, factors=flat)
    model = set_up(event, swig_paper.configuration()).model
    draws = reconstruct(event, model, rng.random((2**14, 15)), rng)
    ratios = np.exp(draws["log_prior_ratio"])
    draws = draws[rng.random(len(draws)) < ratios / ratios.max()]
    for name, (low, high, _) in box.items():
        assert stats.kstest(draws[name], stats.uniform(low, high - low).cdf).pvalue > 1e-3


def test_each_component_of_a_proposal_has_the_density_that_it_states():
    rng = np.random.default_rng(0)
    shares, widths = np.array([0.2, 0.5, 0.3, 0]), rng.uniform(0.2, 1, (4, 3))
    proposal = Proposal(shares, rng.random((4, 6)), np.c_[widths, np.ones((4, 3))])
    named = jax.vmap(proposal.transform)(rng.random((2**16, 15)))
    cells = np.histogramdd(
        [np.asarray(named[name]) for name in PROPOSED[:3]],
        bins=3,
        range=[(0, 1)] * 3,
        weights=np.exp(-jax.vmap(proposal.log_density)(named)),
    )[0]
    np.testing.assert_allclose(cells * 27 / 2**16, 1, atol=0.15)


def over_the_prior(case, request):
    if case == "GW170817":
        folder = request.getfixturevalue("shared") / "gw170817"
        return swig_paper.from_gwosc(case, data=folder, chirp_mass=(1.18, 2))
    if case == "GW150914":
        folder = request.getfixturevalue("shared") / "gw150914"
        return swig_paper.from_gwosc(case, data=folder, waveform="IMRPhenomPv2")
    changes = {"prior": HIGH_SPINS, "waveform": "IMRPhenomPv2"} if case == "spins" else {}
    return replace(simulate("", draw(0, 1)[0], 0, duration=32), **changes)


@pytest.mark.parametrize("case", ["catalogue", "spins", "GW170817", "GW150914"])
def test_spline_holds_over_the_whole_prior(case, request):
    event = over_the_prior(case, request)
    rows = prior_draws(event)
    ours = log_likelihood_at(event, model_of(event, "spline"), rows)
    lal = bilby_log_likelihood(event, [exported(event, row) for row in rows.to_dict("records")])
    for judge in (exact_log_likelihood(event, rows), lal):
        assert np.std(ours - judge) < 0.03
        assert np.abs(ours - judge).max() < 0.2


@pytest.mark.parametrize("marginalise", ["distance", "time"])
def test_spline_holds_for_detectors_with_bands_of_their_own(marginalise):
    event, rng = at_snr(10), np.random.default_rng(0)
    outside = np.array([event.frequencies < 20, event.frequencies > 700, event.frequencies < 45])
    event = replace(event, psd=np.where(outside, np.inf, event.psd), strain=event.strain * ~outside)
    rows = reconstruct(event, model_of(event, "spline", marginalise), rng.random((16, 15)), rng)
    assert verdict(event, rows)["max"] < 0.05


def test_spline_depends_on_the_prior_and_the_noise_alone(event):
    bare = replace(event, strain=0 * event.strain, injection=None, snr=None)
    np.testing.assert_equal(*(tuple(*pieces.choose_pieces(e)) for e in (event, bare)))


def test_a_prior_past_the_memory_limit_is_refused_with_a_range_that_fits(event):
    low = replace(event, frequencies=event.frequencies - 15)
    prior = {**CATALOGUE_PRIOR, "chirp_mass": Range(0.1, 3), "mass_ratio": Range(0.125, 1)}
    prior |= dict.fromkeys(("a_1", "a_2"), Range(0, 0.5))
    with pytest.raises(swig_paper.InputError, match=r"memory.*`chirp_mass=.* would fit") as refusal:
        pieces.choose_pieces(replace(low, prior=prior))
    advised = Range(*map(float, re.search(r"=\((.*), (.*)\)`", str(refusal.value)).groups()))
    assert 0.1 < advised.low < advised.high == 3
    pieces.choose_pieces(replace(low, prior=prior | {"chirp_mass": advised}))


def test_whole_run_audit_fails_a_spline_that_is_too_coarse(event, result, monkeypatch):
    monkeypatch.setitem(pieces.SIZES, 5, 2**17)
    coarse = build(event, Spline(event, *pieces.choose_pieces(event, [5])))
    posterior, dead = (
        rows.assign(geocent_time=rows["geocent_time"] - event.trigger)
        for rows in (result.posterior, result.nested[::100])
    )
    dead["log_likelihood"] = log_likelihood_at(event, coarse, dead)
    found = audit(event, posterior, event, dead)
    assert found["std"] < 0.1 < found["whole_run"]["std"]
    assert not found["whole_run"]["passed"]
    assert not found["passed"]
    assert audit(event, posterior, event, dead, everywhere=False)["passed"]


@pytest.mark.parametrize(
    ("shift", "noise", "passes"), [(0.1, 0.05, True), (0.25, 0, False), (0, 0.15, False)]
)
def test_audit_fails_a_likelihood_that_is_off(shift, noise, passes):
    event = simulate("", draw(0, 1)[0], 0, duration=4)
    rows = pd.DataFrame([event.injection] * 64)
    rows["log_likelihood"] = (
        exact_log_likelihood(event, rows) + shift + noise * np.tile([-1, 1], 32)
    )
    assert verdict(event, rows)["passed"] is passes
