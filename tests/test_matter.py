"""Source properties and equations of state, held against LAL and em_bright."""

import json

import h5py
import lal
import lalsimulation
import numpy as np
import pandas as pd
import pytest

from swig_paper import InputError, Result, export_alert
from swig_paper.alerts import matter, products
from swig_paper.alerts.matter import SLY, read_matter, source_properties
from tests.conftest import SAMPLES

RUN = Result.load(SAMPLES / "9236d9f" / "run")


def test_sly_is_lals():
    family = lalsimulation.CreateSimNeutronStarFamily(
        lalsimulation.SimNeutronStarEOSByName("SLY"), 1
    )
    (stars,), masses = SLY.curves, np.linspace(1, 2.05, 30)
    assert stars.masses[-1] == pytest.approx(
        lalsimulation.SimNeutronStarMaximumMass(family) / lal.MSUN_SI, abs=1e-4
    )
    theirs = [lalsimulation.SimNeutronStarRadius(m * lal.MSUN_SI, family) / 1e3 for m in masses]
    np.testing.assert_allclose(np.interp(masses, stars.masses, stars.radii), theirs, 4e-3)


def test_disc_masses_are_those_of_em_bright():
    orbits = matter.innermost_orbit(np.array([0, 0.5, 0.9, 1, -1]))
    np.testing.assert_allclose(orbits, [6, 4.233, 2.3209, 1, 9], 1e-4)
    fit = matter.disruption(np.array(5.5), np.array(1.5), orbits[:3], SLY.curves[0]).clip(0)
    baryonic = 1.5 * (1 + 0.6 * 0.189 / (1 - 0.5 * 0.189))  # Lattimer and Prakash's estimate
    np.testing.assert_allclose(baryonic * fit**1.761, [0, 0.0089, 0.264], rtol=0.03)


def binaries(*rows):
    return pd.DataFrame(rows, columns=["mass_1_source", "mass_2_source", "spin_1z"])


@pytest.mark.parametrize(
    ("binary", "true"),
    [
        ((1.5, 1.3, 0), "HasNS HasRemnant"),
        ((5.5, 1.5, 0), "HasNS"),
        ((5.5, 1.5, 0.5), "HasNS HasRemnant"),
        ((3.6, 1.4, -0.9), "HasNS HasMassGap"),
        ((9, 4, 0.9), "HasMassGap"),
        ((2.9, 2.1, 0.9), ""),
        ((1.6, 0.9, 0), "HasNS HasRemnant HasSSM"),
        ((5.5, 0.9, 0.9), "HasSSM"),
        ((0.9, 0.8, 0), "HasSSM"),
    ],
)
def test_each_property_follows_its_definition(binary, true):
    found = source_properties(binaries(binary, (30, 20, 0)))
    assert found == {name: 0.5 * (name in true.split()) for name in found}


SOFT = np.c_[np.r_[0.8:2.01:0.1, 1.95], np.linspace(12, 10, 14)]  # its last star is unstable
STIFF = np.c_[np.r_[0.8:2.41:0.1], np.linspace(14, 12, 17)]


def saved(path, table, **options):
    np.savetxt(path, table, **options)
    return path


def hdf5(path):
    with h5py.File(path, "w") as file:
        for name, table in [("soft", SOFT), ("stiff", STIFF)]:
            file[f"ns/{name}"] = np.rec.fromarrays([*table.T, table[:, 0]], names="M,R,Lambda")
    return path


NUMBERED = np.r_[np.c_[SOFT, np.zeros(14)], np.c_[STIFF, np.ones(17)]]
EOS_FILES = {
    "two files": lambda d: [saved(d / "a", SOFT), saved(d / "b", STIFF)],
    "radius first and rising": lambda d: [
        saved(d / n, x[::-1, ::-1]) for n, x in [("a", SOFT), ("b", STIFF)]
    ],
    "one below another": lambda d: saved(d / "a", np.r_[SOFT, STIFF], header="M (Msun)  R [km]"),
    "numbered": lambda d: saved(d / "a", NUMBERED, header="mass;radius;eos", delimiter=";"),
    "under a comment": lambda d: saved(d / "a", np.r_[SOFT, STIFF], header="My EOS"),
    "with tides": lambda d: saved(
        d / "a", np.c_[NUMBERED, NUMBERED[:, 0]], header="M_sun R_km eos Lambda"
    ),
    "hdf5": lambda d: hdf5(d / "a.h5"),
}


@pytest.mark.parametrize("form", EOS_FILES)
def test_curves_are_averaged_over_however_they_are_saved(form, tmp_path):
    found = read_matter(EOS_FILES[form](tmp_path))
    for stars, table in zip(found.curves, (SOFT[:-1], STIFF), strict=True):
        np.testing.assert_allclose(np.c_[stars.masses, stars.radii], table)
    assert source_properties(binaries((9, 2.2, 0)), found)["HasNS"] == 0.5


def test_curves_may_have_weights_and_are_named_in_the_file(tmp_path):
    table = np.c_[NUMBERED, 1 + 2 * NUMBERED[:, 2]]
    path = saved(tmp_path / "mine.txt", table, header="m r id weight")
    assert source_properties(binaries((9, 2.2, 0)), read_matter(path))["HasNS"] == 0.75
    export_alert(RUN, tmp_path, eos=path)
    written = json.loads((tmp_path / products.PROPERTIES).read_text())
    assert (written["eos"], written["eos_curves"]) == ("mine.txt", 2)


def test_a_curve_below_another_may_start_at_any_lighter_star(tmp_path):
    soft, stiff = read_matter(saved(tmp_path / "a", np.r_[SOFT[:-1], STIFF[8:]])).curves
    np.testing.assert_allclose(np.r_[soft.masses, stiff.masses], np.r_[SOFT[:-1], STIFF[8:]][:, 0])


def test_radii_may_stand_side_by_side(tmp_path):
    found = read_matter(saved(tmp_path / "a", np.c_[STIFF, STIFF[:, 1] + 1], header="M R1 R2"))
    assert [stars.radii[-1] for stars in found.curves] == [12, 13]


TIDES = np.c_[STIFF[:, 0], np.geomspace(5000, 10, 17)]
IN_KM = SOFT * [1.4766, 1]


@pytest.mark.parametrize(
    ("table", "header", "cause"),
    [
        (SOFT * [1, 1000], "", "solar masses and km"),
        (NUMBERED, "", "title its columns"),
        (TIDES, "mass Lambda", "needs a mass and a radius, but has mass, Lambda"),
        (TIDES, "", "solar masses and km"),
        (IN_KM, "M [km] R [km]", r"the column 'M\[km\]'"),
        (IN_KM, "", "solar masses and km"),
        (np.c_[SOFT, SOFT], "M R M2 R2", "the column 'M2'"),
        (np.c_[NUMBERED, NUMBERED[:, 2]], "mass radius eos log_weight", "the column 'log_weight'"),
        (np.c_[SOFT, SOFT[:, 0]], "mass radius weight", "one weight"),
        (np.r_[SOFT, STIFF[12:]], "", "number them in `eos`"),
    ],
)
def test_any_other_layout_is_refused_by_its_cause(table, header, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_matter(saved(tmp_path / "a", table, header=header))
