"""All 17 parameters of each sampled point (paper, appendix A)."""

import erfa
import jax
import numpy as np
import pandas as pd
from jax import Array

from swig_paper.likelihood.coordinates import COORDINATES, INTRINSIC
from swig_paper.likelihood.model import Cache, Completion, Likelihood
from swig_paper.physics.detectors import SIDEREAL_RATE, sidereal_time
from swig_paper.physics.event import Event
from swig_paper.physics.parameters import Parameters
from swig_paper.physics.priors import PARAMETERS
from swig_paper.sampler.nested import map_points
from swig_paper.waveform.models import WAVEFORMS


@jax.jit
def _complete(likelihood: Likelihood, cache: Cache, x: Array, u: Array) -> Completion:
    return jax.vmap(likelihood.complete)(cache, x, u)


def reconstruct(
    event: Event, likelihood: Likelihood, x: np.ndarray, lanes: int, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each point of the cube (n, 15): the parameters and the unmarginalised ln L."""
    done = map_points(likelihood, _complete, lanes, x, rng.random(len(x)))
    longitude, dec = erfa.c2s(done.direction)
    z = np.nan_to_num(done.z)
    phase = rng.vonmises(np.angle(z), np.abs(z)) / 2 + np.pi * rng.integers(2, size=len(x))
    columns = {n: event.prior[n].quantile(x[:, COORDINATES.index(n)]) for n in (*INTRINSIC, "psi")}
    columns |= {
        "chirp_mass": done.chirp_mass,
        "ra": (longitude + sidereal_time(event.trigger) + SIDEREAL_RATE * done.time) % (2 * np.pi),
        "dec": dec,
        "geocent_time": done.time,
        "luminosity_distance": done.distance,
        "phase": phase % (2 * np.pi),
        "log_likelihood": (done.z * np.exp(-2j * phase)).real - done.norm / 2,
    }
    columns |= {
        name: np.full(len(x), low) for name, (low, high, _) in event.prior.items() if low == high
    }
    if not WAVEFORMS[event.waveform].precession:  # only the aligned components mean anything
        for i in "12":
            aligned = columns[f"a_{i}"] * np.cos(columns[f"tilt_{i}"])
            columns |= {f"a_{i}": np.abs(aligned), f"tilt_{i}": np.pi * (aligned < 0)}
    return pd.DataFrame(columns)[[*PARAMETERS, "log_likelihood"]]


def cube_point(event: Event, likelihood: Likelihood, p: Parameters) -> np.ndarray:
    """The inverse: where parameters lie (15,) in the cube of a likelihood that has no shear."""
    longitude = p["ra"] - sidereal_time(event.trigger) - SIDEREAL_RATE * p["geocent_time"]
    x, y, z = likelihood.frame @ erfa.s2c(longitude, p["dec"])
    last = "luminosity_distance" if likelihood.clock else "geocent_time"
    mass = [event.prior[name].mass_below(p[name]) for name in (*INTRINSIC, "psi", last)]
    return np.array([*mass[:-2], np.arctan2(y, x) / (2 * np.pi) % 1, (z + 1) / 2, *mass[-2:]])
