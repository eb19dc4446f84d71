"""The flags that say which event to analyse, for `run`, `check` and in part `campaign`."""

import argparse
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import swig_paper
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import WAVEFORMS

if TYPE_CHECKING:
    from swig_paper.effects.event import Event

# The flags that each source takes, by the names of their arguments in Python.
_HYPOTHESIS = ("chirp_mass", "prior", "waveform")
_SEGMENT = ("duration", "f_min", "f_max")
_RECORDED = ("gate", "gate_at", "calibration", "calibration_convention")
_NETWORK = ("psd", "asd", "sites", "earth_rotation", "finite_arms", "before_merger")
SIMULATED = (*_HYPOTHESIS, *_SEGMENT, *_NETWORK, "detectors", "rolled_off", "zero_noise")
_FLAGS_OF = {
    "injection_file": ("injection", "noise_seed", *SIMULATED),
    "injection": ("catalogue_seed",),
    "event": ("data", *_HYPOTHESIS, *_SEGMENT, *_RECORDED),
    "trigger": ("strain", "channel", *_NETWORK, *_HYPOTHESIS, *_SEGMENT, *_RECORDED),
}
TRIGGERED = _FLAGS_OF["coinc"] = (*_FLAGS_OF["trigger"], "detectors", "no_gate", "superevent")
_BY_DETECTOR = ("strain", "channel", "psd", "asd", "calibration", "calibration_convention")
_WORDS: dict[str, Any] = {"nargs": "+", "action": "extend"}
_SWITCH: dict[str, Any] = {"action": "store_true", "default": None}


def whole(text: str) -> int:
    """A flag's value that must be 0, 1, 2..."""
    if not (text.isascii() and text.isdigit() and int(text) < 2**62):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def add_simulation_flags(add: Callable[..., Any]) -> None:
    """Add the flags that only simulated data take."""
    add("--detectors", metavar="H1", **_WORDS, help="also ET, ET_2L, CE, I1; default: H1 L1 V1")
    add("--rolled-off", metavar="CE", **_WORDS, help="their curves hold the arms' roll-off")
    add("--zero-noise", **_SWITCH, help="leave the noise out")


def add_curve_flags(add: Callable[..., Any], default: str) -> None:
    """Add the flags for detectors and their noise. `default` says what stands in for a curve."""
    add("--psd", metavar="H1=FILE", **_WORDS, help=f"default: {default}")
    add("--asd", metavar="H1=FILE", **_WORDS, help="in place of --psd")
    add("--sites", type=Path, metavar="FILE", **_WORDS, help="your own detectors, as for bilby")
    effect: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
    add("--earth-rotation", **effect, help="in the response; default: if it matters")
    add("--finite-arms", **effect, help="likewise")
    add("--before-merger", type=float, metavar="S", help="end the data then, for an early warning")


def add_analysis_flags(add: Callable[..., Any]) -> None:
    """Add the flags for the prior, the waveform, the segment and the band."""
    add("--chirp-mass", type=float, nargs=2, metavar=("LO", "HI"), help="detector frame")
    add("--prior", type=Path, metavar="FILE", help="other ranges and fixed values, or bilby's")
    add("--waveform", metavar="NAME", help=f"{', '.join(WAVEFORMS)}; default: by the binary")
    add("--duration", type=float, metavar="S", help="default: what the signal needs, up to 128")
    add("--f-min", metavar="[H1=]HZ", **_WORDS, help="default: 20, or what the data allow")
    add("--f-max", metavar="[H1=]HZ", **_WORDS, help="default: 2048, or what the data allow")


def add_source_flags(command: argparse.ArgumentParser) -> None:
    """Give a command the five kinds of source."""

    def group(title: str) -> Callable[..., Any]:
        return command.add_argument_group(title).add_argument

    add = group("the source, one of")
    add("--injection", type=int, metavar="N", help="event N of the catalogue, from 0 to 999")
    add(
        "--injection-file",
        type=Path,
        metavar="FILE",
        help="your own binaries, in CSV or as for bilby_pipe; --injection picks the row",
    )
    add("--event", metavar="NAME", help="a published event, such as GW170817")
    add("--trigger", metavar="TIME", help="your own event, at a GPS or UTC time")
    add("--coinc", type=Path, metavar="FILE", help="a search's coinc.xml, or GraceDB's event JSON")
    add = group("with --coinc, which also takes --detectors and the flags of --trigger")
    add("--superevent", metavar="NAME", help="for the header of the sky map")
    add("--no-gate", **_SWITCH, help="do not remove glitches")
    add = group("with --injection alone")
    add("--catalogue-seed", type=whole, metavar="S", help="default: 0, the published catalogue")
    add_simulation_flags(add := group("with --injection-file"))
    add("--noise-seed", type=whole, metavar="S", help="default: 0")
    add = group("with --event")
    add("--data", type=Path, metavar="DIR", help="strain and PSDs; default: download from GWOSC")
    add = group("with --trigger")
    add(
        "--strain",
        metavar="H1=FILE",
        **_WORDS,
        help="HDF5, GWF, NumPy or text, one or more; or a folder, a glob or a LAL cache of frames",
    )
    add("--channel", metavar="H1=NAME", **_WORDS, help="default: the only strain channel")
    add_curve_flags(
        group("with --trigger or --injection-file"),
        "an estimate from the strain, or a design curve",
    )
    add_analysis_flags(group("with --event, --trigger or --injection-file"))
    add = group("with --event or --trigger")
    add("--gate", **_SWITCH, help="remove the glitches that are found")
    add("--gate-at", metavar="H1=GPS", **_WORDS, help="remove those, and one at this time")
    add("--calibration", metavar="H1=FILE", **_WORDS, help="LVK's envelope; default: no error")
    add(
        "--calibration-convention",
        metavar="H1=data|template",
        **_WORDS,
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


def flag_of(name: str) -> str:
    """The flag that sets the argument of this name."""
    return "--" + name.replace("_", "-")


def arguments(args: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """Those of the named flags that are given, as the arguments of a function in Python."""
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    for name, value in given.items():
        if name in ("f_min", "f_max"):
            given[name] = _frequency(flag_of(name)[2:], value)
        elif name in _BY_DETECTOR:
            given[name] = _by_detector(flag_of(name)[2:], value)
        elif name in ("detectors", "rolled_off"):
            given[name] = ",".join(value)
    if "gate_at" in given:
        given["gate"] = _gate_times(given.pop("gate_at"))
    if given.pop("no_gate", None) and given.setdefault("gate", False):
        raise InputError("--no-gate contradicts --gate and --gate-at")
    return given


def check_flags(args: argparse.Namespace) -> str:
    """The source that the flags name. A flag that this source would ignore is refused."""
    source = next((name for name in _FLAGS_OF if getattr(args, name) is not None), None)
    if source is None:
        raise InputError(f"one of {', '.join(map(flag_of, _FLAGS_OF))} is required")
    for name in sorted(set(_FLAGS_OF).union(*_FLAGS_OF.values()) - {source, *_FLAGS_OF[source]}):
        if getattr(args, name) is not None:
            raise InputError(f"{flag_of(name)} does not apply to {flag_of(source)}")
    return source


def load_event(args: argparse.Namespace) -> "Event":
    """The event that the flags name."""
    source = check_flags(args)
    options = arguments(args, _FLAGS_OF[source])
    if source == "injection_file":
        return swig_paper.inject(args.injection_file, row=options.pop("injection", 0), **options)
    if source == "injection":
        return swig_paper.injection(args.injection, **options)
    if source == "event":
        return swig_paper.from_gwosc(args.event, **options)
    if source == "coinc":
        return swig_paper.from_coinc(args.coinc, options.pop("strain", {}), **options)
    return swig_paper.from_strain(args.trigger, options.pop("strain", {}), **options)
