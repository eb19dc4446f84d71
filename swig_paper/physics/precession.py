"""How strongly a binary precesses."""

from typing import Any

import numpy as np


def precession_spin(p: Any) -> Any:
    """chi_p (Schmidt, Ohme and Hannam 2015), from the mass ratio and the spins' sizes and tilts."""
    q = p["mass_ratio"]
    first, second = (p[f"a_{i}"] * np.sin(p[f"tilt_{i}"]) for i in "12")
    # An aligned spin gives exactly zero, though sin(pi) does not.
    return np.round(np.maximum(first, second * q * (4 * q + 3) / (3 * q + 4)), 15)
