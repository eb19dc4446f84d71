"""From the sampler's unit cube to physical parameters.

The paper's coordinates are the prior's own, with the sky in a frame along a detector baseline.
`realtime` passes them through a `Proposal` and a `Shear`, both of which can also do nothing.
It may also take the total angular momentum J for the axis of the binary's orientation.
"""

from typing import Any, NamedTuple

import erfa
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

from swig_paper.physics.calibration import Calibration, calibration_at, values_of
from swig_paper.physics.detectors import SIDEREAL_RATE, baseline_frame, network, sidereal_time
from swig_paper.physics.event import Event
from swig_paper.physics.factors import masses
from swig_paper.physics.inspiral import POWERS, phase_terms
from swig_paper.physics.orientation import about_orbit, sine
from swig_paper.physics.parameters import Parameters
from swig_paper.physics.priors import PARAMETERS
from swig_paper.support.fastmath import arctan, cos_sin
from swig_paper.waveform.models import BINARY

INTRINSIC = PARAMETERS[: PARAMETERS.index("iota") + 1]
# The last is time or distance, whichever is not marginalised. Those of calibration may follow.
COORDINATES = (*INTRINSIC, "azimuth", "zenith", "psi", "arrival")
PROPOSED = ("chirp_mass", "zenith", "arrival")
COMPONENTS = 4  # of a proposal


class Proposal(NamedTuple):
    """A density on the `PROPOSED` coordinates: a mixture of products of wrapped Cauchy densities.

    The sampler draws from it, and ln(prior / proposal) is added to ln L. It is nowhere zero, so the
    posterior and the evidence are those of the prior.
    """

    shares: np.ndarray = np.eye(COMPONENTS)[0]  # (K,)
    centres: np.ndarray = np.full((COMPONENTS, len(PROPOSED)), 0.5)
    # pi times the half-width of a narrow component; 1 makes it uniform.
    widths: np.ndarray = np.ones((COMPONENTS, len(PROPOSED)))

    def transform(self, x: Array) -> dict[str, Array]:
        """The coordinates by name, at a point of the cube. The first picks the component."""
        named, ends = dict(zip(COORDINATES, x, strict=False)), jnp.cumsum(self.shares)
        chosen = np.arange(COMPONENTS) == jnp.sum((ends <= named["chirp_mass"]) & (ends < 1 - 1e-9))
        within = 1 + (named["chirp_mass"] - (chosen * ends).sum()) / (chosen * self.shares).sum()
        centre, width = ((chosen[:, None] * a).sum(0) for a in (self.centres, self.widths))
        u = jnp.stack([(named | {"chirp_mass": within})[name] for name in PROPOSED])
        cos, sin = cos_sin((u - 0.5) / 2)
        y = _wrap(centre + arctan(width * sin / cos) / np.pi)
        return named | dict(zip(PROPOSED, y, strict=True))

    def log_density(self, named: dict[str, Array]) -> Array:
        """At the coordinates that `transform` returns."""
        cos, sin = cos_sin((jnp.stack([named[name] for name in PROPOSED]) - self.centres) / 2)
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
    mimic: np.ndarray = np.zeros(len(POWERS))  # of chirp mass, for a unit of each phase term...
    chirp_mass: np.ndarray = np.ones(())  # ...as it is at this chirp mass
    offset: np.ndarray = np.zeros(())  # makes the shift zero at the best peak

    def chirp_mass_shift(self, *others: Any) -> Any:
        """For the arguments of `phase_terms` after the first."""
        terms = phase_terms(self.chirp_mass, *others)
        return sum(c * term for c, term in zip(self.mimic, terms, strict=True)) - self.offset


def _wrap(value: Array) -> Array:
    return value - jnp.floor(value)


class Coordinates(NamedTuple):
    """The whole map. Its methods take what `named` returns."""

    edges: dict[str, np.ndarray]  # of the prior: see `Range.edges`
    frame: np.ndarray  # (3, 3) axes of the sky coordinates; zero if the direction is fixed...
    fixed: np.ndarray  # (3,) ...as this; otherwise zero
    shear: Shear
    proposal: Proposal = Proposal()
    about_j: np.ndarray | None = None  # () the chirp mass at which to find J, if that is the axis

    def named(self, x: Array) -> dict[str, Array]:
        """The coordinates by name, at a point of the cube."""
        named = self.proposal.transform(x)
        if self.about_j is None:
            return named
        binary = {name: self._at(name, named[name]) for name in INTRINSIC}
        return named | about_orbit(named, binary | {"chirp_mass": jnp.asarray(self.about_j)})

    def _at(self, name: str, u: Array) -> Array:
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
        others = ("mass_ratio", "spin_1z", "spin_2z", "lambda_1", "lambda_2")
        shift = self.shear.chirp_mass_shift(*(p[name] for name in others))
        p["chirp_mass"] = self._at("chirp_mass", _wrap(named["chirp_mass"] + shift))
        p["iota"] = jnp.arccos(p["iota"])
        return jnp.stack([p[name] for name in BINARY])

    def intrinsic(self, named: dict[str, Array], binary: Array) -> dict[str, Array]:
        """The parameters that need a waveform, and every measure of mass."""
        p = {name: self._at(name, named[name]) for name in INTRINSIC}
        p |= {name: jnp.arccos(p[name]) for name in ("tilt_1", "tilt_2", "iota")}
        return p | masses(binary[BINARY.index("chirp_mass")], p["mass_ratio"])

    def direction(self, named: dict[str, Array]) -> Array:
        """The Earth-fixed unit vector (3,) to the source."""
        (cos, sin), height = cos_sin(named["azimuth"]), 2 * named["zenith"] - 1
        across, (first, second, pole) = jnp.sqrt(1 - height**2), self.frame
        return across * cos * first + across * sin * second + height * pole + self.fixed

    def psi(self, named: dict[str, Array]) -> Array:
        """The angle of polarisation."""
        return self._at("psi", named["psi"])

    def sampled(self, named: dict[str, Array], lag: Array, delays: Array) -> Array:
        """The prior's quantile of time or distance, given the shear's lag and the delays (D,)."""
        return _wrap(named["arrival"] - lag - (self.shear.travel * delays).sum())


def plain(event: Event, pairs: int, baseline: tuple[int, ...] = (0, 1)) -> Coordinates:
    """The paper's, for a compression with so many group delays. `baseline` names two detectors."""
    sites = np.asarray(network(event.detectors).positions)
    frame = baseline_frame(*sites[list(baseline)]) if len(sites) > 1 else np.eye(3)
    (ra, dec), fixed = (event.prior[name] for name in ("ra", "dec")), np.zeros(3)
    if ra.low == ra.high:
        frame, fixed = 0 * frame, erfa.s2c(ra.low - sidereal_time(event.trigger), dec.low)
    edges = {name: event.prior[name].edges for name in (*INTRINSIC, "psi")}
    return Coordinates(edges, frame, fixed, Shear(np.zeros(pairs), np.zeros(len(sites))))


def cube_point(event: Event, p: Parameters, sampled: str = "geocent_time") -> np.ndarray:
    """The inverse of the `plain` map: where parameters lie in the cube."""
    longitude = p["ra"] - sidereal_time(event.trigger) - SIDEREAL_RATE * p["geocent_time"]
    first, second, z = plain(event, 0).frame @ erfa.s2c(longitude, p["dec"])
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
