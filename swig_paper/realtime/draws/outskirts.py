"""Finding the parts of a posterior where a fitted density is too thin.

A few heavy draws show that such a part exists, but not its shape. So Metropolis chains start from
them, under the posterior times a factor that favours heavy weights. Their points only guide the
next fit, so the chains need not reach any equilibrium.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from swig_paper.realtime.draws.importance import Density, Draws, Target

_HEAVY = 100.0  # times the mean weight, from which a point is favoured in full
_CHAINS, _STEPS = 512, 31
_JUMP_EVERY = 4  # steps
COST = _CHAINS * (_STEPS + 1)  # evaluations of the likelihood
_LONGER, _SHORTER = 1.3, 0.9  # a stride after a move and after none; it settles at 3 moves in 10

# A symmetric proposal, from points of the cube (n, d) to where another peak may be.
Jump = Callable[[np.ndarray, np.random.Generator], np.ndarray]


class Outskirts(NamedTuple):
    """Where the chains ended."""

    points: np.ndarray  # (n, d) in the unit cube


class _Chains(NamedTuple):
    points: np.ndarray  # (n, d) in the cube
    coordinates: np.ndarray  # (n, k) in the chart
    log_aim: np.ndarray  # (n,) of the density that they seek, in the cube
    log_stretch: np.ndarray  # (n,) what the chart adds to that


def explore(
    density: Density,
    target: Target,
    jump: Jump,
    draws: Draws,
    count: int,
    rng: np.random.Generator,
    power: float = 1.0,
) -> Outskirts:
    """Spread points over the parts of the posterior that a density undersamples.

    Args:
        density: the one in question.
        target: as for `Density.draw`.
        jump: is tried between the local steps.
        draws: from that density.
        count: how many were drawn, before thinning.
        rng: starts and moves the chains.
        power: of the likelihood.
    """
    chart, heavy = density.chart, draws.log_evidence(power) + np.log(_HEAVY)

    def placed(points: np.ndarray, coordinates: np.ndarray, log_stretch: np.ndarray) -> _Chains:
        log_likelihood, log_prior = target(points)
        log_posterior = power * log_likelihood + log_prior
        log_weight = log_posterior + log_stretch - density.mixture.log_density(coordinates)
        log_aim = log_posterior + np.minimum(log_weight - heavy, 0)
        return _Chains(points, coordinates, log_aim, log_stretch)

    chances = np.minimum(draws.weights(power) * count, _HEAVY) ** 2
    starts = draws.points[rng.choice(len(chances), _CHAINS, p=chances / chances.sum())]
    now = placed(starts, *chart.from_cube(starts))
    factors = density.mixture.scales_at(now.coordinates)
    stride = np.full(_CHAINS, 2.4 / np.sqrt(now.coordinates.shape[1]))  # the best for a Gaussian
    for step in range(_STEPS):
        if jumping := step % _JUMP_EVERY == 0:
            points = jump(now.points, rng)
            trial = placed(points, *chart.from_cube(points))
        else:
            direction = (factors @ rng.standard_normal((*now.coordinates.shape, 1)))[..., 0]
            coordinates = now.coordinates + stride[:, None] * direction
            points, log_stretch = chart.to_cube(coordinates, rng)
            trial = placed(points, coordinates, log_stretch)
        rise = trial.log_aim - now.log_aim + (not jumping) * (trial.log_stretch - now.log_stretch)
        moves = rise > -rng.exponential(size=_CHAINS)
        for old, new in zip(now, trial, strict=True):
            old[moves] = new[moves]
        if not jumping:
            stride *= np.where(moves, _LONGER, _SHORTER)
    return Outskirts(now.points)
