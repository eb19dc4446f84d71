import numpy as np
import pandas as pd
import pytest
from astropy.cosmology import Planck15

from swig_paper.core.priors import Range
from swig_paper.physics.parameters import redshift
from swig_paper.report.sky import sky_areas
from swig_paper.report.warnings import piled_up


def test_redshift_is_astropys():
    z = np.geomspace(1e-4, 2, 20)
    np.testing.assert_allclose(redshift(Planck15.luminosity_distance(z).value), z, rtol=3e-4)


@pytest.mark.parametrize("shape", ["ellipse", "ring"])
def test_sky_areas_of_known_shapes(shape):
    rng = np.random.default_rng(0)
    if shape == "ellipse":  # across the edge of right ascension
        ra, dec = rng.normal(0, [[1], [4]], (2, 3500))
        expected = -2 * np.pi * 4 * np.log([0.5, 0.1])
    else:
        ra, dec = rng.uniform(0, 360, 3500), rng.normal(0, 3, 3500)
        expected = 360 * 2 * 3 * np.array([0.6745, 1.645])
    areas = sky_areas(pd.DataFrame({"ra": np.radians(ra % 360), "dec": np.radians(dec)}))
    np.testing.assert_allclose([areas["50"], areas["90"]], expected, rtol=0.12)


def test_only_a_posterior_that_presses_on_a_chosen_edge_is_warned_of():
    rng = np.random.default_rng(0)
    half = np.abs(rng.normal(0, 0.01, 3000))
    rows = pd.DataFrame(
        {"chirp_mass": 1.2 + half, "mass_ratio": 1 - half, "a_1": rng.uniform(0, 0.05, 3000)}
    )
    prior = {"chirp_mass": Range(1.2, 1.5), "mass_ratio": Range(0.5, 1), "a_1": Range(0, 0.05)}
    assert piled_up(rows, prior, list(prior)) == [
        "chirp_mass piles up at 1.2, the edge of its prior"
    ]
