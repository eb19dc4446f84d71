"""What a finished run says of its own data and prior."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from swig_paper.core.likelihood.reference import Reference
from swig_paper.core.priors import Prior
from swig_paper.core.waveform import Parameters
from swig_paper.effects.choice import losses
from swig_paper.effects.event import EFFECTS, Event
from swig_paper.effects.strain import strain
from swig_paper.physics.excess import MISMATCH, THRESHOLD, Segment, scan, whiteness
from swig_paper.realtime.draws.importance import resampled
from swig_paper.report.evidence import DETECTION
from swig_paper.report.fit import best_row, low_band
from swig_paper.waveform.models import WAVEFORMS

# To be quick, a residual is scanned over this many Hz, or this many frequencies if that is more.
_RESIDUAL_BAND, _RESIDUAL_SIZE = 256, 2**15
_UNEQUAL = 0.45  # median mass ratio; without higher modes, GW190412's is about 0.36
# A search of Gaussian noise reaches a squared SNR of about 25 for its many templates and times, and
# 9 more for each detector. A signal must stand clear of that.
_SECOND_SIGNAL, _FOR_EACH_DETECTOR = 48.0, 10.0
_HEARD = 4.0  # SNR in one detector, above what noise adds near another detector's time
_LEFT_OUT = 0.5  # ln L; a smaller error in the signal moves no parameter by a standard deviation
_NATURAL_EDGES = (0.0, np.pi)  # of spins, tides and angles; and equal masses


def flat_in_mass_ratio(event: Event, posterior: pd.DataFrame) -> pd.DataFrame:
    """Resample rows to undo LVK's prior on the mass ratio, which by itself favours the low wall."""
    if event.stated_prior.get("mass_ratio", {}).get("kind") != "UniformInComponentsMassRatio":
        return posterior
    weights = 1 / event.factors["mass_ratio"](posterior["mass_ratio"].to_numpy(), np)
    rng = np.random.default_rng(0)
    return posterior.iloc[resampled(weights / weights.sum(), len(weights), rng)]


def walls(posterior: pd.DataFrame, prior: Prior, names: Sequence[str]) -> list[tuple[str, float]]:
    """List the edges of the named ranges at which the posterior is at its highest."""
    return [
        (name, edge)
        for name in names
        for edge in prior[name][:2]
        if prior[name].low < prior[name].high
        and edge not in _NATURAL_EDGES
        and (name, edge) != ("mass_ratio", 1)
        # A flat posterior has 6% this near an edge, and a Gaussian cut at its peak 10%.
        and np.mean(np.abs(posterior[name] - edge) < 0.2 * posterior[name].std()) > 0.08
    ]


def piled_up(posterior: pd.DataFrame, prior: Prior, names: Sequence[str]) -> list[str]:
    """Warn of each of the `walls`."""
    found = walls(posterior, prior, names)
    return [f"{name} piles up at {edge:g}, the edge of its prior" for name, edge in found]


def no_signal(event: Event, log_bayes_factor: float) -> str:
    """Say that nothing was found, and where it was looked for."""
    window, masses = event.prior["geocent_time"], event.prior["chirp_mass"]
    gated = any(report["gates"] for report in event.report.values())
    return (
        f"no signal was found (ln Bayes factor {log_bayes_factor:.1f}) in the window from GPS "
        f"{event.trigger + window.low:.3f} to {event.trigger + window.high:.3f} "
        f"({window.low:g} to {window.high:g} s from the trigger), with chirp mass from "
        f"{masses.low:g} to {masses.high:g}: check the trigger, and that the masses are in the "
        "detector frame" + ". If what was gated is the merger, use `gate=False`" * gated
    )


def left_over(event: Event, best: Parameters) -> list[str]:
    """Return a warning for each detector whose strain, less the best fit, still has excess power.

    Only what the check of the data took for a signal is in question, so most long events, whose
    power is spread thin, need no look.
    """
    if not any(report.get("excess") for report in event.report.values()):
        return []
    size = max(_RESIDUAL_SIZE, round(_RESIDUAL_BAND * event.duration))
    low, found = low_band(event, size), []
    f, fits = low.frequencies, strain(low, best)
    for d, (name, report) in enumerate(event.report.items()):
        band = (f >= report["band"][0]) & (f <= report["band"][1])
        if not report["excess"] or band.sum() < 128:
            continue
        start = report["start"] - event.trigger
        residual, own = low.strain[d] - fits[d], low.psd[d, band]
        segment = Segment(
            start, event.duration, f[band], residual[band], own, whiteness(f[band], own)
        )
        snr = np.sqrt(np.sum(event.weights[d, : len(f)] * np.abs(fits[d]) ** 2))
        for tile in scan(segment, max(THRESHOLD, MISMATCH * snr)):
            time, reach = event.trigger + tile.time, 2 * tile.width
            # Glitches that the check found have been named, or gated along with the signal there.
            if not any(first - reach < time < end + reach for first, end in report["glitches"]):
                text = (
                    f"{name}: the best fit leaves a glitch (SNR {tile.snr:.0f}) at GPS {time:.3f}, "
                    f"so the posterior may be wrong: `gate={{{name!r}: [{time:.3f}]}}` removes it"
                )
                found.append((tile.snr, text))
                break
    return [text for _, text in sorted(found, reverse=True)]


def second_signal(
    event: Event, posterior: pd.DataFrame, search: Callable[[Event], Sequence[Reference]]
) -> list[str]:
    """Warn if `search` finds another merger within the prior, once the best fit is taken out.

    An injection is known to hold only one, so it is spared the search.
    """
    if event.injection:
        return []
    fit = strain(event, best_row(posterior))
    peak, *_ = search(replace(event, strain=event.strain - fit))
    snr, loudest = np.sqrt(peak.squared_snr), int(np.argmax(peak.snr))
    least = np.sqrt(_SECOND_SIGNAL + _FOR_EACH_DETECTOR * len(event.detectors))
    if snr < max(least, MISMATCH * np.sqrt(np.sum(event.weights * np.abs(fit) ** 2))):
        return []
    detector, alone = event.detectors[loudest], np.sum(peak.snr > _HEARD) < 2
    return [
        f"the residual holds a signal of SNR {snr:.0f}, with a chirp mass near "
        f"{peak.binary.chirp_mass:.3g}, which reaches {detector} at GPS "
        f"{event.trigger + peak.times[loudest]:.3f}. It may be a second merger, "
        + f"a glitch in {detector}, "
        * bool(alone)
        + "or a part of the first that the model misses, and it can bias this posterior: "
        "to fit it, narrow the `prior` on geocent_time and chirp_mass around it"
    ]


def left_out(event: Event, posterior: pd.DataFrame) -> list[str]:
    """Return a warning for each effect that the response lacks, though it matters at the best fit.

    An injection's data lack it too, so there it does no harm.
    """
    lacking = [name for name in EFFECTS if not getattr(event, name)]
    lost = losses(event, best_row(posterior)) if lacking and not event.injection else {}
    return [
        f"{EFFECTS[name]} is left out, which costs about {lost[name]:.1f} in ln L, and can bias "
        f"the sky position and the distance: use `{name}=True`"
        for name in lacking
        if lost.get(name, 0) > _LEFT_OUT
    ]


def warnings_for(event: Event, posterior: pd.DataFrame, log_bayes_factor: float) -> list[str]:
    """Return the warnings about a run's data and prior, the gravest first.

    Rows hold the 17 parameters, with time from the trigger, and ln L.
    """
    of_data = [*left_over(event, best_row(posterior)), *event.warnings]
    # An injection is there however faint it is. Without a signal, the prior's edges are no news.
    if log_bayes_factor < DETECTION and not event.injection:
        return [no_signal(event, log_bayes_factor), *of_data]
    posterior = flat_in_mass_ratio(event, posterior)
    q, higher_modes = posterior["mass_ratio"].median(), WAVEFORMS[event.waveform].harmonics[1:]
    if q < _UNEQUAL and log_bayes_factor >= DETECTION and not higher_modes:
        lost = ", which has no tides" * bool(WAVEFORMS[event.waveform].tides)
        of_data.append(
            f"at a mass ratio of {q:.2f} higher modes may matter, and {event.waveform} has none: "
            f"compare with `waveform='IMRPhenomXPHM'`{lost}"
        )
    return [*of_data, *piled_up(posterior, event.prior, event.watched)]
