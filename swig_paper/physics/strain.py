"""From the 17 parameters to strain on the full grid, and its inner products."""

from collections.abc import Sequence
from itertools import batched

import erfa
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.physics.calibration import calibration_at, factor, values_of
from swig_paper.physics.detectors import SIDEREAL_RATE, network, respond, sidereal_time
from swig_paper.physics.event import Event
from swig_paper.physics.parameters import Parameters, binary_of
from swig_paper.physics.projection import project
from swig_paper.support.programs import cached_jit
from swig_paper.support.split import Split, real_product
from swig_paper.waveform.compiled import BINARIES, FREQUENCIES, STACK, along_grid, on_grid
from swig_paper.waveform.models import WAVEFORMS

_respond = cached_jit(respond)


def arrivals(event: Event, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Each detector's gain for the components (D, C), and arrival after the trigger (D,)."""
    longitude = p["ra"] - sidereal_time(event.trigger) - SIDEREAL_RATE * p["geocent_time"]
    net = network(event.detectors)
    plus, cross, delay = np.asarray(
        _respond(net, erfa.s2c(longitude, p["dec"]), np.float64(p["psi"]))
    )
    turns = np.exp(1j * np.array(WAVEFORMS[event.waveform].harmonics) * p["phase"])
    gains = np.kron(turns / p["luminosity_distance"], np.column_stack([plus, cross]))
    return gains, p["geocent_time"] + delay


def strain(event: Event, p: Parameters) -> np.ndarray:
    """The signal (D, n) in 1/Hz, on the event's full grid."""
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
