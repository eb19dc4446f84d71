"""Lines of bilby's that mean the same as others which we can sample, and advice on the rest."""

import math
import re

import numpy as np

from swig_paper.data.priors.bilby_lines import Density, Stated, density, on_grid, restated
from swig_paper.sampler.errors import InputError

ROUNDED_PI = 1e-3  # by which an angle's end may miss its limit, as 3.142 does
CIRCLES = ("phase", "phi_12", "phi_jl", "ra")
_NO_GPS_TIME = 1e4  # s; a smaller time is measured from the trigger
_ANY_TRIGGER = 1187008882.0  # GPS, for a prior that is read without an event
# What to write in place of a parameter that cannot be sampled, by a pattern of its name.
_ADVICE = {
    "recalib_.*": "delete the recalib_ lines, and give each detector's envelope in `calibration`",
    "phase": "it is marginalised over the whole circle, so delete this line",
    "time_jitter": "delete this line",
    "azimuth|zenith": "delete both lines, for an isotropic sky",
    "[A-Z]1_time": "put the prior on geocent_time, with 0.022 s more at each end",
    "total_mass": "make it a Constraint, and sample chirp_mass or mass_1 and mass_2",
    ".*_source": "give masses in the detector frame, which are 1 + z times larger",
    "redshift|comoving_distance": "put the prior on luminosity_distance",
    "chi_.*|spin_.*": "write priors on chi_1 and chi_2, or on a_1, a_2, tilt_1 and tilt_2",
    "lambda_.*|eos_.*": "write priors on lambda_1 and lambda_2",
}


def advice(name: str) -> str | None:
    """Return what to do about a line on a parameter that cannot be sampled, if that is known."""
    return next((text for pattern, text in _ADVICE.items() if re.fullmatch(pattern, name)), None)


def _folded(found: Density) -> Density:
    """Return the prior of psi within 0 to pi, which is the period of every detector's response."""
    low, high, at = found
    turns = range(
        math.floor((low + ROUNDED_PI) / math.pi), math.ceil((high - ROUNDED_PI) / math.pi)
    )
    if len(turns) > 8:
        raise InputError("psi is in radians: write Uniform(0, np.pi)")
    if len(turns) < 2:
        return found.shifted(-turns.start * math.pi)

    def total(x: np.ndarray) -> np.ndarray:
        # Each end is moved inwards, so that a point at 0 or pi is not counted twice.
        images = np.clip(x, 2 * ROUNDED_PI, math.pi - 2 * ROUNDED_PI) + math.pi * np.c_[turns]
        return np.sum(at(images.clip(low, high)) * (low <= images) * (images <= high), axis=0)

    return Density(0.0, math.pi, total)


def _of_mass_ratio(found: Density) -> Density:
    """Return the prior of the mass ratio q, from that of q / (1 + q)^2."""
    if not 0 < found.low <= found.high <= 0.25:
        raise InputError("symmetric_mass_ratio must lie above 0, and reach 0.25 at most")
    low, high = (4 * eta / (1 + math.sqrt(1 - 4 * eta)) ** 2 for eta in found[:2])
    return Density(low, high, lambda q: found.at(q / (1 + q) ** 2) * (1 - q) / (1 + q) ** 3)


def _cut_spin(stated: Stated) -> Stated:
    """Cut an `AlignedSpin` to its minimum and maximum, as bilby does, if those lie within it."""
    whole = {key: stated[key] for key in ("kind", "a_prior", "z_prior")}
    size, cosine = density(stated["a_prior"]), density(stated["z_prior"])
    ends = np.outer(size[:2], cosine[:2])
    low = max(stated.get("minimum", -1), ends.min())
    high = min(stated.get("maximum", 1), ends.max())
    if high - low > np.ptp(ends) - 1e-6:  # a PriorDict prints the ends even so
        return whole
    if low >= high:
        raise InputError("its minimum and maximum leave nothing of its a_prior")
    a, z, weights = on_grid(size, cosine)
    shares, edges = np.histogram(np.outer(a, z), 128, (low, high), weights=weights)
    return restated(
        Density(low, high, lambda x: np.interp(x, (edges[1:] + edges[:-1]) / 2, shares))
    )


def rewritten(name: str, stated: Stated, trigger: float | None) -> tuple[str, Stated]:
    """Return a line in the parameters, and within the ranges, that our posteriors have."""
    if stated["kind"] == "Constraint":
        return name, stated
    if stated["kind"] == "AlignedSpin" and name in ("chi_1", "chi_2"):
        return name, _cut_spin(stated)
    low, high, _ = found = density(stated)
    if name == "psi" and not -ROUNDED_PI <= low <= high <= math.pi + ROUNDED_PI:
        return name, restated(_folded(found))
    circle = stated["kind"] == "Uniform" and abs(high - low - math.tau) < 2 * ROUNDED_PI
    if name in CIRCLES and circle and abs(low) > ROUNDED_PI:
        return name, restated(Density(0.0, math.tau))
    if name == "geocent_time" and max(-low, high) < _NO_GPS_TIME:
        return name, restated(found.shifted(_ANY_TRIGGER if trigger is None else trigger))
    if name == "symmetric_mass_ratio":
        return "mass_ratio", restated(_of_mass_ratio(found))
    if isinstance(stated.get("cosmology"), dict):
        return name, restated(found)
    return name, stated
