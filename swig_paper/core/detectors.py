"""The detectors, and the projection of a waveform onto them (paper, section III A).

A detector's signal is h = F+ h+ + Fx hx, after a delay. Vectors are in the Earth-fixed frame.
"""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self

import erfa
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.arithmetic import Split, cos_sin
from swig_paper.sampler.slices import materialise

LIGHT_SPEED = 299792458.0  # m/s
MAX_DELAY = 0.0213  # s, from the Earth's centre to its surface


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
    design_curve: str  # a file in design_curves/, whose name ends in _psd.txt or _asd.txt
    length: float = 4000.0  # m, of each arm


# The sites and arms are those of LAL, and the curves are bilby's defaults.
PAPER_DETECTORS = {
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
}


def geometry(detector: Detector) -> tuple[np.ndarray, np.ndarray, float]:
    """Return its position (3,), its arms' directions (2, 3) and their length, in light-seconds."""
    lat, lon = np.radians([detector.latitude, detector.longitude])
    position = erfa.gd2gc(erfa.WGS84, lon, lat, detector.elevation) / LIGHT_SPEED
    up, east = erfa.s2c(lon, lat), erfa.s2c(lon + np.pi / 2, 0)
    local = np.array([east, np.cross(up, east), up])
    arms = [erfa.s2c(np.radians(angle), tilt) @ local for angle, tilt in detector.arms]
    return position, np.array(arms), detector.length / LIGHT_SPEED


def baseline_frame(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return rows of axes whose pole is the line between two sites (paper, section III B)."""
    pole = (first - second) / np.linalg.norm(first - second)
    x = np.cross([0, 0, 1], pole)
    x /= np.linalg.norm(x)
    return np.array([x, np.cross(pole, x), pole])


def project(gains: Sequence[Any], components: Sequence[Any]) -> Any:
    """Sum a waveform's components, each times its gain. Their shapes must broadcast.

    The components may be real, complex or `Split`. For `Split` ones the gains must be real.
    """

    def combine(*parts: Any) -> Any:
        return functools.reduce(operator.add, (g * h for g, h in zip(gains, parts, strict=True)))

    return jax.tree.map(combine, *components)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Response:
    """How D detectors see a source in one direction, with one angle of polarisation."""

    plus: Any  # (D,) F+
    cross: Any  # (D,) Fx
    delays: Any  # (D,) s after the geocentre

    def astype(self, dtype: Any) -> Self:
        """Convert the antenna patterns to this precision."""
        return replace(self, plus=self.plus.astype(dtype), cross=self.cross.astype(dtype))

    @property
    def gains(self) -> tuple[Array, Array]:
        """The factors on h+ and hx, with an axis for the frequencies."""
        return self.plus[:, None], self.cross[:, None]

    def signal(self, plus: Split, cross: Split) -> Split:
        """Return each detector's signal (D, J) before its delay, in the precision of h+ and hx."""
        return project(self.astype(plus.real.dtype).gains, (plus, cross))


class Antennas(Protocol):
    """What gives the `Response` to a source. Like a model, it has a slow and a fast part."""

    def slow(self, binary: Array, f: Any, harmonics: tuple[int, ...]) -> Any:
        """Return whatever depends on the binary (11,) alone, at frequencies (J,)."""

    def fast(self, cache: Any, f: Any, direction: Array, psi: Array, own: Array) -> Response:
        """Respond to a direction (3,). Any coordinates beyond the paper's 15 are its `own`."""


class Network(NamedTuple):
    """The `Antennas` of the paper, whose response is the same at every frequency."""

    positions: Array | np.ndarray  # (D, 3) light-seconds
    tensors: Array | np.ndarray  # (D, 3, 3)

    def slow(self, *_: Any) -> None:
        return None

    def fast(self, cache: Any, f: Any, direction: Array, psi: Array, own: Array) -> Response:
        return Response(*materialise(respond(self, direction, psi)))


@functools.cache
def network(detectors: tuple[Detector, ...]) -> Network:
    """Return the geometry of some detectors."""
    positions, arms, _ = zip(*map(geometry, detectors), strict=True)
    tensors = [(np.outer(x, x) - np.outer(y, y)) / 2 for x, y in arms]
    return Network(np.array(positions), np.array(tensors))


def sky_axes(direction: Any, xp: Any = jnp) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """Return the unit vectors to the south and east of a direction (3,). East has no z part."""
    x, y, z = direction
    across = xp.sqrt(x * x + y * y) + 1e-300
    return (z * x / across, z * y / across, -across), (-y / across, x / across)


def respond(net: Network, direction: Array, psi: Array) -> tuple[Array, Array, Array]:
    """Return F+, Fx and the delay after the geocentre in s, each (D,), for a unit vector (3,)."""
    (x, y, z), (south, east) = direction, sky_axes(direction)

    def contract(a: tuple[Array, ...], b: tuple[Array, ...]) -> Any:
        return sum(net.tensors[:, i, j] * (p * q) for i, p in enumerate(a) for j, q in enumerate(b))

    plus, cross = contract(east, east) - contract(south, south), 2 * contract(south, east)
    cos, sin = cos_sin(psi / np.pi)
    delay = -(net.positions[:, 0] * x + net.positions[:, 1] * y + net.positions[:, 2] * z)
    return plus * cos + cross * sin, cross * cos - plus * sin, delay
