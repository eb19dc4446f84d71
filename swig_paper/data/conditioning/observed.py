"""The one way from recorded strain, noise curves and a prior to an `Event`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from swig_paper.core.priors import Prior
from swig_paper.core.waveform import chirp_time
from swig_paper.data.conditioning import band
from swig_paper.data.conditioning.band import Band, Spectrum
from swig_paper.data.conditioning.cutting import cut
from swig_paper.data.conditioning.framing import Framing, early_note
from swig_paper.data.conditioning.gaps import without_padding
from swig_paper.data.conditioning.noise import Curve
from swig_paper.data.conditioning.recording import (
    AFTER,
    BEFORE,
    Recording,
    TooLittleStrainError,
    reaches,
)
from swig_paper.data.conditioning.series import Series, Span
from swig_paper.data.conditioning.vetting import vet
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


def _first_analysed(recording: Recording, end: float) -> float:
    """Return the GPS time from which a default segment that ends at `end` may use the strain."""
    series, end = recording.series, min(end, recording.end)
    needed = 0 if recording.curve else max(0, _KEEP_OFF_SOURCE - (series.end - end))
    return max(series.start, min(series.start + needed, end - _SHORTEST))


def _default_bands(
    recordings: Sequence[Recording], lightest: float, lead: float, most: float
) -> list[Band]:
    """Return each detector's band, up to `most` Hz. Edges that nearly agree are made equal."""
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


def _check_reach(
    series: Mapping[str, Series], unpadded: Mapping[str, Series], trigger: float, anchor: float
) -> None:
    """Refuse strain of which none reaches around `anchor`, or a detector that has none near it."""
    reached = any(reaches(one, anchor) for one in unpadded.values())
    for name, one in series.items():
        if not (reached and len(one.values)):
            raise InputError(
                f"the trigger, GPS {trigger:.3f}, is outside the strain of {name}, "
                f"which must reach from {BEFORE:g} s before it to {AFTER:g} s after, unpadded"
                + ": for an early warning, use `before_merger`"
                * bool(len(one.values) and unpadded.get(name, one).end < anchor)
            )


def observed(
    name: str,
    trigger: float,
    strain: Mapping[str, Callable[[Span], Series]],
    curves: Mapping[str, Curve],
    framing: Framing,
    gate: Gate,
    prior: Prior,
) -> Event:
    """Cut a segment from each detector's strain, vet it, and join the detectors into an event.

    Args:
        name: of the event.
        trigger: the GPS time near which the merger lies.
        strain: by detector, a function that gives what there is of its strain within a span of
            time. Files may be hours long, and only this function knows how much is needed.
        curves: by detector, its noise curve. The noise of a detector without one is estimated.
        framing: what the user chose of the segment and the bands.
        gate: as for `from_strain`.
        prior: which decides how long a signal may be, and what excess power may be a signal.
    """
    band.check_detectors(strain, gate=gate)
    lightest, before_merger = prior["chirp_mass"].low, framing.before_merger
    wanted, most = framing.size(lightest)
    # With a low `f_max`, the strain may end at any time from when the signal leaves the band.
    warning = framing.warning_time(prior)
    slack = warning * chirp_time(lightest, 1.0) / chirp_time(prior["chirp_mass"].high, 1.0)
    series = {}
    for detector, read in strain.items():
        before, after = _CONTEXT if detector in curves else _OFF_SOURCE
        start = trigger + AFTER_TRIGGER - wanted - before - slack
        series[detector] = read((start, trigger + AFTER_TRIGGER + after))
    ends = (without_padding(one, zeros=True).end for one in series.values())
    if warning and (short := trigger - max(ends)) > -AFTER:
        before_merger = max(before_merger or EARLY, short)
    # The segment ends as if this were the time of the trigger.
    anchor = trigger - before_merger - AFTER_TRIGGER if before_merger else trigger
    if before_merger:
        series = {
            name: one.part(0, max(0, round((trigger - before_merger - one.start) * one.rate)))
            for name, one in series.items()
        }
    _check_reach(series, series, trigger, anchor)
    left_out: list[TooLittleStrainError] = []

    @contextmanager
    def unless_too_little() -> Iterator[None]:
        try:
            yield
        except TooLittleStrainError as error:
            left_out.append(error)
            if len(left_out) == len(series):
                raise left_out[0] from None

    recordings = []
    for detector, one in series.items():
        with unless_too_little():
            recordings.append(Recording(detector, one, curves.get(detector), trigger, anchor))
    _check_reach(series, {r.name: r.series for r in recordings}, trigger, anchor)

    # The segment is as long as the longest strain allows. A detector with less has a hole.
    end = min(anchor + AFTER_TRIGGER, max(r.end for r in recordings))
    firsts = [r.series.start if framing.duration else _first_analysed(r, end) for r in recordings]
    room = end - min(firsts) + 1e-4  # GPS times are rounded
    if framing.duration and wanted > room:
        raise InputError(
            f"`duration={wanted}` is more than the {room:.1f} s of strain that there are"
        )
    seconds = min(wanted, int(room))
    lead = seconds - (end - trigger)
    defaults = _default_bands(recordings, lightest, lead, most)
    cuts = []
    for recording, since, default in zip(recordings, firsts, defaults, strict=True):
        detector, nyquist = recording.name, recording.series.rate / 2
        unfiltered = Band(recording.passband[0], min(recording.passband[1], nyquist))
        ahead = before_merger and trigger - end
        f = framing.frequencies(detector, prior, default, unfiltered, seconds, lead, ahead)
        if ahead:
            recording.notes.append(early_note(ahead))
        if f[-1] > nyquist:
            raise InputError(
                f"`f_max={f[-1]:g}` is above the Nyquist frequency of {detector}'s strain, "
                f"{nyquist:g} Hz"
            )
        times = gate.get(detector, ()) if isinstance(gate, Mapping) else ()
        with unless_too_little():
            cuts.append(cut(recording, (end - seconds, end), since, f, times if gate else None))

    spectra, origins = {}, {}
    for own_cut in cuts:
        detector = own_cut.recording.name
        others = [tile for other in cuts if other is not own_cut for tile in other.tiles]
        with unless_too_little():
            segment, origins[detector] = vet(own_cut, others, prior, bool(gate))
            spectra[detector] = Spectrum(segment.frequencies, segment.strain, segment.psd)
    next(iter(origins.values()))["warnings"] += [f"analysed without {why}" for why in left_out]
    origins = {detector: origins.get(detector, {}) for detector in strain}
    return replace(band.joined(name, trigger, seconds, spectra, prior), origins=origins)
