"""The flags that say which event to analyse, for `run`, `check` and in part `campaign`."""

import argparse
import os
import re
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import swig_paper
from swig_paper.cli.flags import FLAGS, add_flags, flag_of
from swig_paper.sampler.errors import InputError

if TYPE_CHECKING:
    from swig_paper.effects.event import Event

# The flags that each source takes, by the names of their arguments in Python.
ANALYSIS = "chirp_mass prior waveform duration f_min f_max"
_NETWORK = "psd asd sites earth_rotation finite_arms before_merger"
_RECORDED = f"{ANALYSIS} reference_frequency calibration calibration_convention gate"
SIMULATED = f"{ANALYSIS} {_NETWORK} detectors rolled_off zero_noise"
WATCHED = f"channel detectors {_NETWORK} {_RECORDED}"
_FLAGS_OF = {
    source: names.split()
    for source, names in {
        "injection_file": f"injection noise_seed {SIMULATED}",
        "injection": "catalogue_seed",
        "event": f"data detectors psd asd {_RECORDED} gate_at",
        "trigger": f"name strain channel {_NETWORK} {_RECORDED} gate_at",
        "coinc": f"strain {WATCHED} gate_at superevent",
    }.items()
}


def add_source_flags(command: argparse.ArgumentParser) -> None:
    """Give a command the five kinds of source, and their flags under the sources that take them."""
    add_flags(command.add_argument_group("the source, one of").add_argument, " ".join(_FLAGS_OF))
    group = cache(command.add_argument_group)
    for name in FLAGS:
        sources = [flag_of(source) for source, names in _FLAGS_OF.items() if name in names]
        if sources and name not in _FLAGS_OF:
            add_flags(group(f"with {' or '.join(sources)}").add_argument, name)


def _pair(flag: str, text: str) -> tuple[str, str]:
    """Return the detector and the value of `H1=VALUE` or `H1:VALUE`."""
    if not (match := re.fullmatch(r"(\w\w)[=:](.+)", text) or re.fullmatch(r"([\w*]+)=(.+)", text)):
        raise InputError(f"{flag} {text}: name the detector, as in H1={text}")
    return match[1].upper(), match[2]


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a number") from None


def _frequency(flag: str, words: list[str]) -> float | dict[str, float]:
    """Return one value, or some by detector; among those, a bare one is for the other detectors."""
    pairs = (_pair(flag, word) if re.search("[=:]", word) else ("*", word) for word in words)
    found = {detector: _number(flag, value) for detector, value in pairs}
    return found if set(found) - {"*"} else found["*"]


def _by_detector(flag: str, words: list[str]) -> dict[str, Any]:
    """Return each detector's value, or its list of files of strain or of times to gate."""
    found: dict[str, list[Any]] = {}
    for detector, text in (_pair(flag, word) for word in words):
        # A shell does not expand ~ after an equals sign.
        value = _number(flag, text) if flag == "--gate-at" else os.path.expanduser(text)
        found.setdefault(detector, []).append(value)
    if flag in ("--strain", "--gate-at"):
        return found
    if twice := [detector for detector, values in found.items() if len(values) > 1]:
        raise InputError(f"{flag} is given twice for {twice[0]}")
    return {detector: values[0] for detector, values in found.items()}


def arguments(args: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """Return those of the named flags that are given, as the arguments of a function in Python."""
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    for name, value in given.items():
        if name in ("f_min", "f_max"):
            given[name] = _frequency(flag_of(name), value)
        elif FLAGS[name].startswith("H1="):
            given[name] = _by_detector(flag_of(name), value)
        elif name in ("detectors", "rolled_off"):
            given[name] = ",".join(value)
    if "gate_at" in given:
        if given.get("gate") is False:
            raise InputError("--no-gate contradicts --gate-at")
        given["gate"] = given.pop("gate_at")
    return given


def check_flags(args: argparse.Namespace) -> str:
    """Return the source that the flags name. A flag that this source would ignore is refused."""
    source = next((name for name in _FLAGS_OF if getattr(args, name) is not None), None)
    if source is None:
        raise InputError(f"one of {', '.join(map(flag_of, _FLAGS_OF))} is required")
    for name in sorted(set(_FLAGS_OF).union(*_FLAGS_OF.values()) - {source, *_FLAGS_OF[source]}):
        if getattr(args, name) is not None:
            raise InputError(f"{flag_of(name)} does not apply to {flag_of(source)}")
    return source


def load_event(args: argparse.Namespace) -> "Event":
    """Return the event that the flags name."""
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
