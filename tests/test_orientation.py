"""The angles about the total angular momentum, against LAL's."""

import lal
import lalsimulation
import numpy as np
import pytest
from scipy import stats

from swig_paper.physics.orientation import ANGLES, about_orbit
from swig_paper.physics.parameters import masses, orbital_momentum

# Spins that tilt J from L by a little, by a lot, and by more than a right angle.
BINARIES = [
    {"chirp_mass": 20, "mass_ratio": q, "a_1": a, "tilt_1": cos, "a_2": 0.9, "tilt_2": 0.2}
    for q, a, cos in [(0.9, 0.1, 0.5), (0.2, 0.8, 0.1), (0.1, 0.99, -0.9)]
]


def mapped(binary, count):
    about_j = dict(zip(ANGLES, np.random.default_rng(0).random((4, count)), strict=True))
    return about_j, {name: np.asarray(u) for name, u in about_orbit(about_j, binary).items()}


@pytest.mark.parametrize("binary", BINARIES)
def test_the_prior_stays_uniform_in_all_four_angles_at_once(binary):
    found = np.column_stack(list(mapped(binary, 2**17)[1].values()))
    assert stats.chisquare(np.histogramdd(found, 6, [(0, 1)] * 4)[0].ravel()).pvalue > 1e-3


@pytest.mark.parametrize("binary", BINARIES)
def test_the_coordinates_are_lals_angles_and_the_direction_of_j_on_the_sky(binary):
    about_j, found = mapped(binary, 20)
    m = masses(binary["chirp_mass"], q := binary["mass_ratio"])["mass_1"]
    for k, iota in enumerate(np.arccos(1 - 2 * found["iota"])):
        spins = [
            binary[f"a_{i}"] * part
            for i in "12"
            for cos, turns in [(binary[f"tilt_{i}"], found[f"spin_azimuth_{i}"][k])]
            for flat in [np.sqrt(1 - cos**2) * np.exp(2j * np.pi * turns)]
            for part in (flat.real, flat.imag, cos)
        ]
        theta_jn, phi_jl, _, _, phi_12, *_ = lalsimulation.SimInspiralTransformPrecessingWvf2PE(
            iota, *spins, m, m * q, 20.0, 0.0
        )
        assert np.cos(theta_jn) == pytest.approx(1 - 2 * about_j["iota"][k], abs=1e-6)
        assert phi_12 / lal.TWOPI == pytest.approx(about_j["spin_azimuth_2"][k])
        turns = phi_jl / lal.TWOPI + about_j["spin_azimuth_1"][k]
        assert np.exp(2j * np.pi * turns) == pytest.approx(-1j, abs=1e-5)

        # bilby's psi turns the axes of polarisation anticlockwise about the line of sight.
        spin_1, spin_2 = np.reshape(spins, (2, 3))
        j = spin_1 + q**2 * spin_2 + [0, 0, orbital_momentum(binary["chirp_mass"], q)]
        sight, n = [0, np.sin(iota), np.cos(iota)], [0, -np.cos(iota), np.sin(iota)]  # n is along L
        from_l_to_j = np.arctan2(j @ np.cross(sight, n), j @ n)
        turns = found["psi"][k] + from_l_to_j / np.pi - about_j["psi"][k]
        assert np.exp(2j * np.pi * turns) == pytest.approx(1)
