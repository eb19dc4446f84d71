"""The prior of a user's event: defaults, and a file that is parsed and never evaluated."""

import math
import re
from pathlib import Path

from swig_paper._errors import InputError
from swig_paper._priors import GW170817_PRIOR, Range
from swig_paper.data._text import open_text, reading

DEFAULTS = {
    **GW170817_PRIOR,
    "geocent_time": Range(-0.1, 0.1),
    "luminosity_distance": Range(1.0, 500.0, "volume"),
}
# What may be set, and how far. Neutron stars only: the waveform is calibrated for nothing heavier.
LIMITS = {
    "chirp_mass": (0.5, 3.0),
    "mass_ratio": (0.125, 1.0),
    **dict.fromkeys(("a_1", "a_2"), (0.0, 0.5)),
    **dict.fromkeys(("lambda_1", "lambda_2"), (0.0, 10000.0)),
    **dict.fromkeys(("iota", "tilt_1", "tilt_2", "psi"), (0.0, math.pi)),
    "luminosity_distance": (0.1, 10000.0),
    "geocent_time": (-0.5, 0.5),
    "ra": (0.0, 2 * math.pi),
    "dec": (-math.pi / 2, math.pi / 2),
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
    return Range(values[0], values[-1], DEFAULTS[name].kind)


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
