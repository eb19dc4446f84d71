"""LVK's shapes of prior: uniform in the component masses, and in the source frame's volume."""

import numpy as np

from swig_paper.core.priors import Prior
from swig_paper.data.priors.bilby_lines import Stated, density
from swig_paper.data.priors.bilby_prior import Chosen
from swig_paper.effects.factors import Factor
from swig_paper.physics.parameters import COSMOLOGY, redshift

_SHAPES: dict[str, Stated] = {
    "chirp_mass": {"kind": "UniformInComponentsChirpMass"},
    "mass_ratio": {"kind": "UniformInComponentsMassRatio"},
    "luminosity_distance": {"kind": "UniformSourceFrame", "cosmology": COSMOLOGY},
}


def _source_frame(distance: np.ndarray) -> np.ndarray:
    """Return dV/dr / (1 + z) over r^2 on a grid (n,) in Mpc, without astropy's slow import."""
    stretch = 1 + redshift(distance)
    return np.gradient(distance / stretch, distance) / stretch**3


def add_lvk_shapes(chosen: Chosen, prior: Prior) -> None:
    """Give LVK's shape to each range to which no line of the user's gives one.

    A `Constraint` that cuts such a range narrows it, and so counts as the user's range.
    """
    for name, shape in _SHAPES.items():
        if chosen.samples(name) or (chosen.samples("mass_1") and "cosmology" not in shape):
            continue
        bounds, constraint = prior[name], chosen.stated.get(name, {})
        low = max(bounds.low, constraint.get("minimum", 0))
        high = min(bounds.high, constraint.get("maximum", np.inf))
        if low >= high:  # it is fixed, or the constraint allows nothing and is refused later
            continue
        if (low, high) != bounds[:2]:
            chosen.ranges[name] = bounds._replace(low=low, high=high)
        stated = chosen.stated[name] = shape | {"minimum": low, "maximum": high}
        ratio = _source_frame if "cosmology" in shape else density(stated).at
        chosen.factors[name] = Factor.of(ratio, low, high)
