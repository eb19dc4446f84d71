"""The error of `binned` and `spline` along the coalescence time (paper, section III D)."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import swig_paper
from swig_paper.inference.analysis import reference_at
from swig_paper.likelihood import compress
from swig_paper.likelihood.audit import DRAWS, exact_log_likelihood
from swig_paper.likelihood.quadrature import TABLE_RATE, Quadrature
from swig_paper.physics.event import Event
from swig_paper.physics.strain import arrivals

OFFSETS = {"0 ms": 0.0, "10 ms": 0.01, "100 ms": 0.1}  # of the reference's time from the truth


def log_likelihood(event: Event, rule: Quadrature, rows: pd.DataFrame) -> np.ndarray:
    """A compressed ln L, with the weights that the first row would use.

    A sum over nodes has the form of the full sum, with other data and noise, so that is reused.
    """
    times, table = arrivals(event, rows.iloc[0].to_dict())[1], np.asarray(rule.overlap)
    k = np.clip(np.rint((times - rule.first_time) * TABLE_RATE), 0, table.shape[1] - 1).astype(int)
    f, norm = np.asarray(rule.frequencies), np.asarray(rule.norm)
    shift = np.exp(-2j * np.pi * np.outer(rule.first_time + k / TABLE_RATE, f))
    data = table[np.arange(len(k)), k] * shift / norm
    nodes = replace(event, frequencies=f, strain=data, psd=4 / (event.duration * norm))
    return exact_log_likelihood(nodes, rows)


def _set_up(event: Event, result: swig_paper.Result) -> tuple[Any, np.ndarray, pd.DataFrame]:
    """The injected reference and its arrival times, and the posterior."""
    reference, rows = reference_at(event, event.injection, event.snr), result.posterior
    rows = rows.assign(geocent_time=rows["geocent_time"] - event.trigger)
    return compress.carrier(event, reference.intrinsic), reference.times, rows


def _binned(event: Event, base: Any, times: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    rule = compress.binned(event, base, times, compress.NODES["binned"])
    return log_likelihood(event, rule, rows)


def reweighted(event: Event, result: swig_paper.Result) -> dict[str, float]:
    """For each offset, `binned`'s error, and how far reweighting to it moves t_c's level."""
    assert event.injection
    base, times, rows = _set_up(event, result)
    rows, columns = rows.head(1024), {}
    exact = exact_log_likelihood(event, rows.head(DRAWS))
    below = rows["geocent_time"] < event.injection["geocent_time"]
    for name, offset in OFFSETS.items():
        binned = _binned(event, base, times + offset, rows)
        change = binned - rows["log_likelihood"]
        level = np.average(below, weights=np.exp(change - change.max()))
        columns[f"error_{name}"] = float(np.std(binned[:DRAWS] - exact, ddof=1))
        columns[f"shift_{name}"] = float(level - below.mean())
    return columns


def scan() -> pd.DataFrame:
    """Each likelihood along t_c, through a posterior draw of the first injection."""
    event, steps = swig_paper.injection(0), np.linspace(-2, 2, 128)
    base, times, rows = _set_up(event, swig_paper.analyse(event))
    rows = rows.iloc[[0] * len(steps)].reset_index(drop=True)
    rows["geocent_time"] += steps / 1000
    each, spline = [rows[i : i + 1] for i in rows.index], compress.spline(event, base, 128)
    columns = {
        "full": exact_log_likelihood(event, rows),
        **{
            f"binned, shift in the ratio, reference {name} off": _binned(
                event, base, times + dt, rows
            )
            for name, dt in OFFSETS.items()
        },
        "binned, shift outside the ratio, any reference time": [
            _binned(event, base, arrivals(event, row.iloc[0].to_dict())[1], row)[0] for row in each
        ],
        "spline, any reference time": [log_likelihood(event, spline, row)[0] for row in each],
    }
    return pd.DataFrame(columns, index=pd.Index(steps, name="milliseconds"))
