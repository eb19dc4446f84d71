"""From the 17 parameters to strain on the full grid, and its inner products."""

from collections.abc import Sequence
from functools import partial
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
from swig_paper.support.runtime import CPU_OPTIONS
from swig_paper.waveform.compiled import TILE, in_tiles, on_grid

_respond = jax.jit(respond)


def arrivals(event: Event, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Each detector's complex gain for h+ and hx (D, 2), and arrival after the trigger (D,)."""
    longitude = p["ra"] - sidereal_time(event.trigger) - SIDEREAL_RATE * p["geocent_time"]
    net = network(event.detectors)
    plus, cross, delay = np.asarray(_respond(net, erfa.s2c(longitude, p["dec"]), float(p["psi"])))
    scale = np.exp(2j * p["phase"]) / p["luminosity_distance"]
    return scale * np.column_stack([plus, cross]), p["geocent_time"] + delay


def strain(event: Event, p: Parameters) -> np.ndarray:
    """The signal (D, n) in 1/Hz, on the event's full grid."""
    f, (gains, times) = event.frequencies, arrivals(event, p)
    h = on_grid(event.waveform, f, binary_of(p))
    return gains @ h * np.exp(-2j * np.pi * np.outer(times, f))


@partial(jax.jit, compiler_options=CPU_OPTIONS)
def _add_tile(
    sums: Array, h: tuple[Array, Array], gains: Array, times: Array, data: Array
) -> Array:
    f, weights, d = data[0].real, data[1 : 1 + len(data) // 2].real, data[1 + len(data) // 2 :]
    signal = gains[..., :1] * h[0][:, None] + gains[..., 1:] * h[1][:, None]
    shifted = d * jax.lax.complex(*cos_sin(times[..., None] * f))
    products = [a.real * signal.real + a.imag * signal.imag for a in (shifted, signal)]
    return sums + jnp.stack([(weights * product).sum(-1) for product in products])


def inner_products(event: Event, rows: Sequence[Parameters]) -> np.ndarray:
    """<d|h> and <h|h> on the full grid, (2, b, D), for b sets of parameters (paper, III A)."""
    data = np.vstack([event.frequencies, event.weights, event.strain])
    data = np.pad(data, ((0, 0), (0, -data.shape[1] % TILE[1])))
    results = []
    for batch in batched(rows, TILE[0]):
        padded = (*batch, *batch[-1:] * (TILE[0] - len(batch)))
        geometry = zip(*(arrivals(event, p) for p in padded), strict=True)
        gains, times = (jax.device_put(np.array(a)) for a in geometry)
        tiles = in_tiles(event.waveform, event.frequencies, np.array([binary_of(p) for p in batch]))
        sums = jax.device_put(np.zeros((2, *times.shape)))
        for h, piece in zip(tiles, np.hsplit(data, data.shape[1] // TILE[1]), strict=False):
            sums = _add_tile(sums, h, gains, times, piece)
        results.append(np.asarray(sums)[:, : len(batch)])
    return np.concatenate(results, axis=1)
