"""The core's model with an event's effects plugged in, and the rows at points of its cube."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from swig_paper.core import run
from swig_paper.core.coordinates import COORDINATES, Coordinates
from swig_paper.core.likelihood.full import Summed
from swig_paper.core.likelihood.parts import Compression, Norm
from swig_paper.core.model import CubeLikelihood
from swig_paper.effects.calibration import calibration_at, errors_at, names
from swig_paper.effects.coordinates import cube_point, shaped_coordinates
from swig_paper.effects.event import Event
from swig_paper.effects.factors import Product
from swig_paper.effects.norms import Projected, Recalibrated
from swig_paper.effects.response import Calibrated
from swig_paper.fast.modes import Modes
from swig_paper.fast.phases import OverPhases
from swig_paper.support.programs import cached_jit
from swig_paper.waveform.models import WAVEFORMS


def build(
    event: Event,
    compression: Compression,
    marginalise: str = "distance",
    coordinates: Coordinates | None = None,
) -> CubeLikelihood:
    """Make the model of an event, by default in the paper's coordinates."""
    nodes, antennas, over = compression.nodes, event.antennas, run.MARGINALISATIONS[marginalise]
    kind = Projected if event.instruments else Recalibrated if event.calibration else Summed
    norm: Norm = kind(nodes.norm)
    if isinstance(compression, Modes):
        norm, over = compression.norm(), OverPhases
    if calibration := calibration_at(event.calibration, event.detectors, nodes.frequencies):
        real = float if event.loud else np.float32
        antennas = Calibrated(antennas, jax.tree.map(lambda a: a.astype(real), calibration))
    own = {n: v for n, v in event.factors.items() if n in (over.MARGINALISED, over.SAMPLED)}
    marginalisation = over.of(event, compression, Product(own))
    coordinates = coordinates or shaped_coordinates(event)
    return CubeLikelihood(event.approximant, nodes, norm, marginalisation, antennas, coordinates)


def rows_at_points(
    event: Event, model: CubeLikelihood, x: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """Return `reconstruct`'s rows at points (n, d), with fixed values and calibration errors."""
    rows = run.reconstruct(event, model, x, rng)
    columns: dict[str, Any] = {n: low for n, (low, high, _) in event.prior.items() if low == high}
    if not WAVEFORMS[event.waveform].precession:  # only the aligned components mean anything
        for i in "12":
            aligned = rows[f"a_{i}"] * np.cos(rows[f"tilt_{i}"])
            columns |= {f"a_{i}": np.abs(aligned), f"tilt_{i}": np.pi * (aligned < 0)}
    if isinstance(model.antennas, Calibrated):
        errors = _errors(model.antennas, x[:, len(COORDINATES) :], model.batch_size)
        for detector, values in zip(event.detectors, errors.swapaxes(0, 1), strict=True):
            if detector in event.calibration:
                columns |= zip(names(detector), values.reshape(len(x), -1).T, strict=True)
    last = {name: rows.pop(name) for name in ("log_likelihood", "log_prior_ratio")}
    return pd.DataFrame(dict(rows.items()) | columns | last)


def _errors(antennas: Calibrated, x: np.ndarray, size: int) -> np.ndarray:
    """Return `errors_at` any number of points, from a program for one size of batch."""
    batches = x.take(range(len(x) + -len(x) % size), 0, mode="clip").reshape(-1, size, x.shape[1])
    found = [cached_jit(errors_at)(antennas.calibration, batch) for batch in batches]
    return np.concatenate(found, dtype=float)[: len(x)]


def log_likelihood_at(event: Event, model: CubeLikelihood, rows: pd.DataFrame) -> np.ndarray:
    """Return the unmarginalised ln L at such rows, from a model that `build` makes by default."""
    records: list[Any] = rows.to_dict("records")
    found = model.evaluate(np.array([cube_point(event, row) for row in records]))
    nearer = found["luminosity_distance"] / rows["luminosity_distance"].to_numpy()
    overlap, norm = run.turned_to(found["z"], found["norm"], rows["phase"].to_numpy())
    return overlap * nearer - norm * nearer**2 / 2
