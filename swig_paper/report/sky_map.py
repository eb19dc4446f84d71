"""A posterior's sky map: a smooth density that is fitted to its rows, on HEALPix pixels.

The density is a mixture of Gaussians, each in the plane that touches the sky at its centre. The
pixels are those of HEALPix's nested scheme (Gorski et al. 2005), and finer where it is higher.
"""

import functools
from typing import NamedTuple

import erfa
import numpy as np
import pandas as pd

from swig_paper.report.intervals import is_fixed

_ROWS_EACH, _MOST_COMPONENTS, _ROUNDS = 96, 40, 12  # distinct rows for a component; rounds of EM
_MOST_ROWS = 8192  # more would only take longer
_NARROWEST = 2e-5  # rad, the least width of a component
# A Gaussian that is fitted to n rows is too narrow for new ones. Its variance is widened by
# 1 + _DOUBT / n, and a faint copy that is wider still gives it the tails of a Student's t.
_DOUBT, _HALO_SHARE, _HALO_VARIANCE = 7.0, 0.015, 6.0
_ORDERS = range(2, 17)  # of the pixels: 12 x 4^order of them cover the sky
# The probability above which a pixel is split: any pixel, and one over which the density varies.
_MOST_IN_PIXEL, _MOST_IN_UNEVEN = 1 / 2000, 1 / 20000
# Of HEALPix's twelve faces: the southern corner's ring, and the longitude in eighths of a turn.
_RINGS, _LONGITUDES = np.repeat([2, 3, 4], 4), np.array([1, 3, 5, 7, 0, 2, 4, 6, 1, 3, 5, 7])
SQUARE_DEGREES = np.degrees(1) ** 2  # in a steradian


def pixel_places(
    order: np.ndarray, index: np.ndarray, east: float = 0.5, west: float = 0.5
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ra and dec (n,) of a point in each pixel, by default its centre.

    `east` and `west` run from 0 to 1 along the two edges that leave a pixel's southern corner.
    """
    face, within = np.divmod(index, 4**order)
    x, y = (
        (sum((within >> (2 * bit + odd) & 1) << bit for bit in range(order.max())) + offset)
        / 2**order
        for odd, offset in enumerate((east, west))
    )
    ring = _RINGS[face] - x - y  # 0 at the north pole, and 4 at the south
    width = np.minimum(np.minimum(ring, 4 - ring), 1)
    height = np.where(width < 1, np.sign(2 - ring) * (1 - width**2 / 3), (2 - ring) * 2 / 3)
    ra = np.pi / 4 * (_LONGITUDES[face] + (x - y) / np.maximum(width, 1e-15))
    return ra % (2 * np.pi), np.arcsin(height)


def _products(points: np.ndarray) -> np.ndarray:
    """Return the outer product of each unit vector (n, 3) with itself, flattened to (n, 9)."""
    return (points[:, :, None] * points[:, None, :]).reshape(-1, 9)


class _Mixture(NamedTuple):
    """A mixture of K Gaussians on the sky."""

    weights: np.ndarray  # (K,)
    centres: np.ndarray  # (K, 3)
    spreads: np.ndarray  # (K, 3, 3), covariances within the planes

    def terms(self, points: np.ndarray, blur: float = 0.0) -> np.ndarray:
        """Return each one's density per steradian (n, K) at unit vectors, with more variance."""
        along = _products(self.centres).reshape(-1, 3, 3)
        whole = self.spreads + blur * (np.eye(3) - along) + along  # which has an inverse
        exponents = _products(points) @ (along - np.linalg.inv(whole)).reshape(-1, 9).T / 2
        terms = np.exp(np.maximum(exponents, -300, out=exponents), out=exponents)
        terms *= np.maximum(points @ self.centres.T, 1e-100)  # the plane's area over the sky's
        terms *= self.weights / (2 * np.pi * np.sqrt(np.linalg.det(whole)))
        return terms


def _groups(points: np.ndarray, count: int) -> np.ndarray:
    """Return memberships (n, K), by cutting the longest and fullest group until there are K."""

    def measured(rows: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        offsets = points[rows] - points[rows].mean(0)
        sums, axes = np.linalg.eigh(offsets.T @ offsets)
        return sums[-1] * len(rows), rows, offsets @ axes[:, -1] > 0

    groups = [measured(np.arange(len(points)))]
    # A group must also be small enough to lie near its plane, however few the rows are.
    while (size := (largest := max(groups, key=lambda group: group[0]))[0]) > 1e-20 and (
        len(groups) < count or size > (0.4 * len(largest[1])) ** 2
    ):
        _, rows, side = largest
        groups = [group for group in groups if group is not largest]
        groups += [measured(rows[side]), measured(rows[~side])]
    members = np.zeros((len(points), len(groups)))
    for k, (_, rows, _) in enumerate(groups):
        members[rows, k] = 1
    return members


def _fitted(points: np.ndarray, members: np.ndarray) -> _Mixture:
    """Fit a Gaussian to each group, to which unit vectors (n, 3) belong by amounts (n, K)."""
    counts, centres = members.sum(0), members.T @ points
    centres /= np.linalg.norm(centres, axis=1, keepdims=True)
    across = np.eye(3) - _products(centres).reshape(-1, 3, 3)
    sums = across @ (members.T @ _products(points)).reshape(-1, 3, 3) @ across
    # One more row, with the usual group's spread, keeps a small group from shrinking to a point.
    variances = np.linalg.eigvalsh(sums)[:, 1:].clip(0) / counts[:, None]
    usual = np.average(np.sqrt(variances.prod(1)) ** 0.5, weights=counts) ** 2
    spreads = (sums + usual * across) / (counts + 1)[:, None, None] + _NARROWEST**2 * across
    return _Mixture(counts / counts.sum(), centres, spreads)


def _fit(points: np.ndarray) -> tuple[_Mixture, np.ndarray]:
    """Fit a mixture to unit vectors (n, 3). Also return their shares in each component (n, K)."""
    distinct = len(np.unique(points[:, 0] + 2 * points[:, 2]))
    members = _groups(points, min(distinct // _ROWS_EACH, _MOST_COMPONENTS))
    for _ in range(_ROUNDS):
        members = _fitted(points, members).terms(points)
        members /= members.sum(1, keepdims=True)
        members = members[:, members.sum(0) > 0.5]
    weights, centres, spreads = _fitted(points, members)
    spreads = spreads * (1 + _DOUBT / np.maximum(weights * distinct, 1))[:, None, None]
    weights = np.r_[weights * (1 - _HALO_SHARE), weights * _HALO_SHARE]
    halos = _Mixture(weights, np.r_[centres, centres], np.r_[spreads, spreads * _HALO_VARIANCE])
    return halos, np.c_[members, members]


def _pixels(mixture: _Mixture) -> tuple[np.ndarray, np.ndarray]:
    """Return the order and index (n,) of pixels that cover the sky once."""
    index, kept = np.arange(12 * 4 ** _ORDERS[0]), []
    for order in _ORDERS[:-1]:
        area = np.pi / 3 / 4**order
        points = erfa.s2c(*pixel_places(np.array(order), index))
        # Blurred to the pixel's size, no narrow peak can hide between two centres.
        blurred, sharp = (area * mixture.terms(points, blur).sum(1) for blur in (area / 4, 0))
        uneven = np.abs(sharp - blurred) > blurred / 3
        split = blurred > np.where(uneven, _MOST_IN_UNEVEN, _MOST_IN_PIXEL)
        kept.append(index[~split])
        if not len(index := (4 * index[split, None] + np.arange(4)).ravel()):
            break
    kept.append(index)
    return np.repeat(_ORDERS[: len(kept)], [len(each) for each in kept]), np.concatenate(kept)


class SkyMap(NamedTuple):
    """A map of n pixels that cover the sky once, the densest first."""

    order: np.ndarray
    number: np.ndarray  # in the nested scheme
    density: np.ndarray  # of probability, per steradian
    distance: np.ndarray  # Mpc, the mean if the source is in that pixel
    distance_std: np.ndarray

    @property
    def steradians(self) -> np.ndarray:
        """The area of each pixel."""
        return np.pi / 3 / 4.0**self.order

    @property
    def levels(self) -> np.ndarray:
        """The probability in each pixel and all denser ones."""
        return np.cumsum(self.density * self.steradians)

    def area(self, level: float) -> float:
        """Return the square degrees of the smallest region that holds this probability."""
        return float(SQUARE_DEGREES * np.interp(level, self.levels, np.cumsum(self.steradians)))


@functools.lru_cache(maxsize=1)  # the summary, the picture and the FITS file ask in turn
def _map_of(content: bytes) -> SkyMap:
    ra, dec, distance = np.frombuffer(content).reshape(-1, 3).T
    mixture, members = _fit(erfa.s2c(ra, dec))
    order, index = _pixels(mixture)
    terms = mixture.terms(erfa.s2c(*pixel_places(order, index)))
    density = terms.sum(1)
    # Each component has its rows' distances, and a few of the whole posterior's to steady those.
    powers = (distance - distance.mean())[:, None] ** [1, 2]
    moments = (members.T @ powers + _DOUBT * powers.mean(0)) / (members.sum(0) + _DOUBT)[:, None]
    shift, square = (terms @ moments).T / density
    density /= np.sum(density / 4.0**order) * np.pi / 3
    columns = order, index, density, distance.mean() + shift, np.sqrt((square - shift**2).clip(0))
    ranks = np.argsort(-density, kind="stable")
    return SkyMap(*(column[ranks] for column in columns))


def sky_map(posterior: pd.DataFrame) -> SkyMap | None:
    """Return the map of rows that have equal weights, or None if their position is fixed."""
    if is_fixed(posterior["ra"]) and is_fixed(posterior["dec"]):
        return None
    rows = posterior.reindex(columns=["ra", "dec", "luminosity_distance"], fill_value=1.0)
    return _map_of(rows.to_numpy(float)[:_MOST_ROWS].tobytes())
