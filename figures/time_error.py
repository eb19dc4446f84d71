"""The error of `binned` and `spline` along the coalescence time (paper, section III D)."""

import numpy as np
import pandas as pd

import swig_paper
from swig_paper.core.likelihood.binned import binned
from swig_paper.core.likelihood.reference import injected_reference
from swig_paper.core.observation import arrivals
from swig_paper.effects.event import Event
from swig_paper.fast.audit import DRAWS, exact_log_likelihood
from swig_paper.fast.model import build, log_likelihood_at
from swig_paper.fast.pieces import choose_pieces
from swig_paper.fast.spline import Spline

OFFSETS = {"0 ms": 0.0, "10 ms": 0.01, "100 ms": 0.1}  # of the reference's time from the truth


def _posterior(event: Event, result: swig_paper.Result) -> pd.DataFrame:
    return result.posterior.assign(geocent_time=result.posterior["geocent_time"] - event.trigger)


def _binned(event: Event, times: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    """ln L, with the injected reference moved to these times of arrival."""
    reference = injected_reference(event)._replace(times=times)
    return log_likelihood_at(event, build(event, binned(event, reference)), rows)


def reweighted(event: Event, result: swig_paper.Result) -> dict[str, float]:
    """For each offset, `binned`'s error, and how far reweighting to it moves t_c's level."""
    assert event.injection
    rows, times, columns = _posterior(event, result).head(1024), injected_reference(event).times, {}
    exact = exact_log_likelihood(event, rows.head(DRAWS))
    below = rows["geocent_time"] < event.injection["geocent_time"]
    for name, offset in OFFSETS.items():
        found = _binned(event, times + offset, rows)
        change = found - rows["log_likelihood"]
        level = np.average(below, weights=np.exp(change - change.max()))
        columns[f"error_{name}"] = float(np.std(found[:DRAWS] - exact, ddof=1))
        columns[f"shift_{name}"] = float(level - below.mean())
    return columns


def scan() -> pd.DataFrame:
    """Each likelihood along t_c, through a posterior draw of the first injection."""
    event, steps = swig_paper.injection(0), np.linspace(-2, 2, 128)
    rows = _posterior(event, swig_paper.analyse(event)).iloc[[0] * len(steps)]
    rows = rows.assign(geocent_time=rows["geocent_time"] + steps / 1000).reset_index(drop=True)
    times, spline = injected_reference(event).times, Spline(event, *choose_pieces(event))
    columns = {
        "full": exact_log_likelihood(event, rows),
        **{
            f"binned, shift in the ratio, reference {name} off": _binned(event, times + dt, rows)
            for name, dt in OFFSETS.items()
        },
        "binned, shift outside the ratio, any reference time": [
            _binned(event, arrivals(event, row.to_dict())[1], row.to_frame().T)[0]
            for _, row in rows.iterrows()
        ],
        "spline, any reference time": log_likelihood_at(event, build(event, spline), rows),
    }
    return pd.DataFrame(columns, index=pd.Index(steps, name="milliseconds"))
