"""From the 17 parameters to strain on the full grid, and its inner products."""

from collections.abc import Sequence
from itertools import batched

import erfa
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.physics.detectors import SIDEREAL_RATE, network, respond, sidereal_time
from swig_paper.physics.event import Event
from swig_paper.physics.parameters import Parameters, binary_of
from swig_paper.support.fastmath import cos_sin
from swig_paper.support.programs import kept
from swig_paper.waveform.compiled import BINARIES, FREQUENCIES, STACK, along_grid, on_grid

_respond = kept(respond)


def arrivals(event: Event, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Each detector's complex gain for h+ and hx (D, 2), and arrival after the trigger (D,)."""
    longitude = p["ra"] - sidereal_time(event.trigger) - SIDEREAL_RATE * p["geocent_time"]
    net = network(event.detectors)
    plus, cross, delay = np.asarray(
        _respond(net, erfa.s2c(longitude, p["dec"]), np.float64(p["psi"]))
    )
    scale = np.exp(2j * p["phase"]) / p["luminosity_distance"]
    return scale * np.column_stack([plus, cross]), p["geocent_time"] + delay


def strain(event: Event, p: Parameters) -> np.ndarray:
    """The signal (D, n) in 1/Hz, on the event's full grid."""
    f, (gains, times) = event.frequencies, arrivals(event, p)
    h = on_grid(event.waveform, f, binary_of(p))
    return gains @ h * np.exp(-2j * np.pi * np.outer(times, f))


@kept
def _products(h: Array, gains: Array, times: Array, f: Array, weights: Array, d: Array) -> Array:
    """<d|h> and <h|h> (2, b, D) over one stack of `along_grid`."""

    def add(sums: Array, tile: tuple[Array, ...]) -> tuple[Array, None]:
        h, f, weights, d = tile
        signal = gains[..., :1] * h[0][:, None] + gains[..., 1:] * h[1][:, None]
        shifted = d * jax.lax.complex(*cos_sin(times[..., None] * f))
        both = [a.real * signal.real + a.imag * signal.imag for a in (shifted, signal)]
        return sums + weights * jax.lax.complex(*both), None

    zeros = jnp.zeros((*times.shape, FREQUENCIES), complex)
    sums = jax.lax.scan(add, zeros, (h, f, weights, d))[0].sum(-1)
    return jnp.stack([sums.real, sums.imag])


def inner_products(event: Event, rows: Sequence[Parameters]) -> np.ndarray:
    """<d|h> and <h|h> on the full grid, (2, b, D), for b sets of parameters (paper, III A)."""

    def stacks(values: np.ndarray) -> np.ndarray:
        values = np.pad(values, ((0, 0), (0, -values.shape[1] % (STACK * FREQUENCIES))))
        return np.moveaxis(values.reshape(len(values), -1, STACK, FREQUENCIES), 0, 2).copy()

    data = stacks(event.frequencies[None]), stacks(event.weights), stacks(event.strain)
    results = []
    for batch in batched(rows, BINARIES):
        padded = (*batch, *batch[-1:] * (BINARIES - len(batch)))
        gains, times = map(np.array, zip(*(arrivals(event, p) for p in padded), strict=True))
        binaries = np.array([binary_of(p) for p in batch])
        waveforms = along_grid(event.waveform, event.frequencies, binaries)
        parts = [_products(h, gains, times, *d) for h, *d in zip(waveforms, *data, strict=False)]
        results.append(np.sum(parts, axis=0)[:, : len(batch)])
    return np.concatenate(results, axis=1)
