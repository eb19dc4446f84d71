"""A binary under bilby's names or ours, as the 17 parameters (docs/injections.md)."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from swig_paper.core.priors import PARAMETERS
from swig_paper.core.waveform import REFERENCE_FREQUENCY
from swig_paper.data.conditioning.band import FREQUENCY_LIMITS
from swig_paper.data.formats.text import located
from swig_paper.physics.limits import LIMITS
from swig_paper.physics.orientation import ANGLES, about_orbit
from swig_paper.physics.parameters import (
    COSMOLOGY,
    MASSES,
    derived,
    hubble_diagram,
    masses,
    redshift,
)
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import WAVEFORMS

# Columns that number, name or score a row, and say nothing of its binary. pandas' index is blank.
_LABELS = re.compile(
    r"|index|unnamed: 0|(\w+_)?(id|snr)|name|label|(note|comment|remark)s?|log_(likelihood|prior)"
    r"|final_(mass_source|spin)|radiated_energy"  # a remnant follows from the rest
)
_KNOWN = {
    *PARAMETERS,
    *MASSES,
    *(f"{name}_source" for name in ("chirp_mass", "mass_1", "mass_2", "total_mass")),
    *(f"spin_{body}{axis}" for body in "12" for axis in "xyz"),
    *(f"cos_{angle}" for angle in ("iota", "theta_jn", "tilt_1", "tilt_2")),
    *("chi_1", "chi_2", "chi_1_in_plane", "chi_2_in_plane", "theta_jn", "phi_12", "phi_jl"),
    *("chi_eff", "lambda_tilde", "redshift", "reference_frequency"),
}
_AGREEMENT = 2e-3  # between columns that say the same: cosmologies differ, and tables are rounded
_ANY_COSMOLOGY = 0.25  # share of the redshift; past this, the distance is not in Mpc
_OF_A_SPIN = re.compile(r"(cos_)?(a|tilt|chi|spin|spin_azimuth)_(1|2|eff).*")
_ROUNDED_ANGLE = 1e-4  # rad, within which a tilt is 0 or pi, as in 3.1416


class Binary(NamedTuple):
    """What is injected."""

    merger: float  # GPS time at the Earth's centre, which becomes the event's trigger
    truth: dict[str, float]  # the 17 parameters, with time from the merger
    waveform: str | None = None  # that the row names, if we have it
    caveats: tuple[str, ...] = ()
    reference_frequency: float = REFERENCE_FREQUENCY  # Hz, at which spins and phase are defined

    @property
    def precesses(self) -> bool:
        """Whether either spin has a part in the plane of the orbit."""
        return any(self.truth[f"a_{i}"] > 0 and 0 < self.truth[f"tilt_{i}"] < np.pi for i in "12")


class _Columns:
    """A row's numbers. Each is taken once, and those that are left must agree with the result."""

    def __init__(self, cells: Mapping[str, Any]) -> None:
        self.left: dict[str, float] = {}
        for name, cell in cells.items():
            if _LABELS.fullmatch(str(name).lower()):
                continue
            if name not in _KNOWN:
                raise InputError(f"{name!r} is not a parameter that can be injected")
            try:
                self.left[name] = float(cell)
            except (TypeError, ValueError, OverflowError):
                raise InputError(f"{name} is {cell!r:.40}, which is not a number") from None
            if not math.isfinite(self.left[name]):
                raise InputError(
                    f"{name} is empty or not finite, or the row's cells do not line up"
                )

    def has(self, *names: str) -> bool:
        return all(name in self.left for name in names)

    def take(self, name: str, low: float = -math.inf, high: float = math.inf) -> float:
        if name not in self.left:
            raise InputError(f"{name} is missing")
        if not low <= (value := self.left.pop(name)) <= high:
            raise InputError(f"{name} is {value:.10g}, but must lie from {low:.7g} to {high:.7g}")
        return value

    def polar_angle(self, name: str) -> float:
        """Take an angle from 0 to pi, which may be given by its cosine."""
        if not self.has(name) and self.has(f"cos_{name}"):
            return math.acos(self.take(f"cos_{name}", -1, 1))
        angle = self.take(name, 0, math.pi + _ROUNDED_ANGLE)
        return math.pi if angle > math.pi - _ROUNDED_ANGLE else angle


def _distance(row: _Columns) -> tuple[float, float, list[str]]:
    """Take the distance and the redshift, of which either gives the other, with any caveat."""
    name, (distances, redshifts) = "luminosity_distance", hubble_diagram()
    if row.has("redshift") and not row.has(name):
        row.left[name] = float(np.interp(row.left["redshift"], redshifts, distances))
    distance = row.take(name, *LIMITS[name])
    ours = float(redshift(np.array(distance)))
    given = row.left.pop("redshift", ours)
    if math.isclose(given, ours, rel_tol=_AGREEMENT, abs_tol=_AGREEMENT):
        return distance, given, []
    clash = f"redshift is {given:.4g}, but {distance:.6g} Mpc imply {ours:.4g} in {COSMOLOGY}"
    if not math.isclose(given, ours, rel_tol=_ANY_COSMOLOGY):
        raise InputError(f"{clash}, and no usual cosmology differs so much")
    said = (
        f"both are injected as given, but the run's redshifts and source masses are {COSMOLOGY}'s"
    )
    return distance, given, [f"the row's {clash}: {said}"]


def _masses(row: _Columns, z: float) -> dict[str, float]:
    """Take the detector-frame chirp mass and the mass ratio from any two that fix them."""
    for name in MASSES:
        if row.has(f"{name}_source") and not row.has(name):
            row.left[name] = row.take(f"{name}_source") * (1 + z)
    tiny = np.finfo(float).tiny
    if row.has("mass_ratio") and row.left.get("mass_2", 0) <= row.left.get("mass_1", math.inf):
        q = row.take("mass_ratio", *LIMITS["mass_ratio"])
    elif row.has("mass_1", "mass_2"):
        row.left["mass_1"] = row.take("mass_1", tiny)
        q = row.take("mass_2", tiny) / row.left["mass_1"]
    elif row.has("symmetric_mass_ratio"):
        difference = math.sqrt(1 - 4 * row.take("symmetric_mass_ratio", 0, 0.25))
        q = (1 - difference) / (1 + difference)
    else:
        raise InputError(f"{'mass_2' if row.has('mass_1') else 'mass_ratio'} is missing")
    q = max(q, tiny)
    scale = next(filter(row.has, ("chirp_mass", "mass_1", "total_mass", "mass_2")), "chirp_mass")
    return {"chirp_mass": row.take(scale, tiny) / masses(1.0, q)[scale], "mass_ratio": q}


def _spin(row: _Columns, body: str, phase: float) -> dict[str, float]:
    """Take one spin's size and tilt, and its azimuth if the row gives it in LAL's frame or ours."""
    size, tilt, azimuth = f"a_{body}", f"tilt_{body}", f"spin_azimuth_{body}"
    most = LIMITS[size][1]
    if row.has(size):
        spin = {size: row.take(size, 0, most)}
        stated = spin[size] > 0 or row.has(tilt) or row.has(f"cos_{tilt}")
        spin[tilt] = row.polar_angle(tilt) if stated else 0.0
    elif row.has(f"spin_{body}z") or row.has(f"chi_{body}"):
        z = row.take(f"spin_{body}z" if row.has(f"spin_{body}z") else f"chi_{body}", -most, most)
        x, y = (row.left.pop(f"spin_{body}{axis}", 0.0) for axis in "xy")
        across = math.hypot(x, y) or abs(row.left.get(f"chi_{body}_in_plane", 0.0))
        spin = {size: math.hypot(x, y, z), tilt: math.atan2(across, z + 0.0)}
        if across == math.hypot(x, y):
            spin[azimuth] = math.atan2(y, x) + phase
        else:  # bilby's in-plane part leaves the azimuth to phi_12 and phi_jl
            spin[size] = math.hypot(across, z)
    else:
        raise InputError(f"{size} is missing: for no spin, or an aligned one, give chi_{body}")
    if row.has(azimuth):
        spin[azimuth] = row.take(azimuth)
    return spin


def _about_orbit(
    p: Mapping[str, float], theta_jn: float, phi_jl: float, phi_12: float
) -> dict[str, float]:
    """Find iota and the spins' azimuths from LAL's angles about the total angular momentum J."""
    quantiles = math.sin(theta_jn / 2) ** 2, -0.25 - phi_jl / math.tau, phi_12 / math.tau, 0.0
    cosines = {name: math.cos(p[name]) for name in ("tilt_1", "tilt_2")}
    u = about_orbit(dict(zip(ANGLES, quantiles, strict=True)), {**p, **cosines}, np)
    return {name: math.tau * float(u[name]) for name in ANGLES[1:3]} | {
        "iota": math.acos(1 - 2 * u["iota"])
    }


def _orientation(row: _Columns, p: dict[str, float]) -> dict[str, float]:
    """Take iota and the azimuths of the spins, whose sizes and tilts are in `p`."""
    azimuths = {name: p.get(name, 0.0) for name in ("spin_azimuth_1", "spin_azimuth_2")}
    about_j = not (row.has("iota") or row.has("cos_iota"))
    if not Binary(0, p).precesses:  # as in bilby, theta_jn is then iota
        for name in ("phi_12", "phi_jl"):
            row.left.pop(name, None)
        return azimuths | {"iota": row.polar_angle("theta_jn" if about_j else "iota")}
    if not about_j and azimuths.keys() <= p.keys():
        return azimuths | {"iota": row.polar_angle("iota")}
    if azimuths.keys() <= p.keys() and not row.has("phi_jl"):
        raise InputError("iota is missing")
    return _about_orbit(p, row.polar_angle("theta_jn"), row.take("phi_jl"), row.take("phi_12"))


def _check_agreement(row: _Columns, p: dict[str, float], z: float, f: float) -> None:
    """Refuse a column that was not needed, if it contradicts those that were."""
    known = {**p, **derived(p, f), **masses(p["chirp_mass"], p["mass_ratio"])}
    known |= {f"{name}_source": known[name] / (1 + z) for name in MASSES}
    known |= {f"cos_{name}": math.cos(known[name]) for name in ("iota", "theta_jn")}
    for i in "12":
        known |= {f"chi_{i}": known[f"spin_{i}z"], f"cos_tilt_{i}": math.cos(p[f"tilt_{i}"])}
        known[f"chi_{i}_in_plane"] = p[f"a_{i}"] * math.sin(p[f"tilt_{i}"])
    for name, value in row.left.items():
        if name.startswith("phi_"):  # theta_jn, iota and the spins' components pin them down
            continue
        if not math.isclose(value, known[name], rel_tol=_AGREEMENT, abs_tol=_AGREEMENT):
            raise InputError(f"{name} is {value:.7g}, but the rest imply {known[name]:.7g}")


def _swapped(p: Mapping[str, float]) -> dict[str, float]:
    """Exchange the bodies' labels. As in LAL, the phase is the heavier body's, and so stays."""
    other = {name.translate(str.maketrans("12", "21")): value for name, value in p.items()}
    return other | {"mass_ratio": 1 / p["mass_ratio"]}


def read_binary(where: str, cells: Mapping[str, Any]) -> Binary:
    """Read the binary in a row's `cells`. A refusal starts with `where` the row stands."""
    with located(where):
        model = (cells := dict(cells)).pop("waveform_approximant", None)
        row = _Columns(cells)
        row.left.setdefault("reference_frequency", REFERENCE_FREQUENCY)
        f = row.take("reference_frequency", *FREQUENCY_LIMITS)
        if not any(map(_OF_A_SPIN.fullmatch, row.left)):
            row.left |= {"chi_1": 0.0, "chi_2": 0.0}
        # bilby_pipe's default trigger is GPS 0, so a merger may come just before that.
        merger = row.take("geocent_time", -1, 2**31)
        distance, z, caveats = _distance(row)
        p = {"luminosity_distance": distance, "dec": row.take("dec", *LIMITS["dec"])}
        p |= {name: row.take(name, -2 * np.pi, 4 * np.pi) for name in ("ra", "psi", "phase")}
        p |= _masses(row, z)
        tides = ("lambda_1", "lambda_2")
        if any(map(row.has, tides)) or row.left.get("lambda_tilde"):
            p |= {name: row.take(name) for name in tides}
        p = dict.fromkeys((*tides, "geocent_time"), 0.0) | p
        p |= _spin(row, "1", p["phase"]) | _spin(row, "2", p["phase"])
        # The orbit's momentum depends on the mass and the frequency only through their product.
        p |= _orientation(row, p | {"chirp_mass": p["chirp_mass"] * (f / REFERENCE_FREQUENCY)})
        p["psi"] %= np.pi
        for name in ("ra", "phase", "spin_azimuth_1", "spin_azimuth_2"):
            p[name] %= 2 * np.pi
        truth = _swapped(p) if p["mass_ratio"] > 1 else p
        for name, (low, high) in LIMITS.items():
            if not low <= (value := truth[name]) <= high:
                raise InputError(f"{name} is {value:.7g}, but must lie from {low:g} to {high:g}")
        _check_agreement(row, p, z, f)
    if model and model not in WAVEFORMS:
        caveats.append(
            f"the row's waveform, {model!r:.40}, is none of ours, so another is injected"
        )
        model = None
    return Binary(merger, {name: float(truth[name]) for name in PARAMETERS}, model, (*caveats,), f)
