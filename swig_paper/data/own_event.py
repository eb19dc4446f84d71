"""A user's own event."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from swig_paper.data.noise import Curve, read_curve
from swig_paper.data.observed import observed
from swig_paper.data.own_prior import choose_model
from swig_paper.physics.detectors import SITES
from swig_paper.physics.event import Event
from swig_paper.support.errors import InputError

File = str | PathLike[str]


def _curves(psd: Mapping[str, File], asd: Mapping[str, File]) -> dict[str, Curve]:
    curves = {}
    for kind, files in [("psd", psd), ("asd", asd)]:
        for detector, path in files.items():
            if detector in curves:
                raise InputError(f"{detector} has both --psd and --asd")
            curves[detector] = read_curve(Path(path), kind)
            # Sharing a curve can be deliberate, so a name is no reason to refuse.
            if (named := re.findall(r"[HLV]1(?!\d)", Path(path).name)) and detector not in named:
                warnings.warn(
                    f"{path} is named for {named[0]}, but was given for {detector}", stacklevel=3
                )
    return curves


def from_strain(
    trigger: float,
    strain: Mapping[str, File | Sequence[File]],
    *,
    chirp_mass: Sequence[float] | None = None,
    prior: File | None = None,
    waveform: str | None = None,
    channel: Mapping[str, str] | None = None,
    psd: Mapping[str, File] | None = None,
    asd: Mapping[str, File] | None = None,
    duration: float | None = None,
    f_min: float | None = None,
    f_max: float | None = None,
    gate: bool = False,
) -> Event:
    """A merger near GPS `trigger`, from each detector's files (docs/own-event.md)."""
    if not 0 < trigger < 2**31:
        raise InputError(f"--trigger {trigger:g} is not a GPS time")
    if not strain or not set(strain) <= set(SITES):
        raise InputError(
            f"--strain is needed for one or more of {', '.join(SITES)}, and for no others"
        )
    for flag, given in [("--channel", channel), ("--psd", psd), ("--asd", asd)]:
        if extra := set(given or ()) - set(strain):
            raise InputError(f"{flag} names {min(extra)}, which has no --strain")
    model = choose_model(chirp_mass, prior, waveform)
    listed = {
        d: [files] if isinstance(files, str | PathLike) else files for d, files in strain.items()
    }
    event = observed(
        f"GPS {trigger:.2f}",
        trigger,
        {d: [Path(file) for file in listed[d]] for d in SITES if d in listed},
        _curves(psd or {}, asd or {}),
        model.prior,
        channels=channel,
        duration=duration,
        f_min=f_min,
        f_max=f_max,
        gate=gate,
    )
    return replace(event, waveform=model.waveform, watched=model.watched)
