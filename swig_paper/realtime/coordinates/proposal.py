"""The density from which a nested run draws its first points, in place of the prior."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.arithmetic import cos_sin
from swig_paper.core.coordinates import COORDINATES
from swig_paper.support.fastmath import arctan

PROPOSED = ("chirp_mass", "zenith", "arrival", "mass_ratio", "tilt_1", "a_1")
COMPONENTS = 4


def wrapped(value: Array) -> Array:
    """Bring a coordinate back into 0 to 1."""
    return value - jnp.floor(value)


class Proposal(NamedTuple):
    """A density on `PROPOSED` coordinates: a mixture of products of wrapped Cauchy densities.

    The sampler draws from it, and ln(prior / proposal) is added to ln L. It is nowhere zero, so the
    posterior and the evidence are those of the prior.
    """

    shares: np.ndarray  # (K,)
    centres: np.ndarray  # (K, coordinates)
    widths: np.ndarray  # pi times the half-width of a narrow component; 1 makes it uniform

    @classmethod
    def uniform(cls) -> "Proposal":
        """Return the one that changes nothing."""
        shape = COMPONENTS, len(PROPOSED)
        return cls(np.eye(COMPONENTS)[0], np.full(shape, 0.5), np.ones(shape))

    def transform(self, x: Array) -> dict[str, Array]:
        """Return the coordinates by name, at a point of the cube. The first picks the component."""
        named, ends = dict(zip(COORDINATES, x, strict=False)), jnp.cumsum(self.shares)
        chosen = np.arange(COMPONENTS) == jnp.sum((ends <= named["chirp_mass"]) & (ends < 1 - 1e-9))
        within = 1 + (named["chirp_mass"] - (chosen * ends).sum()) / (chosen * self.shares).sum()
        centre, width = ((chosen[:, None] * a).sum(0) for a in (self.centres, self.widths))
        u = jnp.stack([(named | {"chirp_mass": within})[name] for name in PROPOSED])
        cos, sin = cos_sin((u - 0.5) / 2)
        y = wrapped(centre + arctan(width * sin / cos) / np.pi)
        return named | dict(zip(PROPOSED, y, strict=True))

    def log_density(self, named: dict[str, Array]) -> Array:
        """Return ln of its density at coordinates that `transform` returns."""
        cos, sin = cos_sin((jnp.stack([named[name] for name in PROPOSED]) - self.centres) / 2)
        factors = self.widths / ((self.widths * cos) ** 2 + sin**2)
        return jnp.log((self.shares * factors.prod(1)).sum())

    def aim(self, component: int, name: str, centre: float, width: float) -> None:
        """Narrow one coordinate of a component, unless the width would span the prior."""
        if width < 1:
            place = component, PROPOSED.index(name)
            self.centres[place], self.widths[place] = centre % 1, width
