"""From the 17 parameters to strain on the full grid, and to bilby's names."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import batched
from typing import Any

import erfa
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper._detectors import SIDEREAL_RATE, network, respond, sidereal_time
from swig_paper._fastmath import cos_sin
from swig_paper._inspiral import SOLAR_TIME, effective_tide
from swig_paper._runtime import CPU_OPTIONS
from swig_paper.data._event import Event
from swig_paper.waveform._compiled import TILE, in_tiles, on_grid
from swig_paper.waveform._ripple import BINARY, REFERENCE_FREQUENCY

Parameters = Mapping[str, Any]  # the names of the prior; values are numbers, or columns of them


def _spins(p: Parameters, phase: Any) -> dict[str, Any]:
    """LAL's spin components at `phase`: turning them back by it makes h scale as exp(2i phase)."""
    spins: dict[str, Any] = {}
    for i in "12":
        unit = erfa.s2c(p[f"spin_azimuth_{i}"] - phase, np.pi / 2 - p[f"tilt_{i}"])
        unit[np.abs(unit) < 1e-15] = 0  # LAL's aligned models refuse even a rounding error
        spins |= {f"spin_{i}{axis}": p[f"a_{i}"] * unit[..., k] for k, axis in enumerate("xyz")}
    return spins


def binary_of(p: Parameters) -> np.ndarray:
    """The waveform's vector (11,) for one set of parameters."""
    values = {**p, **_spins(p, 0.0)}
    return np.array([values[name] for name in BINARY], float)


def derived(p: Parameters) -> dict[str, Any]:
    """Component masses, spins and so on, under bilby's names and LAL's conventions."""
    q, spins = p["mass_ratio"], _spins(p, p["phase"])
    mass_1 = p["chirp_mass"] * (1 + q) ** 0.2 / q**0.6
    # J = L + S, in units of mass_1^2, with L at 1PN as LAL has it.
    eta = q / (1 + q) ** 2
    v = (np.pi * mass_1 * (1 + q) * SOLAR_TIME * REFERENCE_FREQUENCY) ** (1 / 3)
    j = np.array([spins[f"spin_1{axis}"] + q**2 * spins[f"spin_2{axis}"] for axis in "xyz"])
    j[2] += q / v * (1 + v**2 * (1.5 + eta / 6))
    sight = erfa.s2c(np.pi / 2 - p["phase"], np.pi / 2 - p["iota"])
    return {
        "mass_1": mass_1,
        "mass_2": q * mass_1,
        **spins,
        "lambda_tilde": effective_tide(q, p["lambda_1"], p["lambda_2"]),
        "chi_eff": (spins["spin_1z"] + q * spins["spin_2z"]) / (1 + q),
        "theta_jn": erfa.sepp(j.T, sight),
    }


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
