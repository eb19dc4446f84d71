"""The one way from recorded strain, noise curves and a prior to an `Event`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from swig_paper.core.priors import Prior
from swig_paper.core.waveform import chirp_time
from swig_paper.data.conditioning import band, early
from swig_paper.data.conditioning.band import Band, Frequency, Spectrum, value_for
from swig_paper.data.conditioning.noise import Curve
from swig_paper.data.conditioning.recording import AFTER, Recording
from swig_paper.data.conditioning.series import Series, Span
from swig_paper.effects.event import AFTER_TRIGGER, Event
from swig_paper.physics.thinning import EARLY
from swig_paper.sampler.errors import InputError

Gate = bool | Mapping[str, Sequence[float]] | None  # whether to gate, or also at which GPS times

_OFF_SOURCE = (512.0, 32.0)  # s read before and after the segment, to estimate the noise
_CONTEXT = (16.0, 8.0)  # the same where a curve is given, which is enough to find filters
_KEEP_OFF_SOURCE = 16.0  # s that a default segment leaves for an estimate of the noise
_SHORTEST = 4  # s: a default segment is not cut below this to leave those
_ALIKE = 1.1  # ratio of two detectors' edges, within which they are taken for one filter's
_UNALIASED = 1000 / 1024  # of the Nyquist frequency, which a default band stays under


def _segment(
    recordings: Sequence[Recording], trigger: float, wanted: int, fixed: bool
) -> tuple[float, int]:
    """The GPS end and the duration of the segment, which is `wanted` s long if there is room.

    A duration that the user has `fixed` is refused if it does not fit, and never shortened.
    """
    first, last = max(r.series.start for r in recordings), min(r.series.end for r in recordings)
    end = min(trigger + AFTER_TRIGGER, *(r.end for r in recordings))
    room = end - first + 1e-4  # GPS times are rounded
    if fixed and wanted > room:
        raise InputError(
            f"`duration={wanted}` is more than the {room:.1f} s of strain that there are"
        )
    if not fixed and not all(r.curve for r in recordings):
        room = max(room - max(0, _KEEP_OFF_SOURCE - (last - end)), min(room, _SHORTEST))
    return end, min(wanted, int(room))


def _default_bands(
    recordings: Sequence[Recording], lightest: float, lead: float, most: float
) -> list[Band]:
    """Each detector's band, up to `most` Hz. Edges that nearly agree are made equal."""
    bands = []
    for recording in recordings:
        low, high = recording.passband
        usable = Band(low, min(high, most, recording.series.rate / 2 * _UNALIASED))
        bands.append(band.default_band(lightest, lead, usable, recording.curve))
    return [
        Band(
            max(other.low for other in bands if other.low < _ALIKE * own.low),
            min(other.high for other in bands if other.high > own.high / _ALIKE),
        )
        for own in bands
    ]


def _end_of(series: Series) -> float:
    """The GPS time at which strain ends, without any padding."""
    live = np.isfinite(series.values) & (series.values != 0)
    return series.end - int(np.argmax(live[::-1])) / series.rate if live.any() else np.inf


def _until(series: Series, end: float) -> Series:
    count = max(0, round((end - series.start) * series.rate))
    return series._replace(values=series.values[:count])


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
    before_merger: float | None = None,
) -> Event:
    """Cut a segment from each detector's strain, vet it, and join the detectors into an event.

    Args:
        name: of the event.
        trigger: the GPS time near which the merger lies.
        strain: by detector, a function that gives what there is of its strain within a span of
            time. Files may be hours long, and only this function knows how much is needed.
        curves: by detector, its noise curve. The noise of a detector without one is estimated.
        prior: which decides how long a signal may be, and what excess power may be a signal.
        duration, f_min, f_max, gate, before_merger: as for `from_strain`.
    """
    band.check_settings(duration, f_min, f_max)
    band.check_detectors(strain, f_min=f_min, f_max=f_max, gate=gate)
    lightest = prior["chirp_mass"].low
    wanted = int(duration or band.needed_duration(lightest, strain, f_min))
    most = band.check_size(strain, wanted, f_min, f_max)
    # With a low `f_max`, the strain may end at any time from when the signal leaves the band.
    warning = before_merger or early.warning_time(prior, strain, f_max)
    slack = warning * chirp_time(lightest, 1.0) / chirp_time(prior["chirp_mass"].high, 1.0)
    series = {}
    for detector, read in strain.items():
        before, after = _CONTEXT if detector in curves else _OFF_SOURCE
        start = trigger + AFTER_TRIGGER - wanted - before - slack
        series[detector] = read((start, trigger + AFTER_TRIGGER + after))
    if warning and (short := trigger - min(map(_end_of, series.values()))) > -AFTER:
        before_merger = max(before_merger or EARLY, short)
    # The segment ends as if this were the time of the trigger.
    anchor = trigger - before_merger - AFTER_TRIGGER if before_merger else trigger
    if before_merger:
        series = {name: _until(one, trigger - before_merger) for name, one in series.items()}
    recordings = [Recording(d, one, curves.get(d), trigger, anchor) for d, one in series.items()]
    end, seconds = _segment(recordings, anchor, wanted, duration is not None)

    lead = seconds - (end - trigger)
    defaults = _default_bands(recordings, lightest, lead, most)
    for recording, default in zip(recordings, defaults, strict=True):
        detector, nyquist = recording.name, recording.series.rate / 2
        own = Band(
            value_for(detector, f_min) or default.low, value_for(detector, f_max) or default.high
        )
        if before_merger:
            own = own._replace(high=early.held(prior, trigger - end, own))
            recording.notes.append(early.note(trigger - end))
        if own.high > nyquist:
            raise InputError(
                f"`f_max={own.high:g}` is above the Nyquist frequency of {detector}'s strain, "
                f"{nyquist:g} Hz"
            )
        unfiltered = Band(recording.passband[0], min(recording.passband[1], nyquist))
        f = band.frequencies(
            detector, own, seconds, lightest=lightest, lead=lead, unfiltered=unfiltered, f_min=f_min
        )
        times = gate.get(detector, ()) if isinstance(gate, Mapping) else ()
        recording.cut(end, seconds, f, times if gate else None)
    for recording in recordings:
        recording.vet([t for r in recordings if r is not recording for t in r.tiles], prior)

    spectra = {
        r.name: Spectrum(r.segment.frequencies, r.segment.strain, r.segment.psd) for r in recordings
    }
    origins = {recording.name: recording.report() for recording in recordings}
    return replace(band.joined(name, trigger, seconds, spectra, prior), origins=origins)
