"""Exports, opened with the tools that they are for."""

import sys

import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from bilby import read_in_result
from bilby.gw import WaveformGenerator, conversion, source
from bilby.gw.result import CBCResult
from lal import MSUN_SI
from ligo.skymap import io, postprocess

from swig_paper import InputError, Result
from swig_paper.cli.main import main
from swig_paper.data.priors.hypothesis import choose_hypothesis
from swig_paper.physics import parameters
from swig_paper.physics.detectors import DETECTORS
from swig_paper.physics.event import Event
from swig_paper.physics.priors import Range
from swig_paper.waveform.models import WAVEFORMS
from tests import oracle
from tests.conftest import SAMPLES
from tests.oracle import SPINS

RUN = Result.load(SAMPLES / "run-1")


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
    precession, tides, _ = WAVEFORMS[waveform]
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
    psd = np.full((len(DETECTORS), len(f)), 1e-46)
    noise = rng.normal(size=(*psd.shape, 2)) @ [1, 1j] * np.sqrt(psd)
    event = Event("noise", tuple(DETECTORS), 1187008882.0, 4.0, f, noise, psd, prior, waveform)
    posterior = parameters.exported(points, event.trigger)
    posterior["log_likelihood"] = oracle.bilby_log_likelihood(event, posterior.to_dict("records"))
    summary = RUN.summary | {"waveform": waveform, "band": [f[0], f[-1]], "duration": 4.0}
    summary["prior"] = {name: bounds._asdict() for name, bounds in prior.items()}
    return event, Result(posterior, RUN.nested, summary)


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_bilbys_source_model_gives_back_each_rows_likelihood(waveform, tmp_path, monkeypatch):
    # The rows' ln L is from LAL at our Cartesian spins, which other tests tie to our own.
    event, ours = drawn_run(waveform)
    ours.export_bilby(tmp_path / "run.json")
    theirs = read_in_result(str(tmp_path / "run.json"), result_class=CBCResult)
    kind = "neutron_star" if WAVEFORMS[waveform].tides else "black_hole"
    generator = WaveformGenerator(
        theirs.duration,
        4096,
        frequency_domain_source_model=getattr(source, f"lal_binary_{kind}"),
        parameter_conversion=getattr(conversion, f"convert_to_lal_binary_{kind}_parameters"),
        waveform_arguments=theirs.waveform_arguments,
    )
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


def test_pesummary_opens_it_and_derives_the_same_values(exported):
    reason = "PESummary needs an older numpy: run `nox -s pesummary`"
    theirs = pytest.importorskip("pesummary.io", reason=reason).read(exported, package="gw")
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
    with pytest.raises(InputError, match="--overwrite"):
        RUN.export_bilby(exported)
    RUN.export_bilby(exported, overwrite=True)
    with pytest.raises(InputError, match=r"must end in \.fits"):
        RUN.export_fits(tmp_path / "sky.png")
    monkeypatch.setitem(sys.modules, "ligo.skymap", None)
    with pytest.raises(InputError, match=r"swig_paper\[skymap\]"):
        RUN.export_fits(tmp_path / "sky.fits")
