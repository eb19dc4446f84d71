"""Where the detectors are, and how they respond. Vectors are in the Earth-fixed frame."""

import functools
from typing import NamedTuple

import erfa
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.support.fastmath import cos_sin

LIGHT_SPEED = 299792458.0  # m/s
MAX_DELAY = 0.0213  # s, from the Earth's centre to its surface
SIDEREAL_RATE = 7.2921158553e-5  # rad/s

# As in LAL and bilby: latitude, longitude (degrees), elevation (m), and for each arm its
# direction (degrees north of east) and tilt (rad).
SITES = {
    "H1": (46.45514666667, -119.40765713889, 142.554, (125.9994, -6.195e-4), (215.9994, 1.25e-5)),
    "L1": (30.56289433333, -90.77424038889, -6.574, (197.7165, -3.121e-4), (287.7165, -6.107e-4)),
    "V1": (43.63141447222, 10.50449661111, 51.884, (70.5674, 0.0), (160.5674, 0.0)),
    "K1": (36.41186034, 137.30595601, 414.181, (29.603772, 3.1414e-3), (119.603573, -3.627e-3)),
}


class Network(NamedTuple):
    """D detectors."""

    positions: Array | np.ndarray  # (D, 3) light-seconds
    tensors: Array | np.ndarray  # (D, 3, 3)


@functools.cache
def network(names: tuple[str, ...]) -> Network:
    """The geometry of the named detectors."""
    positions, tensors = [], []
    for name in names:
        latitude, longitude, elevation, *arms = SITES[name]
        lat, lon = np.radians([latitude, longitude])
        positions.append(erfa.gd2gc(erfa.WGS84, lon, lat, elevation) / LIGHT_SPEED)
        up, east = erfa.s2c(lon, lat), erfa.s2c(lon + np.pi / 2, 0)
        local = np.array([east, np.cross(up, east), up])
        x, y = (erfa.s2c(np.radians(angle), tilt) @ local for angle, tilt in arms)
        tensors.append((np.outer(x, x) - np.outer(y, y)) / 2)
    return Network(np.array(positions), np.array(tensors))


def sidereal_time(gps: float) -> float:
    """Greenwich mean sidereal time in radians, with UTC for UT1 as in LAL."""
    days, seconds = divmod(gps, 86400)
    *date, (hour, minute, second, micro) = erfa.d2dtf(
        "UTC", 6, *erfa.taiutc(2444244.5 + days, (seconds + 19) / 86400)
    )
    fraction = (3600 * hour + 60 * minute + second + micro / 1e6) / 86400
    return float(erfa.gmst82(sum(erfa.cal2jd(*date)), fraction))


def baseline_frame(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Rows are the axes of a frame whose pole is the line between two sites (paper, III B)."""
    pole = (first - second) / np.linalg.norm(first - second)
    x = np.cross([0, 0, 1], pole)
    x /= np.linalg.norm(x)
    return np.array([x, np.cross(pole, x), pole])


def respond(net: Network, direction: Array, psi: Array) -> tuple[Array, Array, Array]:
    """F+, Fx and the delay after the geocentre in s, each (D,), for a unit vector (3,)."""
    x, y, z = direction
    across = jnp.sqrt(x * x + y * y) + 1e-300
    south, east = (z * x / across, z * y / across, -across), (-y / across, x / across)

    def contract(a: tuple[Array, ...], b: tuple[Array, ...]) -> Array:
        return sum(net.tensors[:, i, j] * (p * q) for i, p in enumerate(a) for j, q in enumerate(b))  # type: ignore[return-value]

    plus, cross = contract(east, east) - contract(south, south), 2 * contract(south, east)
    cos, sin = cos_sin(psi / np.pi)
    delay = -(net.positions[:, 0] * x + net.positions[:, 1] * y + net.positions[:, 2] * z)
    return plus * cos + cross * sin, cross * cos - plus * sin, delay
