"""From the sampler's unit cube to physical parameters.

The paper's coordinates are the prior's own, with the sky in a frame along a detector baseline.
`realtime` adds two shears, which straighten the posterior. Each slides one coordinate around a
circle by an amount that depends on the others, so the prior stays exactly uniform.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.likelihood.compress import Carrier, Reference
from swig_paper.likelihood.quadrature import Quadrature
from swig_paper.physics.event import Event
from swig_paper.physics.inspiral import phase_terms, regress
from swig_paper.physics.priors import PARAMETERS
from swig_paper.support.fastmath import cos_sin

INTRINSIC = PARAMETERS[:11]
# The last is time or distance, whichever is not marginalised.
COORDINATES = (*INTRINSIC, "azimuth", "zenith", "psi", "arrival")


class Shear(NamedTuple):
    """Makes two coordinates what the data measure best.

    Chirp mass becomes that of the whole phase curve, whatever the mass ratio, spins and tides.
    Time becomes that at which the loudest part of the signal passes the loudest detectors.
    """

    chirp_mass: Array | float  # the reference's
    mimic: Array | np.ndarray  # (5,) solar masses that make up for a unit of each phase term
    offset: Array | float  # makes the reference's own shift zero
    slope: Array | np.ndarray  # (J - 1,) complex weights of neighbouring nodes' phase difference
    level: Array | np.ndarray  # (J - 1,) and of their power, to normalise it to seconds
    shares: Array | np.ndarray  # (D,) of the squared SNR


def shear(event: Event, rule: Quadrature, base: Carrier, reference: Reference) -> Shear:
    """The shears that suit a reference."""
    f, nodes = event.frequencies, np.asarray(rule.frequencies)
    shares = reference.snr**2 / np.sum(reference.snr**2)
    power = event.weights * f ** (-7 / 3) * base.envelope**2
    power = shares @ (power / power.sum(1, keepdims=True))
    terms = np.array(phase_terms(*reference.intrinsic))
    thin = slice(None, None, 1 + len(f) // 4096)
    mimic = regress(f[thin], power[thin])[0] * 3 / 5 * base.chirp_mass / terms[0]

    # The least-squares slope of the ratio's phase, summed by parts into differences of phase.
    at = np.searchsorted(f, nodes)
    lever = np.add.reduceat(-np.cumsum(power * (f - power @ f)), at)[:-1] / np.diff(at)
    h0 = base.h0[at]
    level = 2 * np.pi * lever * np.diff(nodes) / np.abs(h0[:-1]) ** 2
    return Shear(
        base.chirp_mass, mimic, mimic @ terms, lever / (h0[1:] * h0[:-1].conj()), level, shares
    )


def lag(shear: Shear, h: Array) -> Array:
    """Seconds by which the loudest part of a waveform (J,) trails the reference's."""
    turn = (shear.slope * h[1:] * h[:-1].conj()).imag.sum()
    return -turn / (shear.level @ (h.real**2 + h.imag**2)[:-1])


def _wrap(value: Array, edges: Array) -> Array:
    width = edges[1] - edges[0]
    return value - width * jnp.floor((value - edges[0]) / width)


def flat(edges: dict[str, Any], name: str, u: Array) -> Array:
    """The function of a parameter that is uniform (see `Range.edges`), at quantile u."""
    return edges[name][0] + u * (edges[name][1] - edges[name][0])


def binary(edges: dict[str, Any], shear: Shear | None, x: Array) -> Array:
    """The waveform's vector (11,) at a point of the cube."""
    p = {name: flat(edges, name, x[i]) for i, name in enumerate(INTRINSIC)}
    spins = []
    for i in "12":
        cos, sin = cos_sin(p[f"spin_azimuth_{i}"] / (2 * np.pi))
        in_plane = p[f"a_{i}"] * jnp.sqrt(1 - p[f"tilt_{i}"] ** 2)
        spins += [in_plane * cos, in_plane * sin, p[f"a_{i}"] * p[f"tilt_{i}"]]
    chirp_mass, q, tides = p["chirp_mass"], p["mass_ratio"], (p["lambda_1"], p["lambda_2"])
    if shear is not None:
        terms = phase_terms(shear.chirp_mass, q, spins[2], spins[5], *tides)
        shift = sum(c * term for c, term in zip(shear.mimic, terms, strict=True)) - shear.offset
        chirp_mass = _wrap(chirp_mass + shift, edges["chirp_mass"])
    return jnp.stack([chirp_mass, q, *spins, *tides, jnp.arccos(p["iota"])])


def direction(frame: Array | np.ndarray, x: Array) -> Array:
    """The Earth-fixed unit vector (3,) to the source, at a point of the cube."""
    if frame.ndim == 1:  # the sky position is fixed
        return jnp.asarray(frame)
    (cos, sin), height = cos_sin(x[11]), 2 * x[12] - 1
    across = jnp.sqrt(1 - height**2)
    return across * cos * frame[0] + across * sin * frame[1] + height * frame[2]


def geocentre_time(
    edges: dict[str, Any], shear: Shear | None, x: Array, lag: Array, delays: Array
) -> Array:
    """Seconds from the trigger, at a point of the cube."""
    time = flat(edges, "geocent_time", x[14])
    if shear is None:
        return time
    return _wrap(time - lag - jnp.sum(shear.shares * delays), edges["geocent_time"])
