"""The flags that say which event to analyse, shared by `run` and `check`."""

import argparse
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import swig_paper
from swig_paper.support.errors import InputError
from swig_paper.waveform.models import WAVEFORMS

if TYPE_CHECKING:
    from swig_paper.physics.event import Event

_FILES = ("strain", "channel", "psd", "asd")
_OBSERVED = ("chirp_mass", "prior", "waveform", "duration", "f_min", "f_max", "gate")
_CALIBRATION = ("calibration", "calibration_convention")
_FLAGS_OF = {
    "injection": ("catalogue_seed",),
    "event": ("data", "gate_at", *_OBSERVED, *_CALIBRATION),
    "trigger": (*_FILES, "gate_at", *_OBSERVED, *_CALIBRATION),
}


def whole(text: str) -> int:
    """A flag's value that must be 0, 1, 2..."""
    if not (text.isascii() and text.isdigit() and int(text) < 2**62):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def add_source_flags(command: argparse.ArgumentParser) -> None:
    """Give a command the three kinds of source."""
    one = command.add_mutually_exclusive_group(required=True).add_argument
    one("--injection", type=int, metavar="N", help="event N of the catalogue, from 0 to 999")
    one("--event", metavar="NAME", help="a published event, such as GW170817")
    one("--trigger", metavar="TIME", help="your own event, at a GPS or UTC time")
    add = command.add_argument_group("with --injection").add_argument
    add("--catalogue-seed", type=whole, metavar="S", help="default: 0, the published catalogue")
    add = command.add_argument_group("with --event").add_argument
    add("--data", type=Path, metavar="DIR", help="strain and PSDs; default: download from GWOSC")
    add = command.add_argument_group("with --trigger").add_argument
    pairs: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add(
        "--strain",
        metavar="H1=FILE",
        **pairs,
        help="HDF5, GWF, NumPy or text; a detector may have several",
    )
    add("--channel", metavar="H1=NAME", **pairs, help="default: the only strain channel")
    add("--psd", metavar="H1=FILE", **pairs, help="default: estimate the noise from the strain")
    add("--asd", metavar="H1=FILE", **pairs, help="in place of --psd")
    add = command.add_argument_group("with --event or --trigger").add_argument
    add("--chirp-mass", type=float, nargs=2, metavar=("LO", "HI"), help="detector frame")
    add("--prior", type=Path, metavar="FILE", help="other ranges and fixed values, or bilby's")
    add("--waveform", metavar="NAME", help=f"{', '.join(WAVEFORMS)}; default: by the chirp mass")
    add("--duration", type=float, metavar="S", help="default: what the signal needs, up to 128")
    add("--f-min", metavar="[H1=]HZ", **pairs, help="default: 20, or what the data allow")
    add("--f-max", metavar="[H1=]HZ", **pairs, help="default: 2048, or what the data allow")
    add("--gate", action="store_true", default=None, help="remove the glitches that are found")
    add("--gate-at", metavar="H1=GPS", **pairs, help="remove those, and one at this time")
    add("--calibration", metavar="H1=FILE", **pairs, help="LVK's envelope; default: no error")
    add(
        "--calibration-convention",
        metavar="H1=data|template",
        **pairs,
        help="what the envelope corrects; default: template for V1, otherwise data",
    )


def _pair(flag: str, text: str) -> tuple[str, str]:
    """The detector and the value of `H1=VALUE` or `H1:VALUE`."""
    if not (match := re.fullmatch(r"(\w\w)[=:](.+)", text) or re.fullmatch(r"([\w*]+)=(.+)", text)):
        raise InputError(f"--{flag} {text}: name the detector, as in H1={text}")
    return match[1].upper(), match[2]


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--{flag}: {text!r} is not a number") from None


def _frequency(flag: str, words: list[str] | None) -> float | dict[str, float] | None:
    """One value, or some by detector; among those, a bare one is for the other detectors."""
    pairs = (_pair(flag, word) if re.search("[=:]", word) else ("*", word) for word in words or [])
    found = {detector: _number(flag, value) for detector, value in pairs}
    return found if set(found) - {"*"} else found.get("*")


def _gate_times(words: list[str] | None) -> dict[str, list[float]]:
    times: dict[str, list[float]] = {}
    for detector, value in (_pair("gate-at", word) for word in words or []):
        times.setdefault(detector, []).append(_number("gate-at", value))
    return times


def _by_detector(flag: str, pairs: list[str]) -> dict[str, Any]:
    found: dict[str, list[str]] = {}
    for detector, value in (_pair(flag, pair) for pair in pairs):
        # A shell does not expand ~ after an equals sign.
        found.setdefault(detector, []).append(os.path.expanduser(value))
    if flag == "strain":
        return found
    if twice := [detector for detector, values in found.items() if len(values) > 1]:
        raise InputError(f"--{flag} is given twice for {twice[0]}")
    return {detector: values[0] for detector, values in found.items()}


def check_flags(args: argparse.Namespace) -> None:
    """Refuse a flag that the chosen source would ignore."""
    source = next(name for name in _FLAGS_OF if getattr(args, name) is not None)
    for flag in sorted(set().union(*_FLAGS_OF.values()) - set(_FLAGS_OF[source])):
        if getattr(args, flag) is not None:
            raise InputError(f"--{flag.replace('_', '-')} does not apply to --{source}")


def load_event(args: argparse.Namespace) -> "Event":
    """The event that the flags name."""
    if args.injection is not None:
        return swig_paper.injection(args.injection, args.catalogue_seed or 0)
    options = {flag: getattr(args, flag) for flag in _OBSERVED}
    options["f_min"] = _frequency("f-min", args.f_min)
    options["f_max"] = _frequency("f-max", args.f_max)
    options["gate"] = _gate_times(args.gate_at) or args.gate
    for flag in _CALIBRATION:
        options[flag] = _by_detector(flag.replace("_", "-"), getattr(args, flag) or [])
    if args.event is not None:
        return swig_paper.from_gwosc(args.event, data=args.data, **options)
    options |= {flag: _by_detector(flag, getattr(args, flag) or []) for flag in _FILES}
    return swig_paper.from_strain(args.trigger, **options)
