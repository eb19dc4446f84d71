"""A user's own event."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any

import erfa

from swig_paper.core.clock import GPS_EPOCH, TAI_MINUS_GPS
from swig_paper.core.priors import Prior
from swig_paper.core.waveform import REFERENCE_FREQUENCY
from swig_paper.data.conditioning.band import Frequency, check_detectors, check_settings
from swig_paper.data.conditioning.framing import Framing
from swig_paper.data.conditioning.observed import Gate, observed
from swig_paper.data.formats.curves import Curves, read_curves
from swig_paper.data.formats.envelopes import Envelopes, with_envelopes
from swig_paper.data.formats.sites import Sites, by_member, check_names, read_sites
from swig_paper.data.formats.strain import read_strain
from swig_paper.data.priors.hypothesis import choose_hypothesis
from swig_paper.data.priors.user import UserPrior, prior_text
from swig_paper.data.recorded import RecordedEvent
from swig_paper.effects.event import Event
from swig_paper.physics.sites import DETECTORS
from swig_paper.sampler.errors import InputError


def gps_time(time: float | str) -> float:
    """Return GPS seconds, from a number or from an ISO 8601 date and time, by default in UTC."""
    try:
        return float(time)
    except ValueError:
        text = str(time).upper().removesuffix("UTC").strip()
    try:
        date = datetime.fromisoformat(text if ":" in text else "")
    except ValueError:
        raise InputError(
            f"`trigger={time!r}` is neither a GPS time nor a UTC time like 2015-09-14T09:50:45.4"
        ) from None
    date = date.astimezone(UTC) if date.tzinfo else date.replace(tzinfo=UTC)
    clock = *date.timetuple()[:5], date.second + date.microsecond / 1e6
    day, fraction, _ = erfa.ufunc.utctai(*erfa.ufunc.dtf2d("UTC", *clock)[:2])
    return round(float((day - GPS_EPOCH) * 86400 + fraction * 86400) - TAI_MINUS_GPS, 6)


def from_strain(
    trigger: float | str,
    strain: Mapping[str, Any],
    *,
    name: str | None = None,
    chirp_mass: Sequence[float] | None = None,
    prior: UserPrior = None,
    waveform: str | None = None,
    channel: Mapping[str, str] | None = None,
    psd: Curves = None,
    asd: Curves = None,
    duration: float | None = None,
    f_min: Frequency = None,
    f_max: Frequency = None,
    reference_frequency: float = REFERENCE_FREQUENCY,
    gate: Gate = True,
    calibration: Envelopes = None,
    calibration_convention: Mapping[str, str] | None = None,
    sites: Sites = None,
    earth_rotation: bool | None = None,
    finite_arms: bool | None = None,
    before_merger: float | None = None,
    _defaults: Prior | None = None,  # the ranges that a search's trigger suggests
) -> Event:
    """Read and vet each detector's strain, for a merger near `trigger` (docs/own-event.md).

    Args:
        trigger: GPS seconds, or a UTC time such as "2015-09-14T09:50:45.4".
        strain: by detector, as in {"H1": "H1.hdf5"}: a file of HDF5, GWF, NumPy or text, a gwpy
            `TimeSeries`, or a pair of arrays (GPS times, strain); or a list of those, to be joined.
        name: of the event, for its summary, pictures and sky map. By default its GPS time.
        chirp_mass: the range to search, in solar masses in the detector frame. It is needed unless
            `prior` sets it.
        prior: other ranges and fixed values: a dict like {"mass_ratio": (0.5, 1)}, bilby's
            `PriorDict`, or a file of either.
        waveform: the model's name; by default one for neutron stars or black holes, by chirp mass.
        channel: by detector, for a file with several channels that could be the strain.
        psd: by detector, its noise curve: a file, where "FILE#NAME" picks one of several; a gwpy
            `FrequencySeries`; or a pair of arrays (Hz, 1/Hz). Without one, the
            noise is estimated from the strain around the segment.
        asd: the same, for a curve that holds the square root.
        duration: of the segment, in whole seconds; by default what the signal needs, up to 128.
        f_min: where the band starts, in Hz: one value, or {"V1": 30}, in which "*" stands for the
            other detectors. By default 20, or above a filter, or where the signal fits the segment.
        f_max: where it ends, likewise. By default 2048, or below a filter.
        reference_frequency: in Hz, at which the spins, `iota` and the phase are defined.
        gate: inpaint glitches, gates and short gaps. {"L1": [GPS, ...]} also inpaints those times.
            With False, a gap or a loud glitch is refused, and a faint one is left in.
        calibration: by detector, one of LVK's envelopes, or its table, to marginalise over.
        calibration_convention: by detector, whether its envelope corrects the "data" or the
            "template". By default "template" for V1, and "data" for the others.
        sites: detectors of your own, each a dict or one of bilby's .interferometer files.
        earth_rotation: whether the response follows the Earth; by default, if that matters.
        finite_arms: whether it has the arms' length, likewise (docs/third-generation.md).
        before_merger: for an early warning, use no strain from less than this many seconds before
            the trigger. Strain that ends before the trigger needs this, or a low `f_max`.

    Input that is unusable raises `InputError`; what is doubtful is in the event's `warnings`.
    """
    if not 0 < (trigger := gps_time(trigger)) < 2**31:
        raise InputError(f"`trigger={trigger:g}` is not a GPS time")
    check_settings(None, None, None, reference_frequency)
    defined = read_sites(sites)
    check_names("strain", list(strain) if isinstance(strain, Mapping) else [], defined)
    psd, asd, f_min, f_max = (by_member(given, strain) for given in (psd, asd, f_min, f_max))
    framing = Framing(tuple(strain), duration, f_min, f_max, before_merger)
    check_detectors(strain, channel=channel, psd=psd, asd=asd)
    choices = chirp_mass, prior_text(prior), waveform, _defaults
    choose = partial(choose_hypothesis, *choices, trigger=trigger, lvk=True)
    hypothesis = choose()
    read = partial(read_strain, sites=defined)
    readers = {
        d: partial(read, strain[d], detector=d, channel=(channel or {}).get(d))
        for d in DETECTORS | defined
        if d in strain
    }
    curves = read_curves(psd, asd)
    event = RecordedEvent.of(
        partial(observed, name or f"GPS {trigger:.2f}", trigger, readers, curves, framing, gate),
        hypothesis.widen_time_prior(framing.warning_time(hypothesis.prior)),
        choose=choose,
        defined=defined,
        earth_rotation=earth_rotation,
        finite_arms=finite_arms,
        reference_frequency=float(reference_frequency),
    )
    return with_envelopes(event, calibration, calibration_convention)
