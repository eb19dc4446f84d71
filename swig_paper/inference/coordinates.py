"""From the sampler's unit cube to physical parameters.

The paper's coordinates are the prior's own, with the sky in a frame along a detector baseline.
`realtime` passes them through a `Proposal` and a `Shear`, both of which can also do nothing.
It may also take spins and tides by what the phase measures of them, and the total angular momentum
J for the axis of the binary's orientation.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import erfa
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

from swig_paper.physics.aligned import Aligned
from swig_paper.physics.calibration import Calibration, calibration_at, values_of
from swig_paper.physics.detectors import apart, baseline_frame, shared_normal, sidereal_time
from swig_paper.physics.event import Event
from swig_paper.physics.factors import masses
from swig_paper.physics.inspiral import (
    POWERS,
    effective_tide,
    phase_terms,
    spinning_terms,
    squared_chi_p,
)
from swig_paper.physics.measured import spin_from, tides_from
from swig_paper.physics.orientation import about_orbit, sine
from swig_paper.physics.parameters import Parameters
from swig_paper.physics.priors import CATALOGUE_PRIOR, PARAMETERS
from swig_paper.physics.strain import direction_of
from swig_paper.support.fastmath import arctan, cos_sin
from swig_paper.waveform.models import BINARY

INTRINSIC = PARAMETERS[: PARAMETERS.index("iota") + 1]
# The last is time or distance, whichever is not marginalised. Those of calibration may follow.
COORDINATES = (*INTRINSIC, "azimuth", "zenith", "psi", "arrival")
# A proposal acts on the first three of these, or on all.
PROPOSED = ("chirp_mass", "zenith", "arrival", "mass_ratio", "tilt_1", "a_1")
COMPONENTS = 4  # of a proposal
_TIDES = ("lambda_1", "lambda_2")


class Proposal(NamedTuple):
    """A density on `PROPOSED` coordinates: a mixture of products of wrapped Cauchy densities.

    The sampler draws from it, and ln(prior / proposal) is added to ln L. It is nowhere zero, so the
    posterior and the evidence are those of the prior.
    """

    shares: np.ndarray  # (K,)
    centres: np.ndarray  # (K, coordinates)
    widths: np.ndarray  # pi times the half-width of a narrow component; 1 makes it uniform

    @classmethod
    def uniform(cls, coordinates: int = 3) -> "Proposal":
        """The one that changes nothing."""
        shape = COMPONENTS, coordinates
        return cls(np.eye(COMPONENTS)[0], np.full(shape, 0.5), np.ones(shape))

    @property
    def names(self) -> tuple[str, ...]:
        """Of the coordinates on which it acts."""
        return PROPOSED[: self.centres.shape[1]]

    def transform(self, x: Array) -> dict[str, Array]:
        """The coordinates by name, at a point of the cube. The first picks the component."""
        named, ends = dict(zip(COORDINATES, x, strict=False)), jnp.cumsum(self.shares)
        chosen = np.arange(COMPONENTS) == jnp.sum((ends <= named["chirp_mass"]) & (ends < 1 - 1e-9))
        within = 1 + (named["chirp_mass"] - (chosen * ends).sum()) / (chosen * self.shares).sum()
        centre, width = ((chosen[:, None] * a).sum(0) for a in (self.centres, self.widths))
        u = jnp.stack([(named | {"chirp_mass": within})[name] for name in self.names])
        cos, sin = cos_sin((u - 0.5) / 2)
        y = _wrap(centre + arctan(width * sin / cos) / np.pi)
        return named | dict(zip(self.names, y, strict=True))

    def log_density(self, named: dict[str, Array]) -> Array:
        """At the coordinates that `transform` returns."""
        cos, sin = cos_sin((jnp.stack([named[name] for name in self.names]) - self.centres) / 2)
        factors = self.widths / ((self.widths * cos) ** 2 + sin**2)
        return jnp.log((self.shares * factors.prod(1)).sum())


class Shear(NamedTuple):
    """Makes two coordinates what the data measure best.

    Chirp mass becomes that of the whole phase curve, whatever the mass ratio, spins and tides.
    Time becomes that at which the loudest part of the signal passes the loudest detectors. Each
    slides around a circle by an amount that depends on the others, so the prior stays uniform.
    Shifts are in units of the prior's range.
    """

    lag: np.ndarray  # (G,) for a second of each group delay
    travel: np.ndarray  # (D,) for a second of each detector's delay
    # The shift of chirp mass that makes up for a unit of each term of the phase...
    degeneracy: np.ndarray = np.zeros(len(POWERS))
    chirp_mass: np.ndarray = np.ones(())  # ...when the terms are taken at this chirp mass
    offset: np.ndarray = np.zeros(())  # makes the shift zero at the best peak

    # If this is given, the terms are `spinning_terms`, and a unit of each adds so much lag. That
    # serves where precession makes the waveform's own group delays flutter.
    term_lag: np.ndarray | None = None

    def terms(self, aligned: Sequence[Any], precession: Any, xp: Any) -> list[Any]:
        """Of the phase, for the arguments of `spinning_terms`."""
        if self.term_lag is None:
            return phase_terms(*aligned)
        return spinning_terms(aligned, precession, xp)

    def chirp_mass_shift(self, aligned: Sequence[Any], precession: Any, xp: Any) -> Any:
        """For the same arguments, whose own chirp mass is not read."""
        terms = self.terms([self.chirp_mass, *aligned[1:]], precession, xp)
        return sum(c * term for c, term in zip(self.degeneracy, terms, strict=True)) - self.offset

    def total_lag(self, aligned: Sequence[Any], precession: Any, delays: Any, xp: Any) -> Any:
        """The shift of time, for the same arguments and the waveform's group delays (G,)."""
        lag = (self.lag * delays).sum()
        if self.term_lag is None:
            return lag
        terms = self.terms(aligned, precession, xp)
        return lag + sum(c * term for c, term in zip(self.term_lag, terms, strict=True))


def phase_arguments(p: Mapping[str, Any]) -> tuple[list[Any], Any]:
    """The first two arguments of `spinning_terms`, from the waveform's vector by name."""
    first, second = (p[f"spin_{i}x"] ** 2 + p[f"spin_{i}y"] ** 2 for i in "12")
    return [p[name] for name in Aligned._fields], squared_chi_p(p["mass_ratio"], first, second, jnp)


_UNIFORM = Proposal.uniform()


def _wrap(value: Array) -> Array:
    return value - jnp.floor(value)


class Coordinates(NamedTuple):
    """The whole map. Its methods take what `named` returns."""

    edges: dict[str, np.ndarray]  # of the prior: see `Range.edges`
    frame: np.ndarray  # (3, 3) axes of the sky coordinates; zero if the direction is fixed...
    fixed: np.ndarray  # (3,) ...as this; otherwise zero
    shear: Shear
    proposal: Proposal = _UNIFORM
    about_j: np.ndarray | None = None  # () the chirp mass at which to find J, if that is the axis
    # (3,) whether the first spin, the second and the tides have the coordinates of `measured`.
    measured: np.ndarray | None = None
    # (2, 2) the ends of ra and of sin(dec), if the prior on the sky is not isotropic. The sky's
    # coordinates then span those, and the frame is the equator's at the trigger.
    sky_box: np.ndarray | None = None

    def named(self, x: Array) -> dict[str, Array]:
        """Each parameter's quantile in the prior, at a point of the cube.

        With `measured` coordinates, it also holds what `log_prior_ratio` returns.
        """
        named = self.proposal.transform(x)
        if self.measured is not None:
            log_proposal = self.proposal.log_density(named)
            named, density = self._unmeasured(named, jnp)
            named["log_prior_ratio"] = jnp.log(density) - log_proposal
        if self.about_j is None:
            return named
        binary = {name: self._at(name, named[name]) for name in INTRINSIC}
        return named | about_orbit(named, binary | {"chirp_mass": jnp.asarray(self.about_j)})

    def _unmeasured(self, named: dict[str, Any], xp: Any) -> tuple[dict[str, Any], Any]:
        """The spins' sizes and tilts and the tides in place of those, and the prior's density."""
        assert self.measured is not None
        q = self._at("mass_ratio", named["mass_ratio"])
        # A fixed tide still needs a weight above zero, though the result is then not used.
        first, second = (high - low + 1e-9 for low, high in map(self.edges.get, _TIDES))  # type: ignore[misc]
        share = effective_tide(q, first, 0) / effective_tide(q, first, second)
        found = [
            *(spin_from(named[f"tilt_{i}"], named[f"a_{i}"], xp) for i in "12"),
            (*tides_from(named["lambda_1"], named["lambda_2"], share, xp), 1.0),
        ]
        named, pairs, product = dict(named), [("a_1", "tilt_1"), ("a_2", "tilt_2"), _TIDES], 1.0
        for applies, pair, (*values, density) in zip(self.measured, pairs, found, strict=True):
            named |= {n: xp.where(applies, v, named[n]) for n, v in zip(pair, values, strict=True)}
            product = product * xp.where(applies, density, 1)
        return named, product

    def spins_and_tides(self, named: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """These and the mass ratio, with cosines for tilts, from columns of a cube (n,).

        No proposal is applied.
        """
        named = self._unmeasured(named, np)[0]
        wanted = "mass_ratio", "a_1", "tilt_1", "a_2", "tilt_2", *_TIDES
        return {name: self._at(name, named[name]) for name in wanted}

    def log_prior_ratio(self, named: dict[str, Array]) -> Array:
        """ln of the simple prior's density over that from which the sampler draws."""
        if self.measured is None:
            return -self.proposal.log_density(named)
        return named["log_prior_ratio"]

    def _at(self, name: str, u: Any) -> Any:
        """The function of a parameter that is uniform in the prior, at its quantile u."""
        low, high = self.edges[name]
        return low + u * (high - low)

    def binary(self, named: dict[str, Array]) -> Array:
        """The waveform's vector (11,)."""
        p = {name: self._at(name, named[name]) for name in INTRINSIC}
        for i in "12":
            cos, sin = cos_sin(p[f"spin_azimuth_{i}"] / (2 * np.pi))
            size, cos_tilt = p[f"a_{i}"], p[f"tilt_{i}"]
            in_plane = size * sine(cos_tilt)
            spin = {"x": in_plane * cos, "y": in_plane * sin, "z": size * cos_tilt}
            p |= {f"spin_{i}{axis}": value for axis, value in spin.items()}
        shift = self.shear.chirp_mass_shift(*phase_arguments(p), jnp)
        p["chirp_mass"] = self._at("chirp_mass", _wrap(named["chirp_mass"] + shift))
        p["iota"] = jnp.arccos(p["iota"])
        return jnp.stack([p[name] for name in BINARY])

    def intrinsic(self, named: dict[str, Array], binary: Array) -> dict[str, Array]:
        """The parameters that need a waveform, and every measure of mass."""
        p = {name: self._at(name, named[name]) for name in INTRINSIC}
        p |= {name: jnp.arccos(p[name]) for name in ("tilt_1", "tilt_2", "iota")}
        return p | masses(binary[BINARY.index("chirp_mass")], p["mass_ratio"])

    def _on_sky(self, named: dict[str, Array]) -> tuple[Array, Array]:
        """The source's azimuth in turns, and its height along the frame's pole."""
        if self.sky_box is None:
            return named["azimuth"], 2 * named["zenith"] - 1
        (first, last), (low, high) = self.sky_box
        ra = first + named["azimuth"] * (last - first)
        return ra / (2 * np.pi), low + named["zenith"] * (high - low)

    def angles(self, named: dict[str, Array]) -> dict[str, Array]:
        """Those that need no waveform, and whose prior may have a factor."""
        if self.sky_box is None:
            return {"psi": self.psi(named)}
        turns, height = self._on_sky(named)
        return {"psi": self.psi(named), "ra": 2 * np.pi * turns, "dec": jnp.arcsin(height)}

    def direction(self, named: dict[str, Array]) -> Array:
        """The Earth-fixed unit vector (3,) to the source."""
        turns, height = self._on_sky(named)
        cos, sin = cos_sin(turns)
        across, (first, second, pole) = jnp.sqrt(1 - height**2), self.frame
        return across * cos * first + across * sin * second + height * pole + self.fixed

    def psi(self, named: dict[str, Array]) -> Array:
        """The angle of polarisation."""
        return self._at("psi", named["psi"])

    def sampled(self, named: dict[str, Array], lag: Array, delays: Array) -> Array:
        """The prior's quantile of time or distance, given the shear's lag and the delays (D,)."""
        return _wrap(named["arrival"] - lag - (self.shear.travel * delays).sum())


def plain(event: Event, pairs: int, baseline: Sequence[int] | None = None) -> Coordinates:
    """The paper's, for a compression with so many group delays.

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
    edges = {name: event.prior[name].edges for name in (*INTRINSIC, "psi")}
    shear = Shear(np.zeros(pairs), np.zeros(len(sites)))
    return Coordinates(edges, frame, fixed, shear, sky_box=sky_box)


def cube_point(event: Event, p: Parameters, sampled: str = "geocent_time") -> np.ndarray:
    """The inverse of the `plain` map: where parameters lie in the cube, with an isotropic sky."""
    first, second, z = plain(event, 0).frame @ direction_of(event, p)
    named = {name: event.prior[name].mass_below(p[name]) for name in (*INTRINSIC, "psi")}
    named |= {"azimuth": np.arctan2(second, first) / (2 * np.pi) % 1, "zenith": (z + 1) / 2}
    named["arrival"] = event.prior[sampled].mass_below(p[sampled])
    x = np.array([named[name] for name in COORDINATES])
    if not (prior := calibration_at(event.calibration, event.detectors, event.frequencies[:2])):
        return x
    pulls = (values_of(p, event.detectors) - prior.means) / (prior.sigmas + 1e-300)
    return np.r_[x, (1 + ndtr(pulls.ravel())) / 2]


def calibration_errors(calibration: Calibration, x: Array) -> Array:
    """Its parameters (D, *SHAPE) at a point of the cube.

    Each coordinate runs from one tail to the other and back, so it wraps smoothly. A long slice
    then winds through the prior, and where the data allow it, its first step is a fresh draw.
    """
    u = (jnp.abs(4 * x[len(COORDINATES) :] - 2) - 1).astype(np.float32)
    pulls = 2**0.5 * jax.lax.erf_inv(jnp.clip(u, -1 + 1e-7, 1 - 1e-7))
    return calibration.means + calibration.sigmas * pulls.reshape(calibration.means.shape)
