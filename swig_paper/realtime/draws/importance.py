"""Weighted draws, and a density that is fitted to them (docs/method.md).

Nested sampling explores, but its chains remember where they started, so it cannot measure its own
errors. Independent draws can. The density is a `Mixture` in the coordinates of a `Chart`. It is
first fitted to a tempered posterior, and then to sharper ones, because a density that is too wide
is soon corrected by its own draws, and one that is too narrow is not.
"""

import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from swig_paper.realtime.draws.mixture import Mixture, fit

# In a fit, the largest weights of a batch are cut to that of this rank, so that none rules it.
_RANK_OF_CAP = 30
_POINTS_PER_COMPONENT = 100  # effective points, to measure a covariance in about 15 dimensions
_COMPONENTS = 3  # for each dimension and each step of effort, at most
# A chain's points remember their start. So one is worth this share of an independent point, and
# their ln Z may be too high by this much.
_CHAIN_WORTH, _CHAIN_ERROR = 1 / 3, 3.0
_FADING = 0.8  # of a batch's weight in a fit, for each later batch; those have seen more
_PRIOR_SHARE = 0.03  # of every density, so that no part of the prior is without draws
_GUIDES_SHARE = 0.25  # of the weight in a fit


def stream(seed: int, name: str) -> np.random.Generator:
    """Return the random numbers of one named step, which depend on no other step."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def effective_size(weights: np.ndarray) -> float:
    """Return Kish's effective sample size of weights that need not be normalised."""
    return float(weights.sum() ** 2 / (weights @ weights))


def resampled(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw shuffled indices, by systematic resampling of weights that sum to one."""
    ladder = (rng.random() + np.arange(count)) / count
    return rng.permutation(np.searchsorted(np.cumsum(weights)[:-1], ladder))


def capped(weights: np.ndarray) -> np.ndarray:
    """Return the weights with the few largest cut down."""
    return np.minimum(weights, np.sort(weights)[-_RANK_OF_CAP:][0] + 1e-100)


def survivors(
    weights: np.ndarray, least: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Pick the weights that are kept, and the factors by which they stand for the others.

    A weight under `least` is kept with a chance in proportion to it, so no mean changes.
    """
    kept = np.flatnonzero(rng.random(len(weights)) * least < weights)
    return kept, np.maximum(least / weights[kept], 1)


class Draws(NamedTuple):
    """Points whose volumes add up to the prior's, so that the sum of L times volume is Z."""

    points: np.ndarray  # (n, d) in the cube to which densities are fitted
    model_points: np.ndarray  # (n, d) in the model's cube, which may be the same
    log_likelihood: np.ndarray  # (n,)
    log_volume: np.ndarray  # (n,)
    log_prior: np.ndarray  # (n,) of the prior's density in the cube, which the volumes include
    # (n, k) numbers. Points that differ in the first are independent. Each further one tells apart
    # the values of some coordinates, which points may share.
    sources: np.ndarray

    @classmethod
    def joined(cls, batches: Sequence["Draws"]) -> Self:
        """Return the mean of several estimates of one posterior."""
        starts = np.cumsum([0 * batches[0].sources[0], *(b.sources.max(0) + 1 for b in batches)], 0)
        apart = [
            b._replace(sources=b.sources + start, log_volume=b.log_volume - np.log(len(batches)))
            for b, start in zip(batches, starts, strict=False)
        ]
        return cls(*map(np.concatenate, zip(*apart, strict=True)))

    def log_evidence(self, power: float = 1.0) -> float:
        """Return ln Z, with the likelihood raised to a power."""
        terms = self.log_volume + power * self.log_likelihood
        return float(terms.max() + np.log(np.exp(terms - terms.max()).sum()))

    def weights(self, power: float = 1.0) -> np.ndarray:
        """Return the weights (n,) in that posterior, which sum to one."""
        return np.exp(self.log_volume + power * self.log_likelihood - self.log_evidence(power))

    def size(self, weights: np.ndarray) -> float:
        """Return the effective sample size at these weights, where it is the least."""
        return min(effective_size(np.bincount(own, weights)) for own in self.sources.T[1:])

    def power_for(self, drop: float) -> float:
        """Find the power of the likelihood, from 0.1 up, that lowers the mean ln L by `drop`."""
        powers = np.geomspace(0.1, 1, 16)
        means = np.array([self.weights(power) @ self.log_likelihood for power in powers])
        return float(np.interp(means[-1] - drop, means, powers))


class Chart(Protocol):
    """Unbounded coordinates for the cube, in which a posterior is nearer to a Gaussian."""

    def from_cube(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Map points (n, d) to coordinates (n, k). Also return ln of the Jacobian (n,).

        That is divided by the density with which `to_cube` draws whatever the chart leaves out.
        """

    def to_cube(
        self, coordinates: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the points, and the same logarithm."""


ChartMaker = Callable[[np.ndarray, np.ndarray], Chart]  # from points (n, d) and weights (n,)


class Density(NamedTuple):
    """A density on the cube, from which independent points can be drawn."""

    chart: Chart
    mixture: Mixture

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return points (count, d), in the order of the components, and their `log_volume`."""
        coordinates = self.mixture.draw(rng, count)
        points, log_stretch = self.chart.to_cube(coordinates, rng)
        return points, log_stretch - self.mixture.log_density(coordinates)

    def log_volume(self, points: np.ndarray) -> np.ndarray:
        """Return ln(1 / density) (n,): the volume that a lone draw at each point stands for."""
        coordinates, log_stretch = self.chart.from_cube(points)
        return log_stretch - self.mixture.log_density(coordinates)


def _counts(runs: Sequence[Draws], batches: Sequence[Draws], power: float) -> np.ndarray:
    """Return what each of their points is worth in a fit, as a number of independent ones."""
    both = [*runs, *batches]
    weights = [capped(each.weights(power)) for each in both]
    log_z = np.array([each.log_evidence(power) for each in both]) + np.log([*map(np.sum, weights)])
    # Whatever holds little of the evidence is on a lesser peak. The root errs in its favour.
    surest = max(log_z - np.r_[[_CHAIN_ERROR] * len(runs), [0] * len(batches)])
    standing = np.exp(np.minimum(log_z - surest, 0) / 2)
    standing *= np.r_[[_CHAIN_WORTH] * len(runs), _FADING ** np.arange(len(batches))[::-1]]
    shares = zip(weights, both, standing, strict=True)
    return np.concatenate([own / own.sum() * each.size(own) * share for own, each, share in shares])


def fitted(
    runs: Sequence[Draws],
    batches: Sequence[Draws],
    guides: np.ndarray,
    chart_for: ChartMaker,
    powers: Sequence[tuple[float, float]],
    effort: int,
    rng: np.random.Generator,
) -> Density:
    """Fit a density to all that is known of the posterior.

    Args:
        runs: the points of nested runs, which may be of a rougher likelihood.
        batches: any that have been drawn, the latest last.
        guides: points (n, d) where there may be more than those show.
        chart_for: makes a chart that suits some weighted points.
        powers: of the likelihood, each with the share of the mixture that is fitted to it. The
            first decides the chart.
        effort: multiplies the most components.
        rng: thins the points, and splits the components.
    """
    points = np.concatenate([*(each.points for each in (*runs, *batches)), guides])
    most, chart, mixtures = effort * _COMPONENTS, None, []
    for power, share in powers:
        counts = _counts(runs, batches, power)
        counts = np.r_[
            counts * (1 - _GUIDES_SHARE),
            np.full(len(guides), _GUIDES_SHARE * counts.sum() / len(guides)),
        ]
        total = max(counts.sum(), len(guides) / 2)
        counts *= total / counts.sum()
        kept, growth = survivors(counts, total / (share * most * 20 * _POINTS_PER_COMPONENT), rng)
        counts = counts[kept] * growth
        counts *= min(total, effective_size(counts)) / counts.sum()
        chart = chart or chart_for(points[kept], counts / counts.sum())
        coordinates = chart.from_cube(points[kept])[0]
        dimension = coordinates.shape[1]
        size = max(2, int(min(counts.sum() / _POINTS_PER_COMPONENT, share * most * dimension)))
        mixtures.append((share * (1 - _PRIOR_SHARE), fit(coordinates, counts, size, rng)))
    assert chart
    prior = Mixture(np.ones(1), np.zeros((1, dimension)), np.eye(dimension)[None])
    return Density(chart, Mixture.joined(*mixtures, (_PRIOR_SHARE, prior)))
