"""Jumps between the eight places on the sky at which a triangle hears nearly the same signal.

A quarter turn about the triangle's normal changes the sign of the strain, which the phase undoes. A
reflection in its plane changes nothing, once the orbit is reflected too. Only the Earth's rotation,
the size of the triangle and other detectors tell the images apart.
"""

import erfa
import numpy as np

from swig_paper.inference.coordinates import COORDINATES

_AZIMUTH, _ZENITH, _PSI, _IOTA = map(COORDINATES.index, ("azimuth", "zenith", "psi", "iota"))


def _east_and_south(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unit vectors (n, 3) on the sky from which psi is measured, and towards which it runs."""
    east = erfa.pn(np.cross([0, 0, 1], directions))[1]
    return east, np.cross(east, directions)


def mirrored(
    frame: np.ndarray, normal: np.ndarray, points: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Points of the cube (n, d), each at one of its seven other images.

    The images form a group and keep volumes, so the proposal is symmetric.

    Args:
        frame: (3, 3) the axes of the cube's sky.
        normal: (3,) the triangle's, a unit vector.
        points: in the cube of an isotropic prior.
        rng: picks the images.
    """
    image, moved = rng.integers(1, 8, len(points)), points.copy()
    reflected, turns = image >= 4, erfa.rv2m(np.outer(image * np.pi / 2, normal))
    maps = turns - 2 * reflected[:, None, None] * np.outer(normal, normal)

    height = 2 * points[:, _ZENITH] - 1
    directions = erfa.s2c(2 * np.pi * points[:, _AZIMUTH], np.arcsin(height)) @ frame
    (east, south), psi = _east_and_south(directions), np.pi * points[:, _PSI, None]
    axes = np.matvec(maps, east * np.cos(psi) + south * np.sin(psi))  # of polarisation
    east, south = _east_and_south(directions := np.matvec(maps, directions))

    x, y, z = frame @ directions.T
    moved[:, _AZIMUTH], moved[:, _ZENITH] = np.arctan2(y, x) / (2 * np.pi) % 1, (1 + z) / 2
    moved[:, _PSI] = np.arctan2(np.vecdot(axes, south), np.vecdot(axes, east)) / np.pi % 1
    moved[reflected, _IOTA] = 1 - points[reflected, _IOTA]
    return moved
