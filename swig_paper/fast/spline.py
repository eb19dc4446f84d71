"""`spline`: a heterodyne that follows the template, piece by piece, and so needs no reference.

In each of the `pieces`, h is a carrier u times the polynomial through its ratio at the nodes f_j:

    z = sum_pieces sum_j W[class, row, j] conj(h(f_j)) exp(2 pi i f_j t)
    W[class, row, j] = 4 df sum_f d conj(u) L_j / S / conj(u(f_j))

L_j are Lagrange's polynomials. A template takes the class nearest to its chirp mass, and the row
nearest to its time of arrival plus its own group delay. The tables are in single precision,
unless the signal is loud or its response changes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.arithmetic import Split, lagrange
from swig_paper.core.detectors import Response
from swig_paper.core.likelihood.fourier import BLOCK, Terms
from swig_paper.core.likelihood.parts import Nodes, Waveform
from swig_paper.effects.event import Event
from swig_paper.effects.response import for_harmonic
from swig_paper.fast.pieces import ORDER, PLACES, Pieces, capacity, pairs_of, window_of
from swig_paper.physics.thinning import Sums, Thinning, nodes_of, polynomials
from swig_paper.sampler.errors import InputError
from swig_paper.sampler.slices import materialise, rows_at
from swig_paper.support.fastmath import phasor

_MOST_BYTES = 2**30  # of the table for marginalising time
# The sums that fill a table run over a few Chebyshev nodes in place of each run of frequencies.
# That is exact to single precision if the summand's phase turns no more than so far each way.
_THIN_NODES, _THIN_TURNS = 24, 1.25
_SHORTEST_RUN = 1.5 * _THIN_NODES  # frequencies; thinning fewer costs more than it saves


class Template(NamedTuple):
    """A waveform, and where in the table its weights lie."""

    polarisations: tuple[Split, ...]  # h+ and hx, each (J,)
    classes: Array  # (G,)
    rows: Array  # (G,) real numbers, for a merger at the trigger


def _template(pieces: Pieces, earliest: float, waveform: Waveform, real: Any) -> Template:
    classes = pieces.class_of(waveform.chirp_mass)
    delays = waveform.group_delays - pieces.drift * classes - pieces.delays[0] - earliest
    return Template(
        tuple(Split.of(h).astype(real) for h in (waveform.plus, waveform.cross)),
        classes.astype(np.int32),
        (delays / pieces.spacing).astype(real),
    )


def _nearest(template: Template, rows: Array, counts: np.ndarray) -> Array:
    """Find the template's class and the nearest row (..., G) in each piece's table."""
    return template.classes * counts + jnp.clip(jnp.rint(rows).astype(np.int32), 0, counts - 1)


class Overlap(NamedTuple):
    """The `OverlapFilter`."""

    pieces: Pieces
    earliest: float  # s from the trigger, of any arrival
    frequencies: np.ndarray  # (J,) Hz
    rates: np.ndarray  # (G,) rows in a second
    rows: np.ndarray  # (G,) in each class
    starts: np.ndarray  # (D, G) of each piece in the table
    table: Split  # W, (D capacity, 8)

    def template(self, waveform: Waveform) -> Template:
        return _template(self.pieces, self.earliest, waveform, self.table.real.dtype)

    @property
    def harmonics(self) -> tuple["Overlap", ...]:
        """The filter of each harmonic."""
        return (self,)

    def weights(self, template: Template, times: Any) -> Split:
        """Return W (D, J), for each detector's time of arrival (D, 1)."""
        rows = template.rows + times * self.rates
        index = materialise(self.starts + _nearest(template, rows, self.rows))
        return materialise(Split(*(rows_at(a, index).reshape(len(index), -1) for a in self.table)))

    def overlap(self, template: Template, response: Response, time: Array) -> Array:
        times = (time + response.delays).astype(self.frequencies.dtype)[:, None]
        response = for_harmonic(response, 0).astype(self.frequencies.dtype)
        times, plus, cross = materialise((times, response.plus, response.cross))
        shift = materialise(Split.phasor(times * self.frequencies))
        signal = replace(response, plus=plus, cross=cross).signal(*template.polarisations)
        return self.weights(template, times).times_conjugate(signal).times(shift).total()


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Fourier:
    """The `FourierFilter`. A tile pairs a piece with a block of terms that it feeds."""

    pieces: Pieces
    rows: np.ndarray  # (G,) in each class
    owners: np.ndarray  # (tiles,) the piece of each
    blocks: np.ndarray  # (tiles,) the block of each
    starts: np.ndarray  # (tiles,) in the table
    # (2 ORDER rows, D, BLOCK): a row's real part at each node, and then its imaginary part.
    table: np.ndarray
    block_count: int = field(metadata={"static": True})

    def template(self, waveform: Waveform) -> Template:
        return _template(self.pieces, 0.0, waveform, self.table.dtype)

    def coefficients(self, template: Template, response: Response) -> Array:
        index = self.starts + _nearest(template, template.rows, self.rows)[self.owners]
        signal = response.signal(*template.polarisations)
        parts = (a.reshape(len(a), -1, len(PLACES)).T for a in signal)
        re, im = ([rows_at(node, self.owners)[..., None] for node in a[:ORDER]] for a in parts)
        index, re, im = materialise((index, re, im))
        # With a look-up for each node and one complex result, XLA reads the table where it lies.
        w = [rows_at(self.table, 2 * ORDER * index + k) for k in range(2 * ORDER)]
        weights, nodes = map(Split, w[:ORDER], w[ORDER:]), map(Split, re, im)
        terms = map(Split.times_conjugate, weights, nodes)
        tiles = materialise(reduce(Split.plus, terms, Split(0, 0)).joined())
        return jax.ops.segment_sum(tiles, self.blocks, self.block_count, indices_are_sorted=True)


def _thinned(f: np.ndarray, data: np.ndarray, run: int) -> tuple[np.ndarray, np.ndarray]:
    """Return fewer frequencies, and data (D, that many) on them.

    Their sum against any function that is smooth over `run` frequencies equals the original's.
    """
    run = min(run, len(f))
    if run < _SHORTEST_RUN:
        return f, data
    runs = np.pad(data, ((0, 0), (0, -len(f) % run))).reshape(len(data), -1, run)
    sums = runs @ polynomials(run, _THIN_NODES).astype(data.dtype)
    return nodes_of(f, run, _THIN_NODES), sums.reshape(len(data), -1)


class _Piece:
    """The sums over one piece's frequencies, for all of its carriers."""

    def __init__(self, spline: "Spline", g: int, times: np.ndarray, reach: float):
        """Prepare the sums of piece g, whose rows have the delays `times` (rows,) in seconds.

        `reach` is the longest delay, in seconds, in any factor that `weights` will be given.
        """
        event, pieces, real, phasor = spline.event, spline.pieces, spline.real, spline.phasor
        middle, edges = pieces.middles[g], pieces.edges[g : g + 2]
        classes, delay = np.arange(pieces.classes[g])[:, None], times.mean()

        def turns(c: Any, f: np.ndarray) -> np.ndarray:
            return pieces.phase(c, g, f) + pieces.drift[g] * c * (f - middle)

        def central(f: np.ndarray) -> np.ndarray:
            return turns(classes.mean(), f) + delay * (f - middle)

        # With the central carrier taken out, what is left winds slowly, so few frequencies do.
        within = slice(*np.searchsorted(spline.sums.frequencies, edges))
        f, self.nodes = spline.sums.frequencies[within], pieces.at(PLACES[:ORDER])[g]
        data = spline.sums.data[:, within] * f ** (-7 / 6)
        # The classes' group delays differ most at the low edge. Measure them over a microhertz.
        ends = turns(classes[[0, -1]], edges[0] + np.array([0, 1e-6]))
        reach += np.ptp(np.diff(ends)) / 2e-6 + np.ptp(times) / 2
        run = 0 if event.long else int(2 * _THIN_TURNS / reach * event.duration)  # or it is thin
        data = data.astype(np.result_type(real, 1j)) * phasor(central(f))
        self.f, data = _thinned(f, data, run)
        basis = lagrange(PLACES[:ORDER], (self.f - middle) / pieces.half_widths[g])
        self.data = data[:, None] * basis.astype(real)  # (D, ORDER, n)
        self.classes = phasor(turns(classes, self.f) - turns(classes.mean(), self.f))
        self.rows = phasor(np.outer(times - delay, self.f - middle))
        at_nodes = turns(classes, self.nodes)[:, None] + np.outer(times, self.nodes - middle)
        self.inverse = phasor(-at_nodes) * (self.nodes ** (7 / 6)).astype(real)

    def weights(self, factors: np.ndarray) -> np.ndarray:
        """W (classes rows, ORDER, D, m), for m factors (m, n) on the summand at `self.f`."""
        used = np.flatnonzero(factors.any(0))
        data = (self.data[:, :, None, used] * factors[:, used]).swapaxes(0, 1)
        flat = data.reshape(np.prod(data.shape[:-1]), len(used))
        few, many = sorted([self.classes[:, used], self.rows[:, used]], key=len)
        sums = np.stack([many @ (flat * one).T for one in few])
        if len(self.classes) > len(self.rows):
            sums = sums.swapaxes(0, 1)
        sums = sums.reshape(*self.inverse.shape, *data.shape[1:3]) * self.inverse[..., None, None]
        return sums.reshape(-1, *data.shape[:-1])


class Spline:
    """The `Compression` of an event into these pieces."""

    def __init__(self, event: Event, pieces: Pieces, *, sums: Sums | None = None) -> None:
        """Compress the event's own sums, or other `sums`."""
        self.event, self.pieces, f = event, pieces, pieces.at(PLACES)
        latest = max(map(abs, window_of(event.prior)))
        self.sums = sums = sums or Thinning(event, event.prior["chirp_mass"].low, latest).sums()
        self.real: Any = np.float64 if event.loud or event.instruments else np.float32
        norm = np.zeros((len(event.detectors), *f.shape))
        cuts = np.searchsorted(sums.frequencies, pieces.edges)
        for g, within in enumerate(map(slice, cuts[:-1], cuts[1:])):
            grid = sums.frequencies[within]
            basis = lagrange(PLACES[:ORDER], (grid - pieces.middles[g]) / pieces.half_widths[g])
            norm[:, g, :ORDER] = sums.weights[:, within] * grid ** (-7 / 3) @ basis.T
        self.nodes = Nodes(
            f.ravel(), (norm * f ** (7 / 3)).reshape(len(norm), -1), pairs_of(len(f))
        )
        self.size = f.size

    def phasor(self, turns: np.ndarray) -> np.ndarray:
        """Return exp(2 pi i turns), in the precision of the tables."""
        return phasor(turns, self.real)

    def _sums(self, rows: np.ndarray, earliest: float, reach: float = 0.0) -> Iterator[_Piece]:
        pieces = self.pieces
        for g, count in enumerate(rows):
            times = earliest + pieces.delays[0, g] + pieces.spacing[g] * np.arange(count)
            yield _Piece(self, g, times, reach)

    def overlap_filter(self, window: tuple[float, float] | None = None) -> Overlap:
        """Make the filter for arrivals within a window, by default the prior's."""
        pieces, (earliest, latest) = self.pieces, window or window_of(self.event.prior)
        rows, detectors = pieces.rows(latest - earliest), len(self.event.detectors)
        starts = np.r_[0, np.cumsum(rows * pieces.classes)]
        # Its length is fixed, so that events share a compiled program.
        table = np.zeros((2, detectors, capacity(self.event, len(rows)), len(PLACES)), self.real)
        for start, piece in zip(starts, self._sums(rows, earliest), strict=False):
            w = piece.weights(np.ones((1, len(piece.f)), self.real))[..., 0].transpose(2, 0, 1)
            table[:, :, start : start + w.shape[1], :ORDER] = w.real, w.imag
        return Overlap(
            pieces,
            earliest,
            frequencies=self.nodes.frequencies.astype(self.real),
            rates=(1 / pieces.spacing).astype(self.real),
            rows=rows.astype(np.int32),
            starts=(starts[:-1] + table.shape[2] * np.arange(detectors)[:, None]).astype(np.int32),
            table=Split(*table.reshape(2, -1, len(PLACES))),
        )

    def fourier_filter(self, terms: Terms) -> _Fourier:
        pieces, rows = self.pieces, self.pieces.rows(0.0)
        owners, blocks = terms.tiles(pieces.edges[:-1], pieces.edges[1:])
        starts = np.r_[0, np.cumsum((rows * pieces.classes)[owners])]
        shape = starts[-1], 2 * ORDER, len(self.event.detectors), BLOCK
        if (excess := np.dtype(self.real).itemsize * np.prod(shape) / _MOST_BYTES) > 1:
            raise InputError(
                f"marginalising time over this prior needs {excess:.1f} times the memory that the "
                "`spline` likelihood may take: narrow `chirp_mass` as many times, or use `realtime`"
            )
        table = np.empty(shape, self.real)
        reach = abs(terms.centre) + terms.period
        for g, piece in enumerate(self._sums(rows, 0.0, reach)):
            for tile in np.flatnonzero(owners == g):
                kernel = terms.kernel(piece.f - terms.frequencies[blocks[tile], :, None])
                w = piece.weights(kernel.astype(self.real) * self.phasor(piece.f * terms.centre))
                table[starts[tile] : starts[tile + 1]] = np.hstack([w.real, w.imag])
        rows, owners, blocks, starts = (a.astype(np.int32) for a in (rows, owners, blocks, starts))
        table = table.reshape(-1, *shape[2:])
        return _Fourier(pieces, rows, owners, blocks, starts[:-1], table, len(terms.frequencies))
