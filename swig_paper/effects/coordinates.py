"""The map from the cube for any prior: with factors, a box on the sky, or a fixed direction."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import erfa
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

from swig_paper.core.clock import sidereal_time
from swig_paper.core.coordinates import COORDINATES, INTRINSIC, Coordinates, Quantiles, edges_of
from swig_paper.core.detectors import baseline_frame
from swig_paper.core.observation import direction_of
from swig_paper.core.priors import CATALOGUE_PRIOR
from swig_paper.core.waveform import BINARY, Parameters
from swig_paper.effects.calibration import calibration_at, values_of
from swig_paper.effects.event import Event
from swig_paper.effects.factors import Factor, product
from swig_paper.physics.parameters import masses
from swig_paper.physics.sites import apart, shared_normal


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Shaped(Coordinates):
    """The paper's coordinates, weighted by the prior's factors."""

    fixed: np.ndarray  # (3,) the direction if it is fixed, and then the frame is zero; or else zero
    # (2, 2) the ends of ra and of sin(dec), if the prior on the sky is not isotropic. The sky's
    # coordinates then span those, and the frame is the equator's at the trigger.
    sky_box: np.ndarray | None
    factors: dict[str, Factor]  # the marginalisation applies those of time and distance

    def on_sky(self, u: Quantiles) -> tuple[Array, Array]:
        if self.sky_box is None:
            return super().on_sky(u)
        (first, last), (low, high) = self.sky_box
        return (first + u["azimuth"] * (last - first)) / (2 * np.pi), low + u["zenith"] * (
            high - low
        )

    def direction(self, u: Quantiles) -> Array:
        return super().direction(u) + self.fixed

    def slow(self, u: Quantiles, binary: Array, group_delays: Array) -> Any:
        """Return the factor on the intrinsic parameters, if the prior has any."""
        if not self.factors:
            return None
        p = {name: self.value(name, u) for name in INTRINSIC}
        p |= {name: jnp.arccos(p[name]) for name in ("tilt_1", "tilt_2", "iota")}
        p |= masses(binary[BINARY.index("chirp_mass")], p["mass_ratio"])
        return jnp.asarray(product(self.factors, p), float)

    def log_prior_ratio(self, cache: Any, u: Quantiles) -> Array:
        if cache is None:
            return super().log_prior_ratio(cache, u)
        angles = {"psi": self.value("psi", u)}
        if self.sky_box is not None:
            turns, height = self.on_sky(u)
            angles |= {"ra": 2 * np.pi * turns, "dec": jnp.arcsin(height)}
        return jnp.log(cache * product(self.factors, angles))


def shaped_coordinates(event: Event, baseline: Sequence[int] | None = None) -> Shaped:
    """Return the map for an event's prior and detectors.

    The sky's pole is the line between the detectors that `baseline` names, by default the first
    two that lie apart. For several detectors at one site, it is their zenith.
    """
    sites, frame = np.asarray(event.network.positions), np.eye(3)
    if len(baseline := baseline or apart(sites, range(len(sites)))[:2]) > 1:
        frame = baseline_frame(*sites[list(baseline)])
    elif (normal := shared_normal(event.sites)) is not None:
        frame = baseline_frame(normal, np.zeros(3))
    ra, dec, fixed, sky_box = event.prior["ra"], event.prior["dec"], np.zeros(3), None
    if ra.low == ra.high:
        frame, fixed = 0 * frame, erfa.s2c(ra.low - sidereal_time(event.trigger), dec.low)
    elif any(event.prior[n] != CATALOGUE_PRIOR[n] or n in event.factors for n in ("ra", "dec")):
        frame = erfa.rz(-sidereal_time(event.trigger), np.eye(3))
        sky_box = np.array([ra.edges, dec.edges])
    return Shaped(edges_of(event.prior), frame, fixed, sky_box, event.factors)


def cube_point(event: Event, p: Parameters, sampled: str = "geocent_time") -> np.ndarray:
    """Invert `shaped_coordinates`, for an isotropic sky: find where parameters lie in the cube."""
    first, second, z = shaped_coordinates(event).frame @ direction_of(event, p)
    u = {name: event.prior[name].mass_below(p[name]) for name in (*INTRINSIC, "psi")}
    u |= {"azimuth": np.arctan2(second, first) / (2 * np.pi) % 1, "zenith": (z + 1) / 2}
    u["arrival"] = event.prior[sampled].mass_below(p[sampled])
    x = np.array([u[name] for name in COORDINATES])
    if not (prior := calibration_at(event.calibration, event.detectors, event.frequencies[:2])):
        return x
    pulls = (values_of(p, event.detectors) - prior.means) / (prior.sigmas + 1e-300)
    return np.r_[x, (1 + ndtr(pulls.ravel())) / 2]
