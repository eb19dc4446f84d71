"""The limits and the defaults of a segment and its bands, and joining the bands into an `Event`.

Recorded and simulated data share these rules (docs/own-event.md).
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from swig_paper.core.priors import Prior
from swig_paper.core.waveform import SOLAR_TIME, chirp_time
from swig_paper.data.conditioning.noise import Curve
from swig_paper.effects.event import AFTER_TRIGGER, Event
from swig_paper.physics.excess import ROLL_OFF
from swig_paper.sampler.errors import InputError

Frequency = float | Mapping[str, float] | None  # Hz, for all detectors or by detector
OTHERS = "*"  # as a key of a `Frequency`: every detector that is not named

MAX_DURATION = 8 * 3600  # s
FREQUENCY_LIMITS = (3.0, 8192.0)  # Hz
_LONG_STEP = 1024  # s, of which a long default segment is a multiple, and not a power of two
DEFAULT_BAND, _DEFAULT_LONGEST = (20.0, 2048.0), 128  # Hz and s, as in the paper
_FILL = 0.92  # of the segment, for the chirp: the leading order underestimates its length
_RINGDOWN = 0.07  # the highest frequency of a ringdown times the chirp mass in s, for any spins
# Hz. Little of any signal's SNR lies outside this band, so a curve need cover no more.
_ESSENTIAL_BAND = (30, 1000)


class Band(NamedTuple):
    """A range of frequency, in Hz."""

    low: float
    high: float


class Spectrum(NamedTuple):
    """One detector's data over the n frequencies of its own band, in the units of `Event`."""

    frequencies: np.ndarray
    strain: np.ndarray
    psd: np.ndarray


def value_for(detector: str, frequency: Frequency) -> float | None:
    """Return the value that a user's `f_min` or `f_max` sets for one detector, if it sets any."""
    if isinstance(frequency, Mapping):
        return frequency.get(detector, frequency.get(OTHERS))
    return frequency


def check_settings(
    duration: float | None, f_min: Frequency, f_max: Frequency, reference: float | None = None
) -> None:
    """Refuse a duration or a band that is past our limits, before any file is read."""
    if duration is not None and not (2 < duration <= MAX_DURATION and duration == int(duration)):
        raise InputError(
            f"`duration={duration:g}` is not a whole number of seconds from 3 to {MAX_DURATION}"
        )
    least, most = FREQUENCY_LIMITS
    for argument, given in [("f_min", f_min), ("f_max", f_max), ("reference_frequency", reference)]:
        for value in given.values() if isinstance(given, Mapping) else [given]:
            if value is not None and not least <= value <= most:
                raise InputError(f"`{argument}={value:g}` is not from {least:g} to {most:g} Hz")


def check_detectors(detectors: Collection[str], **arguments: object) -> None:
    """Refuse any of the `arguments` that gives a value for a detector which is not analysed."""
    for argument, given in arguments.items():
        others = [OTHERS] if argument in ("f_min", "f_max") else []
        if isinstance(given, Mapping) and (extra := set(given) - {*detectors, *others}):
            raise InputError(f"`{argument}` names {min(extra)}, which has no strain")


def needed_duration(lightest: float, detectors: Collection[str], f_min: Frequency) -> int:
    """Return a round number of seconds that holds a chirp mass of `lightest` in every detector.

    It exceeds the paper's 128 s only if the user has chosen where the band starts.
    """

    def duration_from(low: float | None) -> int:
        needed = chirp_time(lightest, low or DEFAULT_BAND[0]) / _FILL + AFTER_TRIGGER + ROLL_OFF
        rounded = min(
            2 ** math.ceil(math.log2(needed)), _LONG_STEP * math.ceil(needed / _LONG_STEP)
        )
        return min(rounded, MAX_DURATION if low else _DEFAULT_LONGEST)

    return max(duration_from(value_for(detector, f_min)) for detector in detectors)


def lowest_frequency(lightest: float, lead: float) -> int:
    """Return the frequency from which the signal fits into `lead` s, clear of the taper."""
    return math.ceil((chirp_time(lightest, 1.0) / min(_FILL * lead, lead - ROLL_OFF)) ** (3 / 8))


def default_band(lightest: float, lead: float, usable: Band, curve: Curve | None) -> Band:
    """Return the paper's band, narrowed to what the segment holds and to what is `usable`.

    It also gives way to a curve that stops short, if what the curve lacks is no loss.
    """
    low = max(DEFAULT_BAND[0], lowest_frequency(lightest, lead), usable.low)
    high = min(DEFAULT_BAND[1], usable.high)
    if curve:
        first, last = curve.reach
        if curve.of_search or first <= _ESSENTIAL_BAND[0]:
            low = max(low, math.ceil(first))
        if last >= min(_ESSENTIAL_BAND[1], _RINGDOWN / (lightest * SOLAR_TIME)):
            high = min(high, int(last))
    return Band(low, high)


def joined(
    name: str, trigger: float, duration: float, spectra: Mapping[str, Spectrum], prior: Prior
) -> Event:
    """Return the detectors' spectra on one grid, with no weight outside their own bands."""
    firsts = [round(spectrum.frequencies[0] * duration) for spectrum in spectra.values()]
    last = max(round(spectrum.frequencies[-1] * duration) for spectrum in spectra.values())
    grid = np.arange(min(firsts), last + 1) / duration
    strain = np.zeros((len(firsts), len(grid)), complex)
    psd = np.full(strain.shape, np.inf)
    for d, spectrum in enumerate(spectra.values()):
        own = slice(first := firsts[d] - min(firsts), first + len(spectrum.psd))
        psd[d, own] = spectrum.psd
        if spectrum.strain.any():  # zeros that are never written take no memory
            strain[d, own] = spectrum.strain * np.isfinite(spectrum.psd)
    return Event(name, tuple(spectra), trigger, duration, grid, strain, psd, prior)
