"""An event from strain files: choosing a segment and a band that fit the data."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from swig_paper.data.noise import ROLL_OFF, Curve
from swig_paper.data.segment import condition
from swig_paper.data.strain import Series, read_strain
from swig_paper.physics.event import AFTER_TRIGGER, Event
from swig_paper.physics.inspiral import chirp_time
from swig_paper.physics.priors import Prior
from swig_paper.support.errors import InputError

MAX_DURATION = 2048  # s
MAX_FREQUENCIES = 2**23
LIMITS = (5.0, 8192.0)  # Hz
_DEFAULT_BAND, _DEFAULT_LONGEST = (20.0, 2048.0), 128  # as in the paper
_FILL = 0.92  # of the segment, for the chirp: the leading order underestimates its length
_OFF_SOURCE = (512.0, 32.0)  # s read before and after the segment, to estimate the noise
_KEEP_OFF_SOURCE = 16.0  # s that a default segment leaves for that


def check_settings(duration: float | None, f_min: float | None, f_max: float | None) -> None:
    """Refuse what is past our limits, before any file is read."""
    if duration is not None and not (2 < duration <= MAX_DURATION and duration == int(duration)):
        raise InputError(
            f"--duration {duration:g} is not a whole number of seconds from 3 to {MAX_DURATION}"
        )
    for flag, value in [("--f-min", f_min), ("--f-max", f_max)]:
        if value is not None and not LIMITS[0] <= value <= LIMITS[1]:
            raise InputError(f"{flag} {value:g} is not from {LIMITS[0]:g} to {LIMITS[1]:g} Hz")


def _segment(
    series: Mapping[str, Series], trigger: float, wanted: int, fixed: bool, estimating: bool
) -> tuple[float, int]:
    """The segment's end and duration."""
    for name, one in series.items():
        if not (len(one.values) and one.start + 2 <= trigger <= one.end - 1):
            raise InputError(
                f"the trigger, GPS {trigger:.3f}, is outside the strain of {name}, "
                "which must reach from 2 s before it to 1 s after"
            )
    first, last = max(s.start for s in series.values()), min(s.end for s in series.values())
    end = min(trigger + AFTER_TRIGGER, last)
    room = end - first + 1e-4
    if fixed and wanted > room:
        raise InputError(
            f"--duration {wanted} is more than the {room:.1f} s of strain that there are"
        )
    if not fixed and estimating:
        room = max(room - max(0, _KEEP_OFF_SOURCE - (last - end)), min(room, 4))
    return end, min(wanted, int(room))


def _band(
    series: Mapping[str, Series],
    curves: Sequence[Curve],
    lowest: float,
    f_min: float | None,
    f_max: float | None,
) -> tuple[float, float]:
    """The band. By default it gives way to curves that lack only its insensitive edges."""
    nyquist = min(one.rate for one in series.values()) / 2
    if f_max is not None and f_max > nyquist:
        raise InputError(
            f"--f-max {f_max:g} is above the strain's Nyquist frequency, {nyquist:g} Hz"
        )
    known = [curve.frequencies[curve.valid] for curve in curves]
    low = f_min or max([_DEFAULT_BAND[0], lowest, *(math.ceil(f[0]) for f in known if f[0] <= 30)])
    high = f_max or min(
        [_DEFAULT_BAND[1], nyquist * 1000 / 1024, *(int(f[-1]) for f in known if f[-1] >= 1000)]
    )
    return low, high


def observed(
    name: str,
    trigger: float,
    strain: Mapping[str, Sequence[Path]],
    curves: Mapping[str, Curve],
    prior: Prior,
    *,
    channels: Mapping[str, str] | None = None,
    duration: float | None = None,
    f_min: float | None = None,
    f_max: float | None = None,
    gate: bool = False,
) -> Event:
    """Read and vet each detector's files. The noise of one without a curve is estimated."""
    check_settings(duration, f_min, f_max)
    lightest = prior["chirp_mass"].low
    needed = chirp_time(lightest, f_min or _DEFAULT_BAND[0]) / _FILL + AFTER_TRIGGER + ROLL_OFF
    longest = MAX_DURATION if f_min else _DEFAULT_LONGEST
    wanted = int(duration or min(2 ** math.ceil(math.log2(needed)), longest))
    series = {}
    for detector, paths in strain.items():
        before, after = (1.0, 1.0) if detector in curves else _OFF_SOURCE
        span = trigger + AFTER_TRIGGER - wanted - before, trigger + AFTER_TRIGGER + after
        series[detector] = read_strain(paths, span, detector, (channels or {}).get(detector))
    end, seconds = _segment(
        series, trigger, wanted, duration is not None, len(curves) < len(strain)
    )

    lead = seconds - (end - trigger)
    lowest = math.ceil((chirp_time(lightest, 1.0) / (_FILL * lead)) ** (3 / 8))
    low, high = _band(series, list(curves.values()), lowest, f_min, f_max)
    if (lasts := chirp_time(lightest, low)) > lead - ROLL_OFF:
        raise InputError(
            f"the signal is longer than the segment: "
            f"from {low:g} Hz a chirp mass of {lightest:g} lasts "
            f"{lasts:.0f} s, but there are {lead:.0f} s before the trigger: use --f-min {lowest}"
        )
    if high < 2 * low or (high - low) * seconds < 128:
        raise InputError(f"the band {low:g}-{high:g} Hz is too narrow: see --f-min and --f-max")
    if (high - low) * seconds > MAX_FREQUENCIES:
        raise InputError(
            f"--duration times the bandwidth is past the limit of {MAX_FREQUENCIES} frequencies"
        )
    f = np.arange(math.ceil(low * seconds), math.floor(high * seconds) + 1) / seconds
    parts = [
        condition(d, one, curves.get(d), trigger, end, seconds, f, gate)
        for d, one in series.items()
    ]
    data, psd, reports = zip(*parts, strict=True)
    origins = dict(zip(series, reports, strict=True))
    return Event(
        name,
        tuple(series),
        trigger,
        seconds,
        f,
        np.array(data),
        np.array(psd),
        prior,
        origins=origins,
    )
