"""The waveform, as a function of frequency and of one vector (paper, section III A)."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import erfa
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.sampler.devices import jit

PAPER_WAVEFORM = "IMRPhenomPv2_NRTidalv2"
SOLAR_TIME = 4.925490947641267e-6  # s
REFERENCE_FREQUENCY = 20.0  # Hz
# A "binary" is a vector of these, in LAL's conventions. It is 1 Mpc away and has phase 0.
BINARY = (
    *("chirp_mass", "mass_ratio"),
    *("spin_1x", "spin_1y", "spin_1z", "spin_2x", "spin_2y", "spin_2z"),
    *("lambda_1", "lambda_2", "iota"),
)

Parameters = Mapping[str, Any]  # the names of the prior; values are numbers, or columns of them


def spin_components(p: Parameters, phase: Any) -> dict[str, Any]:
    """Return LAL's spins at `phase`. Turning them back by it makes h scale as exp(2i phase)."""
    spins: dict[str, Any] = {}
    for i in "12":
        unit = erfa.s2c(p[f"spin_azimuth_{i}"] - phase, np.pi / 2 - p[f"tilt_{i}"])
        unit[np.abs(unit) < 1e-15] = 0  # LAL's aligned models refuse even a rounding error
        spins |= {f"spin_{i}{axis}": p[f"a_{i}"] * unit[..., k] for k, axis in enumerate("xyz")}
    return spins


def binary_of(p: Parameters) -> np.ndarray:
    """Return the waveform's vector (11,) for one set of parameters."""
    values = {**p, **spin_components(p, 0.0)}
    return np.array([values[name] for name in BINARY], float)


def chirp_time(chirp_mass: Any, f: Any) -> Any:
    """Return the seconds from frequency f (Hz) to the merger, at leading order."""
    return 5 / 256 * (chirp_mass * SOLAR_TIME) ** (-5 / 3) * (np.pi * f) ** (-8 / 3)


class Approximant(Protocol):
    """A model of the signal. Its C components, in 1/Hz, are h+ and hx of each harmonic in turn.

    It is a constant of the programs that call it, so it must be hashable.
    """

    @property
    def harmonics(self) -> tuple[int, ...]:
        """The signal is a sum of terms exp(i m phase) h_m. The paper's has m = 2 alone."""

    def __call__(self, f: Any, binary: Array) -> tuple[Array, ...]:
        """Within a trace, return the components (n,) of a binary (11,) at frequencies (n,)."""

    def batch(self, f: np.ndarray, binaries: np.ndarray) -> np.ndarray:
        """Return the components (C, b, n) of binaries (b, 11) at frequencies (n,)."""

    def on_grid(self, f: np.ndarray, binary: np.ndarray) -> np.ndarray:
        """Return the components (C, n) of one binary on a long, rising grid (n,)."""

    def jit(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Compile a function of a model that has this waveform."""


def ripple_arguments(*binary: Array) -> dict[str, Any]:
    """Return ripple's parameters for the 11 numbers of a binary."""
    chirp_mass, q, *rest = binary
    names = ("s1_x", "s1_y", "s1_z", "s2_x", "s2_y", "s2_z", "lambda_1", "lambda_2", "iota")
    eta = jnp.minimum(q / (1 + q) ** 2, 0.25 - 1e-14)  # rounding past 1/4 gives NaN
    fixed = {"M_c": chirp_mass, "eta": eta, "d_L": 1.0, "phase_c": 0.0}
    return fixed | dict(zip(names, rest, strict=True))


@functools.cache
def _ripple(name: str) -> Any:
    with jax.core.eval_context():  # the caller may be tracing, and ripple makes tables as it loads
        import ripplegw

        return ripplegw.waveform(name, f_ref=REFERENCE_FREQUENCY)


def _batch(f: Array, binaries: Array, *, waveform: Approximant) -> Array:
    return jnp.stack(jax.vmap(waveform, (None, 0))(f, binaries))


@dataclass(frozen=True)
class Ripple:
    """The `Approximant` of one of ripple's models without higher modes, just as ripple has it."""

    name: str = PAPER_WAVEFORM
    harmonics = (2,)

    def __call__(self, f: Any, binary: Array) -> tuple[Array, ...]:
        h = _ripple(self.name)(jnp.asarray(f), ripple_arguments(*binary))
        return h["p"], h["c"]

    def batch(self, f: np.ndarray, binaries: np.ndarray) -> np.ndarray:
        return np.asarray(jit(_batch)(f, binaries, waveform=self))

    def on_grid(self, f: np.ndarray, binary: np.ndarray) -> np.ndarray:
        return self.batch(f, binary[None])[:, 0]

    def jit(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return jit(function)
