"""Jumps between the eight places on the sky at which a triangle hears nearly the same signal.

A quarter turn about the triangle's normal changes the sign of the strain, which the phase undoes. A
reflection in its plane changes nothing, once the orbit is reflected too. Only the Earth's rotation,
the size of the triangle and other detectors tell the images apart.
"""

from typing import NamedTuple

import erfa
import numpy as np

from swig_paper.core.clock import SIDEREAL_RATE
from swig_paper.core.coordinates import COORDINATES
from swig_paper.core.likelihood.reference import Reference
from swig_paper.effects.event import Event
from swig_paper.physics.inspiral import POWERS, regress, time_to_merger
from swig_paper.physics.sites import shared_normal

_AZIMUTH, _ZENITH, _PSI, _IOTA = map(COORDINATES.index, ("azimuth", "zenith", "psi", "iota"))
_SHIFTED = [COORDINATES.index(name) for name in ("chirp_mass", "arrival")]


def _east_and_south(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the unit vectors (n, 3) from which psi is measured, and towards which it runs."""
    east = erfa.pn(np.cross([0, 0, 1], directions))[1]
    return east, np.cross(east, directions)


class Mirrors(NamedTuple):
    """The images of a source. They form a group and keep volumes, so a jump is symmetric."""

    frame: np.ndarray  # (3, 3) the axes of the cube's sky
    normal: np.ndarray  # (3,) the triangle's, where the Earth had it in the middle of the signal
    # (3, 2) the shifts of chirp mass and of arrival that make up for the triangle's motion, for a
    # unit of each component of the source's direction.
    doppler: np.ndarray

    @classmethod
    def of(
        cls,
        event: Event,
        peak: Reference,
        frame: np.ndarray,
        spectrum: tuple[np.ndarray, np.ndarray],
        units: tuple[float, float],
    ) -> "Mirrors | None":
        """Find the mirrors of the event's triangle, if it has one.

        Args:
            event: whose prior on the sky must be isotropic.
            peak: the search's best.
            frame: of the cube's sky.
            spectrum: frequencies (n,), and the share of the peak's squared SNR at each.
            units: the change of the chirp mass's coordinate that undoes a unit of the phase's
                leading term, and that of the arrival's coordinate for a second.
        """
        if (normal := shared_normal(event.sites)) is None:
            return None
        (f, power), rate = spectrum, SIDEREAL_RATE * bool(event.earth_rotation)
        angles = rate * time_to_merger(peak.binary, f)
        positions = np.asarray(event.network.positions)
        site = positions[np.argmax(positions @ normal)]
        phases = 2 * np.pi * f[:, None] * (site - erfa.rz(angles, np.eye(3)) @ site)
        leading = regress(f, power, np.c_[f ** POWERS[0], phases])[0][1:]
        centred = power * (f - power @ f)
        seconds = centred @ phases / (centred @ f) / (2 * np.pi)
        doppler = np.c_[units[0] * leading, -units[1] * seconds]
        return cls(frame, erfa.rz(power @ angles, np.eye(3)) @ normal, doppler)

    def jump(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Move points of the cube (n, d), each to one of its seven other images."""
        frame, normal = self.frame, self.normal
        image, moved = rng.integers(1, 8, len(points)), points.copy()
        reflected, turns = image >= 4, erfa.rv2m(np.outer(image * np.pi / 2, normal))
        maps = turns - 2 * reflected[:, None, None] * np.outer(normal, normal)

        height = 2 * points[:, _ZENITH] - 1
        directions = erfa.s2c(2 * np.pi * points[:, _AZIMUTH], np.arcsin(height)) @ frame
        (east, south), psi = _east_and_south(directions), np.pi * points[:, _PSI, None]
        axes = np.matvec(maps, east * np.cos(psi) + south * np.sin(psi))  # of polarisation
        east, south = _east_and_south(images := np.matvec(maps, directions))

        x, y, z = frame @ images.T
        moved[:, _AZIMUTH], moved[:, _ZENITH] = np.arctan2(y, x) / (2 * np.pi) % 1, (1 + z) / 2
        moved[:, _PSI] = np.arctan2(np.vecdot(axes, south), np.vecdot(axes, east)) / np.pi % 1
        moved[reflected, _IOTA] = 1 - points[reflected, _IOTA]
        moved[:, _SHIFTED] = (points[:, _SHIFTED] + (images - directions) @ self.doppler) % 1
        return moved
