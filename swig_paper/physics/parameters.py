"""What follows from the 17 parameters, under bilby's names."""

from typing import TYPE_CHECKING, Any

import erfa
import numpy as np

from swig_paper.core.waveform import REFERENCE_FREQUENCY, SOLAR_TIME, Parameters, spin_components
from swig_paper.physics.inspiral import effective_tide, squared_chi_p

if TYPE_CHECKING:
    import pandas as pd

MASSES = ("chirp_mass", "mass_ratio", "mass_1", "mass_2", "total_mass", "symmetric_mass_ratio")
COSMOLOGY = "Planck15"
_HUBBLE_DISTANCE = 299792.458 / 67.74  # Mpc
_MATTER = 0.3089  # with neutrinos, in a flat space


def masses(chirp_mass: Any, q: Any) -> dict[str, Any]:
    """Return the `MASSES` by name."""
    mass_1 = chirp_mass * (1 + q) ** 0.2 / q**0.6
    values = chirp_mass, q, mass_1, q * mass_1, (1 + q) * mass_1, q / (1 + q) ** 2
    return dict(zip(MASSES, values, strict=True))


def orbital_momentum(chirp_mass: Any, q: Any, f: float = REFERENCE_FREQUENCY) -> Any:
    """|L| at the reference frequency f, in units of mass_1^2, and at 1PN as LAL has it."""
    binary = masses(chirp_mass, q)
    v = (np.pi * binary["total_mass"] * SOLAR_TIME * f) ** (1 / 3)
    return q / v * (1 + v**2 * (1.5 + binary["symmetric_mass_ratio"] / 6))


def derived(p: Parameters, f: float = REFERENCE_FREQUENCY) -> dict[str, Any]:
    """Component masses, spins and so on, under bilby's names and LAL's conventions, at f Hz."""
    q, spins = p["mass_ratio"], spin_components(p, p["phase"])
    mass_1 = masses(p["chirp_mass"], q)["mass_1"]
    j = np.array([spins[f"spin_1{axis}"] + q**2 * spins[f"spin_2{axis}"] for axis in "xyz"])
    j[2] += orbital_momentum(p["chirp_mass"], q, f)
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


def hubble_diagram() -> tuple[np.ndarray, np.ndarray]:
    """Return luminosity distances (n,) in Mpc, and their redshifts (n,), up to 100."""
    z = np.r_[0, np.geomspace(1e-5, 100, 4000)]
    middle = 1 + (z[1:] + z[:-1]) / 2
    comoving = np.r_[0, np.cumsum(np.diff(z) / np.sqrt(_MATTER * middle**3 + 1 - _MATTER))]
    return _HUBBLE_DISTANCE * (1 + z) * comoving, z


def redshift(distance: np.ndarray) -> np.ndarray:
    """Return the redshift at luminosity distances in Mpc."""
    return np.interp(distance, *hubble_diagram())


def exported(
    points: "pd.DataFrame", trigger: float, f: float = REFERENCE_FREQUENCY
) -> "pd.DataFrame":
    """Add bilby's derived columns to rows whose spins are at f Hz, and give them GPS times."""
    more = derived({name: column.to_numpy() for name, column in points.items()}, f)
    more["redshift"] = redshift(points["luminosity_distance"].to_numpy())
    detected = {"chirp_mass": points["chirp_mass"]} | {n: more[n] for n in ("mass_1", "mass_2")}
    detected["total_mass"] = more["mass_1"] + more["mass_2"]
    more |= {f"{name}_source": mass / (1 + more["redshift"]) for name, mass in detected.items()}
    return points.assign(**more, geocent_time=trigger + points["geocent_time"])


def precession_spin(p: Any) -> Any:
    """Return chi_p (Schmidt, Ohme and Hannam 2015), from the mass ratio, spins and tilts."""
    first, second = ((p[f"a_{i}"] * np.sin(p[f"tilt_{i}"])) ** 2 for i in "12")
    # An aligned spin gives exactly zero, though sin(pi) does not.
    return np.round(np.sqrt(squared_chi_p(p["mass_ratio"], first, second)), 15)
