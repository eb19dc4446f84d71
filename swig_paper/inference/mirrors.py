"""Jumps between the eight places on the sky at which a triangle hears nearly the same signal.

A quarter turn about the triangle's normal changes the sign of the strain, which the phase undoes. A
reflection in its plane changes nothing, once the orbit is reflected too. Only the Earth's rotation
and the size of the triangle tell the images apart.
"""

import numpy as np

from swig_paper.inference.coordinates import COORDINATES, Coordinates

_AZIMUTH, _ZENITH, _PSI, _IOTA = map(COORDINATES.index, ("azimuth", "zenith", "psi", "iota"))


def _bearing(frame: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The angle (n,) at each source from the frame's east to the Earth's, in the sense of psi."""
    azimuth, height = 2 * np.pi * points[:, _AZIMUTH], 2 * points[:, _ZENITH] - 1
    cos, sin, (x, y, z) = np.cos(azimuth), np.sin(azimuth), frame[:, 2]
    # The Earth's pole lies so far along the frame's east and north.
    return np.arctan2(y * cos - x * sin, z * np.sqrt(1 - height**2) - height * (x * cos + y * sin))


def mirrored(coordinates: Coordinates, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Points of the cube (n, d), each at one of its seven other images.

    The sky's pole must be the triangle's normal. The images form a group and keep volumes, so the
    proposal is symmetric.
    """
    image, moved = rng.integers(1, 8, len(points)), points.copy()
    moved[:, _AZIMUTH] = (points[:, _AZIMUTH] + image % 4 / 4) % 1
    for column in (_ZENITH, _IOTA):
        moved[:, column] = np.where(image >= 4, 1 - points[:, column], points[:, column])
    # In the frame's own terms psi is kept by a turn, and changes sign in a reflection.
    own = np.pi * points[:, _PSI] + _bearing(coordinates.frame, points)
    psi = np.where(image >= 4, -own, own) - _bearing(coordinates.frame, moved)
    moved[:, _PSI] = psi / np.pi % 1
    return moved
