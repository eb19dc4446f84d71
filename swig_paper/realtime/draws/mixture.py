"""A mixture of Student's t densities, fitted to weighted points by expectation-maximisation."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln

# Tails this heavy cover a posterior's outskirts, and cost a Gaussian one a third of its draws.
DEGREES_OF_FREEDOM = 7.0
# Each covariance leans towards a typical one, as if that had been measured on this many points.
_LEANING = 10.0
_FEWEST_POINTS = 2.0  # a component that holds fewer effective points is dropped
_STRAY = 15.0  # ln of how much thinner than usual the density is at a stray point
_ITERATIONS = 5  # after each round of splitting, and as many again at the end
_CHUNK = 1024  # points whose monomials fit in a CPU's cache


def _monomials(points: np.ndarray) -> np.ndarray:
    """1, each coordinate and each product of two, (1 + d + d (d + 1) / 2, n), of points (n, d).

    With these, the distances to all components are one product of matrices, as are their moments.
    """
    columns, dimension = np.ascontiguousarray(points.T), points.shape[1]
    rows = np.empty(((dimension + 1) * (dimension + 2) // 2, len(points)))
    rows[0], rows[1 : dimension + 1], start = 1, columns, dimension + 1
    for i, column in enumerate(columns):
        np.multiply(column, columns[i:], out=rows[start : start + dimension - i])
        start += dimension - i
    return rows


class Mixture(NamedTuple):
    """K components in d dimensions."""

    shares: np.ndarray  # (K,), which sum to one
    means: np.ndarray  # (K, d)
    scales: np.ndarray  # (K, d, d), which are the covariances but for a constant

    @classmethod
    def joined(cls, *parts: tuple[float, Self]) -> Self:
        """Several mixtures as one, each with its share."""
        scaled = (part._replace(shares=share * part.shares) for share, part in parts)
        return cls(*map(np.concatenate, zip(*scaled, strict=True)))

    def _forms(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each component's 1 + distance^2 / freedom in monomials, and ln of its top."""
        freedom, dimension = DEGREES_OF_FREEDOM, self.means.shape[1]
        inverse = np.linalg.inv(self.scales) / freedom
        pull, (i, j) = np.einsum("kij,kj->ki", inverse, self.means), np.triu_indices(dimension)
        constant = 1 + np.sum(pull * self.means, axis=1)
        forms = np.column_stack([constant, -2 * pull, inverse[:, i, j] * (2 - (i == j))])
        tops = np.log(self.shares) - np.linalg.slogdet(np.pi * freedom * self.scales)[1] / 2
        tops += gammaln((freedom + dimension) / 2) - gammaln(freedom / 2)
        return forms, tops.astype(np.float32)[:, None]

    def _log_terms(self, tops: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        """Return ln of each component's part of the density (K, n), from the values of its form."""
        return tops - np.float32((DEGREES_OF_FREEDOM + self.means.shape[1]) / 2) * np.log(stretch)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Return ln of the density (n,) at points (n, d)."""
        (forms, tops), parts = self._forms(), []
        for start in range(0, len(points), _CHUNK):
            stretch = (forms @ _monomials(points[start : start + _CHUNK])).astype(np.float32)
            terms = self._log_terms(tops, np.maximum(stretch, 1))
            most = terms.max(0)
            parts.append(most + np.log(np.exp(terms - most).sum(0)))
        return np.concatenate(parts, dtype=float)

    def scales_at(self, points: np.ndarray) -> np.ndarray:
        """Return the Cholesky factor (n, d, d) of the densest component at each point (n, d)."""
        forms, tops = self._forms()
        terms = self._log_terms(tops, np.maximum(forms @ _monomials(points), 1))
        return np.linalg.cholesky(self.scales)[terms.argmax(0)]

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Independent points (count, d), in the order of their components."""
        steps = rng.standard_normal((count, self.means.shape[1]))
        steps /= np.sqrt(rng.chisquare(DEGREES_OF_FREEDOM, (count, 1)) / DEGREES_OF_FREEDOM)
        groups = np.split(steps, np.cumsum(rng.multinomial(count, self.shares))[:-1])
        each = zip(groups, self.means, np.linalg.cholesky(self.scales), strict=True)
        return np.concatenate([mean + group @ factor.T for group, mean, factor in each])

    def split(self, count: int, rng: np.random.Generator) -> "Mixture":
        """Cut some of its largest components in two, each along a random direction."""
        largest = np.argsort(-self.shares)[:count]
        direction = rng.standard_normal(self.means[largest].shape)
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        step = np.einsum("kij,kj->ki", np.linalg.cholesky(self.scales[largest]), direction)
        shares, means = self.shares.copy(), self.means.copy()
        shares[largest] /= 2
        means[largest] -= step
        halves = shares[largest], self.means[largest] + step, self.scales[largest]
        return Mixture(*map(np.concatenate, zip((shares, means, self.scales), halves, strict=True)))


def _from_moments(moments: np.ndarray, counts: np.ndarray, dimension: int) -> Mixture:
    """Return the components with these sums of the monomials (K, .) and effective points (K,)."""
    alive = counts >= min(_FEWEST_POINTS, counts.max())
    moments, counts = moments[alive] / moments[alive, :1], counts[alive]
    means, (i, j) = moments[:, 1 : dimension + 1], np.triu_indices(dimension)
    scales = np.zeros((len(counts), dimension, dimension))
    scales[:, i, j] = scales[:, j, i] = moments[:, dimension + 1 :]
    scales -= means[:, :, None] * means[:, None]
    shares, sizes = counts / counts.sum(), counts[:, None, None]
    scales += 1e-12 * np.eye(dimension)  # above rounding errors
    # The typical width is a geometric mean, which a component that straddles two peaks cannot rule.
    widths = np.sqrt(np.einsum("kii->ki", scales))
    relative = np.exp(shares @ np.log(widths)) / widths
    typical = np.einsum("k,ki,kij,kj->ij", shares, relative, scales, relative)
    return Mixture(shares, means, (sizes * scales + _LEANING * typical) / (sizes + _LEANING))


def fit(points: np.ndarray, counts: np.ndarray, size: int, rng: np.random.Generator) -> Mixture:
    """Fit a mixture of about `size` components, grown from one by splitting the largest.

    Args:
        points: (n, d).
        counts: (n,) weights, which sum to the number of independent points that they are worth.
        size: the most components, but for a few on stray points.
        rng: chooses the directions of the splits.
    """
    monomials, dimension = _monomials(points), points.shape[1]

    def improved(mixture: Mixture) -> Mixture:
        for _ in range(_ITERATIONS):
            forms, tops = mixture._forms()
            stretch = np.maximum((forms @ monomials).astype(np.float32), 1)
            terms = mixture._log_terms(tops, stretch)
            held = np.exp(np.maximum(terms - terms.max(0), -40))  # denormal numbers are slow
            held *= counts.astype(np.float32) / held.sum(0)
            moments = (held / stretch).astype(float) @ monomials.T
            mixture = _from_moments(moments, held.sum(1, dtype=float), dimension)
        return mixture

    def seeded(mixture: Mixture) -> Mixture:
        """Put one more component on any stray points, which heavy tails would let it ignore."""
        heights = mixture.log_density(points)
        stray = counts * (heights < np.average(heights, weights=counts) - _STRAY)
        if stray.sum() < _FEWEST_POINTS:
            return mixture
        mean, share = (
            points[rng.choice(len(points), p=stray / stray.sum())],
            stray.sum() / counts.sum(),
        )
        new = Mixture(np.ones(1), mean[None], mixture.scales[[np.argmax(mixture.shares)]])
        return Mixture.joined((1 - share, mixture), (share, new))

    mixture = _from_moments((monomials @ counts)[None], counts.sum()[None], dimension)
    for _ in range(int(np.ceil(np.log2(size)))):
        mixture = improved(seeded(mixture.split(max(size - len(mixture.shares), 0), rng)))
    return improved(mixture)
