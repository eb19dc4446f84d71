"""Which detectors a user means: names, groups such as ET, and sites that the user defines.

A site is defined as for bilby, by the lines of an .interferometer file, or by a dict of the same
names. A file is parsed, and never run.
"""

import ast
import math
import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from swig_paper.core.detectors import Arm, Detector
from swig_paper.data.formats.text import open_text, reading
from swig_paper.physics.sites import DETECTORS, GROUPS
from swig_paper.sampler.errors import InputError

Site = str | PathLike[str] | Mapping[str, Any]
Sites = Site | Sequence[Site] | None

_LONGEST = 2**16  # characters
# Each number's range: degrees, km for the length, m for the elevation, and radians for a tilt.
_RANGES = {
    "latitude": (-90, 90),
    "longitude": (-360, 360),
    "length": (0.1, 100),
    "xarm_azimuth": (-720, 720),
    "yarm_azimuth": (-720, 720),
    "elevation": (-5000, 5000),
    "xarm_tilt": (-0.1, 0.1),
    "yarm_tilt": (-0.1, 0.1),
}
_DEFAULTS = {"elevation": 0, "xarm_tilt": 0, "yarm_tilt": 0}
_CURVE = "power_spectral_density"
_OTHERS = ("name", "shape", _CURVE, "minimum_frequency", "maximum_frequency")
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def _value(node: ast.expr) -> Any:
    """A word, arithmetic on numbers, or the name of the one file that a curve is made from."""
    match node:
        case ast.Constant(value):
            return value
        case ast.UnaryOp(op, operand):
            return _OPERATORS[type(op)](float(_value(operand)))
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](float(_value(left)), float(_value(right)))
        case ast.Call(_, [], [ast.keyword("psd_file" | "asd_file", ast.Constant(str(file)))]):
            return file
    raise ValueError(node)


def _lines(path: Path) -> dict[str, Any]:
    with reading(path), open_text(path) as file:
        text = file.read(_LONGEST + 1)
    if len(text) > _LONGEST:
        raise InputError(f"{path} is too long for a site: the limit is {_LONGEST} characters")
    values: dict[str, Any] = {}
    for number, line in enumerate(text.replace("\u2212", "-").splitlines(), 1):
        if not line.partition("#")[0].strip():
            continue
        key, _, value = (part.strip() for part in line.partition("="))
        if key in values:
            raise InputError(f"{path}, line {number}: {key} is set twice")
        try:
            values[key] = _value(ast.parse(value, mode="eval").body)
        except (SyntaxError, ValueError, TypeError, KeyError, ArithmeticError, RecursionError):
            raise InputError(
                f"{path}, line {number}: {line.strip()[:60]!r} is not NAME = VALUE, with a number, "
                "a word in quotes or a curve's file"
            ) from None
    return values


def _site(where: str, given: Mapping[str, Any]) -> tuple[str, Detector]:
    values = {**_DEFAULTS, **given}
    if unknown := [key for key in values if key not in (*_RANGES, *_OTHERS)]:
        raise InputError(f"{where}: {unknown[0]} is not one of name, {', '.join(_RANGES)}")
    if missing := [key for key in ("name", *_RANGES) if key not in values]:
        raise InputError(f"{where} lacks {', '.join(missing)}")
    if str(values.get("shape", "L")).upper() != "L":
        raise InputError(f"{where}: define each corner of a triangle as a site of its own")
    name = str(values["name"]).upper()
    if not re.fullmatch(r"[A-Z][A-Z0-9_]{1,15}", name) or name in (*GROUPS, "NETWORK"):
        raise InputError(
            f"{where}: the name {name[:20]!r} must be a letter and then 1 to 15 letters, digits or "
            f"underscores, and none of {', '.join(GROUPS)} and NETWORK"
        )
    for key, (low, high) in _RANGES.items():
        if not (isinstance(values[key], Real) and low <= values[key] <= high):
            unit = " km" * (key == "length")
            raise InputError(
                f"{where}: {key} is {values[key]!r:.20}, not from {low} to {high}{unit}"
            )
    x, y = (Arm(float(values[f"{a}arm_azimuth"]), float(values[f"{a}arm_tilt"])) for a in "xy")
    if abs(math.sin(math.radians(x.azimuth - y.azimuth))) < 0.1:
        raise InputError(f"{where}: the arms are nearly in line; their azimuths are in degrees")
    # Only a curve that the package holds can be named. Any other is given as `psd` or `asd`.
    ours = [file.name for file in (resources.files("swig_paper.data") / "design_curves").iterdir()]
    curve = str(values.get(_CURVE))
    curve = curve if curve in ours and curve.endswith(".txt") else ""
    place = {key: float(values[key]) for key in ("latitude", "longitude", "elevation")}
    length = 1000.0 * values["length"]
    return name, Detector(**place, arms=(x, y), other_names=(), design_curve=curve, length=length)


def read_sites(sites: Sites) -> dict[str, Detector]:
    """The detectors that a user defines, by name. One may take the name of a known detector."""
    if sites is None:
        return {}
    found: dict[str, Detector] = {}
    for site in [sites] if isinstance(sites, str | PathLike | Mapping) else sites:
        if isinstance(site, Mapping):
            name, detector = _site("`sites`", site)
        else:
            name, detector = _site(str(site), _lines(Path(site)))
        if name in found:
            raise InputError(f"`sites` defines {name} twice")
        found[name] = detector
    return found


def members(names: str | Iterable[str]) -> tuple[str, ...]:
    """The names in capitals and each once, with a group's detectors in its place."""
    words = names.replace(",", " ").split() if isinstance(names, str) else names
    return tuple(dict.fromkeys(d for w in words for d in GROUPS.get(w.upper(), [w.upper()])))


def by_member(given: Any) -> Any:
    """An argument by detector, in which a group's value goes to each member that has none."""
    if not isinstance(given, Mapping):
        return given
    shared = {d: value for name, value in given.items() for d in GROUPS.get(name, ())}
    return shared | {name: value for name, value in given.items() if name not in GROUPS}


def check_names(argument: str, names: Sequence[str], defined: Mapping[str, Detector]) -> None:
    """Refuse detectors that are unknown or the same, and a site that is defined for nothing."""
    known = DETECTORS | dict(defined)
    if not names or not set(names) <= set(known):
        raise InputError(
            f"`{argument}` is needed for one or more of {', '.join(known)}, or others that `sites` "
            f"defines, not {', '.join(map(str, names)) or 'none'}"
        )
    if {"I1", "A1"} <= set(names) - set(defined):
        raise InputError(f"`{argument}` names both I1 and A1, which are one detector")
    if unused := [name for name in defined if name not in names]:
        raise InputError(f"`sites` defines {unused[0]}, which `{argument}` does not name")
