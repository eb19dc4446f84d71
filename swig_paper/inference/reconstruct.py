"""All parameters of each sampled point (paper, appendix A)."""

from typing import Any

import erfa
import numpy as np
import pandas as pd

from swig_paper.inference.coordinates import cube_point
from swig_paper.inference.model import CubeLikelihood
from swig_paper.physics.calibration import names
from swig_paper.physics.detectors import SIDEREAL_RATE, sidereal_time
from swig_paper.physics.event import Event
from swig_paper.physics.priors import PARAMETERS
from swig_paper.waveform.models import WAVEFORMS


def unmarginalised(z: np.ndarray, norm: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """ln L (n,). With higher modes, z and <h|h> are series (n, orders) in exp(-i phase)."""
    if z.ndim == 1:
        return (z * np.exp(-2j * phase)).real - norm / 2
    return np.sum((z - norm / 2) * np.exp(-1j * np.outer(phase, range(z.shape[1]))), axis=1).real


def reconstruct(
    event: Event, model: CubeLikelihood, x: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each point of the cube (n, d): the parameters, the unmarginalised ln L, and
    ln(prior / proposal)."""
    columns: dict[str, Any] = model.evaluate(x, rng.random(len(x)))
    columns |= {name: event.prior[name].quantile(u) for name, u in columns["quantiles"].items()}
    longitude, dec = erfa.c2s(columns["direction"])
    turned = sidereal_time(event.trigger) + SIDEREAL_RATE * columns["geocent_time"]
    if (phase := columns["phase"]) is None:
        z = np.nan_to_num(columns["z"])
        phase = rng.vonmises(np.angle(z), np.abs(z)) / 2 + np.pi * rng.integers(2, size=len(x))
    columns |= {
        "ra": (longitude + turned) % (2 * np.pi),
        "dec": dec,
        "phase": phase % (2 * np.pi),
        "log_likelihood": unmarginalised(columns["z"], columns["norm"], phase),
    }
    columns |= {
        name: np.full(len(x), low) for name, (low, high, _) in event.prior.items() if low == high
    }
    if not WAVEFORMS[event.waveform].precession:  # only the aligned components mean anything
        for i in "12":
            aligned = columns[f"a_{i}"] * np.cos(columns[f"tilt_{i}"])
            columns |= {f"a_{i}": np.abs(aligned), f"tilt_{i}": np.pi * (aligned < 0)}
    errors: dict[str, np.ndarray] = {}
    for d, detector in enumerate(event.detectors):
        if detector in event.calibration:
            values = columns["calibration"][:, d].reshape(len(x), -1).astype(float)
            errors |= zip(names(detector), values.T, strict=True)
    kept = *PARAMETERS, *errors, "log_likelihood", "log_prior_ratio"
    return pd.DataFrame({name: (columns | errors)[name] for name in kept})


def log_likelihood_at(event: Event, model: CubeLikelihood, rows: pd.DataFrame) -> np.ndarray:
    """The unmarginalised ln L at such rows, of a `plain` model that marginalises distance."""
    records: list[Any] = rows.to_dict("records")
    found = model.evaluate(np.array([cube_point(event, row) for row in records]))
    nearer = found["luminosity_distance"] / rows["luminosity_distance"].to_numpy()
    z, norm = (found["z"].T * nearer).T, (found["norm"].T * nearer**2).T
    return unmarginalised(z, norm, rows["phase"].to_numpy())
