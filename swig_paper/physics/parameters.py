"""The 17 parameters, and their conversions to the waveform's vector and to bilby's names."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import erfa
import numpy as np

from swig_paper.physics.factors import masses
from swig_paper.physics.inspiral import SOLAR_TIME, effective_tide
from swig_paper.waveform.models import BINARY, REFERENCE_FREQUENCY

if TYPE_CHECKING:
    import pandas as pd

COSMOLOGY = "Planck15"
_HUBBLE_DISTANCE = 299792.458 / 67.74  # Mpc
_MATTER = 0.3089  # with neutrinos, in a flat space

Parameters = Mapping[str, Any]  # the names of the prior; values are numbers, or columns of them


def _spins(p: Parameters, phase: Any) -> dict[str, Any]:
    """LAL's spin components at `phase`: turning them back by it makes h scale as exp(2i phase)."""
    spins: dict[str, Any] = {}
    for i in "12":
        unit = erfa.s2c(p[f"spin_azimuth_{i}"] - phase, np.pi / 2 - p[f"tilt_{i}"])
        unit[np.abs(unit) < 1e-15] = 0  # LAL's aligned models refuse even a rounding error
        spins |= {f"spin_{i}{axis}": p[f"a_{i}"] * unit[..., k] for k, axis in enumerate("xyz")}
    return spins


def binary_of(p: Parameters) -> np.ndarray:
    """The waveform's vector (11,) for one set of parameters."""
    values = {**p, **_spins(p, 0.0)}
    return np.array([values[name] for name in BINARY], float)


def orbital_momentum(chirp_mass: Any, q: Any) -> Any:
    """|L| at the reference frequency, in units of mass_1^2, and at 1PN as LAL has it."""
    binary = masses(chirp_mass, q)
    v = (np.pi * binary["total_mass"] * SOLAR_TIME * REFERENCE_FREQUENCY) ** (1 / 3)
    return q / v * (1 + v**2 * (1.5 + binary["symmetric_mass_ratio"] / 6))


def derived(p: Parameters) -> dict[str, Any]:
    """Component masses, spins and so on, under bilby's names and LAL's conventions."""
    q, spins = p["mass_ratio"], _spins(p, p["phase"])
    mass_1 = masses(p["chirp_mass"], q)["mass_1"]
    j = np.array([spins[f"spin_1{axis}"] + q**2 * spins[f"spin_2{axis}"] for axis in "xyz"])
    j[2] += orbital_momentum(p["chirp_mass"], q)
    # Without precession bilby takes theta_jn for iota, even if spin outweighs the orbit.
    j[2] = np.where(j[:2].any(axis=0), j[2], 1)
    sight = erfa.s2c(np.pi / 2 - p["phase"], np.pi / 2 - p["iota"])
    return {
        "mass_1": mass_1,
        "mass_2": q * mass_1,
        **spins,
        "lambda_tilde": effective_tide(q, p["lambda_1"], p["lambda_2"]),
        "chi_eff": (spins["spin_1z"] + q * spins["spin_2z"]) / (1 + q),
        "theta_jn": erfa.sepp(j.T, sight),
    }


def redshift(distance: np.ndarray) -> np.ndarray:
    """The redshift, up to 100, at luminosity distances in Mpc."""
    z = np.r_[0, np.geomspace(1e-5, 100, 4000)]
    middle = 1 + (z[1:] + z[:-1]) / 2
    comoving = np.r_[0, np.cumsum(np.diff(z) / np.sqrt(_MATTER * middle**3 + 1 - _MATTER))]
    return np.interp(distance, _HUBBLE_DISTANCE * (1 + z) * comoving, z)


def exported(points: "pd.DataFrame", trigger: float) -> "pd.DataFrame":
    """Rows with bilby's derived columns, and with GPS times."""
    more = derived({name: column.to_numpy() for name, column in points.items()})
    more["redshift"] = redshift(points["luminosity_distance"].to_numpy())
    detected = {"chirp_mass": points["chirp_mass"]} | {n: more[n] for n in ("mass_1", "mass_2")}
    more |= {f"{name}_source": mass / (1 + more["redshift"]) for name, mass in detected.items()}
    return points.assign(**more, geocent_time=trigger + points["geocent_time"])
