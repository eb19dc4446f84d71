"""A precessing binary's orientation, from angles about J = L + S (Farr et al. 2014).

The orbit L swings about J, which stays put. So the data measure the angles of J almost whatever
the spins, while those of L have to change with every change of spin.
"""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.coordinates import sine
from swig_paper.physics.parameters import orbital_momentum

ANGLES = ("iota", "spin_azimuth_1", "spin_azimuth_2", "psi")


def about_orbit(
    about_j: Mapping[str, Any], binary: Mapping[str, Any], xp: Any = jnp
) -> dict[str, Array]:
    """Return the `ANGLES`, each as its quantile among all rotations. The map preserves volume.

    Args:
        about_j: under the same names, the quantiles of theta_jn, of the line of sight's azimuth
            about J, of the azimuth between the spins, and of J's angle of polarisation.
        binary: chirp_mass, mass_ratio, a_1, a_2, and under tilt_1 and tilt_2 their cosines.
        xp: `numpy` or `jax.numpy`.
    """
    q, between = binary["mass_ratio"], about_j["spin_azimuth_2"]
    s_1, s_2, cos_1, cos_2 = binary["a_1"], q**2 * binary["a_2"], binary["tilt_1"], binary["tilt_2"]
    # J in the orbit's frame, with the first spin at azimuth 0.
    j_z = orbital_momentum(binary["chirp_mass"], q) + s_1 * cos_1 + s_2 * cos_2
    j_xy = s_1 * sine(cos_1, xp) + s_2 * sine(cos_2, xp) * xp.exp(2j * np.pi * between)
    cos_beta = j_z / xp.hypot(j_z, abs(j_xy))  # between J and L
    cos_theta, sin_beta = 1 - 2 * about_j["iota"], sine(cos_beta, xp)
    across = sine(cos_theta, xp) * xp.exp(2j * np.pi * about_j["spin_azimuth_1"])
    x, y = across.real, across.imag
    cos_iota = xp.clip(cos_theta * cos_beta - x * sin_beta, -1, 1)
    sight = xp.angle(j_xy) + xp.arctan2(y, x * cos_beta + cos_theta * sin_beta)
    first = 0.25 - sight / (2 * np.pi)  # LAL's line of sight has azimuth pi/2
    turn = xp.arctan2(-y * sin_beta, cos_beta - cos_theta * cos_iota)  # from J to L, on the sky
    angles = (
        (1 - cos_iota) / 2,
        first % 1,
        (first + between) % 1,
        (about_j["psi"] + turn / np.pi) % 1,
    )
    return dict(zip(ANGLES, angles, strict=True))
