"""What a user sets of the prior: in a file, a dict or bilby's `PriorDict` (docs/priors.md).

All three become lines of text, which are parsed and never evaluated, so they pass the same checks.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swig_paper.core.priors import CATALOGUE_PRIOR, Range
from swig_paper.data.formats.text import read_lines
from swig_paper.data.priors.bilby_forms import ROUNDED_PI, advice
from swig_paper.data.priors.bilby_prior import Chosen, read_bilby
from swig_paper.physics.limits import LIMITS
from swig_paper.sampler.errors import InputError

_RANGE_ONLY = ("chirp_mass", "luminosity_distance", "geocent_time")
_CALL_OR_PI = re.compile(r"[^#]*(\w\s*\(|\bpi\b)")
_ONE_VALUE = re.compile(r"\s*(\w+)\s*=\s*\S+\s*(#|$)")
_BILBYS_OWN = {"mass_1", "mass_2", "chi_1", "chi_2", "phi_12", "phi_jl", "theta_jn"}


class PriorText(NamedTuple):
    """A user's prior as lines of text, which need no file to be read again."""

    source: str  # what messages call it
    lines: dict[str, str]  # each under the place where it stands


UserPrior = str | PathLike[str] | Mapping[str, Any] | PriorText | None


def checked(source: str, name: str, values: list[float]) -> Range:
    """Return the range of a parameter, from one value that fixes it or from its two ends."""
    if name not in LIMITS:
        remedy = advice(name) or "for others, write the prior in bilby's form"
        raise InputError(f"{source}: {name!r} is not one of {', '.join(LIMITS)}: {remedy}")
    counts = (2,) if name in _RANGE_ONLY else (1, 2)
    if len(values) not in counts or (len(values) == 2 and not values[0] < values[1]):
        forms = " or ".join(["one value", "a lower and a higher value"][n - 1] for n in counts)
        raise InputError(f"{source}: {name} takes {forms}")
    low, high = LIMITS[name]
    if name == "psi" and np.isclose(np.ptp(values), [np.pi, 2 * np.pi], 0, 4 * ROUNDED_PI).any():
        values = [low, high]  # its period is pi, so any whole turn is the same prior
    if not low <= values[0] <= values[-1] <= high:
        raise InputError(f"{source}: {name} must lie from {low:.7g} to {high:.7g}")
    return Range(values[0], values[-1], CATALOGUE_PRIOR[name].kind)


def _read_plain(lines: dict[str, str]) -> dict[str, Range]:
    """Return the ranges in lines like `mass_ratio = 0.5 1`."""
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


def _written(value: Any) -> str:
    """Return one entry of a dict as a file would have it. bilby's priors print as in its files."""
    if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str):
        return " ".join(map(str, np.ravel(value[:2] if isinstance(value, Range) else value)))
    return str(value)


def prior_text(prior: UserPrior) -> PriorText | None:
    """Return the lines of a prior that are not blank or comments, or None if no prior is given."""
    if not prior:
        return None
    if isinstance(prior, PriorText):
        return prior
    if isinstance(prior, Mapping):
        lines = {f"prior[{name!r}]": f"{name} = {_written(prior[name])}" for name in prior}
        return PriorText("`prior`", lines)
    if not isinstance(prior, str | PathLike):
        raise InputError(f"`prior` must be a file or a dict, not a {type(prior).__name__}")
    return PriorText(str(path := Path(prior)), read_lines(path))


def _is_bilbys(lines: Collection[str]) -> bool:
    """Tell whether a line has a call or pi, or all fix values and one has a name that we lack."""
    names = {(found := _ONE_VALUE.match(line)) and found[1] for line in lines}
    return any(map(_CALL_OR_PI.match, lines)) or (None not in names and bool(names & _BILBYS_OWN))


def read_prior(
    prior: UserPrior, trigger: float | None = None, chirp_mass: Sequence[float] | None = None
) -> Chosen:
    """Return what a prior sets, in our form or in bilby's, which are told apart by what they hold.

    Args:
        prior: a file, a dict of ranges and fixed values, or bilby's `PriorDict`.
        trigger: the GPS time from which bilby's `geocent_time` is measured; by default its middle.
        chirp_mass: a range to which bilby's prior on the chirp mass is narrowed.
    """
    if not (text := prior_text(prior)):
        return Chosen()
    if _is_bilbys(text.lines.values()):
        chosen = read_bilby(text.lines, trigger, chirp_mass)
    else:
        chosen = Chosen(_read_plain(text.lines))
    if not (chosen.ranges or chosen.stated):
        raise InputError(f"{text.source} sets no prior")
    if sum(r.low == r.high for name, r in chosen.ranges.items() if name in ("ra", "dec")) == 1:
        raise InputError(f"{text.source}: ra and dec must be fixed together")
    chosen.source = text.source
    return chosen
