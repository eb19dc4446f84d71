"""LVK's calibration envelopes, read as bilby reads them (docs/extensions.md)."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from swig_paper.data.conditioning.band import check_detectors
from swig_paper.data.conditioning.noise import narrowing
from swig_paper.data.formats.arrays import as_table
from swig_paper.data.formats.tables import read_numbers
from swig_paper.effects.calibration import KNOTS, Envelope
from swig_paper.effects.event import Event
from swig_paper.sampler.errors import InputError

Envelopes = Mapping[str, Any] | None  # by detector, a file or its table
_CONVENTIONS = ("data", "template")  # what the envelope's factor multiplies


def _table(path: str, origin: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return frequencies (n,), and magnitudes and phases (3, n) of the median, -1 and +1 sigma."""
    is_file = isinstance(origin, str | PathLike)
    table = read_numbers(Path(origin)).to_numpy() if is_file else as_table(origin, 7)
    if table is None or table.shape[1] != 7 or len(table := np.unique(table, axis=0)) < 4:
        raise InputError(
            f"{path} is not a calibration envelope, which has four or more rows of 7 numbers: "
            "frequency, then magnitude and phase of the median, -1 sigma and +1 sigma"
        )
    table = table[table[:, 0] != 0]
    f, magnitudes, phases = table[:, 0], table[:, 1::2].T, table[:, 2::2].T
    faults = {
        "a number is infinite or NaN": ~np.isfinite(table).all(1),
        "the frequency is negative, or has two rows": np.diff(f, prepend=0) <= 0,
        "a magnitude is not a positive factor": magnitudes.min(0) <= 0,
        "the median does not lie between -1 and +1 sigma": np.any(
            [(low - median) * (high - median) > 0 for median, low, high in (magnitudes, phases)], 0
        ),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(f"{path}: at {f[rows][0]:g} Hz {fault}")
    if abs(np.median(magnitudes) - 1) > 0.5 or np.median(np.ptp(phases, axis=0)) > 1:
        raise InputError(f"{path}: magnitudes must be factors near 1, and phases in radians")
    return f, magnitudes, phases


def read_envelope(origin: Any, band: np.ndarray, detector: str, convention: str) -> Envelope:
    """Read the prior on a detector's calibration, from a file or a table in memory.

    Args:
        origin: the file, or its rows (k, 7).
        band: the detector's frequencies (n,), which the envelope must cover.
        detector: its name, for messages.
        convention: whether the envelope's factor corrects the "data" or the "template".
    """
    from scipy.interpolate import CubicSpline  # slow to import

    path = str(origin) if isinstance(origin, str | PathLike) else f"calibration[{detector!r}]"
    f, magnitudes, phases = _table(path, origin)
    if f[0] > band[0] + 1e-6 or f[-1] < band[-1] - 1e-6:
        raise InputError(
            f"{path} covers {f[0]:g}-{f[-1]:g} Hz, not {detector}'s band of {band[0]:g}-"
            f"{band[-1]:g} Hz: {narrowing(band, f[0], f[-1], detector) or 'give another envelope'}"
        )
    if convention == "data":
        magnitudes, phases = 1 / magnitudes, -phases
    median, low, high = np.stack([magnitudes - 1, phases], axis=1)
    knots = np.geomspace(band[0], band[-1], KNOTS)
    means, sigmas = CubicSpline(np.log(f), [median, abs(high - low) / 2], axis=2)(np.log(knots))
    return Envelope(knots, means, abs(sigmas), f"{path}, which corrects the {convention}")


def with_envelopes(event: Event, files: Envelopes, conventions: Mapping[str, str] | None) -> Event:
    """Make these detectors' calibration uncertain. Defaults are bilby_pipe's."""
    files, conventions = files or {}, conventions or {}
    check_detectors(event.origins or event.detectors, calibration=files)
    if extra := set(conventions) - set(files):
        raise InputError(f"`calibration_convention` names {min(extra)}, which has no `calibration`")
    envelopes = {}
    for detector, weights in zip(event.detectors, event.weights, strict=True):
        convention = conventions.get(detector, "template" if detector == "V1" else "data")
        if convention not in _CONVENTIONS:
            raise InputError(
                f"`calibration_convention={convention!r}` is neither data nor template"
            )
        if detector in files:
            band = event.frequencies[weights > 0]
            envelopes[detector] = read_envelope(files[detector], band, detector, convention)
    return replace(event, calibration=envelopes) if envelopes else event
