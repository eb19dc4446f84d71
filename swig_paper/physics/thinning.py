"""Sums over the millions of frequencies of a long segment, from about a hundred thousand.

A signal passes a high frequency shortly before its merger, so there its spectrum winds slowly. Over
a run of many frequencies it is then a polynomial, to rounding, and a few nodes stand for the run.
Nothing is assumed of a waveform but how long it lasts.
"""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from scipy import fft

from swig_paper.core.arithmetic import lagrange
from swig_paper.core.observation import Observation
from swig_paper.core.waveform import chirp_time
from swig_paper.support.fastmath import phasor
from swig_paper.waveform.models import WAVEFORMS

LONG = 256.0  # s, past which a segment's sums are thinned
EARLY = 1.0  # s: a band that the signal leaves so long before its merger is an early warning's
# A polynomial through this many Chebyshev nodes follows a wave of this many turns to about 1e-10.
_NODES, _TURNS = 64, 12.0
_RUNS = 2 ** np.arange(7, 15)  # frequencies; a shorter run saves little, and a longer one is slow
# A signal lasts at most this factor longer than at leading order, and rings and travels this many
# s.
_LONGER, _RINGING = 1.25, 0.25
_BLOCK = 2**19  # frequencies that are handled at once, which bounds the memory

# A search cuts its band into at least this many sub-bands, of at most this many Hz. Over one of
# them, the templates of a prior stay alike if its longest signal winds no more than this many
# turns.
SUB_BANDS, WIDEST_SUB_BAND, _WINDING = 1024, 0.5, 128.0
_SEARCHED_BAND = 800.0  # Hz, above which no search reads


def is_long(event: Observation) -> bool:
    """Tell whether sums over the band are thinned."""
    return event.duration > LONG


def is_early(event: Observation) -> bool:
    """Tell whether every signal of the prior leaves the band well before its merger."""
    return bool(chirp_time(event.prior["chirp_mass"].high, event.frequencies[-1]) > EARLY)


class Sums(NamedTuple):
    """For any signal h (D, m) at these frequencies, <d|h> and <h|h> are sums over them."""

    frequencies: np.ndarray  # (m,) Hz, rising
    weights: np.ndarray  # (D, m), of |h|^2
    data: np.ndarray  # (D, m) complex, of conj(h)


@functools.lru_cache(maxsize=2 * len(_RUNS))
def polynomials(run: int, nodes: int = _NODES) -> np.ndarray:
    """Return each Chebyshev node's Lagrange polynomial at a run's frequencies, (run, nodes)."""
    return lagrange(chebpts1(nodes), np.linspace(-1, 1, run)).T


def nodes_of(f: np.ndarray, run: int, nodes: int = _NODES) -> np.ndarray:
    """Return the nodes that stand for each run of even frequencies (n,). A run of 1 is kept."""
    places = (chebpts1(nodes) + 1) / 2 * (f[run - 1] - f[0])
    return f if run == 1 else (f[::run, None] + places).ravel()


class Thinning:
    """The nodes that serve an event's signals, or its whole grid if that is short.

    Args:
        event: which gives the grid and the waveform.
        lightest: the least chirp mass that will be asked for.
        latest: the most seconds by which a merger will lie before or after the trigger.
        longest: the duration in seconds past which it is thinned.
    """

    def __init__(
        self, event: Observation, lightest: float, latest: float, longest: float = LONG
    ) -> None:
        self.event, f, self.thins = event, event.frequencies, event.duration > longest
        slowest = 2 / max(WAVEFORMS[event.waveform].harmonics)
        # Each block is a slice of the grid and the length of its runs, which is 1 if it is kept.
        self.blocks: list[tuple[slice, int]] = [] if self.thins else [(slice(0, len(f)), 1)]
        first = 0 if self.thins else len(f)
        while first < len(f):
            reach = _LONGER * chirp_time(lightest, slowest * f[first]) + latest + _RINGING
            most = min(_TURNS * event.duration / reach, len(f) - first)
            run = int(_RUNS[most >= _RUNS].max(initial=1))
            # A block spans at most a twentieth of its frequency, so the runs grow in good time.
            size = min(_BLOCK, max(int(f[first] * event.duration) // 20, run), len(f) - first)
            self.blocks.append((slice(first, first := first + size - size % run), run))
        self.frequencies = np.concatenate([nodes_of(f[part], run) for part, run in self.blocks])

    def sums(self) -> Sums:
        """Gather the event's weights and data onto the nodes."""
        event, parts = self.event, []
        if not self.thins:
            return Sums(event.frequencies, event.weights, event.weights * event.strain)
        for part, run in self.blocks:
            weights, strain = 4 / (event.duration * event.psd[:, part]), event.strain[:, part]
            rows = np.stack([weights, weights * strain.real, weights * strain.imag])
            if run > 1:
                rows = (rows.reshape(-1, run) @ polynomials(run)).reshape(3, len(strain), -1)
            parts.append(rows)
        weights, real, imag = np.concatenate(parts, axis=-1)
        return Sums(self.frequencies, weights, real + 1j * imag)

    def spread(self, signal: np.ndarray) -> np.ndarray:
        """Spread a signal (D, m) from the nodes to the event's whole grid (D, n)."""
        whole, first = np.empty((len(signal), len(self.event.frequencies)), complex), 0
        for part, run in self.blocks:
            count = (part.stop - part.start) // run * (_NODES if run > 1 else 1)
            values = signal[:, first : (first := first + count)]
            if run == 1:
                whole[:, part] = values
                continue
            rows = np.stack([values.real, values.imag]).reshape(-1, _NODES)
            real, imag = (rows @ polynomials(run).T).reshape(2, len(signal), -1)
            whole.real[:, part], whole.imag[:, part] = real, imag
        return whole


def sub_band(event: Observation) -> float:
    """Return the Hz over which a search may sum the data, which are fewer in an early warning."""
    if not is_early(event):
        return WIDEST_SUB_BAND
    return min(WIDEST_SUB_BAND, float(np.ptp(event.frequencies[[0, -1]])) / SUB_BANDS)


def shortened[E: Observation](event: E) -> E:
    """Keep the event's last minutes, and the band that they hold: as much as a search can use.

    The Earth hardly turns in that time. An event that is no longer than that is returned as it is.
    """
    lightest, window, f = (
        event.prior["chirp_mass"].low,
        event.prior["geocent_time"],
        event.frequencies,
    )
    lasts = _WINDING / sub_band(event)
    after = window.high + 1.0  # s, which hold the merger
    step = int(event.duration / (_LONGER * lasts + after - window.low))
    low = (chirp_time(lightest, 1.0) / lasts) ** (3 / 8)
    if step < 2 or not f[0] < low < f[-1] / 1.2:
        return event
    first, end = np.searchsorted(f, [low, _SEARCHED_BAND])
    count = (end - first) // step
    size, band = fft.next_fast_len(count), slice(first, first + count * step)
    # The stretch that is kept then starts at time zero.
    delay = phasor(f[band] * (after - event.duration / step))
    weights, data = [], []
    for psd, strain in zip(event.psd[:, band], event.strain[:, band], strict=True):
        own = 4 / (event.duration * psd)
        series = fft.ifft((own * strain).astype(np.complex64) * delay, size * step)
        data.append(step * fft.fft(series[:size])[:count] * delay[::step].conj())
        weights.append(own.reshape(count, step).sum(1))
    total, duration = np.array(weights), event.duration / step
    with np.errstate(divide="ignore"):
        strain, psd = np.array(data) / np.where(total > 0, total, np.inf), 4 / (duration * total)
    return replace(event, duration=duration, frequencies=f[band][::step], strain=strain, psd=psd)
