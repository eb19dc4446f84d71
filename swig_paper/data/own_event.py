"""A user's own event."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from os import PathLike
from pathlib import Path

import erfa

from swig_paper.data.conditioning.noise import Curve
from swig_paper.data.conditioning.observed import Frequency, Gate, observed
from swig_paper.data.formats.curves import detectors_in, read_curve
from swig_paper.data.formats.envelopes import Files, with_envelopes
from swig_paper.data.formats.strain import read_strain
from swig_paper.data.priors.hypothesis import choose_hypothesis
from swig_paper.physics.detectors import DETECTORS
from swig_paper.physics.event import Event
from swig_paper.support.errors import InputError

File = str | PathLike[str]
_GPS_EPOCH, _TAI_MINUS_GPS = datetime(1980, 1, 6, tzinfo=UTC), 19


def gps_time(time: float | str) -> float:
    """GPS seconds, from a number or from an ISO 8601 date and time, by default in UTC."""
    try:
        return float(time)
    except ValueError:
        text = str(time).upper().removesuffix("UTC").strip()
    try:
        date = datetime.fromisoformat(text if ":" in text else "")
    except ValueError:
        raise InputError(
            f"--trigger {time} is neither a GPS time nor a UTC time like 2015-09-14T09:50:45.4"
        ) from None
    date = date.astimezone(UTC) if date.tzinfo else date.replace(tzinfo=UTC)
    leap_seconds = erfa.dat(date.year, date.month, date.day, 0.0) - _TAI_MINUS_GPS
    return float((date - _GPS_EPOCH).total_seconds() + leap_seconds)


def _curves(psd: Mapping[str, File], asd: Mapping[str, File]) -> dict[str, Curve]:
    curves = {}
    for kind, files in [("psd", psd), ("asd", asd)]:
        for detector, path in files.items():
            if detector in curves:
                raise InputError(f"{detector} has both --psd and --asd")
            curves[detector] = read_curve(Path(path), kind, detector)
            # Sharing a curve can be deliberate, so a name is no reason to refuse.
            title = curves[detector].source.partition("#")[2]
            named = detectors_in(title) or detectors_in(Path(path).name)
            if named and detector not in named:
                warnings.warn(
                    f"{path} is named for {named[0]}, but was given for {detector}", stacklevel=3
                )
    return curves


def from_strain(
    trigger: float | str,
    strain: Mapping[str, File | Sequence[File]],
    *,
    chirp_mass: Sequence[float] | None = None,
    prior: File | None = None,
    waveform: str | None = None,
    channel: Mapping[str, str] | None = None,
    psd: Mapping[str, File] | None = None,
    asd: Mapping[str, File] | None = None,
    duration: float | None = None,
    f_min: Frequency = None,
    f_max: Frequency = None,
    gate: Gate = False,
    calibration: Files = None,
    calibration_convention: Mapping[str, str] | None = None,
) -> Event:
    """A merger near `trigger`, from each detector's files, read and vetted (docs/own-event.md).

    Args:
        trigger: GPS seconds, or a UTC time such as "2015-09-14T09:50:45.4".
        strain: each detector's file or files, as in {"H1": "H1.hdf5"}: HDF5, GWF, NumPy or text.
        chirp_mass: the range to search, in solar masses in the detector frame. It is needed unless
            `prior` sets it.
        prior: a file of other ranges and fixed values, or one of bilby's .prior files.
        waveform: the model's name; by default one for neutron stars or black holes, by chirp mass.
        channel: by detector, for a file with several channels that could be the strain.
        psd: by detector, a file with its noise curve; "FILE#NAME" picks one of several. Without
            one, the noise is estimated from the strain around the segment.
        asd: the same, for a file that holds the square root.
        duration: of the segment, in whole seconds; by default what the signal needs, up to 128.
        f_min: where the band starts, in Hz: one value, or {"V1": 30}, in which "*" stands for the
            other detectors. By default 20, or above a filter, or where the signal fits the segment.
        f_max: where it ends, likewise. By default 2048, or below a filter.
        gate: inpaint glitches, gates and short gaps. {"L1": [GPS, ...]} also inpaints those times.
        calibration: by detector, an envelope file of LVK's, over whose errors to marginalise.
        calibration_convention: by detector, whether its envelope corrects the "data" or the
            "template". By default "template" for V1, and "data" for the others.

    Input that is unusable raises `InputError`; what is doubtful is in the event's `warnings`.
    """
    if not 0 < (trigger := gps_time(trigger)) < 2**31:
        raise InputError(f"--trigger {trigger:g} is not a GPS time")
    if not strain or not set(strain) <= set(DETECTORS):
        raise InputError(
            f"--strain is needed for one or more of {', '.join(DETECTORS)}, and for no others"
        )
    for flag, given in [("--channel", channel), ("--psd", psd), ("--asd", asd)]:
        if extra := set(given or ()) - set(strain):
            raise InputError(f"{flag} names {min(extra)}, which has no --strain")
    hypothesis = choose_hypothesis(chirp_mass, prior, waveform, trigger=trigger)
    listed = {
        d: [files] if isinstance(files, str | PathLike) else files for d, files in strain.items()
    }
    event = observed(
        f"GPS {trigger:.2f}",
        trigger,
        {
            d: partial(
                read_strain,
                [Path(file) for file in listed[d]],
                detector=d,
                channel=(channel or {}).get(d),
            )
            for d in DETECTORS
            if d in listed
        },
        _curves(psd or {}, asd or {}),
        hypothesis.prior,
        duration=duration,
        f_min=f_min,
        f_max=f_max,
        gate=gate,
    )
    return with_envelopes(replace(event, **hypothesis.fields), calibration, calibration_convention)
