"""Exports, opened with the tools that they are for."""

import sys
from dataclasses import replace

import bilby
import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from bilby import read_in_result
from bilby.gw import conversion
from bilby.gw.result import CBCResult
from lal import MSUN_SI
from ligo.skymap import io, postprocess
from scipy import stats

from swig_paper import InputError, Result
from swig_paper.cli.main import main
from swig_paper.core.priors import PARAMETERS, Range
from swig_paper.data.formats.samples import read_samples
from swig_paper.data.priors.hypothesis import choose_hypothesis
from swig_paper.effects.calibration import KNOTS, SHAPE, Envelope, names
from swig_paper.effects.event import Event
from swig_paper.effects.factors import product
from swig_paper.physics import parameters
from swig_paper.physics.parameters import masses
from swig_paper.physics.sites import OBSERVING
from swig_paper.report.judge import spectra_of
from swig_paper.waveform.models import WAVEFORMS
from tests import oracle
from tests.conftest import SAMPLES
from tests.oracle import SPINS

RUN = Result.load(SAMPLES / "run-1")
NO_PESUMMARY = "PESummary needs an older numpy: run `nox -s pesummary`"


@pytest.fixture
def exported(tmp_path):
    assert main(["export", str(SAMPLES / "run-1"), "--bilby", str(tmp_path / "run.json")]) == 0
    return str(tmp_path / "run.json")


def test_bilby_opens_it_and_finds_the_same_binaries(exported):
    theirs = read_in_result(exported)
    assert theirs.log_bayes_factor == RUN.summary["log_bayes_factor"]
    np.testing.assert_array_equal(theirs.posterior[RUN.posterior.columns], RUN.posterior)
    assert np.isfinite(theirs.priors.ln_prob(dict(theirs.posterior[list(theirs.priors)]), 0)).all()
    for _, row in theirs.posterior.head(8).iterrows():
        angles = row[["theta_jn", "phi_jl", "tilt_1", "tilt_2", "phi_12", "a_1", "a_2"]]
        masses = row[["mass_1", "mass_2"]] * MSUN_SI
        found = conversion.bilby_to_lalsimulation_spins(*angles, *masses, 20.0, row["phase"])
        np.testing.assert_allclose(found, row[["iota", *SPINS]], atol=1e-8)


def drawn_run(waveform):
    """An event of noise, and a result whose rows are awkward ones and draws from the prior."""
    precession, tides, *_ = WAVEFORMS[waveform]
    prior = choose_hypothesis((1.1, 2.9) if tides else (5, 40), None, waveform).prior
    prior |= {"luminosity_distance": Range(100, 200) if tides else Range(1000, 2000)}
    rng, f = np.random.default_rng(0), np.arange(24 * 4, 1024 * 4) / 4
    rows = [{k: float(r.quantile(rng.random())) for k, r in prior.items()} for _ in range(20)]
    rows[0] |= {"tilt_1": np.pi, "tilt_2": 0.0, "iota": 0.5}
    rows[1] |= {"mass_ratio": 1.0}
    rows[2] |= {"a_1": 0.0}
    rows[3] |= {"tilt_2": 0.0}
    for row in rows[0], rows[4]:  # the spin outweighs the orbit
        row |= {"chirp_mass": 30.0, "mass_ratio": 0.15, "a_1": 0.9} if not tides else {}
    rows[4] |= {"tilt_1": 3.0}
    points = pd.DataFrame(rows)
    points.loc[10:14, "lambda_1"] = points.loc[15:, "lambda_2"] = 0.0
    if not precession:
        points[["tilt_1", "tilt_2"]] = np.pi * (points[["tilt_1", "tilt_2"]] > np.pi / 2)
    psd = np.full((len(OBSERVING), len(f)), 1e-46)
    noise = rng.normal(size=(*psd.shape, 2)) @ [1, 1j] * np.sqrt(psd)
    event = Event("noise", tuple(OBSERVING), 1187008882.0, 4.0, f, noise, psd, prior, waveform)
    posterior = parameters.exported(points, event.trigger)
    posterior["log_likelihood"] = oracle.bilby_log_likelihood(event, posterior.to_dict("records"))
    summary = RUN.summary | {"waveform": waveform, "band": [f[0], f[-1]], "duration": 4.0}
    summary["prior"] = {name: bounds._asdict() for name, bounds in prior.items()}
    summary["data"] = event.report
    del summary["injection"]
    return event, Result(posterior, posterior.assign(weights=1 / len(rows)), summary)


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_bilbys_source_model_gives_back_each_rows_likelihood(waveform, tmp_path, monkeypatch):
    # The rows' ln L is from LAL at our Cartesian spins, which other tests tie to our own.
    event, ours = drawn_run(waveform)
    ours.export_bilby(tmp_path / "run.json")
    theirs = read_in_result(str(tmp_path / "run.json"), result_class=CBCResult)
    generator = theirs.waveform_generator_class(
        theirs.duration,
        4096,
        frequency_domain_source_model=theirs.frequency_domain_source_model,
        parameter_conversion=theirs.parameter_conversion,
        waveform_arguments=theirs.waveform_arguments,
    )
    kind = "bns" if WAVEFORMS[waveform].tides else "bbh"
    converted = getattr(conversion, f"generate_all_{kind}_parameters")(theirs.posterior)
    assert converted.columns[converted.isna().any()].empty
    np.testing.assert_allclose(converted["chi_eff"], ours.posterior["chi_eff"], atol=1e-9)
    monkeypatch.setattr(
        oracle, "lal_polarisations", lambda _, row, *grid: generator.frequency_domain_strain(row)
    )
    found = oracle.bilby_log_likelihood(event, theirs.posterior.to_dict("records"))
    assert theirs.posterior["log_likelihood"].abs().median() > 10
    np.testing.assert_allclose(found, theirs.posterior["log_likelihood"], atol=1e-3)


def test_theta_jn_is_iota_without_precession_even_from_an_older_run_folder(tmp_path):
    _, run = drawn_run("IMRPhenomD")
    np.testing.assert_allclose(run.posterior["theta_jn"], run.posterior["iota"])
    run.posterior.loc[0, "theta_jn"] = np.pi - 0.5
    run.export_bilby(tmp_path / "run.json")
    assert read_in_result(str(tmp_path / "run.json")).posterior["theta_jn"][0] == pytest.approx(0.5)


CONSTRAINED = """
chirp_mass = Uniform(minimum=27, maximum=35)
total_mass = Constraint(minimum=66, maximum=76)
geocent_time = Gaussian(mu=1187008882.01, sigma=0.01)
"""
SPINS_OF_EACH_KIND = [
    "chi_1 = 0\nchi_2 = 0\nmass_ratio = 1\ntheta_jn = 3.141592653589793",
    "a_1 = Uniform(0, 0.5)\na_2 = 0.3",
    "a_1 = Uniform(0.1, 0.5)\ntilt_1 = 0\ntilt_2 = Uniform(0, 1)",
]


def calibrated_run(folder, spins=SPINS_OF_EACH_KIND[0], **changes):
    """The export of rows from a constrained prior, on noise, with calibration error in H1."""
    (folder / "a.prior").write_text(CONSTRAINED + spins)
    event, run = drawn_run("IMRPhenomD")
    hypothesis = choose_hypothesis(None, folder / "a.prior", "IMRPhenomD", trigger=event.trigger)
    envelope = Envelope(np.geomspace(24, 1024, KNOTS), np.zeros(SHAPE), np.full(SHAPE, 0.05))
    event = replace(event, **hypothesis.fields, calibration={"H1": envelope})
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({n: r.quantile(rng.random(10**5)) for n, r in event.prior.items()})
    known = dict(rows.items()) | masses(rows["chirp_mass"], rows["mass_ratio"])
    density = product(event.factors, {n: c.to_numpy() for n, c in known.items()}, np)
    rows = rows.sample(400, replace=True, weights=density, random_state=rng, ignore_index=True)
    rows["luminosity_distance"] = 9000.0
    for i in "12":
        aligned = rows[f"a_{i}"] * np.cos(rows[f"tilt_{i}"])
        rows[f"a_{i}"], rows[f"tilt_{i}"] = aligned.abs(), np.pi * (aligned < 0)
    rows[names("H1")] = rng.normal(0, 0.05, (len(rows), 2 * KNOTS))
    rows = parameters.exported(rows, event.trigger).assign(log_likelihood=0.0)
    summary = run.summary | {"stated_prior": event.stated_prior} | changes
    summary["prior"] = {name: bounds._asdict() for name, bounds in event.prior.items()}
    summary["calibration"] = {
        "H1": {k: np.asarray(v).tolist() for k, v in envelope._asdict().items()}
    }
    path = folder / "run.json"
    Result(rows, rows.assign(weights=1 / len(rows)), summary).export_bilby(path, overwrite=True)
    return event, read_in_result(str(path), result_class=CBCResult)


@pytest.mark.parametrize("spins", SPINS_OF_EACH_KIND)
def test_bilby_draws_our_prior_and_converts_the_rows_without_nan(spins, tmp_path):
    _, theirs = calibrated_run(tmp_path, spins)
    bilby.core.utils.random.seed(0)
    draws = conversion.generate_all_bbh_parameters(pd.DataFrame(theirs.priors.sample(2000)))
    assert draws["total_mass"].between(66, 76).all()
    rows = conversion.generate_all_bbh_parameters(theirs.posterior, priors=theirs.priors)
    for table in (rows, draws, theirs.nested_samples):
        assert np.isfinite(table.select_dtypes(float)).all(axis=None)
    for name in ("total_mass", "spin_1z", "spin_2z", "theta_jn"):
        assert stats.ks_2samp(rows[name].round(9), draws[name].round(9)).statistic < 0.12, name
    for _, row in theirs.posterior.head(3).iterrows():
        expected = theirs.priors.ln_prob(row[theirs.search_parameter_keys].to_dict())
        assert row["log_prior"] == pytest.approx(
            expected, abs=0.02
        )  # its constraint's share varies


def test_bilby_reweights_and_combines_it(tmp_path):
    event, first = calibrated_run(tmp_path, log_bayes_factor=2.0)
    _, second = calibrated_run(tmp_path, log_bayes_factor=3.0)
    combined = bilby.core.result.ResultList([first, second]).combine()
    assert combined.log_bayes_factor == pytest.approx(np.log((np.e**2 + np.e**3) / 2))

    sites = bilby.gw.detector.InterferometerList(event.detectors)
    for site, strain, psd in zip(sites, event.strain, event.psd, strict=True):
        site.minimum_frequency, site.maximum_frequency = event.frequencies[[0, -1]]
        site.set_strain_data_from_frequency_domain_strain(
            np.pad(strain, (24 * 4, 1)), first.sampling_frequency, first.duration, first.start_time
        )
        site.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(
            frequency_array=event.frequencies, psd_array=psd
        )
    generator = first.waveform_generator_class(
        first.duration,
        first.sampling_frequency,
        frequency_domain_source_model=first.frequency_domain_source_model,
        waveform_arguments=first.waveform_arguments,
    )
    likelihood = bilby.gw.GravitationalWaveTransient(sites, generator)
    assert first.log_noise_evidence == pytest.approx(likelihood.noise_log_likelihood(), rel=1e-9)
    assert first.log_evidence == pytest.approx(first.log_noise_evidence + 2)
    same = bilby.core.result.reweight(first, new_likelihood=likelihood, old_likelihood=likelihood)
    assert len(same.posterior) == len(first.posterior)
    assert same.log_evidence == pytest.approx(first.log_evidence, abs=1e-6)

    # With a new prior, bilby needs the rows to hold its parameters alone.
    narrow = type(second.priors)(dict(second.priors))
    narrow["psi"] = bilby.core.prior.Uniform(0, np.pi / 2)
    share = (second.posterior["psi"] < np.pi / 2).mean()
    second.posterior = second.posterior[
        [*second.search_parameter_keys, "log_likelihood", "log_prior"]
    ]
    halved = bilby.core.result.reweight(second, new_prior=narrow)
    assert halved.log_evidence - second.log_evidence == pytest.approx(np.log(2 * share), abs=0.02)


@pytest.mark.slow
def test_bilby_draws_the_calibration_and_the_waveforms(tmp_path, monkeypatch):
    _, theirs = calibrated_run(tmp_path)
    figures = []
    monkeypatch.setattr("bilby.gw.result.safe_save_figure", lambda fig, **_: figures.append(fig))
    theirs.plot_calibration_posterior()
    f = np.concatenate([line.get_xdata() for line in figures[0].axes[0].lines])
    np.testing.assert_allclose([f.min(), f.max()], [24, 1024], rtol=0.05)
    figure = theirs.plot_interferometer_waveform_posterior("L1", n_samples=20, save=False)
    assert 0 < np.abs(figure.axes[1].lines[-1].get_ydata()).max() < np.inf


def test_pesummary_sees_the_band_the_evidence_and_the_calibration(tmp_path):
    read = pytest.importorskip("pesummary.io", reason=NO_PESUMMARY).read
    event, ours = calibrated_run(tmp_path)
    theirs = read(str(tmp_path / "run.json"), package="gw")
    theirs.generate_all_posterior_samples()
    meta = theirs.extra_kwargs["meta_data"]
    assert [meta["f_low"], meta["f_final"]] == event.frequencies[[0, -1]].tolist()
    assert (meta["f_ref"], meta["delta_f"], meta["approximant"]) == (20, 0.25, "IMRPhenomD")
    assert theirs.extra_kwargs["sampler"]["ln_evidence"] == round(ours.log_evidence, 2)
    assert not [name for name, values in theirs.samples_dict.items() if np.isnan(values).any()]
    assert min(theirs.priors["samples"]["total_mass"]) >= 66
    log_knots, *_ = theirs.calibration_spline_posterior
    np.testing.assert_allclose(np.exp(log_knots["H1"]), event.calibration["H1"].knots)
    assert np.isfinite(theirs.interpolate_calibration_spline_posterior()[0]).all()


def test_pesummary_saves_it_as_a_release(event, tmp_path):
    read = pytest.importorskip("pesummary.io", reason=NO_PESUMMARY).read
    summary = RUN.summary | {"convergence": {"estimates": [{"source": "nested run"}]}}
    replace(RUN, summary=summary, spectra=spectra_of(event)).export_bilby(tmp_path / "run.json")
    theirs = read(str(tmp_path / "run.json"), package="gw")
    theirs.write(file_format="pesummary", filename="release.h5", outdir=str(tmp_path))
    np.testing.assert_allclose(read_samples(tmp_path / "release.h5")["ra"], RUN.posterior["ra"])


def test_pesummary_opens_it_and_derives_the_same_values(exported):
    theirs = pytest.importorskip("pesummary.io", reason=NO_PESUMMARY).read(exported, package="gw")
    theirs.generate_all_posterior_samples(regenerate=["chi_eff", "lambda_tilde", "redshift"])
    for name in ("chirp_mass", "geocent_time", "chi_eff", "lambda_tilde", "redshift"):
        np.testing.assert_allclose(theirs.samples_dict[name], RUN.posterior[name], rtol=1e-3)


def test_ligo_skymap_reads_the_map_and_finds_the_samples_in_it(result, tmp_path):
    rows = result.posterior
    Result(rows.head(300), result.nested, result.summary).export_fits(tmp_path / "sky.fits.gz")
    sky = io.read_sky_map(str(tmp_path / "sky.fits.gz"), moc=True)
    others = rows.tail(300)
    places = SkyCoord(*(others[name].to_numpy() * units.rad for name in ("ra", "dec")))
    found = postprocess.crossmatch(sky, places, contours=[0.9])
    assert 0.8 < np.mean(found.searched_prob < 0.9) < 0.98
    assert found.contour_areas[0] == pytest.approx(result.summary["sky_area"]["90"], rel=0.3)
    assert sky.meta["distmean"] == pytest.approx(rows["luminosity_distance"].mean(), rel=0.05)


def test_an_export_replaces_nothing_and_names_what_is_missing(exported, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="overwrite=True"):
        RUN.export_bilby(exported)
    RUN.export_bilby(exported, overwrite=True)
    with pytest.raises(InputError, match=r"must end in \.fits"):
        RUN.export_fits(tmp_path / "sky.png")
    monkeypatch.delitem(sys.modules, "swig_paper.report.bilby_result")
    monkeypatch.setitem(sys.modules, "bilby", None)
    with pytest.raises(InputError, match=r"swig_paper\[bilby\]"):
        RUN.export_bilby(tmp_path / "other.json")


def test_a_long_segment_keeps_its_noise_curves_thinned(event, tmp_path):
    replace(RUN, spectra=spectra_of(event)).export_bilby(tmp_path / "run.json")
    kept = read_in_result(str(tmp_path / "run.json")).meta_data["spectra"]["V1"]
    assert set(kept) == {"frequency", "psd"}
    assert len(kept["psd"]) < len(event.frequencies) / 3
    found = np.interp(event.frequencies, kept["frequency"], kept["psd"])
    assert np.mean(abs(found / event.psd[2] - 1)) < 1e-3


def test_bilby_finds_the_same_spins_at_another_reference_frequency(tmp_path):
    _, run = drawn_run("IMRPhenomPv2")
    rows = parameters.exported(run.posterior[list(PARAMETERS)], 0, 100.0)
    summary = run.summary | {"reference_frequency": 100.0}
    replace(run, posterior=rows, summary=summary).export_bilby(tmp_path / "run.json")
    theirs = read_in_result(str(tmp_path / "run.json")).posterior
    np.testing.assert_allclose(theirs["theta_jn"], rows["theta_jn"])
    for _, row in theirs.tail(8).iterrows():
        angles = row[["theta_jn", "phi_jl", "tilt_1", "tilt_2", "phi_12", "a_1", "a_2"]]
        masses = row[["mass_1", "mass_2"]] * MSUN_SI
        found = conversion.bilby_to_lalsimulation_spins(*angles, *masses, 100.0, row["phase"])
        np.testing.assert_allclose(found, row[["iota", *SPINS]], atol=1e-8)
