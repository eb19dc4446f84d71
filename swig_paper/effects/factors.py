"""Any other prior, as factors on the simple one from which the sampler draws.

Their logarithm is added to ln L, so the posterior and the evidence are those of the whole product.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np

from swig_paper.core.priors import Prior, Range
from swig_paper.physics.inspiral import effective_tide
from swig_paper.physics.parameters import MASSES, masses

_CELLS = 1024
TIDES = ("lambda_tilde", "delta_lambda_tilde", "tidal_jacobian")
_LATTICE, _RATIOS = 2**14, 128  # pairs of tides and mass ratios, for the mean of factors on `TIDES`


def tides(q: Any, lambda_1: Any, lambda_2: Any) -> dict[str, Any]:
    """Return the `TIDES` by name: the combinations of Wade et al. (2014), and their Jacobian."""
    eta, difference = q / (1 + q) ** 2, (1 - q) / (1 + q)
    even = difference * (1319 - 13272 * eta + 8944 * eta**2) / 2638
    odd = (1319 - 15910 * eta + 32850 * eta**2 + 3380 * eta**3) / 2638
    delta = even * (lambda_1 + lambda_2) + odd * (lambda_1 - lambda_2)
    jacobian = abs(effective_tide(q, even - odd, -even - odd))
    return dict(zip(TIDES, (effective_tide(q, lambda_1, lambda_2), delta, jacobian), strict=True))


def _grid(low: float, high: float, cells: int = _CELLS) -> tuple[float, np.ndarray]:
    """Return an origin below a range, and the edges of cells that are even in ln(x - origin)."""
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
        height = xp.log(xp.maximum(x - self.origin, 1e-30))
        place = (height - self.ends[0]) / (self.ends[1] - self.ends[0]) * _CELLS
        cell, values = xp.clip(place.astype(np.int32), 0, _CELLS - 1), xp.asarray(self.values)
        line = values[cell] + (place - cell) * (values[cell + 1] - values[cell])
        return xp.where(abs(place - _CELLS / 2) < _CELLS / 2 + 1e-3, xp.maximum(line, 0), 0)


def product(factors: Mapping[str, Factor], p: Mapping[str, Any], xp: Any = jnp) -> Any:
    """Multiply the factors on those quantities that `p` holds, or that its tides give."""
    if "lambda_1" in p and "mass_ratio" in p and factors.keys() & set(TIDES):
        p = {**p, **tides(p["mass_ratio"], p["lambda_1"], p["lambda_2"])}
    return math.prod(factor(p[name], xp) for name, factor in factors.items() if name in p)


class Product(NamedTuple):
    """The `PriorFactor` that multiplies some factors."""

    factors: dict[str, Factor]

    def __call__(self, p: dict[str, Any]) -> Any:
        return product(self.factors, p)


def _cells(bounds: Range, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the middles of cells across a range, and the share of the simple prior in each."""
    if bounds.low == bounds.high:
        return np.array([bounds.low]), np.ones(1)
    edges = _grid(bounds.low, bounds.high, count)[1]
    return (edges[1:] + edges[:-1]) / 2, np.diff(bounds.mass_below(edges))


def over_tides(prior: Prior, factors: Mapping[str, Factor], q: np.ndarray) -> np.ndarray:
    """Return the mean of the factors on the tides, and the share of the tides that they allow.

    Each is a function of the mass ratio q (n,), so the result has shape (2, n).
    """
    if not factors.keys() & set(TIDES):
        return np.ones((2, len(q)))
    steps, golden = np.arange(_LATTICE) + 0.5, (5**0.5 - 1) / 2
    p = {
        "lambda_1": prior["lambda_1"].quantile(steps / _LATTICE),
        "lambda_2": prior["lambda_2"].quantile(steps * golden % 1),
    }
    own = {name: factor for name, factor in factors.items() if name in (*TIDES, *p)}
    ratios = np.linspace(q.min(), q.max(), min(len(q), _RATIOS))
    weights = np.array([product(own, p | {"mass_ratio": np.array(x)}, np) for x in ratios])
    return np.array([np.interp(q, ratios, each.mean(1)) for each in (weights, weights > 0)])


def coupled(factors: Mapping[str, Factor]) -> list[str]:
    """Name the factors that tie parameters together: on masses, and on tides with them."""
    on_tides = (*TIDES, "lambda_1", "lambda_2") if factors.keys() & set(TIDES) else ()
    return [name for name in factors if name in (*MASSES, *on_tides)]


def normalised(prior: Prior, factors: Mapping[str, Factor]) -> tuple[dict[str, Factor], float]:
    """Give the factors a mean of 1. Also return the share of masses and tides that they allow."""
    (chirp, across), (q, down) = (_cells(prior[name], _CELLS) for name in MASSES[:2])
    shares, (tidal, allowed) = np.outer(across, down), over_tides(prior, factors, q)
    joint = product(factors, masses(chirp[:, None], q), np) * shares * tidal
    means = {name: joint.sum() for name in coupled(factors)[:1]}
    for name in factors.keys() - coupled(factors):
        x, share = _cells(prior[name], 8 * _CELLS)
        means[name] = factors[name](x, np) @ share
    scaled = {n: f._replace(values=f.values / (means.get(n) or 1)) for n, f in factors.items()}
    return scaled, float((shares * allowed)[joint > 0].sum())
