"""Where the detectors are, and how they respond. Vectors are in the Earth-fixed frame."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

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
    length: float = 4000.0  # m, of each arm


# The sites and arms are those of LAL, and the curves are bilby's defaults.
OBSERVING = {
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
        length=3000.0,
    ),
    "K1": Detector(
        latitude=36.41186034,
        longitude=137.30595601,
        elevation=414.181,
        arms=(Arm(29.603772, 3.1414e-3), Arm(119.603573, -3.627e-3)),
        other_names=("KAGRA",),
        design_curve="KAGRA_design_psd.txt",
        length=3000.0,
    ),
}
_INDIA = Detector(
    19.613306028, 77.030861028, 440.0, (Arm(117.615647, 0), Arm(207.616476, 0)), (), "Aplus_asd.txt"
)
_ET: dict[str, Any] = {"other_names": (), "design_curve": "ET_D_psd.txt", "length": 10e3}
_ET_L: dict[str, Any] = _ET | {"length": 15e3}


def _corner(latitude: float, longitude: float, azimuth: float) -> Detector:
    return Detector(latitude, longitude, 51.884, (Arm(azimuth, 0), Arm(azimuth + 60, 0)), **_ET)


# E1 to E3 and LIGO-India are LAL's. ET1 to ET3 are bilby's triangle, whose ET2 has the antenna
# pattern of E3 at the corner of E2, and ET3 the reverse. The two-L design is jimgw's, in Sardinia
# and the Euregio Meuse-Rhine. Cosmic Explorer has no site yet, and stands at Hanford as in bilby.
DETECTORS = OBSERVING | {
    "I1": _INDIA._replace(other_names=("Aundha",)),
    "A1": _INDIA._replace(other_names=("Aundha",)),
    "E1": Detector(
        43.631414472, 10.504496611, 51.884, (Arm(70.567400, 0), Arm(130.567407, 0)), **_ET
    ),
    "E2": Detector(
        43.716283276,
        10.545780316,
        59.735,
        (Arm(190.538872, -7.83622e-4), Arm(250.538887, -1.570245e-3)),
        **_ET,
    ),
    "E3": Detector(
        43.699756461,
        10.423819293,
        59.727,
        (Arm(310.623105, -1.568521e-3), Arm(10.623134, -7.81898e-4)),
        **_ET,
    ),
    "ET1": _corner(43.631414472, 10.504496611, 70.5674),
    "ET2": _corner(43.716121174, 10.545846732, 310.5674),
    "ET3": _corner(43.699581739, 10.423700943, 190.5674),
    "ET_SAR": Detector(40.516667, 9.416667, 0.0, (Arm(70.5674, 0), Arm(160.5674, 0)), **_ET_L),
    "ET_EMR": Detector(50.723056, 5.920556, 0.0, (Arm(28.0674, 0), Arm(118.0674, 0)), **_ET_L),
    "CE": OBSERVING["H1"]._replace(other_names=(), design_curve="CE_psd.txt", length=40e3),
}
GROUPS = {"ET": ("E1", "E2", "E3"), "ET_2L": ("ET_SAR", "ET_EMR")}
TWINS = {"I1": "A1", "E1": "ET1", "E2": "ET3", "E3": "ET2"}  # one detector to LAL and to bilby
TWINS |= {theirs: ours for ours, theirs in TWINS.items()}
ONE_SITE = 1e-4  # light-seconds, or 30 km: detectors this close together cannot time a source


class Network(NamedTuple):
    """D detectors."""

    positions: Array | np.ndarray  # (D, 3) light-seconds
    tensors: Array | np.ndarray  # (D, 3, 3)


def geometry(detector: Detector) -> tuple[np.ndarray, np.ndarray, float]:
    """Its position (3,), its arms' unit vectors (2, 3) and their length, in light-seconds."""
    lat, lon = np.radians([detector.latitude, detector.longitude])
    position = erfa.gd2gc(erfa.WGS84, lon, lat, detector.elevation) / LIGHT_SPEED
    up, east = erfa.s2c(lon, lat), erfa.s2c(lon + np.pi / 2, 0)
    local = np.array([east, np.cross(up, east), up])
    arms = [erfa.s2c(np.radians(angle), tilt) @ local for angle, tilt in detector.arms]
    return position, np.array(arms), detector.length / LIGHT_SPEED


@functools.cache
def network(detectors: tuple[str | Detector, ...]) -> Network:
    """The geometry of some detectors. Those of `DETECTORS` may be given by name."""
    positions, tensors = [], []
    for detector in detectors:
        position, (x, y), _ = geometry(
            DETECTORS[detector] if isinstance(detector, str) else detector
        )
        positions.append(position)
        tensors.append((np.outer(x, x) - np.outer(y, y)) / 2)
    return Network(np.array(positions), np.array(tensors))


def apart(positions: np.ndarray, order: Iterable[int]) -> list[int]:
    """The first detector of each site, among positions (D, 3) that are taken in this order."""
    firsts: list[int] = []
    for d in order:
        if all(np.linalg.norm(positions[d] - positions[other]) > ONE_SITE for other in firsts):
            firsts.append(int(d))
    return firsts


def shared_normal(detectors: Sequence[Detector]) -> np.ndarray | None:
    """The unit normal (3,) of the first site that holds several detectors, such as a triangle."""
    positions, arms, _ = map(np.array, zip(*map(geometry, detectors), strict=True))
    for position in positions:
        if np.sum(near := np.linalg.norm(positions - position, axis=1) <= ONE_SITE) > 1:
            normals = np.cross(arms[near, 0], arms[near, 1])
            return erfa.pn(np.sign(normals @ position) @ normals)[1]
    return None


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
