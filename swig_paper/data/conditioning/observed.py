"""An event from strain files: choosing a segment and bands that fit the data and each other."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from swig_paper.data.conditioning.noise import Curve, is_wide
from swig_paper.data.conditioning.recording import Recording
from swig_paper.data.conditioning.series import Series, Span
from swig_paper.physics.event import AFTER_TRIGGER, Event
from swig_paper.physics.excess import ROLL_OFF
from swig_paper.physics.inspiral import SOLAR_TIME, chirp_time
from swig_paper.physics.priors import Prior
from swig_paper.support.errors import InputError

Frequency = float | Mapping[str, float] | None  # Hz, for all detectors or by detector
Gate = bool | Mapping[str, Sequence[float]] | None  # whether to gate, or also at which GPS times
OTHERS = "*"  # as a key of a `Frequency`: every detector that is not named

MAX_DURATION = 2048  # s
MAX_FREQUENCIES = 2**23
LIMITS = (5.0, 8192.0)  # Hz
_DEFAULT_BAND, _DEFAULT_LONGEST = (20.0, 2048.0), 128  # as in the paper
_FILL = 0.92  # of the segment, for the chirp: the leading order underestimates its length
_OFF_SOURCE = (512.0, 32.0)  # s read before and after the segment, to estimate the noise
_CONTEXT = (16.0, 8.0)  # and with a curve, to find filters
_KEEP_OFF_SOURCE = 16.0  # s that a default segment leaves for an estimate
_ALIKE = 1.1  # ratio of two detectors' edges, within which they are taken for one filter's


def _values(frequency: Frequency) -> list[float]:
    if isinstance(frequency, Mapping):
        return list(frequency.values())
    return [] if frequency is None else [frequency]


def _chosen(frequency: Frequency, detector: str) -> float | None:
    if isinstance(frequency, Mapping):
        return frequency.get(detector, frequency.get(OTHERS))
    return frequency


def check_settings(duration: float | None, f_min: Frequency, f_max: Frequency) -> None:
    """Refuse what is past our limits, before any file is read."""
    if duration is not None and not (2 < duration <= MAX_DURATION and duration == int(duration)):
        raise InputError(
            f"--duration {duration:g} is not a whole number of seconds from 3 to {MAX_DURATION}"
        )
    for flag, frequency in [("--f-min", f_min), ("--f-max", f_max)]:
        for value in _values(frequency):
            if not LIMITS[0] <= value <= LIMITS[1]:
                raise InputError(f"{flag} {value:g} is not from {LIMITS[0]:g} to {LIMITS[1]:g} Hz")


def _wanted(lightest: float, f_min: float | None) -> int:
    """The power of two seconds that holds the signal."""
    needed = chirp_time(lightest, f_min or _DEFAULT_BAND[0]) / _FILL + AFTER_TRIGGER + ROLL_OFF
    return min(2 ** math.ceil(math.log2(needed)), MAX_DURATION if f_min else _DEFAULT_LONGEST)


def _segment(
    recordings: Sequence[Recording], trigger: float, wanted: int, fixed: bool
) -> tuple[float, int]:
    """The segment's end and duration."""
    first, last = max(r.series.start for r in recordings), min(r.series.end for r in recordings)
    end = min(trigger + AFTER_TRIGGER, *(r.end for r in recordings))
    room = end - first + 1e-4
    if fixed and wanted > room:
        raise InputError(
            f"--duration {wanted} is more than the {room:.1f} s of strain that there are"
        )
    if not fixed and not all(r.curve for r in recordings):
        room = max(room - max(0, _KEEP_OFF_SOURCE - (last - end)), min(room, 4))
    return end, min(wanted, int(room))


def _usable(recording: Recording, lightest: float, lowest: float) -> tuple[float, float]:
    """The default band. It gives way to filters, and to a curve that lacks only what is no loss."""
    low = max(_DEFAULT_BAND[0], lowest, recording.passband[0])
    high = min(_DEFAULT_BAND[1], recording.series.rate / 2 * 1000 / 1024, recording.passband[1])
    if recording.curve:
        first, last = recording.curve.reach
        ringdown = 0.07 / (lightest * SOLAR_TIME)  # at most, for any spins
        low = max(low, math.ceil(first)) if first <= 30 else low
        high = min(high, int(last)) if last >= min(1000, ringdown) else high
    return low, high


def _band(
    recording: Recording,
    low: float,
    high: float,
    lightest: float,
    lead: float,
    seconds: int,
    who: str,
) -> np.ndarray:
    """The frequencies (n,) of a band, if it fits. `who` is "H1=" if the user named the detector."""
    name, nyquist = recording.name, recording.series.rate / 2
    if high > nyquist:
        raise InputError(
            f"--f-max {high:g} is above the Nyquist frequency of {name}'s strain, {nyquist:g} Hz"
        )
    if not is_wide(low, high, seconds):
        raise InputError(
            f"{name}: the band {low:g}-{high:g} Hz is too narrow: it must span an octave, and "
            f"{math.ceil(128 / seconds)} Hz. The strain is unfiltered over "
            f"{recording.passband[0]:g}-{min(recording.passband[1], nyquist):g} Hz, and the signal "
            f"fits the segment from {_lowest(lightest, lead)} Hz"
        )
    if (lasts := chirp_time(lightest, low)) > lead - ROLL_OFF:
        lowest = max(_lowest(lightest, lead), recording.passband[0])
        raise InputError(
            f"the signal is longer than the segment: from {low:g} Hz a chirp mass of {lightest:g} "
            f"lasts {lasts:.1f} s, but there are {lead - ROLL_OFF:.1f} s from the window's taper "
            "to the trigger: "
            + (
                f"use --f-min {who}{lowest}"
                if is_wide(lowest, high, seconds)
                else "give more strain"
            )
        )
    if (high - low) * seconds > MAX_FREQUENCIES:
        raise InputError(
            f"--duration times the bandwidth is past the limit of {MAX_FREQUENCIES} frequencies"
        )
    return np.arange(math.ceil(low * seconds), math.floor(high * seconds) + 1) / seconds


def _lowest(lightest: float, lead: float) -> int:
    """The frequency from which the signal fits into `lead` s, clear of the window's taper."""
    return math.ceil((chirp_time(lightest, 1.0) / min(_FILL * lead, lead - ROLL_OFF)) ** (3 / 8))


def _joined(name: str, trigger: float, recordings: Sequence[Recording], prior: Prior) -> Event:
    """One grid for all detectors, each of which has no weight outside its own band."""
    segments = [recording.segment for recording in recordings]
    seconds = segments[0].duration
    rows = [np.rint(segment.frequencies * seconds).astype(int) for segment in segments]
    grid = np.arange(min(r[0] for r in rows), max(r[-1] for r in rows) + 1)
    strain = np.zeros((len(rows), len(grid)), complex)
    psd = np.full(strain.shape, np.inf)
    for d, segment in enumerate(segments):
        strain[d, rows[d] - grid[0]] = segment.strain * np.isfinite(segment.psd)
        psd[d, rows[d] - grid[0]] = segment.psd
    origins = {recording.name: recording.report() for recording in recordings}
    f = grid / seconds
    return Event(name, tuple(origins), trigger, seconds, f, strain, psd, prior, origins=origins)


def observed(
    name: str,
    trigger: float,
    strain: Mapping[str, Callable[[Span], Series]],
    curves: Mapping[str, Curve],
    prior: Prior,
    *,
    duration: float | None = None,
    f_min: Frequency = None,
    f_max: Frequency = None,
    gate: Gate = False,
) -> Event:
    """Read and vet each detector's files. The noise of one without a curve is estimated."""
    check_settings(duration, f_min, f_max)
    for flag, given in [("--f-min", f_min), ("--f-max", f_max), ("--gate-at", gate)]:
        if isinstance(given, Mapping) and (extra := set(given) - {*strain, OTHERS}):
            raise InputError(f"{flag} names {min(extra)}, which has no strain")
    lightest = prior["chirp_mass"].low
    wanted = int(duration or max(_wanted(lightest, _chosen(f_min, d)) for d in strain))
    recordings = []
    for detector, read in strain.items():
        before, after = _CONTEXT if detector in curves else _OFF_SOURCE
        span = trigger + AFTER_TRIGGER - wanted - before, trigger + AFTER_TRIGGER + after
        series = read(span)
        recordings.append(Recording(detector, series, curves.get(detector), trigger))
    end, seconds = _segment(recordings, trigger, wanted, duration is not None)

    lead = seconds - (end - trigger)
    usable = [_usable(r, lightest, _lowest(lightest, lead)) for r in recordings]
    for recording, (low, high) in zip(recordings, usable, strict=True):
        low = _chosen(f_min, recording.name) or max(f for f, _ in usable if f < _ALIKE * low)
        high = _chosen(f_max, recording.name) or min(f for _, f in usable if f > high / _ALIKE)
        times = gate.get(recording.name, ()) if isinstance(gate, Mapping) else ()
        who = f"{recording.name}=" * (isinstance(f_min, Mapping) and recording.name in f_min)
        f = _band(recording, low, high, lightest, lead, seconds, who)
        recording.cut(end, seconds, f, times if gate else None)
    for recording in recordings:
        recording.vet([t for r in recordings if r is not recording for t in r.tiles], prior)
    return _joined(name, trigger, recordings, prior)
