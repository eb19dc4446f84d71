"""Finding the parts of a posterior where a fitted density is too thin.

A few heavy draws show that such a part exists, but not its shape. So Metropolis chains start from
them, under the posterior times a factor that favours heavy weights. Their points only guide the
next fit, so the chains need not reach any equilibrium.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from swig_paper.realtime.draws.importance import Density

HEAVY = 100.0  # times the mean weight, from which a point is favoured in full

# A symmetric proposal, from points of the cube (n, d) to where another peak may be.
Jump = Callable[[np.ndarray, np.random.Generator], np.ndarray]


class _Chains(NamedTuple):
    points: np.ndarray  # (n, d) in the cube
    coordinates: np.ndarray  # (n, k) in the chart
    log_aim: np.ndarray  # (n,) of the density that they seek, in the cube
    log_stretch: np.ndarray  # (n,) what the chart adds to that


def explore_tails(
    density: Density,
    log_posterior: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    jump: Jump | None,
    starts: np.ndarray,
    steps: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Spread points (n, d) over the parts of the posterior that a density undersamples.

    Args:
        density: the one in question.
        log_posterior: completes points (n, d), and returns them with the posterior's density (n,).
        jump: is tried between the local steps.
        starts: (n, d) of the chains.
        steps: evaluations of each chain, of which every fourth may be a jump.
        rng: moves them.
    """

    def placed(points: np.ndarray, coordinates: np.ndarray, log_stretch: np.ndarray) -> _Chains:
        points, height = log_posterior(points)
        log_weight = height + log_stretch - density.mixture.log_density(coordinates)
        log_aim = height + np.minimum(log_weight - np.log(HEAVY), 0)
        return _Chains(points, coordinates, log_aim, log_stretch)

    chart, count = density.chart, len(starts)
    now = placed(starts.copy(), *chart.from_cube(starts))
    factors = density.mixture.scales_at(now.coordinates)
    stride = np.full(count, 2.4 / np.sqrt(now.coordinates.shape[1]))  # the best for a Gaussian
    for step in range(steps - 1):
        if (jumping := bool(jump) and step % 4 == 0) and jump:
            points = jump(now.points, rng)
            trial = placed(points, *chart.from_cube(points))
        else:
            direction = np.matvec(factors, rng.standard_normal(now.coordinates.shape))
            coordinates = now.coordinates + stride[:, None] * direction
            points, log_stretch = chart.to_cube(coordinates, rng)
            trial = placed(points, coordinates, log_stretch)
        rise = trial.log_aim - now.log_aim + (not jumping) * (trial.log_stretch - now.log_stretch)
        moves = rise > -rng.exponential(size=count)
        for old, new in zip(now, trial, strict=True):
            old[moves] = new[moves]
        if not jumping:
            stride *= np.exp((moves - 0.3) / 2)  # it settles where 3 steps in 10 are taken
    return now.points
