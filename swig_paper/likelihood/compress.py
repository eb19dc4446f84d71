"""The nodes and weights of each likelihood.

`binned` and `spline` write a waveform as a reference h0 times a smooth ratio, and the ratio as a
sum of functions B_j(f) that are 1 at node j and 0 at the others. In the terms of `quadrature`,

    W[k, j] = 4 df sum_f d conj(h0) B_j exp(2 pi i f t_k) / S / conj(h0(f_j))
    N[j] = 4 df sum_f |h0|^2 B_j / S / |h0(f_j)|^2
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from swig_paper.likelihood.quadrature import TABLE_RATE, Quadrature
from swig_paper.physics.detectors import MAX_DELAY
from swig_paper.physics.event import Event
from swig_paper.physics.inspiral import chirp_time
from swig_paper.waveform.compiled import TILE, on_grid

NODES = {"binned": 5001, "spline": 128}
ALIGNED = [0, 1, 4, 7, 8, 9]  # the entries of a waveform's vector that a reference has
_ROWS = 256  # tables grow in steps of this many times, so that events share a compiled program
_STEP = 1e-4  # Hz, over which the phase is differenced: unambiguous for chirps of under 5000 s
_PIECE = 1024  # frequencies in one matrix product


class Reference(NamedTuple):
    """A binary near the peak of the likelihood."""

    intrinsic: np.ndarray  # (6,) chirp mass, mass ratio, both aligned spins, both tides
    times: np.ndarray  # (D,) arrivals, in s from the trigger
    snr: np.ndarray  # (D,)


def aligned_binary(intrinsic: np.ndarray) -> np.ndarray:
    """The waveform's vectors (..., 11), face on, for rows (..., 6) like `Reference.intrinsic`."""
    binary = np.zeros((*intrinsic.shape[:-1], 11))
    binary[..., ALIGNED] = intrinsic
    binary[..., 2] = 1e-5  # ripple can return NaN with no in-plane spin at all
    return binary


class Carrier(NamedTuple):
    """The reference on the full grid."""

    h0: np.ndarray  # (n,) its phase times f^(-7/6), which has no zeros
    envelope: np.ndarray  # (n,) its amplitude over |h0|, from about 1 down to 0
    chirp_mass: float


def carrier(event: Event, intrinsic: np.ndarray) -> Carrier:
    """h0 for a reference, from its group delay. Past the merger that stays as it was there."""
    f, chirp_mass = event.frequencies, float(intrinsic[0])
    knots = np.geomspace(f[0], f[-1], TILE[1])
    below, above = (
        on_grid(event.waveform, knots + step, aligned_binary(intrinsic))[0]
        for step in (-_STEP / 2, _STEP / 2)
    )
    envelope = np.abs(below / below[0]) * (knots / f[0]) ** (7 / 6)
    merged = np.maximum.accumulate(envelope < 0.05)
    early = np.angle(above * below.conj()) / (2 * np.pi * _STEP)
    early[merged] = early[~merged][-1]
    rest = CubicSpline(knots, early - chirp_time(chirp_mass, knots)).antiderivative()
    turns = rest(f) - 3 / 5 * f * chirp_time(chirp_mass, f)
    h0 = np.exp(2j * np.pi * turns) * f ** (-7 / 6)
    return Carrier(h0, np.interp(f, knots, envelope), chirp_mass)


def _nodes(measure: np.ndarray, count: int) -> np.ndarray:
    """Indices of `count` distinct frequencies, as evenly spaced in `measure` (n,) as can be."""
    rank = np.arange(min(count, len(measure)))
    ideal = np.searchsorted(measure, np.linspace(measure[0], measure[-1], len(rank)))
    return np.minimum(np.maximum.accumulate(ideal - rank), len(measure) - len(rank)) + rank


def full(event: Event) -> Quadrature:
    """Every frequency is a node, and nothing is approximated."""
    f, data = event.frequencies, event.weights * event.strain
    return Quadrature(f, data[:, None], np.zeros(len(data)), event.weights, np.zeros(len(f)), 0.0)


def binned(event: Event, base: Carrier, times: np.ndarray, count: int) -> Quadrature:
    """Relative binning (paper, section III D): B_j is linear, with the time shift in the ratio."""
    f, h0 = event.frequencies, base.h0
    # The largest change of phase that post-Newtonian terms allow (Zackay et al. 2018).
    powers = np.array([-5, -2, 3, 5, 7])[:, None] / 3
    at = _nodes(
        np.sum(np.sign(powers) * (f / np.where(powers < 0, f[0], f[-1])) ** powers, 0), count
    )
    rise = np.interp(f, f[at], np.arange(len(at))) % 1

    def collect(values: np.ndarray) -> np.ndarray:
        sums = np.add.reduceat(values * (1 - rise), at, axis=1)
        sums[:, 1:] += np.add.reduceat(values * rise, at, axis=1)[:, :-1]
        return sums

    data = event.weights * event.strain * h0.conj() * np.exp(2j * np.pi * times[:, None] * f)
    norm = collect(event.weights * np.abs(h0) ** 2) / np.abs(h0[at]) ** 2
    return Quadrature(
        f[at], (collect(data) / h0[at].conj())[:, None], times, norm, np.zeros(len(at)), 0.0
    )


def spline(event: Event, base: Carrier, count: int) -> Quadrature:
    """B_j is a cubic spline, and the weights are tabulated over every possible time of arrival."""
    f, h0, window = event.frequencies, base.h0, event.prior["geocent_time"]
    terms = [(0.5, 1 / f), (0.3, np.log(f)), (0.2, f)]
    at = _nodes(np.sum([share * (g - g[0]) / (g[-1] - g[0]) for share, g in terms], axis=0), count)
    rows = _ROWS * int(
        np.ceil(((window.high - window.low + 2 * MAX_DELAY) * TABLE_RATE + 2) / _ROWS)
    )
    times = (window.low + window.high) / 2 + (np.arange(rows) - (rows - 1) / 2) / TABLE_RATE

    # From node i to i + 1, B_j = sum_p cubic[p, i, j] (f - f_i)^(3 - p): sum the moments first.
    data, power = event.weights * event.strain * h0.conj(), event.weights * np.abs(h0) ** 2
    moments = np.zeros((len(data), 4, len(at) - 1, rows), complex)
    norm_moments = np.zeros(moments.shape[:-1])
    shifts = np.exp(2j * np.pi * np.outer(np.arange(_PIECE) / event.duration, times))
    for i, (first, end) in enumerate(zip(at[:-1], [*at[1:-1], len(f)], strict=True)):
        for start in range(first, end, _PIECE):
            piece = slice(start, min(start + _PIECE, end))
            monomials = np.vander(f[piece] - f[first], 4).T
            weighted = (data[:, None, piece] * monomials).reshape(4 * len(data), -1)
            sums = weighted @ shifts[: weighted.shape[1]] * np.exp(2j * np.pi * f[start] * times)
            moments[:, :, i] += sums.reshape(len(data), 4, rows)
            norm_moments[:, :, i] += power[:, piece] @ monomials.T
    cubic = CubicSpline(f[at], np.eye(len(at))).c
    return Quadrature(
        frequencies=f[at],
        overlap=np.tensordot(moments, cubic, ([1, 2], [0, 1])) / h0[at].conj(),
        first_time=np.full(len(data), times[0]),
        norm=np.tensordot(norm_moments, cubic) / np.abs(h0[at]) ** 2,
        stiffness=2.5 * np.gradient(f[at]) * chirp_time(1.0, f[at]),
        centre=base.chirp_mass ** (-5 / 3),
    )
