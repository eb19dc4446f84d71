"""Signals and their inner products on the full grid, with all of an event's effects."""

from collections.abc import Iterator, Sequence
from itertools import batched
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.arithmetic import Split, real_product
from swig_paper.core.detectors import Antennas, Response
from swig_paper.core.observation import direction_of, signal
from swig_paper.core.waveform import Parameters, binary_of
from swig_paper.effects.calibration import Calibration, calibration_at, values_of
from swig_paper.effects.event import Event
from swig_paper.effects.response import for_harmonic, recalibrated
from swig_paper.physics.thinning import LONG, Thinning
from swig_paper.sampler.slices import materialise
from swig_paper.support.programs import cached_jit
from swig_paper.waveform.compiled import BINARIES, FREQUENCIES, STACK

Source = dict[str, Any]  # see `source_of`


def source_of(event: Event, p: Parameters) -> Source:
    """Return what a program needs to know of a row of parameters, or of columns (n,)."""
    source = {n: np.float64(p[n]) for n in ("psi", "phase", "geocent_time", "luminosity_distance")}
    errors = values_of(p, event.detectors) if event.calibration else None
    return source | {
        "binary": binary_of(p).T,
        "direction": direction_of(event, p),
        "errors": errors,
    }


def response_to(
    source: Source,
    antennas: Antennas,
    calibration: Calibration | None,
    f: Any,
    harmonics: tuple[int, ...],
) -> Response:
    """Within a trace, return the response to one source at frequencies (J,)."""
    cache = materialise(antennas.slow(source["binary"], f, harmonics))
    exact = antennas.fast(cache, f, source["direction"], source["psi"], jnp.zeros(0))
    return recalibrated(exact, calibration, source["errors"])


def _signal(
    source: Source, h: Array, f: Array, *instrument: Any, harmonics: tuple[int, ...]
) -> Split:
    """Return the signal (D, n), from the components h (C, n) of a binary at 1 Mpc and phase 0."""
    response = response_to(source, instrument[0], instrument[1], f, harmonics)
    total = Split(0.0, 0.0)
    for k, m in enumerate(harmonics):
        turn = Split.phasor(m * source["phase"] / (2 * np.pi))
        turn = materialise(turn.scaled(1 / source["luminosity_distance"]))
        parts = materialise([Split.of(each).times(turn) for each in h[2 * k : 2 * k + 2]])
        total = total.plus(for_harmonic(response, k).signal(*parts))
    return total.times(Split.phasor(-(source["geocent_time"] + response.delays)[:, None] * f))


@cached_jit
def _signals(source: Source, antennas: Antennas, *stack: Any, harmonics: tuple[int, ...]) -> Array:
    """Return the signal (STACK, D, FREQUENCIES) of the first binary in a stack of `_stacks`."""

    def one(h: Array, f: Array, calibration: Calibration | None) -> Array:
        return _signal(source, h[:, 0], f, antennas, calibration, harmonics=harmonics).joined()

    return jax.lax.map(lambda tile: one(*tile), stack)


@cached_jit
def _products(
    sources: Source, antennas: Antennas, *stack: Any, harmonics: tuple[int, ...]
) -> Array:
    """Return <d|h> and <h|h> (2, b, D), over a stack of `_stacks`, its weights and its data."""

    def add(sums: Array, tile: tuple[Any, ...]) -> tuple[Array, None]:
        h, f, calibration, weights, data = tile
        seen = jax.vmap(
            lambda source, own: _signal(source, own, f, antennas, calibration, harmonics=harmonics),
            (0, 1),
        )(sources, h)
        # The two real sums travel as the parts of one complex sum, which takes one loop.
        both = Split(real_product(data, seen), weights * real_product(seen, seen))
        return sums + both.joined(), None

    sums = jax.lax.scan(add, jnp.zeros((BINARIES, *stack[-1].shape[1:]), complex), stack)[0].sum(-1)
    return jnp.stack([sums.real, sums.imag])


def _stacks(values: np.ndarray, mode: Any = "constant") -> np.ndarray:
    """Cut the last axis of values (..., n) as `along_grid` does: (stacks, STACK, ..., size)."""
    *axes, n = values.shape
    values = np.pad(values, [(0, 0)] * len(axes) + [(0, -n % (STACK * FREQUENCIES))], mode)
    return np.moveaxis(values.reshape(*axes, -1, STACK, FREQUENCIES), (-3, -2), (0, 1)).copy()


def _grid(event: Event, f: np.ndarray) -> Iterator[tuple[np.ndarray, Calibration | None]]:
    """Yield the frequencies and the calibration of each stack."""
    for tiles in _stacks(f, "edge"):
        each = [calibration_at(event.calibration, event.detectors, tiles.ravel())]
        if whole := each[0]:
            each = [whole._replace(basis=part) for part in np.split(whole.basis, STACK, -1)]
        yield tiles, jax.tree.map(lambda *parts: np.stack(parts), *each)


def _thinning(event: Event, rows: Sequence[Parameters], longest: float = LONG) -> Thinning:
    lightest = min(p["chirp_mass"] for p in rows)
    return Thinning(event, lightest, max(abs(p["geocent_time"]) for p in rows), longest)


def strain(event: Event, p: Parameters) -> np.ndarray:
    """Return the signal (D, n) in 1/Hz, on the event's full grid."""
    if not (event.long or event.instruments or event.calibration):
        return signal(event, p)
    thinning, source = _thinning(event, [p]), source_of(event, p)
    f, harmonics = thinning.frequencies, event.approximant.harmonics
    waveforms = event.approximant.along_grid(f, source["binary"][None])
    parts = [
        np.hstack(_signals(source, event.antennas, h, *grid, harmonics=harmonics))
        for h, grid in zip(waveforms, _grid(event, f), strict=False)
    ]
    return thinning.spread(np.hstack([*parts, np.zeros((len(parts[0]), len(f)))])[:, : len(f)])


def inner_products(event: Event, rows: Sequence[Parameters]) -> np.ndarray:
    """Return <d|h> and <h|h> on the full grid, (2, b, D), for b rows (paper, section III A)."""
    f, *sums = _thinning(event, rows, LONG / len(rows)).sums()  # it pays sooner for many
    grid = [(*own, *data) for own, *data in zip(_grid(event, f), *map(_stacks, sums), strict=True)]
    results, harmonics, antennas = [], event.approximant.harmonics, event.antennas
    for batch in batched(rows, BINARIES):
        padded = (*batch, *batch[-1:] * (BINARIES - len(batch)))
        sources = source_of(event, {name: np.array([p[name] for p in padded]) for name in batch[0]})
        waveforms = event.approximant.along_grid(f, sources["binary"])
        parts = [
            _products(sources, antennas, h, *rest, harmonics=harmonics)
            for h, rest in zip(waveforms, grid, strict=False)
        ]
        results.append(np.sum(parts, axis=0)[:, : len(batch)])
    return np.concatenate(results, axis=1)
