"""A prior in bilby's parameters, as ranges of ours and factors on them (docs/priors.md)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swig_paper.data.priors.bilby_lines import Density, Stated, density, parse
from swig_paper.physics.factors import MASSES, Factor
from swig_paper.physics.priors import CATALOGUE_PRIOR, LIMITS, Range
from swig_paper.support.errors import InputError

# Angles that are marginalised or isotropic here, and the only prior that each may have.
_CIRCLE = Density(0, math.tau)
_ISOTROPIC = dict.fromkeys(("phase", "phi_12", "phi_jl", "ra"), _CIRCLE) | {
    "dec": Density(-math.pi / 2, math.pi / 2, np.cos),
    "theta_jn": Density(0, math.pi, np.sin),
    "cos_theta_jn": Density(-1, 1),
}
_ROUNDED_PI = 1e-3  # by which an angle's end may miss its limit, as 3.142 does
# The sampler needs a range in these, so a fixed value becomes one of this relative width.
_NEVER_FIXED, _HAIR = ("chirp_mass", "luminosity_distance", "geocent_time"), 1e-9


def _is_flat(ratio: np.ndarray) -> bool:
    return bool(np.ptp(ratio) < 1e-6 * ratio.max())


def _is_isotropic(name: str, found: Density) -> bool:
    if name not in _ISOTROPIC or not np.allclose(found[:2], _ISOTROPIC[name][:2], 0, _ROUNDED_PI):
        return False
    x = np.linspace(found.low, found.high, 9)[1:-1]
    return _is_flat(found.at(x) / _ISOTROPIC[name].at(x))


@dataclass
class Chosen:
    """What a user's prior sets."""

    ranges: dict[str, Range] = field(default_factory=dict)
    factors: dict[str, Factor] = field(default_factory=dict)  # not yet normalised
    stated: dict[str, Stated] = field(default_factory=dict)  # under bilby's names
    lines: dict[str, str] = field(default_factory=dict)  # where each of those stands
    aligned: list[str] = field(default_factory=list)  # the names that rule out precession
    source: str = ""  # what messages call the whole prior

    @contextmanager
    def line(self, name: str) -> Iterator[None]:
        """Put the file and the line before a refusal."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.lines[name]}: {error}") from None

    def _set(self, name: str, found: Density) -> None:
        """Give one of our parameters this density: a range, and a factor unless that is flat."""
        if name in self.ranges:
            raise InputError(f"another line sets {name} too")
        least, most = LIMITS[name]
        slack = _ROUNDED_PI if most <= math.tau else 0
        if not least - slack <= found.low <= found.high <= most + slack:
            hint = ", or narrow it with `chirp_mass`" * (name == "chirp_mass")
            hint += " s from the trigger, as a GPS time" * (name == "geocent_time")
            raise InputError(
                f"it spans {found.low:.7g} to {found.high:.7g}, but {name} must lie from "
                f"{least:.7g} to {most:.7g}{hint}"
            )
        low, high = np.clip(found[:2], least, most).tolist()
        hair = _HAIR * max(abs(low), 1) if low == high and name in _NEVER_FIXED else 0
        self.ranges[name] = bounds = Range(low, high + hair, CATALOGUE_PRIOR[name].kind)
        if low < high:
            factor = Factor.of(lambda x: found.at(x) / bounds.density(x), low, high)
            if not (np.isfinite(factor.values).all() and factor.values.min() >= 0):
                raise InputError("its density is negative or infinite within that range")
            if not _is_flat(factor.values):
                self.factors[name] = factor

    def _set_cosine(self, name: str, found: Density, size: float = 1) -> None:
        """An angle, from the prior of `size` times its cosine."""
        if max(-found.low, found.high) > size:
            raise InputError("a cosine must lie from -1 to 1")
        low, high = (math.acos(end / (size or 1)) for end in (found.high, found.low))
        self._set(name, Density(low, high, lambda x: found.at(size * np.cos(x)) * np.sin(x)))

    def _add(self, name: str, stated: Stated, trigger: float | None) -> None:
        """Take one of bilby's parameters, other than a component mass, into ours."""
        if name in ("chi_1", "chi_2"):
            self.aligned.append(name)
            if stated["kind"] == "AlignedSpin":
                size, cosine, scale = density(stated["a_prior"]), density(stated["z_prior"]), 1.0
            else:  # a spin of the largest size, tilted until it has that component
                scale = max(map(abs, (cosine := density(stated))[:2]))
                size = Density(scale, scale)
            self._set(f"a_{name[-1]}", size)
            return self._set_cosine(f"tilt_{name[-1]}", cosine, scale)
        low, high, at = found = density(stated)
        if _is_isotropic(name, found):
            return None
        if name in ("ra", "dec", "phase", "phi_12", "phi_jl") and (low < high or name == "phase"):
            raise InputError(f"{name} must be isotropic" + ", or fixed" * (name != "phase"))
        # Without precession theta_jn is iota, and the azimuths of spins mean nothing.
        if name in ("phi_12", "phi_jl") or "theta_jn" in name or (name[:2], high) == ("a_", 0):
            self.aligned.append(name)
        ours = name.replace("theta_jn", "iota")
        if name == "geocent_time":
            zero = (low + high) / 2 if trigger is None else trigger
            self._set(name, Density(low - zero, high - zero, lambda t: at(t + zero)))
        elif ours in ("cos_iota", "cos_tilt_1", "cos_tilt_2"):
            self._set_cosine(ours[4:], found)
        elif ours in LIMITS:
            self._set(ours, found)
        elif name not in ("phi_12", "phi_jl"):
            raise InputError(f"{name} is not a parameter that can be sampled here")
        return None

    def _add_components(self, limits: Mapping[str, Density]) -> None:
        """Priors on mass_1 and mass_2, which become factors, with their Jacobian."""
        if any(self.stated.get(n, {}).get("kind") in (None, "Constraint") for n in MASSES[2:4]):
            raise InputError("mass_1 and mass_2 must both have a prior, or both be constraints")
        one, two = (density(self.stated[name]) for name in MASSES[2:4])
        if not (0 < one.low < one.high and 0 < two.low < min(two.high, one.high)):
            raise InputError("each mass needs a range above 0, in which mass_2 can be the lighter")
        self.factors |= {"mass_1": Factor.of(one.at, *one[:2])}
        self.factors |= {"mass_2": Factor.of(two.at, *two[:2])}
        chirps = ((a * b) ** 0.6 / (a + b) ** 0.2 for a, b in zip(one[:2], two[:2], strict=True))
        spans = chirps, (two.low / one.high, min(1, two.high / one.low))
        kinds = "UniformInComponentsChirpMass", "UniformInComponentsMassRatio"
        for name, (low, high), kind in zip(MASSES, spans, kinds, strict=False):
            least, most, _ = limits.get(name, Density(low, high))
            ends = {"minimum": max(low, least), "maximum": min(high, most)}
            self._set(name, density({"kind": kind} | ends))


def read_bilby(
    lines: Mapping[str, str], trigger: float | None, chirp_mass: Sequence[float] | None
) -> Chosen:
    """What the lines of one of bilby's priors set. A line that cannot be honoured is refused.

    Args:
        lines: each under the place where it stands, for messages.
        trigger: the GPS time from which `geocent_time` is measured; by default its middle.
        chirp_mass: a range to which the prior on the chirp mass is narrowed.
    """
    chosen, limits = Chosen(), {}
    for where, line in lines.items():
        chosen.lines[where] = where
        with chosen.line(where):
            name, stated = parse(line)
            if name in chosen.stated:
                raise InputError(f"{name} is given twice")
        chosen.stated[name], chosen.lines[name] = stated, where
    if chirp_mass is not None and {"chirp_mass", "mass_1"} & chosen.stated.keys():
        _narrow(chosen, *chirp_mass)
    components = []
    for name, stated in chosen.stated.items():
        with chosen.line(name):
            if stated["kind"] == "Constraint" and name in MASSES:
                limits[name] = density(stated)
            elif stated["kind"] == "Constraint":
                raise InputError(f"a Constraint must be on one of {', '.join(MASSES)}")
            elif name in MASSES[2:4]:
                components.append(name)
            else:
                chosen._add(name, stated, trigger)
    if components:
        with chosen.line(components[0]):
            chosen._add_components(limits)
    for name, (low, high, _) in limits.items():
        if name not in chosen.ranges:
            chosen.factors[name] = Factor.of(np.ones_like, max(low, 1e-3), max(high, 2e-3))
    return chosen


def _narrow(chosen: Chosen, low: Any, high: Any) -> None:
    """Cut the file's prior on the chirp mass to a range, and keep its shape."""
    if "chirp_mass" not in chosen.stated and chosen.stated["mass_1"]["kind"] == "Constraint":
        return
    ends = {"minimum": float(low), "maximum": float(high)}
    stated = chosen.stated.get("chirp_mass", {"kind": "Constraint"} | ends)
    chosen.lines.setdefault("chirp_mass", "`chirp_mass`")
    with chosen.line("chirp_mass"):
        if not stated.get("minimum", math.inf) <= low < high <= stated["maximum"]:
            raise InputError("`chirp_mass` must be a range within this minimum and maximum")
    chosen.stated["chirp_mass"] = stated | ends
