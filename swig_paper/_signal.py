"""From the 17 parameters to strain on the full grid, and to bilby's names."""

from collections.abc import Mapping
from typing import Any

import erfa
import jax
import numpy as np
from jax import Array

from swig_paper._detectors import SIDEREAL_RATE, network, respond, sidereal_time
from swig_paper._fastmath import cos_sin
from swig_paper._inspiral import SOLAR_TIME, effective_tide
from swig_paper.data._event import Event
from swig_paper.waveform._compiled import on_grid
from swig_paper.waveform._ripple import BINARY, REFERENCE_FREQUENCY

Parameters = Mapping[str, Any]  # the names of the prior; values are numbers, or columns of them


def _spins(p: Parameters, phase: Any) -> dict[str, Any]:
    """LAL's spin components at `phase`: turning them back by it makes h scale as exp(2i phase)."""
    spins = {}
    for i in "12":
        unit = erfa.s2c(p[f"spin_azimuth_{i}"] - phase, np.pi / 2 - p[f"tilt_{i}"])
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
    """Each detector's complex gain for h+ and hx (D, 2), and arrival time after the trigger (D,)."""
    longitude = p["ra"] - sidereal_time(event.trigger) - SIDEREAL_RATE * p["geocent_time"]
    net = network(event.detectors)
    plus, cross, delay = np.asarray(_respond(net, erfa.s2c(longitude, p["dec"]), float(p["psi"])))
    scale = np.exp(2j * p["phase"]) / p["luminosity_distance"]
    return scale * np.column_stack([plus, cross]), p["geocent_time"] + delay


@jax.jit
def _project(f: Array, h: Array, gains: Array, times: Array) -> Array:
    cos, sin = cos_sin(times[:, None] * f)
    return (gains[:, :1] * h[0] + gains[:, 1:] * h[1]) * jax.lax.complex(cos, -sin)


def strain(event: Event, p: Parameters) -> np.ndarray:
    """The signal (D, n) in 1/Hz, on the event's full grid."""
    f, (gains, times) = event.frequencies, arrivals(event, p)
    h = on_grid(event.waveform, f, binary_of(p))
    return np.asarray(_project(f, h, gains, times))
