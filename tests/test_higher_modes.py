"""The likelihood with higher modes, against bilby on LAL's waveforms and against brute force."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import swig_paper
from benchmarks.injections import ENVELOPES, UNEQUAL, population, unequal, with_neutron_star
from swig_paper import InputError, Result
from swig_paper.core.likelihood.reference import Aligned, Reference
from swig_paper.core.priors import Range
from swig_paper.core.waveform import binary_of
from swig_paper.effects.coordinates import cube_point, shaped_coordinates
from swig_paper.effects.strain import strain
from swig_paper.fast.audit import exact_log_likelihood
from swig_paper.fast.model import log_likelihood_at, rows_at_points
from swig_paper.inference.setup import set_up
from swig_paper.physics.parameters import derived
from swig_paper.realtime.coordinates.shear import Shear, power_spectrum
from swig_paper.realtime.coordinates.sheared import sheared
from swig_paper.report.warnings import warnings_for
from swig_paper.waveform.compiled import polarisations
from tests.conftest import SAMPLES
from tests.oracle import bilby_log_likelihood, exported, lal_polarisations
from tests.prior_draws import prior_draws

BASELINE = swig_paper.configuration("baseline")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["IMRPhenomXHM", "IMRPhenomXPHM"])
def test_likelihood_is_bilbys_at_a_mass_ratio_of_a_tenth_with_calibration(name):
    event, rng = replace(with_neutron_star(name), calibration=ENVELOPES), np.random.default_rng(0)
    model = set_up(event, BASELINE).model
    x = rng.random((32, 75))
    x[:8, :15] = cube_point(event, event.injection)[:15]
    rows = rows_at_points(event, model, x, rng)
    assert rows["log_likelihood"].head(8).min() > 200
    theirs = bilby_log_likelihood(event, [exported(event, row) for row in rows.to_dict("records")])
    np.testing.assert_allclose(exact_log_likelihood(event, rows), theirs, atol=0.01)
    np.testing.assert_allclose(rows["log_likelihood"], theirs, atol=0.05)


@functools.cache
def edge_on(snr):
    changes = {"mass_ratio": 0.15, "iota": 1.3, "luminosity_distance": 500.0}
    event = unequal(0, 1, "IMRPhenomXHM", changes)
    quieter = np.linalg.norm(event.snr) / snr
    noise = event.strain - (signal := strain(event, event.injection))
    event = replace(event, strain=signal + quieter * noise, psd=quieter**2 * event.psd)
    return event, set_up(event, BASELINE).model


@pytest.mark.slow
@pytest.mark.parametrize("snr", [4, 20, 100])
def test_marginal_and_reconstruction_agree_with_brute_force(snr):
    event, model = edge_on(snr)
    phases, (near, far, _) = (
        2 * np.pi * (np.arange(4096) + 0.5) / 4096,
        event.prior["luminosity_distance"],
    )
    r = near + (far - near) * (np.arange(4000) + 0.5) / 4000
    # h has harmonics up to 4, so its products at 16 phases give those at all others.
    h = np.array(
        [
            strain(event, event.injection | {"phase": p, "luminosity_distance": 1})
            for p in np.arange(16) * np.pi / 8
        ]
    )
    z, norm = (
        (np.fft.fft(np.sum(event.weights * (a * h.conj()).real, (1, 2))) / 16
         @ np.exp(1j * np.outer(np.fft.fftfreq(16, 1 / 16), phases))).real[:, None]
        for a in (event.strain, h)
    )  # fmt: skip
    joint = z / r - norm / 2 / r**2 + np.log(r**2 / np.sum(r**2) / len(phases))
    x, rng = cube_point(event, event.injection), np.random.default_rng(0)
    assert model.log_likelihood(x[None])[0] == pytest.approx(logsumexp(joint), abs=0.03)
    draws, masses = (
        rows_at_points(event, model, np.tile(x, (512, 1)), rng),
        np.exp(joint - logsumexp(joint)),
    )
    for name, grid, axis in [("phase", phases, 1), ("luminosity_distance", r, 0)]:
        levels = np.interp(draws[name], grid + (grid[1] - grid[0]) / 2, masses.sum(axis).cumsum())
        assert stats.kstest(levels, "uniform").pvalue > 0.003, name


@pytest.mark.slow
def test_likelihood_holds_over_the_whole_prior():
    event, model = edge_on(20)
    rows = prior_draws(event)
    errors = log_likelihood_at(event, model, rows) - exact_log_likelihood(event, rows)
    assert np.std(errors) < 0.03


def test_higher_modes_measure_the_mass_ratio_of_gw190412(shared):
    event = swig_paper.from_strain(
        1239082262.17,
        {d: shared / f"gw190412/{d[0]}-{d}_GW190412-8s.hdf5" for d in ("H1", "L1")},
        psd={d: shared / f"gw190412/{d}_psd.txt" for d in ("H1", "L1")},
        duration=6, f_min=20, f_max=1024, chirp_mass=(13, 18), waveform="IMRPhenomXHM",
    )  # fmt: skip
    result = swig_paper.analyse(event, swig_paper.configuration(live_points=256))
    assert result.summary["audit"]["passed"]
    assert not result.summary["warnings"]
    assert result.posterior["mass_ratio"].quantile(0.95) < 0.5
    lvk = pd.read_csv(shared / "gw190412" / "lvk_IMRPhenomPv3HM.csv.gz")
    for name in ("chirp_mass", "chi_eff"):
        assert abs(result.posterior[name].median() - lvk[name].median()) < lvk[name].std()


@pytest.mark.parametrize("options", [{"likelihood": "binned"}, {"name": "time-marginalised"}])
def test_other_likelihoods_are_refused(options, event):
    with pytest.raises(InputError, match="has higher modes, so it needs"):
        set_up(replace(event, waveform="IMRPhenomXHM"), swig_paper.configuration(**options))


@pytest.mark.parametrize(
    ("waveform", "q", "warned"),
    [("IMRPhenomPv2", 0.3, True), ("IMRPhenomPv2", 0.8, False), ("IMRPhenomXPHM", 0.3, False)],
)
def test_a_dominant_mode_run_warns_of_unequal_masses(waveform, q, warned, event):
    rows = Result.load(SAMPLES / "run-1").posterior.assign(mass_ratio=q)
    said = warnings_for(replace(event, waveform=waveform), rows, 100)
    assert any("higher modes may matter" in text for text in said) == warned


@pytest.mark.slow
def test_a_peak_whose_spin_cancels_the_orbits_momentum_has_a_spectrum():
    binary = Aligned(15.113014231321642, 0.12109591914134576, -0.945421157247515, -0.0896581, 0, 0)
    event = unequal(4, 10, "IMRPhenomXPHM")  # whose search finds that binary
    _, power = power_spectrum(event, Reference(binary, np.zeros(3), np.ones(3)))
    assert power.sum() == pytest.approx(1)


@pytest.mark.slow
def test_xphm_is_lals_but_where_lal_falls_back_on_other_angles():
    rng, f = np.random.default_rng(1), np.arange(20.0, 276.0)
    prior = population(UNEQUAL, "IMRPhenomPv2", 8).hypothesis.prior
    draws = pd.DataFrame({k: bounds.quantile(rng.random(2048)) for k, bounds in prior.items()})
    draws = draws.assign(phase=0.0, luminosity_distance=1.0)
    ours = polarisations(
        "IMRPhenomXPHM", f, binary_of({k: v.to_numpy() for k, v in draws.items()}).T
    )[::2].sum(0)
    errors = []
    for row, h in zip(draws.to_dict("records"), ours, strict=True):
        lal = lal_polarisations("IMRPhenomXPHM", row | derived(row), 1.0, 20.0, 1025)["plus"][
            20:276
        ]
        errors.append(np.linalg.norm(h - lal) / np.linalg.norm(lal))
    assert np.mean(np.array(errors) > 5e-4) < 0.003


@pytest.mark.parametrize(
    ("waveform", "changes", "about_j"),
    [
        ("IMRPhenomXPHM", {}, True),
        ("IMRPhenomXPHM", {"iota": Range(0.3, 0.3)}, False),
        ("IMRPhenomXPHM", {"psi": Range(0.0, 1.0)}, False),
        ("IMRPhenomXHM", {}, False),
        ("IMRPhenomPv2", {}, False),
        ("IMRPhenomPv2", {"a_1": Range(0.0, 0.99)}, True),
    ],
)
def test_j_is_the_axis_only_where_the_orbit_swings_in_any_orientation(
    waveform, changes, about_j, event
):
    event = replace(event, waveform=waveform, prior={**event.prior, **changes})
    assert (
        sheared(event, shaped_coordinates(event), Shear(*np.zeros(6))).about_j is not None
    ) == about_j
