"""The ways in which a result can contradict a default range or model (docs/priors.md)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swig_paper.core.likelihood.reference import Reference
from swig_paper.core.priors import Prior, Range
from swig_paper.data.priors.hypothesis import TIDAL_LIMITS
from swig_paper.data.recorded import RecordedEvent
from swig_paper.physics.limits import DEFAULT_LIMITS, LIMITS
from swig_paper.realtime.search.aligned import search
from swig_paper.report.evidence import DETECTION
from swig_paper.report.result import Result
from swig_paper.report.warnings import flat_in_mass_ratio, walls
from swig_paper.waveform.models import NSBH, WAVEFORMS

_STARS = 1.0, 2.3  # solar masses; no neutron star is known to be lighter or heavier
_BETTER = 8.0  # ln L; noise alone gives three more parameters about 1.5
_CLEAR_OF_NOISE = 45.0  # ln L, which no search of noise in up to four detectors reaches
# The SNR times the masses' difference over their sum. In an inspiral, the (3, 3) mode has an SNR of
# up to about a quarter of that, and matters from 2.
_HIGHER_MODES = 9.0
_SPINS = "a_1", "a_2"
_ANY_SPIN = dict.fromkeys(_SPINS, 0.99)  # a model with tides stops at its own limit
_ANY_BINARY = _ANY_SPIN | {"mass_ratio": LIMITS["mass_ratio"][0]}
_SLOW, _FAST = Range(0.0, 0.05), Range(*TIDAL_LIMITS["a_1"])
# A search of all these at once would miss peaks. The lighter body's spin counts only if it has
# much of the mass.
_REGIONS = [
    {"mass_ratio": Range(0.05, 0.125), "a_1": _FAST, "a_2": _SLOW},
    {"mass_ratio": Range(0.125, 0.3), "a_1": _FAST, "a_2": _SLOW},
    {"mass_ratio": Range(0.3, 1.0), "a_1": _FAST, "a_2": _FAST},
]
_FURTHER = 4.0  # the factor by which a wall of distance moves
_ROOM = 0.1  # s beyond a merger that lies outside the window, as the default has about a trigger
_BEYOND = "beyond the prior, ln L is higher by about {:.0f} at"
_BLACK_HOLES = "this result may be wrong: try `waveform='IMRPhenomPv2'`"
_WITHOUT_TIDES = f"{_BLACK_HOLES} or `waveform={NSBH!r}`"


class Contradiction(NamedTuple):
    """What the data say against a default, and what would mend it."""

    reason: str
    reach: Mapping[str, float]  # as for `RecordedEvent.widened`, like the next
    black_hole: bool = False
    advice: str = ""  # for a warning, if the user's choices leave no way to mend it
    higher_modes: bool = False


def _limited(name: str, value: float) -> dict[str, float]:
    return {name: float(f"{np.clip(value, *DEFAULT_LIMITS[name]):.5g}")}


def _slow_spins(event: RecordedEvent) -> bool:
    """Tell whether a default holds a spin below what the model allows for a neutron star."""
    return any(event.prior[name].high < _FAST.high for name in _SPINS if name in event.adjustable)


def _other_binary(event: RecordedEvent, reason: str, advice: str) -> Contradiction:
    """Ask for fast spins. Tides go only if those are not enough, since stars may have both."""
    if WAVEFORMS[event.waveform].tides and _slow_spins(event):
        return Contradiction(reason, _ANY_SPIN, False, advice)
    return Contradiction(reason, _ANY_BINARY, True, advice)


def _past_wall(event: RecordedEvent, name: str, edge: float) -> Contradiction:
    """Move one wall. That of chirp mass or time moves by twice the width of its range."""
    reason, (low, high, _) = f"{name} piles up at {edge:g}", event.prior[name]
    if name in _SPINS:
        return _other_binary(event, reason, _BLACK_HOLES)
    if name == "mass_ratio":
        return Contradiction(reason, _ANY_BINARY, True)
    side = 1 if edge == high else -1
    if name == "geocent_time":
        return Contradiction(reason, _limited(name, edge + 2 * side * (high - low)))
    factor = (high / low) ** 2 if name == "chirp_mass" else _FURTHER
    return Contradiction(reason, _limited(name, edge * factor**side))


def in_the_posterior(event: RecordedEvent, result: Result) -> Iterator[Contradiction]:
    """Yield each default wall that the posterior presses on, and masses that no star has."""
    if result.summary["log_bayes_factor"] < DETECTION:  # the posterior is then the prior
        return
    rows = flat_in_mass_ratio(event, result.posterior)
    rows = rows.assign(geocent_time=rows["geocent_time"] - event.trigger)
    pressed = [
        (name, edge)
        for name, edge in walls(rows, event.prior, event.adjustable)
        if edge not in (*DEFAULT_LIMITS[name], _ANY_BINARY.get(name))
    ]
    yield from (_past_wall(event, *wall) for wall in pressed)
    if event.for_alert and _slow_spins(event):
        yield Contradiction("an alert's source properties must allow for fast spins", _ANY_SPIN)
    q, model = rows["mass_ratio"].median(), WAVEFORMS[event.waveform]
    heard = (1 - q) / (1 + q) * np.sqrt(2 * rows["log_likelihood"].max()) > _HIGHER_MODES
    if heard and not (model.tides or model.harmonics[1:]):
        reason = f"at a mass ratio of {q:.2f}, higher modes may be heard"
        yield Contradiction(reason, {}, higher_modes=True)
    # A wall that holds the source too near makes its masses too large.
    if not event.prior["lambda_1"].high or "luminosity_distance" in dict(pressed):
        return
    heavier, lighter = rows[["mass_1_source", "mass_2_source"]].median()
    if heavier > _STARS[1]:
        reason = f"the heavier body, of {heavier:.1f} solar masses, may be a black hole"
        yield Contradiction(reason, _ANY_BINARY, True, _WITHOUT_TIDES)
    elif lighter < _STARS[0] and _slow_spins(event):
        reason = f"a star of {lighter:.2f} solar masses may be a heavier one that spins"
        yield Contradiction(reason, _ANY_SPIN)


def _regions(event: RecordedEvent) -> Iterator[Prior]:
    """Yield ranges of mass ratio and spins that reach past the event's adjustable ones."""
    for region in _REGIONS if "mass_ratio" in event.adjustable else _REGIONS[-1:]:
        free, own = {n: region[n] for n in region if n in event.adjustable}, event.prior
        if any(low < own[n].low or high > own[n].high for n, (low, high, _) in free.items()):
            yield free


def _peak_in(event: RecordedEvent, ranges: Prior) -> Reference:
    no_tides = dict.fromkeys({"lambda_1", "lambda_2"} - set(event.chosen), Range(0.0, 0.0))
    return search(replace(event, prior={**event.prior, **no_tides, **ranges}))[0]


def _gain(event: RecordedEvent, peak: Reference, best: float = 0.0) -> float:
    """Return how much better a peak fits than the prior's `best` ln L, or 0 if that is unclear."""
    if peak.squared_snr / 2 < max(best + _BETTER, _CLEAR_OF_NOISE):
        return 0.0
    # A search frees each detector's amplitude and time, so it is also held against its own kind.
    gain = peak.squared_snr / 2 - max(best, _peak_in(event, {}).squared_snr / 2)
    return gain * (gain >= _BETTER)


def outside_the_window(event: RecordedEvent) -> Iterator[Contradiction]:
    """Yield a merger that lies outside the default window of time. This needs no sampling."""
    window, anytime = event.prior["geocent_time"], Range(*LIMITS["geocent_time"])
    if "geocent_time" not in event.adjustable or window.high >= anytime.high:
        return
    peak = _peak_in(event, {"geocent_time": anytime})
    time = peak.times[np.argmax(peak.snr)]
    if not window.low < time < window.high and (gain := _gain(event, peak)):
        reach = _limited("geocent_time", round(time + math.copysign(_ROOM, time), 2))
        yield Contradiction(f"{_BEYOND.format(gain)} {time:.2f} s from the trigger", reach)


def beyond_the_prior(event: RecordedEvent, result: Result) -> Iterator[Contradiction]:
    """Yield masses or spins outside the default ranges, if a search finds a clearly better fit."""
    if event.waveform == NSBH or not (peaks := [_peak_in(event, r) for r in _regions(event)]):
        return
    peak = max(peaks, key=lambda each: each.squared_snr)
    if gain := _gain(event, peak, result.posterior["log_likelihood"].max()):
        chirp_mass, q, spin_1, spin_2, *_ = peak.binary
        reason = (
            f"{_BEYOND.format(gain)} a chirp mass of {chirp_mass:.4g}, a mass ratio of {q:.2f} and "
            f"an effective spin of {(spin_1 + q * spin_2) / (1 + q):.2f}"
        )
        yield _other_binary(event, reason, _WITHOUT_TIDES)
