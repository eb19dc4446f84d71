"""The segment and the bands that follow from a user's choices, for recorded and simulated data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from swig_paper.core.detectors import PAPER_DETECTORS
from swig_paper.core.priors import Prior
from swig_paper.core.waveform import chirp_time
from swig_paper.data.conditioning.band import (
    DEFAULT_BAND,
    MAX_DURATION,
    Band,
    Frequency,
    check_detectors,
    check_settings,
    lowest_frequency,
    needed_duration,
    value_for,
)
from swig_paper.data.conditioning.noise import FEWEST_FREQUENCIES, is_wide
from swig_paper.physics.excess import ROLL_OFF
from swig_paper.physics.thinning import EARLY
from swig_paper.sampler.errors import InputError

MAX_FREQUENCIES = 2**27  # of all detectors together, whose data and weights then take 4.3 GB
_LINGERING, _FEWEST_EARLY = 16, 256  # the least s and frequencies of a band under an octave
_SHORTER = 0.97  # a signal lasts at least this share of its length at leading order
_LINGERS = 3  # times 1 / sqrt(df/dt), which a frequency takes to build up in the spectrum


def early_note(before_merger: float) -> str:
    """Return what an event's report says of an early warning."""
    return f"early warning: the band is what has passed {before_merger:.1f} s before the trigger"


def _max_frequency_before(prior: Prior, before_merger: float, low: float, high: float) -> float:
    """Return the highest frequency of a band that all the prior's signals have passed by then."""
    f, unit = math.inf, _SHORTER * chirp_time(prior["chirp_mass"].high, 1.0)
    ahead = before_merger + prior["geocent_time"].high + ROLL_OFF
    for _ in range(3):
        f = (unit / (ahead + _LINGERS * math.sqrt(8 * ahead / (3 * f)))) ** (3 / 8)
    if (top := min(math.floor(100 * f) / 100, high)) <= low:
        raise InputError(
            f"{before_merger:g} s before the trigger, a signal of the prior may have reached only "
            f"{top:g} Hz, and the band starts at {low:g} Hz: lower `f_min`"
        )
    return top


@dataclass(frozen=True)
class Framing:
    """What a user chose of the segment and the bands. The fields are `inject`'s arguments.

    A choice that is past our limits is refused at once, before any file is read.
    """

    detectors: tuple[str, ...] = tuple(PAPER_DETECTORS)
    duration: float | None = None
    f_min: Frequency = None
    f_max: Frequency = None
    before_merger: float | None = None

    def __post_init__(self) -> None:
        check_settings(self.duration, self.f_min, self.f_max)
        check_detectors(self.detectors, f_min=self.f_min, f_max=self.f_max)
        if (seconds := self.before_merger) is not None and not EARLY <= seconds <= MAX_DURATION:
            raise InputError(
                f"`before_merger={seconds:g}` is not from {EARLY:g} to {MAX_DURATION} seconds"
            )

    def warning_time(self, prior: Prior) -> float:
        """Return the least seconds by which the data foresee the merger, or 0 if they hold it."""
        top = max(value_for(detector, self.f_max) or math.inf for detector in self.detectors)
        lead = float(chirp_time(prior["chirp_mass"].high, top))
        return self.before_merger or (lead if lead > EARLY else 0.0)

    def size(self, lightest: float) -> tuple[int, int]:
        """Return the seconds that are wanted, and the Hz at which a default band must then end.

        `lightest` is the prior's lowest chirp mass. A user's higher end is refused.
        """
        detectors = self.detectors
        duration = int(self.duration or needed_duration(lightest, detectors, self.f_min))
        start = min(value_for(detector, self.f_min) or DEFAULT_BAND[0] for detector in detectors)
        most = int(start + MAX_FREQUENCIES / (len(detectors) * duration))
        if max(value_for(detector, self.f_max) or 0 for detector in detectors) > most:
            raise InputError(
                f"{duration:g} s in {len(detectors)} detector(s) are past the limit of "
                f"{MAX_FREQUENCIES} frequencies: use `f_max={most}`, or a shorter `duration`"
            )
        return duration, most

    def frequencies(
        self,
        detector: str,
        prior: Prior,
        default: Band,
        unfiltered: Band,
        duration: int,
        lead: float,
        warning: float | None,
    ) -> np.ndarray:
        """Return the frequencies (n,) of a detector's band, unless it cannot be analysed.

        Args:
            detector: its name.
            prior: whose signals the segment must hold.
            default: the band, at each end that the user did not choose.
            unfiltered: where the strain shows no filter. Advice keeps within it.
            duration: of the segment, in s.
            lead: the seconds from the segment's start to the trigger.
            warning: for an early warning, the seconds from the segment's end to the trigger.
        """
        f_min, lightest = self.f_min, prior["chirp_mass"].low
        low = value_for(detector, f_min) or default.low
        high = value_for(detector, self.f_max) or default.high
        if warning:
            high = _max_frequency_before(prior, warning, low, high)
        lasts, fitting = chirp_time(lightest, low), lowest_frequency(lightest, lead)
        # An early warning's band is narrow, but the signal spends many cycles in it.
        early = chirp_time(lightest, high) > EARLY and lasts > _LINGERING
        if not (
            is_wide(low, high, duration) or (early and (high - low) * duration >= _FEWEST_EARLY)
        ):
            raise InputError(
                f"{detector}: the band {low:g}-{high:g} Hz is too narrow: it must span an octave, "
                f"and {math.ceil(FEWEST_FREQUENCIES / duration)} Hz. The strain is unfiltered over "
                f"{unfiltered.low:g}-{unfiltered.high:g} Hz, and the signal "
                f"fits the segment from {fitting} Hz"
            )
        if lasts > lead - ROLL_OFF:
            lowest = max(fitting, unfiltered.low)
            advice = (
                {detector: lowest} if isinstance(f_min, Mapping) and detector in f_min else lowest
            )
            remedy = (
                f"use `f_min={advice}`" if is_wide(lowest, high, duration) else "give more strain"
            )
            raise InputError(
                f"the signal is longer than the segment: from {low:g} Hz a chirp mass of "
                f"{lightest:g} lasts {lasts:.1f} s, but there are {lead - ROLL_OFF:.1f} s from the "
                f"window's taper to the trigger: {remedy}"
            )
        return np.arange(math.ceil(low * duration), math.floor(high * duration) + 1) / duration
