"""Which detectors a user means: names, groups such as ET, and sites that the user defines.

A site is defined as for bilby, by the lines of an .interferometer file, or by a dict of the same
names. A file is parsed, and never run.
"""

import ast
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from swig_paper.core.catalogue import DESIGN_CURVES
from swig_paper.core.detectors import Arm, Detector
from swig_paper.data.formats.arithmetic import assignment, number
from swig_paper.data.formats.text import located, read_lines
from swig_paper.physics.sites import DETECTORS, GROUPS, TWINS
from swig_paper.sampler.errors import InputError

Site = str | PathLike[str] | Mapping[str, Any]
Sites = Site | Sequence[Site] | None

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


def _value(node: ast.expr) -> Any:
    """Return a word, a number, or the kind and the name of the file that a curve is made from."""
    match node:
        case ast.Constant(str(word)):
            return word
        case ast.Call(_, [], [ast.keyword("psd_file" | "asd_file" as kind, ast.Constant(file))]):
            return kind[:3], str(file)
    return number(node)


def _lines(path: Path) -> dict[str, Any]:
    """Read a site's file. Its curve becomes a path and a kind, or else the name of one of ours."""
    values: dict[str, Any] = {}
    for where, line in read_lines(path).items():
        with located(where):
            key, value = assignment(line, _value)
            if key in values:
                raise InputError(f"{key} is set twice")
        values[key] = value
    match values.get(_CURVE):
        case kind, name:  # bilby too prefers a file in the working directory to its own
            own = [(file, kind) for file in (path.parent / name, Path(name)) if file.is_file()]
            values[_CURVE] = own[0] if own else name
    return values


def _definitions(sites: Sites) -> Iterator[tuple[str, Mapping[str, Any]]]:
    for site in [sites] if isinstance(sites, str | PathLike | Mapping) else sites or ():
        yield ("`sites`", site) if isinstance(site, Mapping) else (str(site), _lines(Path(site)))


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
    ours = [file.name for file in DESIGN_CURVES.iterdir()]
    curve = str(values.get(_CURVE))
    curve = curve if curve in ours and curve.endswith(".txt") else ""
    place = {key: float(values[key]) for key in ("latitude", "longitude", "elevation")}
    length = 1000.0 * values["length"]
    return name, Detector(**place, arms=(x, y), other_names=(), design_curve=curve, length=length)


def read_sites(sites: Sites) -> dict[str, Detector]:
    """Return the detectors that a user defines, by name. One may replace a known detector."""
    found: dict[str, Detector] = {}
    for name, detector in (_site(*definition) for definition in _definitions(sites)):
        if name in found:
            raise InputError(f"`sites` defines {name} twice")
        found[name] = detector
    return found


def curve_files(sites: Sites) -> dict[str, tuple[Path, str]]:
    """Return the user's own file that a site names for its noise, and "psd" or "asd", by site."""
    return {
        str(values["name"]).upper(): values[_CURVE]
        for _, values in _definitions(sites)
        if isinstance(values.get(_CURVE), tuple)
    }


def members(names: str | Iterable[str]) -> tuple[str, ...]:
    """Return the names in capitals and each once, with a group's detectors in its place."""
    words = names.replace(",", " ").split() if isinstance(names, str) else names
    return tuple(dict.fromkeys(d for w in words for d in GROUPS.get(w.upper(), [w.upper()])))


def by_member(given: Any, detectors: Collection[str] = ()) -> Any:
    """Give a group's value in an argument by detector to each member that has none.

    A member goes by its twin's name if that is among `detectors`, so "ET" also serves ET1 to ET3.
    """
    if not isinstance(given, Mapping):
        return given
    shared = {
        TWINS[d] if TWINS.get(d) in detectors else d: value
        for name, value in given.items()
        for d in GROUPS.get(name, ())
    }
    return shared | {name: value for name, value in given.items() if name not in GROUPS}


def check_names(argument: str, names: Sequence[str], defined: Mapping[str, Detector]) -> None:
    """Refuse detectors that are unknown or the same, and a site that is defined for nothing."""
    known = DETECTORS | dict(defined)
    if not names or not set(names) <= set(known):
        raise InputError(
            f"`{argument}` is needed for one or more of {', '.join(known)}, or others that `sites` "
            f"defines, not {', '.join(map(str, names)) or 'none'}"
        )
    ours = set(names) - set(defined)
    if twins := [name for name in TWINS if {name, TWINS[name]} <= ours]:
        raise InputError(
            f"`{argument}` names both {twins[0]} and {TWINS[twins[0]]}, which are one detector"
        )
    if unused := [name for name in defined if name not in names]:
        raise InputError(f"`sites` defines {unused[0]}, which `{argument}` does not name")
