"""Any other prior, as factors on the simple one from which the sampler draws.

Their logarithm is added to ln L, so the posterior and the evidence are those of the whole product.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np

from swig_paper.physics.priors import Prior, Range

_CELLS = 1024
MASSES = ("chirp_mass", "mass_ratio", "mass_1", "mass_2", "total_mass", "symmetric_mass_ratio")


def masses(chirp_mass: Any, q: Any) -> dict[str, Any]:
    """The `MASSES` by name."""
    mass_1 = chirp_mass * (1 + q) ** 0.2 / q**0.6
    values = chirp_mass, q, mass_1, q * mass_1, (1 + q) * mass_1, q / (1 + q) ** 2
    return dict(zip(MASSES, values, strict=True))


def _grid(low: float, high: float, cells: int = _CELLS) -> tuple[float, np.ndarray]:
    """An origin below a range, and the edges of cells that are even in ln(x - origin)."""
    origin = 0.0 if low > 0 else 2 * low - high
    return origin, origin + np.geomspace(low - origin, high - origin, cells + 1)


class Factor(NamedTuple):
    """A tabulated function of one quantity, which is zero outside a range. A pytree."""

    origin: np.ndarray  # () see `_grid`
    ends: np.ndarray  # (2,) of ln(x - origin)
    values: np.ndarray  # (_CELLS + 1,)

    @classmethod
    def of(cls, function: Callable[[np.ndarray], Any], low: float, high: float) -> Self:
        origin, x = _grid(low, high)
        ends = np.log(x[[0, -1]] - origin)
        x[[0, -1]] += (x[[1, -2]] - x[[0, -1]]) * 1e-9  # it may be infinite at an end
        values = np.ones_like(x) * function(x)
        values[[0, -1]] = np.minimum(values[[0, -1]], 2 * values[[1, -2]])
        return cls(np.array(origin), ends, values)

    def __call__(self, x: Any, xp: Any = jnp) -> Any:
        place = (xp.log(x - self.origin) - self.ends[0]) / (self.ends[1] - self.ends[0]) * _CELLS
        cell, values = xp.clip(place.astype(np.int32), 0, _CELLS - 1), xp.asarray(self.values)
        line = values[cell] + (place - cell) * (values[cell + 1] - values[cell])
        return xp.where(abs(place - _CELLS / 2) < _CELLS / 2 + 1e-3, xp.maximum(line, 0), 0)


def product(factors: Mapping[str, Factor], p: Mapping[str, Any], xp: Any = jnp) -> Any:
    """The product of the factors on those quantities that `p` holds."""
    return math.prod(factor(p[name], xp) for name, factor in factors.items() if name in p)


def _cells(bounds: Range, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The middles of so many cells across a range, and the share of the simple prior in each."""
    if bounds.low == bounds.high:
        return np.array([bounds.low]), np.ones(1)
    edges = _grid(bounds.low, bounds.high, count)[1]
    return (edges[1:] + edges[:-1]) / 2, np.diff(bounds.mass_below(edges))


def normalised(prior: Prior, factors: Mapping[str, Factor]) -> tuple[dict[str, Factor], float]:
    """The factors, with a mean of 1; and the share of the masses' ranges that they allow."""
    (chirp, across), (q, down) = (_cells(prior[name], _CELLS) for name in MASSES[:2])
    shares = np.outer(across, down)
    joint = product(factors, masses(chirp[:, None], q), np) * shares
    means = {name: joint.sum() for name in [name for name in factors if name in MASSES][:1]}
    for name in factors.keys() - set(MASSES):
        x, share = _cells(prior[name], 8 * _CELLS)
        means[name] = factors[name](x, np) @ share
    scaled = {n: f._replace(values=f.values / (means.get(n) or 1)) for n, f in factors.items()}
    return scaled, float(shares[joint > 0].sum())
