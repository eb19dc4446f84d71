"""How strongly a binary precesses."""

from typing import Any

import numpy as np

from swig_paper.physics.inspiral import squared_chi_p


def precession_spin(p: Any) -> Any:
    """chi_p (Schmidt, Ohme and Hannam 2015), from the mass ratio and the spins' sizes and tilts."""
    first, second = ((p[f"a_{i}"] * np.sin(p[f"tilt_{i}"])) ** 2 for i in "12")
    # An aligned spin gives exactly zero, though sin(pi) does not.
    return np.round(np.sqrt(squared_chi_p(p["mass_ratio"], first, second)), 15)
