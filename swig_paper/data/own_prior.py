"""The prior of a user's event: defaults, and a file that is parsed and never evaluated."""

import math
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from swig_paper.data.text import open_text, reading
from swig_paper.physics.priors import GW170817_PRIOR, Prior, Range
from swig_paper.support.errors import InputError
from swig_paper.waveform.models import WAVEFORMS, absent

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
# What may be set, and how far.
LIMITS = {
    "chirp_mass": (0.5, 200.0),
    "mass_ratio": (0.05, 1.0),
    **dict.fromkeys(("a_1", "a_2"), (0.0, 0.99)),
    **dict.fromkeys(("lambda_1", "lambda_2"), (0.0, 10000.0)),
    **dict.fromkeys(("iota", "tilt_1", "tilt_2", "psi"), (0.0, math.pi)),
    "luminosity_distance": (0.1, 30000.0),
    "geocent_time": (-0.5, 0.5),
    "ra": (0.0, 2 * math.pi),
    "dec": (-math.pi / 2, math.pi / 2),
}
TIDAL_LIMITS = {
    "chirp_mass": (0.5, _HEAVIEST_NEUTRON_STARS),
    "mass_ratio": (0.125, 1.0),
    **dict.fromkeys(("a_1", "a_2"), (0.0, 0.5)),
}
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


def read_prior(path: Path) -> dict[str, Range]:
    """The ranges in a file of lines like `mass_ratio = 0.5 1` (docs/own-event.md)."""
    with reading(path), open_text(path) as file:
        lines = file.read(2**20).replace("\u2212", "-").splitlines()
    ranges: dict[str, Range] = {}
    for number, line in enumerate(lines, 1):
        source, text = f"{path}, line {number}", line.partition("#")[0]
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
    if not ranges:
        raise InputError(f"{path} sets no prior")
    if ("ra" in ranges) != ("dec" in ranges):
        raise InputError(f"{path}: ra and dec must be fixed together")
    return ranges


def default_prior(black_hole: bool) -> Prior:
    """For a binary that holds a black hole, or for two neutron stars. Set its chirp mass."""
    return _BLACK_HOLES if black_hole else _NEUTRON_STARS


class Model(NamedTuple):
    """What is fitted to the data."""

    waveform: str
    prior: Prior
    chosen: tuple[str, ...]  # the parameters that the user set

    @property
    def watched(self) -> tuple[str, ...]:
        """See `Event`."""
        return tuple(
            dict.fromkeys(("luminosity_distance", "geocent_time", "chirp_mass", *self.chosen))
        )


def choose_model(
    chirp_mass: Sequence[float] | None,
    file: str | PathLike[str] | None,
    waveform: str | None,
    defaults: Prior | None = None,
    black_hole: bool = False,
) -> Model:
    """The user's choices, then `defaults`, then those for neutron stars or for black holes.

    Those for black holes apply if the chirp mass may be large, or if `black_hole` says so.
    """
    chosen = read_prior(Path(file)) if file else {}
    if chirp_mass is not None:
        if "chirp_mass" in chosen:
            raise InputError(f"both --chirp-mass and {file} set the chirp mass")
        chosen["chirp_mass"] = checked("--chirp-mass", "chirp_mass", [float(m) for m in chirp_mass])
    given = {**(defaults or {}), **chosen}
    if "chirp_mass" not in given:
        raise InputError("--chirp-mass LO HI is needed, or a --prior file that sets it")
    black_hole |= given["chirp_mass"].high > _HEAVIEST_NEUTRON_STARS
    waveform = waveform or ("IMRPhenomPv2" if black_hole else "IMRPhenomPv2_NRTidalv2")
    zeros = dict.fromkeys(absent(waveform), Range(0.0, 0.0))
    for name in zeros.keys() & chosen.keys():
        if chosen[name].high > 0:
            raise InputError(f"{file} sets {name}, but --waveform {waveform} has no tides")
    prior = {**default_prior(black_hole), **given, **zeros}
    for name, (low, high) in TIDAL_LIMITS.items():
        if WAVEFORMS[waveform].tides and not low <= prior[name].low <= prior[name].high <= high:
            raise InputError(
                f"{waveform} is for neutron stars, so {name} must lie from {low:g} to {high:g}: "
                "narrow it, or choose a --waveform without tides"
            )
    return Model(waveform, prior, tuple(chosen))
