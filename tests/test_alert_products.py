"""The sky map and the samples, held against the tools that read them."""

import json

import astropy_healpix
import erfa
import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st
from ligo.skymap import distance, io, moc, postprocess

from swig_paper import Result, export_alert
from swig_paper.alerts import products
from swig_paper.cli.main import main
from swig_paper.output.export import distance_columns
from swig_paper.output.sky import sky_areas
from swig_paper.output.sky_map import pixel_places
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
    assert written == json.loads((SAMPLES / "em_bright-1.json").read_text()) | {"event": "S170817é"}


def test_the_header_is_an_alerts(shared, tmp_path):
    if not (theirs := shared / "alerts" / "formats" / "bayestar.multiorder.fits").exists():
        pytest.skip("SWIG_PAPER_SHARED has no alerts/")
    export_alert(RUN, tmp_path)
    ours, theirs = fits.getheader(tmp_path / products.SKY_MAP, 1), fits.getheader(theirs, 1)
    assert set(theirs) - set(ours) == {"REFERENC", "ORIGIN", "RUNTIME", "LOGBCI", "HISTORY"}
    for key in (*theirs["T*"], "MOC", "PIXTYPE", "ORDERING", "COORDSYS", "INDXSCHM"):
        assert ours[key] == theirs[key]


@pytest.mark.parametrize("passed", [True, False])
def test_both_files_carry_the_verdicts(passed, tmp_path):
    verdicts = {"convergence": {"passed": passed}, "audit": {"passed": not passed}}
    export_alert(Result(RUN.posterior, RUN.nested, RUN.summary | verdicts), tmp_path)
    header = fits.getheader(tmp_path / products.SKY_MAP, 1)
    written = json.loads((tmp_path / products.PROPERTIES).read_text())
    assert (header["CONVERGD"], header["AUDITED"]) == (passed, not passed)
    assert (written["converged"], written["audit_passed"]) == (passed, not passed)


def test_a_fixed_position_has_properties_but_no_map(tmp_path):
    export_alert(RUN, tmp_path)
    fixed = Result(RUN.posterior.assign(ra=1.0, dec=0.0), RUN.nested, RUN.summary)
    export_alert(fixed, tmp_path, overwrite=True)
    assert {path.name for path in tmp_path.iterdir()} == {products.PROPERTIES, products.SAMPLES}
