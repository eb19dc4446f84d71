"""From the 17 parameters to strain on the full grid, and its inner products."""

from collections.abc import Iterator, Sequence
from itertools import batched

import erfa
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.physics.calibration import calibration_at, factor, values_of
from swig_paper.physics.detectors import SIDEREAL_RATE, respond, sidereal_time
from swig_paper.physics.event import Event
from swig_paper.physics.parameters import Parameters, binary_of
from swig_paper.physics.projection import project
from swig_paper.physics.response import Instruments
from swig_paper.physics.thinning import Thinning
from swig_paper.support.programs import cached_jit
from swig_paper.support.split import Split, materialise, real_product
from swig_paper.waveform.compiled import (
    BINARIES,
    FREQUENCIES,
    STACK,
    along_grid,
    on_grid,
    polarisations,
)
from swig_paper.waveform.models import ALIGNED, WAVEFORMS

_respond = cached_jit(respond)
_MOST_ROWS = 2 * BINARIES  # whose signals are held at once


def direction_of(event: Event, p: Parameters) -> np.ndarray:
    """The Earth-fixed unit vector (..., 3) to the source, at the merger."""
    longitude = p["ra"] - sidereal_time(event.trigger) - SIDEREAL_RATE * p["geocent_time"]
    return erfa.s2c(longitude, p["dec"])


def arrivals(event: Event, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Each detector's gain for the components (D, C), and arrival after the trigger (D,)."""
    plus, cross, delay = np.asarray(
        _respond(event.network, direction_of(event, p), np.float64(p["psi"]))
    )
    turns = np.exp(1j * np.array(WAVEFORMS[event.waveform].harmonics) * p["phase"])
    gains = np.kron(turns / p["luminosity_distance"], np.column_stack([plus, cross]))
    return gains, p["geocent_time"] + delay


@cached_jit
def _seen(
    instruments: Instruments, f: Array, p: dict[str, Array], h: Array, *, harmonics: tuple[int, ...]
) -> Array:
    """The signal (D, n), from the components h (C, n) of a binary at 1 Mpc and phase 0."""
    turned = materialise(instruments.turned(p["binary"][ALIGNED,], f, harmonics, jnp))
    response = instruments.respond(p["direction"], p["psi"], f, turned, jnp)
    shift = materialise(Split.phasor(-(p["time"] + response.delays)[:, None] * f))
    signal = Split(0.0, 0.0)
    for k, m in enumerate(harmonics):
        turn = Split.phasor(m * p["phase"] / (2 * np.pi)).scaled(1 / p["distance"])
        parts = materialise([Split.of(each).times(turn) for each in h[2 * k : 2 * k + 2]])
        signal = signal.plus(response.of(k).signal(*parts))
    return materialise(signal.times(shift)).joined()


def _signals(
    event: Event, f: np.ndarray, rows: Sequence[Parameters]
) -> Iterator[tuple[slice, np.ndarray]]:
    """Each stretch of any rising frequencies f, and the signals (b, D, its size) of rows there."""
    instruments = event.instruments or Instruments.of(event.sites, False, False)
    binaries, size = np.array([binary_of(p) for p in rows]), STACK * FREQUENCIES
    names = {"psi": "psi", "phase": "phase", "time": "geocent_time"}
    names["distance"] = "luminosity_distance"
    sources = [
        {"binary": binary, "direction": direction_of(event, p)}
        | {key: np.float64(p[name]) for key, name in names.items()}
        for p, binary in zip(rows, binaries, strict=True)
    ]
    errors = np.array([values_of(p, event.detectors) for p in rows]) if event.calibration else None
    harmonics = WAVEFORMS[event.waveform].harmonics
    for part in (slice(first, first + size) for first in range(0, len(f), size)):
        count = len(f[part])
        padded = np.r_[f[part], f[-1] + 1 + np.arange(size - count)]
        h = polarisations(event.waveform, padded, binaries).swapaxes(0, 1)
        each = zip(sources, h, strict=True)
        signals = np.array([_seen(instruments, padded, *one, harmonics=harmonics) for one in each])
        if calibration := calibration_at(event.calibration, event.detectors, padded):
            re, im = factor(errors, calibration.basis)
            signals *= re + 1j * im
        yield part, signals[..., :count]


def _thinning(event: Event, rows: Sequence[Parameters]) -> Thinning:
    lightest = min(p["chirp_mass"] for p in rows)
    return Thinning(event, lightest, max(abs(p["geocent_time"]) for p in rows))


def strain(event: Event, p: Parameters) -> np.ndarray:
    """The signal (D, n) in 1/Hz, on the event's full grid."""
    if event.long or event.instruments:
        thinning = _thinning(event, [p])
        parts = [signals[0] for _, signals in _signals(event, thinning.frequencies, [p])]
        return thinning.spread(np.hstack(parts))
    f, (gains, times) = event.frequencies, arrivals(event, p)
    h = on_grid(event.waveform, f, binary_of(p))
    # This is `project` as a matrix product, whose rounding is part of the catalogue's data.
    signal = gains @ h * np.exp(-2j * np.pi * np.outer(times, f))
    if calibration := calibration_at(event.calibration, event.detectors, f):
        re, im = factor(values_of(p, event.detectors), calibration.basis)
        signal *= re + 1j * im
    return signal


@cached_jit
def _products(gains: Array, times: Array, errors: Array, *stack: Array) -> Array:
    """<d|h> and <h|h> (2, b, D) over one stack of `along_grid`, with these calibration errors."""

    def add(sums: Array, tile: tuple[Array, ...]) -> tuple[Array, None]:
        h, f, weights, d, *basis = tile
        each = range(len(h))
        signal = project([gains[..., k, None] for k in each], [h[k][:, None] for k in each])
        if basis:
            signal *= Split(*factor(errors, basis[0])).joined()
        shifted = d * Split.phasor(times[..., None] * f).joined()
        # The two real sums travel as the parts of one complex sum, which takes one loop.
        both = Split(real_product(shifted, signal), real_product(signal, signal))
        return sums + weights * both.joined(), None

    zeros = jnp.zeros((*times.shape, FREQUENCIES), complex)
    sums = jax.lax.scan(add, zeros, stack)[0].sum(-1)
    return jnp.stack([sums.real, sums.imag])


def inner_products(event: Event, rows: Sequence[Parameters]) -> np.ndarray:
    """<d|h> and <h|h> on the full grid, (2, b, D), for b sets of parameters (paper, III A)."""
    if event.long or event.instruments:
        f, weights, weighted = _thinning(event, rows).sums()
        products = np.zeros((2, len(rows), len(event.detectors)))
        for first in range(0, len(rows), _MOST_ROWS):
            some = slice(first, first + _MOST_ROWS)
            for part, h in _signals(event, f, rows[some]):
                products[0, some] += np.vecdot(h, weighted[:, part]).real
                products[1, some] += np.vecdot(h, weights[:, part] * h).real
        return products

    def stacks(values: np.ndarray) -> np.ndarray:
        *axes, n = values.shape
        values = np.pad(values, [(0, 0)] * len(axes) + [(0, -n % (STACK * FREQUENCIES))])
        return np.moveaxis(values.reshape(*axes, -1, STACK, FREQUENCIES), (-3, -2), (0, 1)).copy()

    data = [stacks(event.frequencies[None]), stacks(event.weights), stacks(event.strain)]
    if calibration := calibration_at(event.calibration, event.detectors, event.frequencies):
        data.append(stacks(calibration.basis))
    results = []
    for batch in batched(rows, BINARIES):
        padded = (*batch, *batch[-1:] * (BINARIES - len(batch)))
        gains, times = map(np.array, zip(*(arrivals(event, p) for p in padded), strict=True))
        binaries = np.array([binary_of(p) for p in batch])
        waveforms = along_grid(event.waveform, event.frequencies, binaries)
        errors = np.array([values_of(p, event.detectors) for p in padded])
        parts = [_products(gains, times, errors, *a) for a in zip(waveforms, *data, strict=False)]
        results.append(np.sum(parts, axis=0)[:, : len(batch)])
    return np.concatenate(results, axis=1)
