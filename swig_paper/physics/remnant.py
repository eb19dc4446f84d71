"""The black hole that two black holes leave, from the fits of Husa et al. (2016), section II."""

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval, polyval2d

# The final spin along the orbit. A row is a power of the total spin, and a column one of eta.
_SPIN = [
    [0, 3.4641016, -4.3992473, 9.3972922, -13.1809499],
    [1, -0.0850918, -5.8370293, 0, 0],
    [0, 0.1014665, -2.0967747, 0, 0],
    [0, -1.3546807, 4.1089620, 0, 0],
    [0, -0.8676969, 2.0640468, 0, 0],
]
# In powers of eta: the share that is radiated without spins, and the two terms that spin adds.
_RADIATED = (
    [0, 0.0559745, 0.5809511, -0.9606727, 3.3524112],
    [-0.0030302, -2.0066111, 7.7050568],
    [-0.6714403, -1.4756929, 7.3046762],
)


def remnant(p: Any) -> dict[str, Any]:
    """Return the remnant's columns, for rows with derived ones. Energy is in solar masses.

    As LVK does, the spins' sum in the plane of the orbit is added to the fit in quadrature.
    """
    q, total = p["mass_ratio"], p["total_mass_source"]
    eta = q / (1 + q) ** 2
    x, y, z = ((p[f"spin_1{axis}"] + q**2 * p[f"spin_2{axis}"]) / (1 + q) ** 2 for axis in "xyz")
    share, above, below = (polyval(eta, terms) for terms in _RADIATED)
    energy = total * share * (1 - 2 * eta + above * z) / (1 - 2 * eta + below * z)
    return {
        "final_mass_source": total - energy,
        "final_spin": np.sqrt(polyval2d(z, eta, _SPIN) ** 2 + x**2 + y**2).clip(0, 1),
        "radiated_energy": energy,
    }
