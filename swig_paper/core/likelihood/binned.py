"""Relative binning (paper, section III D)."""

import numpy as np

from swig_paper.core.likelihood.full import Sum, paired_nodes, sum_over
from swig_paper.core.likelihood.reference import Reference, aligned_binary
from swig_paper.core.observation import Observation
from swig_paper.core.waveform import chirp_time

BINS = 5000
_MERGED = 0.05  # of the inspiral's amplitude, below which a reference's phase means nothing
_KNOTS = 128  # at which the reference's group delay is measured


def _carrier(event: Observation, reference: Reference) -> np.ndarray:
    """Return the waveform h0 (n,) by which `binned` divides.

    Its amplitude is f^(-7/6), which has no zeros. Its phase is the integral of the reference's
    group delay, which past the merger stays as it was there.
    """
    from scipy.interpolate import CubicSpline  # slow to import

    f, chirp_mass = event.frequencies, reference.binary.chirp_mass
    nodes, binary = paired_nodes(f, _KNOTS), aligned_binary(reference.binary)[None]
    plus, cross = event.approximant.batch(nodes.frequencies, binary)[:, 0]
    knots, early = nodes.frequencies[:_KNOTS], -nodes.group_delays(plus, cross)
    merged = np.maximum.accumulate(
        np.abs(plus[:_KNOTS] / plus[0]) * (knots / f[0]) ** (7 / 6) < _MERGED
    )
    early[merged] = early[~merged][-1]
    rest = CubicSpline(knots, early - chirp_time(chirp_mass, knots)).antiderivative()
    turns = rest(f) - 3 / 5 * f * chirp_time(chirp_mass, f)
    return np.exp(2j * np.pi * turns) * f ** (-7 / 6)


def _edges(f: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of the bins' edges, which are distinct frequencies of the grid.

    They are evenly spaced in the largest phase that the post-Newtonian terms could add up to.
    """
    powers = np.array([-5, -2, 3, 5, 7])[:, None] / 3  # Zackay et al. 2018
    phase = np.sum(np.sign(powers) * (f / np.where(powers < 0, f[0], f[-1])) ** powers, 0)
    rank = np.arange(min(count, len(f)))
    ideal = np.searchsorted(phase, np.linspace(phase[0], phase[-1], len(rank)))
    return np.minimum(np.maximum.accumulate(ideal - rank), len(f) - len(rank)) + rank


def binned(event: Observation, reference: Reference) -> Sum:
    """Compress the data about a reference, to which a signal's ratio is linear in each bin."""
    f = event.frequencies
    h0 = _carrier(event, reference) * np.exp(-2j * np.pi * reference.times[:, None] * f)
    edges = _edges(f, BINS + 1)
    rise = np.interp(f, f[edges], np.arange(len(edges))) % 1

    def collect(values: np.ndarray) -> np.ndarray:
        sums = np.add.reduceat(values * (1 - rise), edges, axis=1)
        sums[:, 1:] += np.add.reduceat(values * rise, edges, axis=1)[:, :-1]
        return sums

    norm = collect(event.weights * np.abs(h0) ** 2) / np.abs(h0[:, edges]) ** 2
    weights = collect(event.weights * event.strain * h0.conj()) / h0[:, edges].conj()
    return sum_over(f[edges], norm, weights)
