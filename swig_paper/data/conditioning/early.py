"""Early warning: the band of data that end before the merger."""

import math
from collections.abc import Collection

from swig_paper.core.priors import Prior
from swig_paper.core.waveform import chirp_time
from swig_paper.data.conditioning.band import MAX_DURATION, Band, Frequency, value_for
from swig_paper.physics.excess import ROLL_OFF
from swig_paper.physics.thinning import EARLY
from swig_paper.sampler.errors import InputError

_SHORTER = 0.97  # a signal lasts at least this share of its length at leading order
_LINGERS = 3  # times 1 / sqrt(df/dt), which a frequency takes to build up in the spectrum


def check_warning(before_merger: float | None) -> None:
    """Refuse a `before_merger` that is past our limits."""
    if before_merger is not None and not EARLY <= before_merger <= MAX_DURATION:
        raise InputError(
            f"`before_merger={before_merger:g}` is not from {EARLY:g} to {MAX_DURATION} seconds"
        )


def warning_time(prior: Prior, detectors: Collection[str], f_max: Frequency) -> float:
    """Return the least seconds to the merger from a user's `f_max`, or 0 for no early warning."""
    top = max(value_for(detector, f_max) or math.inf for detector in detectors)
    lead = float(chirp_time(prior["chirp_mass"].high, top))
    return lead if lead > EARLY else 0.0


def note(before_merger: float) -> str:
    """Return what an event's report says of an early warning."""
    return f"early warning: the band is what has passed {before_merger:.1f} s before the trigger"


def max_frequency_before(prior: Prior, before_merger: float, band: Band) -> float:
    """Return the highest frequency of a band that all the prior's signals have passed by then."""
    f, unit = math.inf, _SHORTER * chirp_time(prior["chirp_mass"].high, 1.0)
    ahead = before_merger + prior["geocent_time"].high + ROLL_OFF
    for _ in range(3):
        f = (unit / (ahead + _LINGERS * math.sqrt(8 * ahead / (3 * f)))) ** (3 / 8)
    if (top := min(math.floor(100 * f) / 100, band.high)) <= band.low:
        raise InputError(
            f"{before_merger:g} s before the trigger, a signal of the prior may have reached only "
            f"{top:g} Hz, and the band starts at {band.low:g} Hz: lower `f_min`"
        )
    return top
