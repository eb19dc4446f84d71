"""Adding to a finished run what an analyst needs to judge its fit."""

import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from swig_paper.core.likelihood.reference import Reference
from swig_paper.core.model import CubeLikelihood
from swig_paper.effects.density import log_prior
from swig_paper.effects.event import Event
from swig_paper.fast.snr import snr_columns
from swig_paper.physics.parameters import precession_spin
from swig_paper.physics.remnant import remnant
from swig_paper.report.evidence import DETECTION
from swig_paper.report.fit import fit_picture
from swig_paper.report.result import Result
from swig_paper.report.warnings import left_out, second_signal
from swig_paper.support.runtime import stopwatch
from swig_paper.waveform.models import WAVEFORMS

_MOST_FREQUENCIES = 2**16  # that a run keeps of its data: 32 s up to 2048 Hz


def spectra_of(event: Event) -> pd.DataFrame:
    """Return the rows of spectra.csv. A long segment keeps only its noise curves, thinned."""
    step = -(-len(event.frequencies) // _MOST_FREQUENCIES)
    kept = np.unique(np.r_[0 : len(event.frequencies) : step, len(event.frequencies) - 1])
    columns = {"frequency_hz": (f := event.frequencies[kept])}
    for d, name in enumerate(event.detectors):
        columns[f"{name}_psd"] = event.psd[d, kept]
        if step == 1:  # bilby measures time from the segment's start
            lead = event.trigger - min(report["start"] for report in event.report.values())
            strain = event.strain[d] * np.exp(-2j * np.pi * f * lead)
            columns |= {f"{name}_real": strain.real, f"{name}_imag": strain.imag}
    return pd.DataFrame(columns)


def judged(
    result: Result,
    event: Event,
    model: CubeLikelihood,
    rows: pd.DataFrame,
    search: Callable[[Event], Sequence[Reference]],
) -> Result:
    """Add to a result its last columns, its data, any warnings about the fit, and its picture.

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
            chi_p=precession_spin,
            **({} if WAVEFORMS[event.waveform].tides else remnant(result.posterior)),
            log_prior=log_prior(event, result.posterior),
            **snr_columns(event, model, rows),
        )
        if summary["log_bayes_factor"] > DETECTION:  # without a signal, the fit means nothing
            summary["warnings"] += second_signal(event, rows, search) + left_out(event, rows)
    summary["seconds"]["total"] += time.time() - start
    # An injection's signal is known, and a campaign of them would only wait for the pictures.
    picture = None if event.injection else partial(fit_picture, event, rows)
    return Result(posterior, result.nested, summary, picture, spectra_of(event))
