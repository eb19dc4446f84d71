"""The sky map and the samples, held against the tools that read them."""

import json
import shutil
from types import SimpleNamespace

import astropy_healpix
import erfa
import h5py
import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st
from ligo.skymap import distance, io, moc, postprocess

import swig_paper
from swig_paper import InputError, Result, export_alert
from swig_paper.alerts import products
from swig_paper.cli.main import main
from swig_paper.core.priors import CATALOGUE_PRIOR
from swig_paper.report.export import distance_columns
from swig_paper.report.sky import sky_areas
from swig_paper.report.sky_map import pixel_places
from swig_paper.report.warnings import no_signal
from tests.conftest import SAMPLES

RUN = Result.load(SAMPLES / "9236d9f" / "run")


@given(st.integers(0, 16), st.floats(0, 1, exclude_max=True), st.floats(0, 1), st.floats(0, 1))
def test_pixels_lie_where_healpix_has_them(order, share, east, west):
    index = int(share * 12 * 4**order)
    theirs = astropy_healpix.healpix_to_lonlat(index, 2**order, east, west, "nested")
    ours = pixel_places(np.array([order]), np.array([index]), east, west)
    np.testing.assert_allclose(erfa.s2c(*ours)[0], erfa.s2c(*(x.rad for x in theirs)), atol=1e-7)


def test_distances_have_their_moments_under_ligo_skymaps_definition():
    mean, std = np.array([40.0, 100, 3000, 500]), np.array([0.1, 30, 1400, 100])
    mu, sigma, norm = distance_columns(mean, std)
    np.testing.assert_allclose(distance.parameters_to_moments(mu, sigma), [mean, std, norm], 1e-4)


def shaped(shape, count=6000):
    """Rows on the sky, which are further away in one part of it."""
    rng = np.random.default_rng(0)
    x, y, far = *rng.standard_normal((2, count)), rng.random(count) < 0.3
    longitude, latitude = {
        "on the pole": (4 * x, y),
        "arcminutes": (x / 200 + 40, y / 50),
        "thin ring": (rng.uniform(0, 360, count), 50 + 0.4 * y),
        "three modes": (x + 180 * far + 70 * (rng.random(count) < 0.01), 2 * y),
    }[shape]
    ra, dec = erfa.c2s(erfa.s2c(*np.radians([longitude, latitude])) @ erfa.ry(1.56, np.eye(3)))
    reach = rng.normal(100, 15, count) * (1 + far * (shape == "three modes"))
    rows = {"ra": ra % (2 * np.pi), "dec": dec, "luminosity_distance": reach}
    return pd.DataFrame(rows).assign(geocent_time=1187008882.43)


@pytest.mark.parametrize("shape", ["on the pole", "arcminutes", "thin ring", "three modes"])
def test_crossmatch_finds_other_draws_where_the_map_says(shape, tmp_path):
    rows, others = shaped(shape)[:4000], shaped(shape)[4000:]
    Result(rows, RUN.nested, RUN.summary).export_fits(tmp_path / "sky.fits")
    sky = io.read_sky_map(tmp_path / "sky.fits", moc=True)
    areas = moc.uniq2pixarea(sky["UNIQ"])
    assert (areas.sum(), areas @ sky["PROBDENSITY"]) == pytest.approx((4 * np.pi, 1))
    place = [others["ra"].to_numpy() * units.rad, others["dec"].to_numpy() * units.rad]
    if in_volume := shape == "three modes":  # which takes seconds
        place.append(others["luminosity_distance"].to_numpy() * units.Mpc)
    columns = sky if in_volume else sky["UNIQ", "PROBDENSITY"]
    found = postprocess.crossmatch(columns, SkyCoord(*place), contours=[0.5, 0.9])
    for searched in (found.searched_prob, found.searched_prob_vol)[: 1 + in_volume]:
        inside = [np.mean(searched < level) for level in (0.5, 0.9, 0.99)]
        np.testing.assert_array_less(
            np.abs(np.subtract(inside, [0.5, 0.9, 0.99])), [0.05, 0.03, 0.01]
        )
    np.testing.assert_allclose(found.contour_areas, list(sky_areas(rows).values()), 1e-3)


def test_export_writes_an_alerts_files_from_a_stored_run(tmp_path):
    line = ["export", str(SAMPLES / "9236d9f" / "run"), "--alert", str(tmp_path / "alert")]
    assert main([*line, "--superevent", "S170817é"]) == 0
    assert main(line) == 2
    header = fits.getheader(tmp_path / "alert" / products.SKY_MAP, 1)
    assert (header["OBJECT"], header["INSTRUME"]) == ("S170817\\xe9", "H1,L1,V1")
    time = Time(RUN.posterior["geocent_time"].mean(), format="gps").utc
    assert (header["DATE-OBS"][:22], header["MJD-OBS"]) == (
        time.isot[:22],
        pytest.approx(time.mjd, 1e-13),
    )
    theirs = io.read_samples(str(tmp_path / "alert" / products.SAMPLES))
    np.testing.assert_array_equal(theirs["dist"], RUN.posterior["luminosity_distance"])
    np.testing.assert_array_equal(theirs["mass_1"], RUN.posterior["mass_1"])
    written = json.loads((tmp_path / "alert" / products.PROPERTIES).read_text())
    stored = json.loads((SAMPLES / "alert-1" / products.PROPERTIES).read_text())
    assert written == stored | {"event": "S170817é", "status": "final", "warnings": []}


def test_a_stored_alert_opens_whole_and_can_be_replaced(tmp_path):
    stored = shutil.copytree(SAMPLES / "alert-1", tmp_path / "alert")
    for _ in range(2):
        sky = io.read_sky_map(stored / products.SKY_MAP, moc=True)
        assert moc.uniq2pixarea(sky["UNIQ"]) @ sky["PROBDENSITY"] == pytest.approx(1)
        assert sky.meta["distmean"] == pytest.approx(RUN.posterior["luminosity_distance"].mean())
        assert RUN.posterior.equals(
            pd.DataFrame(Table.read(stored / products.SAMPLES, path="posterior_samples").as_array())
        )
        export_alert(RUN, stored, overwrite=True)


def test_the_header_is_an_alerts(shared, tmp_path):
    if not (theirs := shared / "alerts" / "formats" / "bayestar.multiorder.fits").exists():
        pytest.skip("SWIG_PAPER_SHARED has no alerts/")
    export_alert(RUN, tmp_path)
    ours, theirs = fits.getheader(tmp_path / products.SKY_MAP, 1), fits.getheader(theirs, 1)
    assert set(theirs) - set(ours) == {"REFERENC", "ORIGIN", "RUNTIME", "LOGBCI", "HISTORY"}
    for key in (*theirs["T*"], "MOC", "PIXTYPE", "ORDERING", "COORDSYS", "INDXSCHM"):
        assert ours[key] == theirs[key]


def said(folder):
    """The status, both verdicts and the warnings of each file that is there."""
    found, keys = [], ("status", "converged", "audit_passed", "warnings")
    if (path := folder / products.SKY_MAP).exists():
        assert len(io.read_sky_map(path, moc=True))
        header = fits.getheader(path, 1)
        warnings = [text.encode().decode("unicode_escape") for text in header["WARN*"].values()]
        found.append([*map(header.get, ("STATUS", "CONVERGD", "AUDITED")), warnings])
    if (path := folder / products.PROPERTIES).exists():
        found.append([*map(json.loads(path.read_text()).get, keys)])
    if (path := folder / products.SAMPLES).exists():
        assert len(io.read_samples(str(path)))
        with h5py.File(path) as file:
            found.append([*map(file.attrs.get, keys[:3]), list(file.attrs["warnings"])])
    return found


@pytest.mark.parametrize("passed", [True, False])
def test_every_file_carries_the_verdicts_and_the_warnings(passed, tmp_path):
    warnings = ["V1 is left out: " + "a 'long' story, " * 12 + "é\n& so on", "short"]
    verdicts = {"convergence": {"passed": passed}, "audit": {"passed": not passed}}
    summary = RUN.summary | verdicts | {"warnings": warnings}
    export_alert(Result(RUN.posterior, RUN.nested, summary), tmp_path)
    assert said(tmp_path) == [["final", passed, not passed, warnings]] * 3


@pytest.mark.parametrize("end", ["signal", "noise", "failure", "interruption"])
def test_an_alert_follows_its_run(end, tmp_path, monkeypatch):
    event = SimpleNamespace(report={}, prior=CATALOGUE_PRIOR, trigger=1e9)
    warnings = [no_signal(event, -1.0)] * (end == "noise")
    verdict = {"passed": True, "binding": True, "effort": 1, "estimates": [], "failures": []}
    summary = RUN.summary | {"convergence": verdict, "warnings": warnings}
    summary["log_bayes_factor"] = -1.0 if end == "noise" else 50.0
    stages = []

    def analyse(*_, on_posterior, **__):
        known = {name: summary[name] for name in ("event", "detectors", "convergence")}
        known["log_bayes_factor"] = summary["log_bayes_factor"]
        for more in ({"provisional": True}, {"warnings": ["use `f_min=30`"]}):
            on_posterior(RUN.posterior, known | more)
            stages.append(said(tmp_path))
        if end in ("failure", "interruption"):
            raise InputError("no good") if end == "failure" else KeyboardInterrupt
        return Result(RUN.posterior, RUN.nested, summary)

    monkeypatch.setattr(swig_paper, "from_coinc", lambda *_, **__: event)
    monkeypatch.setattr(swig_paper, "analyse", analyse)
    status = main(["run", "--coinc", "coinc.xml", "--out", str(tmp_path)])
    early = [
        [["preliminary", True, None, []]],
        [["preliminary", True, None, ["use --f-min 30"]]] * 2,
    ]
    assert stages == ([[], []] if end == "noise" else early)
    assert (status, said(tmp_path)) == {
        "signal": (0, [["final", True, True, []]] * 3),
        "noise": (0, [["withdrawn", True, True, warnings]] * 3),
        "failure": (2, []),
        "interruption": (130, early[1]),
    }[end]


@pytest.mark.parametrize(("ln_b", "status"), [(2.0, "withdrawn"), (9.0, "final")])
def test_the_evidence_withdraws_an_alert_whatever_the_warnings_say(ln_b, status, tmp_path):
    summary = RUN.summary | {"log_bayes_factor": ln_b, "warnings": ["no signal in V1"] * (ln_b > 3)}
    export_alert(Result(RUN.posterior, RUN.nested, summary), tmp_path)
    assert [each[0] for each in said(tmp_path)] == [status] * 3


def test_a_fixed_position_has_properties_but_no_map(tmp_path):
    export_alert(RUN, tmp_path)
    fixed = Result(RUN.posterior.assign(ra=1.0, dec=0.0), RUN.nested, RUN.summary)
    export_alert(fixed, tmp_path, overwrite=True)
    assert {path.name for path in tmp_path.iterdir()} == {products.PROPERTIES, products.SAMPLES}
