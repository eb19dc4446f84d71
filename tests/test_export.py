"""Exports, opened with the tools that they are for."""

import sys

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from bilby import read_in_result
from bilby.gw.conversion import bilby_to_lalsimulation_spins
from lal import MSUN_SI
from ligo.skymap import io, postprocess

from swig_paper import InputError, Result
from swig_paper.cli.main import main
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
        found = bilby_to_lalsimulation_spins(*angles, *masses, 20.0, row["phase"])
        np.testing.assert_allclose(found, row[["iota", *SPINS]], atol=1e-8)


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
