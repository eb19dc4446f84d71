"""The prior of a user's event: defaults, and a file that is parsed and never evaluated."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swig_paper.data.formats.text import open_text, reading
from swig_paper.data.priors.bilby_prior import Chosen, read_bilby
from swig_paper.physics.factors import Factor, normalised
from swig_paper.physics.priors import GW170817_PRIOR, LIMITS, Prior, Range
from swig_paper.support.errors import InputError
from swig_paper.waveform.models import NSBH, WAVEFORMS, absent

_LONGEST = 2**20  # characters
_LEAST_ALLOWED = 0.02  # so that several of the first live points lie within the constraints
_HEAVIEST_NEUTRON_STARS = 3.0  # chirp mass
_NEUTRON_STARS = {
    **GW170817_PRIOR,
    "geocent_time": Range(-0.1, 0.1),
    "luminosity_distance": Range(1.0, 500.0, "volume"),
}
_BLACK_HOLES = {
    **_NEUTRON_STARS,
    **dict.fromkeys(("a_1", "a_2"), Range(0.0, 0.99)),
    "luminosity_distance": Range(10.0, 10000.0, "volume"),
}
TIDAL_LIMITS = {
    "chirp_mass": (0.5, _HEAVIEST_NEUTRON_STARS),
    "mass_ratio": (0.125, 1.0),
    **dict.fromkeys(("a_1", "a_2"), (0.0, 0.5)),
}
# Where IMRPhenomNSBH is defined, and its prior there.
_MIXED_LIMITS = {"a_1": (0.0, 0.5), "a_2": (0.0, 0.05), "lambda_2": (0.0, 5000.0)}
_MIXED = {name: Range(*ends) for name, ends in _MIXED_LIMITS.items()} | {
    "mass_ratio": Range(0.05, 1.0),
    "luminosity_distance": Range(1.0, 2000.0, "volume"),
}
_STAR: dict[str, Any] = {"kind": "Constraint", "minimum": 1.0, "maximum": 3.0}  # on mass_2
_RANGE_ONLY = ("chirp_mass", "luminosity_distance", "geocent_time", "a_1", "a_2")
_VALUE_ONLY = ("ra", "dec")


def checked(source: str, name: str, values: list[float]) -> Range:
    """The range of a parameter, from one value that fixes it or from two ends."""
    if name not in LIMITS:
        raise InputError(f"{source}: {name!r} is not one of {', '.join(LIMITS)}")
    counts = (2,) if name in _RANGE_ONLY else (1,) if name in _VALUE_ONLY else (1, 2)
    if len(values) not in counts or (len(values) == 2 and not values[0] < values[1]):
        forms = " or ".join(["one value", "a lower and a higher value"][n - 1] for n in counts)
        raise InputError(f"{source}: {name} takes {forms}")
    low, high = LIMITS[name]
    if not low <= values[0] <= values[-1] <= high:
        raise InputError(f"{source}: {name} must lie from {low:.7g} to {high:.7g}")
    return Range(values[0], values[-1], _NEUTRON_STARS[name].kind)


def _read_plain(lines: dict[str, str]) -> dict[str, Range]:
    """The ranges in lines like `mass_ratio = 0.5 1`."""
    ranges: dict[str, Range] = {}
    for source, line in lines.items():
        text = line.partition("#")[0]
        if re.search(r"\d,\d", text):
            raise InputError(f"{source}: write decimals with a point, and a space between numbers")
        if not (fields := re.sub(r"[=:,;\[\]]", " ", text).split()):
            continue
        try:
            values = [float(field) for field in fields[1:]]
        except ValueError:
            raise InputError(
                f"{source}: expected `name = low high` or `name = value`, in plain numbers"
            ) from None
        if fields[0] in ranges:
            raise InputError(f"{source}: {fields[0]} is given twice")
        ranges[fields[0]] = checked(source, fields[0], values)
    return ranges


def read_prior(
    path: Path, trigger: float | None = None, chirp_mass: Sequence[float] | None = None
) -> Chosen:
    """A file of ours or of bilby's, told apart by what it holds (docs/priors.md)."""
    with reading(path), open_text(path) as file:
        text = file.read(_LONGEST + 1).replace("\u2212", "-").replace("\xa0", " ")
    if len(text) > _LONGEST:
        raise InputError(f"{path} is too long for a prior: the limit is {_LONGEST} characters")
    lines = {
        f"{path}, line {number}": line
        for number, line in enumerate(text.splitlines(), 1)
        if line.partition("#")[0].strip()
    }
    if any(re.match(r"[^#]*(\w\s*\(|\bpi\b)", line) for line in lines.values()):
        chosen = read_bilby(lines, trigger, chirp_mass)
    else:
        chosen = Chosen(_read_plain(lines))
    if not (chosen.ranges or chosen.stated):
        raise InputError(f"{path} sets no prior")
    if ("ra" in chosen.ranges) != ("dec" in chosen.ranges):
        raise InputError(f"{path}: ra and dec must be fixed together")
    return chosen


def default_prior(black_hole: bool) -> Prior:
    """For a binary that holds a black hole, or for two neutron stars. Set its chirp mass."""
    return _BLACK_HOLES if black_hole else _NEUTRON_STARS


class Hypothesis(NamedTuple):
    """What is fitted to the data."""

    waveform: str
    prior: Prior
    chosen: tuple[str, ...]  # the parameters that the user set
    factors: dict[str, Factor]  # see `Event`
    stated_prior: dict[str, Any]

    @property
    def fields(self) -> dict[str, Any]:
        """Those of an `Event`."""
        fields, always = self._asdict(), ("luminosity_distance", "geocent_time", "chirp_mass")
        watched = tuple(dict.fromkeys((*always, *fields.pop("chosen"))))
        return fields | {"watched": watched}


def choose_hypothesis(
    chirp_mass: Sequence[float] | None,
    file: str | PathLike[str] | None,
    waveform: str | None,
    defaults: Prior | None = None,
    black_hole: bool = False,
    trigger: float | None = None,
) -> Hypothesis:
    """The user's choices, then `defaults`, then those for neutron stars or for black holes.

    Those for black holes apply if the chirp mass may be large, or if `black_hole` says so.
    """
    read = read_prior(Path(file), trigger, chirp_mass) if file else Chosen()
    chosen = read.ranges
    if chirp_mass is not None and not (read.stated and "chirp_mass" in chosen):
        if "chirp_mass" in chosen:
            raise InputError(f"both --chirp-mass and {file} set the chirp mass")
        chosen["chirp_mass"] = checked("--chirp-mass", "chirp_mass", [float(m) for m in chirp_mass])
    given = {**(defaults or {}), **chosen}
    if "chirp_mass" not in given:
        raise InputError("--chirp-mass LO HI is needed, or a --prior file that sets it")
    black_hole |= given["chirp_mass"].high > _HEAVIEST_NEUTRON_STARS
    family = "IMRPhenomD" if read.aligned else "IMRPhenomPv2"
    waveform = waveform or family + "_NRTidalv2" * (not black_hole)
    zeros = dict.fromkeys(absent(waveform), Range(0.0, 0.0))
    if read.aligned and WAVEFORMS[waveform].precession:
        raise InputError(
            f"{read.lines[read.aligned[0]]}: this prior on {read.aligned[0]} needs aligned spins, "
            f"but --waveform {waveform} precesses"
        )
    for name in zeros.keys() & chosen.keys():
        if chosen[name].high > 0:
            raise InputError(f"{file} sets {name}, but --waveform {waveform} has no tides there")
    prior, limits = {**default_prior(black_hole), **given, **zeros}, TIDAL_LIMITS
    if waveform == NSBH:
        prior |= {name: chosen.get(name, bounds) for name, bounds in _MIXED.items()}
        limits, star = _MIXED_LIMITS, read.stated.setdefault("mass_2", _STAR)
        if star.get("maximum", np.inf) > _STAR["maximum"]:
            raise InputError(f"{read.lines['mass_2']}: {NSBH} needs a maximum of 3 or less")
        read.factors.setdefault("mass_2", Factor.of(np.ones_like, 1.0, 3.0))
    for name, (low, high) in limits.items():
        if WAVEFORMS[waveform].tides and not low <= prior[name].low <= prior[name].high <= high:
            raise InputError(
                f"{waveform} is for neutron stars, so {name} must lie from {low:g} to {high:g}: "
                "narrow it, or choose a --waveform without tides"
            )
    factors, allowed = normalised(prior, read.factors) if read.factors else ({}, 1.0)
    if allowed < _LEAST_ALLOWED:
        raise InputError(
            f"{file or waveform}: its constraints allow only {allowed:.1%} of the ranges of "
            f"chirp_mass and mass_ratio: narrow those, until it is {_LEAST_ALLOWED:.0%}"
        )
    return Hypothesis(waveform, prior, tuple(chosen), factors, read.stated)
