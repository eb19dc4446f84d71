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


class Arm(NamedTuple):
    """The direction of one arm of an interferometer."""

    azimuth: float  # degrees north of east
    tilt: float  # radians above the horizontal


class Detector(NamedTuple):
    """An interferometer: where it is, what else it is called, and the noise it was designed for."""

    latitude: float  # degrees
    longitude: float  # degrees
    elevation: float  # m
    arms: tuple[Arm, Arm]
    other_names: tuple[str, ...]  # by which a file's name or a column's title may call it
    design_curve: str  # a file in data/design_curves, whose name ends in _psd.txt or _asd.txt


# The sites and arms are those of LAL, and the curves are bilby's defaults.
DETECTORS = {
    "H1": Detector(
        latitude=46.45514666667,
        longitude=-119.40765713889,
        elevation=142.554,
        arms=(Arm(125.9994, -6.195e-4), Arm(215.9994, 1.25e-5)),
        other_names=("LHO", "Hanford"),
        design_curve="aLIGO_O4_high_asd.txt",
    ),
    "L1": Detector(
        latitude=30.56289433333,
        longitude=-90.77424038889,
        elevation=-6.574,
        arms=(Arm(197.7165, -3.121e-4), Arm(287.7165, -6.107e-4)),
        other_names=("LLO", "Livingston"),
        design_curve="aLIGO_O4_high_asd.txt",
    ),
    "V1": Detector(
        latitude=43.63141447222,
        longitude=10.50449661111,
        elevation=51.884,
        arms=(Arm(70.5674, 0.0), Arm(160.5674, 0.0)),
        other_names=("Virgo",),
        design_curve="AdV_psd.txt",
    ),
    "K1": Detector(
        latitude=36.41186034,
        longitude=137.30595601,
        elevation=414.181,
        arms=(Arm(29.603772, 3.1414e-3), Arm(119.603573, -3.627e-3)),
        other_names=("KAGRA",),
        design_curve="KAGRA_design_psd.txt",
    ),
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
        detector = DETECTORS[name]
        lat, lon = np.radians([detector.latitude, detector.longitude])
        positions.append(erfa.gd2gc(erfa.WGS84, lon, lat, detector.elevation) / LIGHT_SPEED)
        up, east = erfa.s2c(lon, lat), erfa.s2c(lon + np.pi / 2, 0)
        local = np.array([east, np.cross(up, east), up])
        x, y = (erfa.s2c(np.radians(angle), tilt) @ local for angle, tilt in detector.arms)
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
