"""Cutting the band into the pieces of `spline`, from the prior and the noise alone.

Within a piece, a waveform is a carrier times a polynomial. The carrier is a post-Newtonian chirp
from the nearest of the piece's classes of chirp mass, delayed by the nearest of its rows.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from swig_paper.core.arithmetic import lagrange
from swig_paper.core.detectors import MAX_DELAY
from swig_paper.core.likelihood.parts import Nodes
from swig_paper.core.priors import Prior
from swig_paper.core.waveform import binary_of, chirp_time
from swig_paper.effects.event import Event
from swig_paper.physics.inspiral import POWERS, phase_terms
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import WAVEFORMS

# Numbers of pieces, each with the rows that its table holds. Each is a program to compile.
SIZES = {12: 2**16, 22: 2**16, 40: 2**18, 64: 2**20}
# The same for a loud signal, which may need many more. Such narrow pieces need few rows.
_LOUD_SIZES = {22: 2**16, 32: 2**17, 48: 2**18, 72: 2**18, 104: 2**18, 152: 2**18, 224: 2**19}
ORDER = 7  # nodes of a piece's polynomial
# A piece's nodes, from -1 to 1. The last is paired with the middle one, for the group delay.
PLACES = np.r_[leggauss(ORDER)[0], 1e-6]
TOLERANCE = 0.025  # of the root-mean-square error in ln L

_CURVATURE, _TILT = 0.4, 0.6  # rad at a piece's edge that the nearest class and row may leave
_LEAST_SNR = 50.0  # at which the tolerance must hold, even if the prior's signals are quieter
_DRAWS = 64  # binaries from the prior on which pieces are tried, and as many from its corners
_ROUNDS = 8  # of moving the pieces' edges
# The angles of precession in IMRPhenomXP and XPHM are singular for a few binaries, which no number
# of pieces fits. For those models, this many of the worst draws are left out as outliers.
_SINGULAR_DRAWS = 2
_CORNER = 1e-3  # share of the prior between a corner draw and the wall, where models may fail
_DELAY_MARGIN = 0.1  # of the draws' range of delays, added at each end for binaries not drawn
_PATTERN_LOSS = 5  # the mean square of F+ or Fx, over all directions, is one over this
# A piece's cost is its share of the allowed variance, plus a steep function of its share of the
# table. For equal pieces, the latter adds up to 1 when the table is two thirds full.
_FILL_HEADROOM, _FILL_POWER = 1.5, 4
# Error grows as a high power of a piece's width, so widths follow only this power of the costs.
_DAMPING = 0.1
_LEAST_COST = 1e-3  # of the mean cost, which keeps a piece without signal from growing unchecked
_CHECKS, _CHECK_WEIGHTS = leggauss(ORDER + 1)  # between the nodes, where the error peaks


class Pieces(NamedTuple):
    """G pieces, and the carriers that the prior needs in each. A pytree."""

    edges: np.ndarray  # (G + 1,) Hz
    chirps: np.ndarray  # (2,) the prior's range of chirp_mass^(-5/3), which classes divide evenly
    mass_ratio: float  # of the carriers
    classes: np.ndarray  # (G,) how many
    # A waveform's group delay, less `drift` times its class, lies in the range `delays`.
    drift: np.ndarray  # (G,) s
    delays: np.ndarray  # (2, G) s
    stretch: np.ndarray  # of each term of the carriers' phase, from that of the dominant mode

    @property
    def middles(self) -> np.ndarray:
        """The central frequency of each piece in Hz, (G,)."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def half_widths(self) -> np.ndarray:
        """Half of each piece's width in Hz, (G,)."""
        return (self.edges[1:] - self.edges[:-1]) / 2

    @property
    def spacing(self) -> np.ndarray:
        """The delay in seconds from one row of a piece's table to the next, (G,)."""
        return _TILT / (np.pi * self.half_widths)

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the frequencies (G, n) at places (n,) from -1 to 1 across each piece."""
        return self.middles[:, None] + self.half_widths[:, None] * places

    def rows(self, window: float) -> np.ndarray:
        """Count the rows (G,) in a class, if the merger may arrive within `window` seconds."""
        return 2 + ((self.delays[1] - self.delays[0] + window) / self.spacing).astype(int)

    def class_of(self, chirp_mass: Any) -> Any:
        """Return the nearest class (..., G), as a real number, of chirp masses (..., 1)."""
        share = (chirp_mass ** (-5 / 3) - self.chirps[0]) / (self.chirps[1] - self.chirps[0])
        return (share.clip(0, 1 - 1e-9) * self.classes) // 1

    def phase(self, classes: np.ndarray, piece: Any, f: np.ndarray) -> np.ndarray:
        """Return the phase in turns by which the classes' carriers lag at frequencies f.

        Its tangent at the middle of the piece is subtracted, because the rows supply the delay.
        """
        chirps = self.chirps[0] + np.ptp(self.chirps) * (classes + 0.5) / self.classes[piece]
        terms = phase_terms(chirps ** (-3 / 5), self.mass_ratio, 0, 0, 0, 0)
        middle = self.middles[piece]
        shapes = (f**p - middle**p * (1 + p * (f / middle - 1)) for p in POWERS)
        radians = sum(map(math.prod, zip(self.stretch, terms[:4], shapes, strict=False)))
        return np.asarray(radians) / (2 * np.pi)


def pairs_of(count: int) -> np.ndarray:
    """Return `Nodes.pairs` for `count` pieces."""
    return np.array([[ORDER // 2], [ORDER]]) + len(PLACES) * np.arange(count)


def beats(harmonics: tuple[int, ...]) -> list[tuple[int, int]]:
    """Return the indices of each two harmonics, the higher first."""
    return [(a, b) for a, m in enumerate(harmonics) for b, n in enumerate(harmonics) if m > n]


def sizes(event: Event) -> list[int]:
    """Return the numbers of pieces to try.

    The least pays for its compilation only with higher modes.
    """
    if event.loud:
        return list(_LOUD_SIZES)
    usual = list(SIZES)[len(WAVEFORMS[event.waveform].harmonics) == 1 :]
    if event.long and event.loudness:  # in hours, even small spins may precess too often for those
        return usual + [size for size in _LOUD_SIZES if size > max(SIZES)]
    return usual


def finer_sizes(nodes: int) -> list[int]:
    """Return the numbers of pieces to try, where this many nodes have proved too few."""
    return [size for size in sorted(_LOUD_SIZES | SIZES) if size * len(PLACES) > 1.5 * nodes]


def capacity(event: Event, count: int) -> int:
    """Return the number of rows in each table of `count` pieces."""
    return (_LOUD_SIZES | SIZES)[count] // len(WAVEFORMS[event.waveform].harmonics)


def window_of(prior: Prior) -> tuple[float, float]:
    """Return the first and last time at which a merger can arrive, in s from the trigger."""
    return prior["geocent_time"].low - MAX_DELAY, prior["geocent_time"].high + MAX_DELAY


def _draws(prior: Prior) -> tuple[np.ndarray, np.ndarray]:
    """Return binaries (2 _DRAWS, 11) and distances: from the prior, and then from its corners."""
    rng = np.random.default_rng(0)
    p = {}
    for name, bounds in prior.items():
        even = (rng.permutation(_DRAWS) + 0.5) / _DRAWS
        p[name] = bounds.quantile(np.r_[even, np.clip(even.round()[::-1], _CORNER, 1 - _CORNER)])
    lightest, heaviest = np.array(prior["chirp_mass"][:2]) ** (-5 / 3)
    p["chirp_mass"][_DRAWS:] = np.linspace(lightest, heaviest, _DRAWS) ** (-3 / 5)
    return binary_of(p).T, p["luminosity_distance"][:_DRAWS]


def _without_outliers(values: np.ndarray, outliers: int) -> np.ndarray:
    """Clip draws (n, G), of which `outliers` at each end may be wild.

    None may lie further outside the range of the others than that range is wide.
    """
    low, high = np.sort(values, axis=0)[[outliers, -1 - outliers]]
    return values.clip(2 * low - high, 2 * high - low)


def _with_carriers(
    pieces: Pieces, chirp_masses: np.ndarray, delays: np.ndarray, outliers: int
) -> Pieces:
    """Give the pieces the classes and rows that draws (n, 1) with group delays (n, G) need.

    There are enough classes that the nearest leaves a phase of `_CURVATURE` at a piece's edge. The
    delays are regressed on the class, so that the rows need cover only what is left of them.
    """
    spread = np.ptp(chirp_time(pieces.chirps[:, None] ** (-3 / 5), pieces.middles), axis=0)
    curvature = 8 / 3 * np.pi * spread * pieces.stretch[0] * pieces.half_widths**2 / pieces.middles
    pieces = pieces._replace(classes=1 + (curvature / (2 * _CURVATURE)).astype(int))
    classes = pieces.class_of(chirp_masses)
    centred = classes - classes.mean(0)
    drift = np.sum(centred * _without_outliers(delays, outliers), 0) / (
        np.sum(centred**2, 0) + 1e-9
    )
    rest = _without_outliers(delays - drift * classes, outliers)
    margin = _DELAY_MARGIN * np.ptp(rest, axis=0) + np.abs(drift) / 10
    return pieces._replace(
        drift=drift, delays=np.array([rest.min(0) - margin, rest.max(0) + margin])
    )


def _squared_errors(
    pieces: Pieces, chirp_masses: np.ndarray, delays: np.ndarray, h: np.ndarray, f: np.ndarray
) -> np.ndarray:
    """Return the squared interpolation error and the squared waveform at each check point.

    Both are divided by f^(-7/3). The shape is (2, draws, pieces, checks).
    """
    classes, index = pieces.class_of(chirp_masses), np.arange(len(pieces.classes))[:, None]
    delays = delays + pieces.spacing * np.linspace(-0.5, 0.5, len(delays))[:, None]
    turns = pieces.phase(classes[:, None, :, None], index, f) + delays[:, None, :, None] * f
    smooth = h.reshape(2, *turns.shape) * np.exp(2j * np.pi * turns) * f ** (7 / 6)
    nodes, truth = smooth[:, :, 0, :, :ORDER], smooth[:, :, 1]
    error = nodes @ lagrange(PLACES[:ORDER], _CHECKS) - truth
    return np.sum(np.abs([error, truth]) ** 2, axis=1)


def _fit(
    event: Event, edges: np.ndarray, power: np.ndarray, snr: float | None
) -> tuple[list[Pieces], np.ndarray]:
    """Fit pieces with these edges. Also return what each adds to the variance of ln L (G,).

    `power` (n,) is the cumulative sum of the network's weights times f^(-7/3). The `snr` is that
    of `choose_pieces`.
    """
    (binaries, distances), count = _draws(event.prior), len(edges) - 1
    masses, ratios = np.array(event.prior["chirp_mass"][:2]), event.prior["mass_ratio"]
    empty, harmonics = np.zeros(count), WAVEFORMS[event.waveform].harmonics
    bare = Pieces(edges, masses[::-1] ** (-5 / 3), (ratios.low * ratios.high) ** 0.5, *[empty] * 4)

    f = np.stack([bare.at(PLACES), bare.at(_CHECKS)])
    h = np.nan_to_num(event.approximant.batch(f.ravel(), binaries))
    h = h.reshape(len(harmonics), 2, *h.shape[1:])
    delays = [Nodes(f.ravel(), empty, pairs_of(count)).group_delays(*each) for each in h]
    # The harmonic m has m/2 times the phase that the dominant one has at 2f/m.
    stretches = [(m / 2) ** (1 - POWERS) for m in harmonics]
    for each in (delays, stretches):
        each += [each[a] - each[b] for a, b in beats(harmonics)]
    outliers = _SINGULAR_DRAWS * event.waveform.startswith("IMRPhenomXP")
    pieces = [
        _with_carriers(bare._replace(stretch=stretch), binaries[:, :1], delay, outliers)
        for stretch, delay in zip(stretches, delays, strict=True)
    ]

    # The error of z is the noise's overlap with that of h, so its variance is the latter's norm.
    squares = sum(
        _squared_errors(one, binaries[:_DRAWS, :1], delay[:_DRAWS], each[:, :_DRAWS], f)
        for one, delay, each in zip(pieces, delays, h, strict=False)
    )
    cells = bare.at(np.r_[0, np.cumsum(_CHECK_WEIGHTS)] - 1)
    errors, norms = np.sum(squares * np.diff(np.interp(cells, event.frequencies, power)), axis=-1)
    norms = norms.sum(1) + 1e-300
    squared_snr = max(np.mean(norms / distances**2) / _PATTERN_LOSS, _LEAST_SNR**2)
    if event.loud or (event.loudness and count > max(SIZES)):
        squared_snr = max(event.loudness, _LEAST_SNR) ** 2
    squared_snr = squared_snr if snr is None else min(snr**2, squared_snr)
    shares = errors / norms[:, None]
    ordinary = np.sort(np.argsort(shares.sum(1))[: _DRAWS - outliers])
    return pieces, squared_snr * np.mean(shares[ordinary], axis=0)


class _Layout(NamedTuple):
    """One way to cut the band, and what it costs."""

    pieces: list[Pieces]  # of each harmonic, and then of each of the `beats`
    error: float  # the root-mean-square error in ln L
    fill: float  # the share of the fullest table that is used


def _best_layout(event: Event, count: int, power: np.ndarray, snr: float | None) -> _Layout:
    """Find the most accurate layout of `count` pieces that fits its tables, or the smallest."""
    window = np.ptp(window_of(event.prior))
    low, high = event.frequencies[[0, -1]] + np.array([-0.5, 0.5]) / event.duration
    edges, tried = np.geomspace(low, high, count + 1), []
    for _ in range(_ROUNDS):
        pieces, variances = _fit(event, edges, power, snr)
        fill = max((p.classes * p.rows(window) for p in pieces), key=sum) / capacity(event, count)
        tried.append(_Layout(pieces, float(np.sqrt(variances.sum())), float(fill.sum())))
        if snr is not None and tried[-1].fill <= 1 and tried[-1].error < TOLERANCE / 3:
            break
        # Narrow the pieces that cost the most accuracy or memory, and widen the others.
        memory = count ** (_FILL_POWER - 1) * (_FILL_HEADROOM * fill) ** _FILL_POWER
        costs = variances / TOLERANCE**2 + memory
        shares = np.r_[0, np.cumsum((costs + _LEAST_COST * costs.mean()) ** _DAMPING)]
        edges = np.exp(np.interp(np.linspace(0, shares[-1], count + 1), shares, np.log(edges)))
    return min(tried, key=lambda layout: (max(layout.fill, 1), layout.error))


def choose_pieces(
    event: Event, counts: Sequence[int] = (), snr: float | None = None
) -> list[Pieces]:
    """Choose the fewest pieces that meet the tolerance, or else the most that fit.

    They come with the carriers of each harmonic, and then with those of each of the `beats`.

    Args:
        event: its prior and its noise.
        counts: the numbers of pieces to try, if not its `sizes`.
        snr: at which the tolerance must hold, if it is less than what suits the prior's signals.
    """
    power = np.cumsum(event.weights.sum(0) * event.frequencies ** (-7 / 3))
    fitting = None
    for size in counts or sizes(event):
        pieces, error, fill = _best_layout(event, size, power, snr)
        if fill <= 1:
            fitting = pieces
            if error < TOLERANCE:
                break
    if fitting:
        return fitting

    masses = event.prior["chirp_mass"]
    problem = f"the prior needs {fill:.1f} times the memory that the `spline` likelihood may take"
    for halvings in range(1, 12):
        chirp = pieces[0].chirps[0] + np.ptp(pieces[0].chirps) / 2**halvings
        narrow = masses._replace(
            low=min(np.ceil(1000 * chirp ** (-3 / 5)) / 1000, masses.high - 1e-3)
        )
        narrowed = replace(event, prior={**event.prior, "chirp_mass": narrow})
        if _best_layout(narrowed, size, power, snr).fill <= 1:
            raise InputError(f"{problem}: `chirp_mass=({narrow.low:g}, {narrow.high:g})` would fit")
    raise InputError(f"{problem}: allow smaller spins, or raise `f_min`")
