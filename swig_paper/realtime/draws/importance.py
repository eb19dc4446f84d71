"""Independent draws from a density that is fitted to a posterior, weighted by the likelihood.

Nested sampling explores, but its chains remember where they started, so it cannot measure its own
errors. Independent draws can. The density is a `Mixture` in the coordinates of a `Chart`. It is
first fitted to a tempered posterior, and then to sharper ones, because a density that is too wide
is soon corrected by its own draws, and one that is too narrow is not.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from swig_paper.realtime.draws.mixture import Mixture, fit

# In a fit, the largest weights of a batch are cut to that of this rank, so that none rules it.
_RANK_OF_CAP = 30
_POINTS_PER_COMPONENT = 100.0  # effective points, to measure a covariance in about 15 dimensions
_STORED_PER_COMPONENT = 250  # the points that a fit reads, which decide its cost
# A chain's points remember their start. So one is worth this share of an independent point, and
# their ln Z may be too high by this much.
_CHAIN_WORTH, _CHAIN_ERROR = 1 / 3, 3.0
_FADING = 0.8  # of a batch's weight in a fit, for each later batch; those have seen more
_COOLING = 0.95  # the ratio between the powers of the likelihood that are tried
_LEAST_POWER = 0.1
_PRIOR_SHARE = 0.02  # of every density, so that no part of the prior is without draws
_OUTSKIRTS_SHARE = 0.3  # of the weight in a fit
_THINNING = 0.3  # draws under this share of the mean weight are thinned, to save memory
_BLOCK = 2**16  # points that are charted at once, since a chart makes many copies of them


def effective_size(weights: np.ndarray) -> float:
    """Return Kish's effective sample size of weights that need not be normalised."""
    return float(weights.sum() ** 2 / (weights @ weights))


def resampled(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw shuffled indices, by systematic resampling of weights that sum to one."""
    ladder = (rng.random() + np.arange(count)) / count
    return rng.permutation(np.searchsorted(np.cumsum(weights)[:-1], ladder))


class Draws(NamedTuple):
    """Points whose volumes add up to the prior's, so that the sum of L times volume is Z."""

    points: np.ndarray  # (n, d) in the unit cube
    log_likelihood: np.ndarray  # (n,)
    log_volume: np.ndarray  # (n,)
    log_prior: np.ndarray  # (n,) of the prior's density in the cube, which the volumes include
    chained: bool = False  # says that they come from chains, and so are not independent

    @classmethod
    def pooled(cls, batches: Sequence["Draws"]) -> Self:
        """Several estimates of one posterior, as their mean."""
        points, log_l, log_volume, log_prior = (
            np.concatenate([b[k] for b in batches]) for k in range(4)
        )
        return cls(points, log_l, log_volume - np.log(len(batches)), log_prior)

    def log_evidence(self, power: float = 1.0) -> float:
        """Return ln Z, with the likelihood raised to a power."""
        terms = self.log_volume + power * self.log_likelihood
        return float(terms.max() + np.log(np.exp(terms - terms.max()).sum()))

    def weights(self, power: float = 1.0) -> np.ndarray:
        """Return the weights (n,) in that posterior, which sum to one."""
        return np.exp(self.log_volume + power * self.log_likelihood - self.log_evidence(power))

    def capped_weights(self, power: float = 1.0) -> np.ndarray:
        """Return the same with the few largest cut down, so that they sum to a little under one."""
        weights = self.weights(power)
        return np.minimum(weights, np.sort(weights)[-_RANK_OF_CAP:][0] + 1e-100)

    def power_for(self, drop: float) -> float:
        """Find the power of the likelihood that lowers the mean ln L by about `drop`."""
        power, floor = 1.0, self.weights() @ self.log_likelihood - drop
        while drop and power > _LEAST_POWER and self.weights(power) @ self.log_likelihood > floor:
            power *= _COOLING
        return power


def _survivors(
    weights: np.ndarray, least: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Pick the weights that are kept, and the factors by which they stand for the others.

    A weight under `least` is kept with a chance in proportion to it, so no mean changes.
    """
    kept = np.flatnonzero(rng.random(len(weights)) * least < weights)
    return kept, np.maximum(least / weights[kept], 1)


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


# From points (n, d) to ln L (n,), and to ln of the prior's density in the cube (n,).
Target = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Density(NamedTuple):
    """A density on the cube, from which independent points can be drawn."""

    chart: Chart
    mixture: Mixture

    def draw(
        self,
        target: Target,
        count: int,
        rng: np.random.Generator,
        power: float = 1.0,
    ) -> Draws:
        """Draw points, and drop most of those that weigh little at this power of the likelihood."""
        coordinates = self.mixture.draw(rng, count)
        points, log_stretch = self.chart.to_cube(coordinates, rng)
        log_likelihood, log_prior = target(points)
        log_volume = log_stretch + log_prior - self.mixture.log_density(coordinates) - np.log(count)
        draws = Draws(points, log_likelihood, log_volume, log_prior)
        least = _THINNING * draws.capped_weights(power).mean()
        kept, growth = _survivors(draws.weights(power), least, rng)
        return Draws(
            points[kept], log_likelihood[kept], log_volume[kept] + np.log(growth), log_prior[kept]
        )

    def log_volume(self, points: np.ndarray) -> np.ndarray:
        """Return ln(1 / density) (n,): the volume that a lone draw at each point stands for."""
        charted = map(self.chart.from_cube, np.split(points, range(_BLOCK, len(points), _BLOCK)))
        return np.concatenate([stretch - self.mixture.log_density(x) for x, stretch in charted])


def _training_set(
    batches: Sequence[Draws],
    outskirts: Sequence[np.ndarray],
    power: float,
    most: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Pick at most about `most` points of all the batches, with their counts for `mixture.fit`."""
    capped = [batch.capped_weights(power) for batch in batches]
    log_z = np.array([b.log_evidence(power) for b in batches]) + np.log([w.sum() for w in capped])
    # A batch that holds little of the evidence is on a lesser peak. The root errs in its favour.
    surest = max(log_z - [_CHAIN_ERROR * batch.chained for batch in batches])
    standing = np.exp(np.minimum(log_z - surest, 0) / 2)
    for age, k in enumerate(reversed([k for k, b in enumerate(batches) if not b.chained])):
        standing[k] *= _FADING**age
    counts = np.concatenate(
        [
            weights
            / weights.sum()
            * effective_size(weights)
            * share
            * (_CHAIN_WORTH if batch.chained else 1)
            for weights, batch, share in zip(capped, batches, standing, strict=True)
        ]
    )
    if far := sum(map(len, outskirts)):
        extra = counts.sum() * _OUTSKIRTS_SHARE / (1 - _OUTSKIRTS_SHARE)
        counts = np.r_[counts, np.full(far, extra / far)]
    total = counts.sum()
    kept, growth = _survivors(counts, total / most, rng)
    counts = counts[kept] * growth
    # Joining the batches first would copy all that a long run has stored.
    parts = [*(batch.points for batch in batches), *outskirts]
    starts = np.cumsum([0, *map(len, parts[:-1])])
    each = zip(parts, starts, np.split(kept, np.searchsorted(kept, starts[1:])), strict=True)
    points = np.concatenate([part[rows - start] for part, start, rows in each])
    return points, counts * min(total, effective_size(counts)) / counts.sum()


def fitted(
    batches: Sequence[Draws],
    outskirts: Sequence[np.ndarray],
    chart_for: ChartMaker,
    parts: Sequence[tuple[float, float, int]],
    rng: np.random.Generator,
) -> Density:
    """Fit a density to what the batches show of the posterior.

    Args:
        batches: any that have been drawn, and the points of nested runs.
        outskirts: points (n, d) where earlier densities were too thin; see `outskirts`.
        chart_for: makes a chart that suits some weighted points.
        parts: for each mixture, its share of the density, the power of the likelihood that it is
            fitted to, and its most components. The last decides the chart.
        rng: thins the points, and splits the components.
    """
    sets = [
        _training_set(batches, outskirts, p, size * _STORED_PER_COMPONENT, rng)
        for _, p, size in parts
    ]
    chart, mixtures = chart_for(sets[-1][0], sets[-1][1] / sets[-1][1].sum()), []
    for (share, _, most), (points, counts) in zip(parts, sets, strict=True):
        size = int(np.clip(counts.sum() / _POINTS_PER_COMPONENT, 2, most))
        mixture = fit(chart.from_cube(points)[0], counts, size, rng)
        mixtures.append((share * (1 - _PRIOR_SHARE), mixture))
    dimension = mixture.means.shape[1]
    prior = Mixture(np.ones(1), np.zeros((1, dimension)), np.eye(dimension)[None])
    return Density(chart, Mixture.joined(*mixtures, (_PRIOR_SHARE, prior)))
