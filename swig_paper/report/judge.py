"""Adding to a finished run what an analyst needs to judge its fit."""

import time
from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd

from swig_paper.core.likelihood.reference import Reference
from swig_paper.core.model import CubeLikelihood
from swig_paper.effects.event import Event
from swig_paper.fast.snr import snr_columns
from swig_paper.physics.parameters import precession_spin
from swig_paper.report.evidence import DETECTION
from swig_paper.report.fit import fit_picture
from swig_paper.report.result import Result
from swig_paper.report.warnings import left_out, second_signal
from swig_paper.support.runtime import stopwatch


def judged(
    result: Result,
    event: Event,
    model: CubeLikelihood,
    rows: pd.DataFrame,
    search: Callable[[Event], Sequence[Reference]],
) -> Result:
    """Add to a result each row's SNRs and chi_p, any warnings about the fit, and its picture.

    Args:
        result: of a run on `event`. Its summary is changed in place.
        event: its data and prior.
        model: the likelihood that was sampled.
        rows: those of the result's posterior, with time in seconds from the trigger.
        search: finds the likeliest binaries in an event's data, the best first.
    """
    start, summary = time.time(), result.summary
    with stopwatch(summary["seconds"], "post"):
        posterior = result.posterior.assign(
            chi_p=precession_spin, **snr_columns(event, model, rows)
        )
        if summary["log_bayes_factor"] > DETECTION:  # without a signal, the fit means nothing
            summary["warnings"] += second_signal(event, rows, search) + left_out(event, rows)
    summary["seconds"]["total"] += time.time() - start
    # An injection's signal is known, and a campaign of them would only wait for the pictures.
    picture = None if event.injection else partial(fit_picture, event, rows)
    return Result(posterior, result.nested, summary, picture)
