"""A prior in bilby's parameters, as ranges of ours and factors on them (docs/priors.md)."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swig_paper.core.priors import CATALOGUE_PRIOR, Range
from swig_paper.data.formats.text import located
from swig_paper.data.priors.bilby_forms import CIRCLES, ROUNDED_PI, advice, rewritten
from swig_paper.data.priors.bilby_lines import Density, Stated, density, on_grid, parse
from swig_paper.effects.factors import TIDES, Factor, tides
from swig_paper.physics.limits import LIMITS
from swig_paper.physics.parameters import MASSES, masses
from swig_paper.sampler.errors import InputError

# Angles that are marginalised or isotropic here, and the only prior that each may have.
_CIRCLE = Density(0, math.tau)
_ISOTROPIC = dict.fromkeys(CIRCLES, _CIRCLE) | {
    "dec": Density(-math.pi / 2, math.pi / 2, np.cos),
    "theta_jn": Density(0, math.pi, np.sin),
    "cos_theta_jn": Density(-1, 1),
}
# The sampler needs a range in these, so a fixed value becomes one of this relative width.
_NEVER_FIXED, _HAIR = ("chirp_mass", "luminosity_distance", "geocent_time"), 1e-9
_COMPONENTS, _STARS = ("mass_1", "mass_2"), ("lambda_1", "lambda_2")
_NEGLIGIBLE = 1e-3  # a share of a prior that may be left out
_MORE_TIDES = (
    "a prior on lambda_tilde needs ranges of both lambda_tilde and delta_lambda_tilde, such as "
    "delta_lambda_tilde = Uniform(-5000, 5000), and also lambda_1 = Constraint(0, 5000) and the "
    "same for lambda_2; or else write priors on lambda_1 and lambda_2 alone"
)


def _is_flat(ratio: np.ndarray) -> bool:
    return bool(np.ptp(ratio) < 1e-6 * ratio.max())


def _is_isotropic(name: str, found: Density) -> bool:
    if name not in _ISOTROPIC or not np.allclose(found[:2], _ISOTROPIC[name][:2], 0, ROUNDED_PI):
        return False
    x = np.linspace(found.low, found.high, 9)[1:-1]
    return _is_flat(found.at(x) / _ISOTROPIC[name].at(x))


def _check_angle(name: str, found: Density) -> None:
    """Refuse a prior, other than an isotropic one, that no sampling here can honour."""
    if name == "phase":
        raise InputError(f"the phase can be neither fixed nor narrowed: {advice(name)}")
    if name in ("phi_12", "phi_jl") and found.low < found.high:
        raise InputError(f"{name} must be uniform over the circle: delete this line")


def _share_reversed(one: Density, two: Density) -> float:
    """Return the share of two masses' priors in which the second is the heavier."""
    first, second, weights = on_grid(one, two)
    return float(weights[first[:, None] < second].sum() / weights.sum())


@dataclass
class Chosen:
    """What a user's prior sets."""

    ranges: dict[str, Range] = field(default_factory=dict)
    factors: dict[str, Factor] = field(default_factory=dict)  # not yet normalised
    stated: dict[str, Stated] = field(default_factory=dict)  # under bilby's names
    lines: dict[str, str] = field(default_factory=dict)  # where each of those stands
    aligned: list[str] = field(default_factory=list)  # the names that rule out precession
    source: str = ""  # what messages call the whole prior

    def _upright(self, i: str) -> bool:
        """Tell whether spin i is set to have no part in the plane of the orbit."""
        tilt, size = (self.ranges.get(f"{name}_{i}") for name in ("tilt", "a"))
        along = tilt and tilt.low == tilt.high and math.sin(tilt.low) < ROUNDED_PI
        return bool(along or (size and size.high == 0))

    @property
    def tilted(self) -> list[str]:
        """The names of the lines that give a spin a part in the plane of the orbit."""
        tilts = [name for name in self.stated if name.removeprefix("cos_").startswith("tilt_")]
        return [name for name in tilts if not self._upright(name[-1])]

    def samples(self, name: str) -> bool:
        """Tell whether a line gives this parameter a prior, and not just a constraint."""
        return self.stated.get(name, {}).get("kind") not in (None, "Constraint")

    def _set(self, name: str, found: Density) -> None:
        """Give one of our parameters this density: a range, and a factor unless that is flat."""
        if name in self.ranges:
            raise InputError(f"another line sets {name} too")
        least, most = LIMITS[name]
        slack = ROUNDED_PI if most <= math.tau else 0
        if not least - slack <= found.low <= found.high <= most + slack:
            hint = " s from the trigger" * (name == "geocent_time") + ": narrow it"
            hint += ", here or with `chirp_mass`" * (name == "chirp_mass")
            if name == "mass_ratio" and self.samples("mass_1"):
                hint += f" with mass_ratio = Constraint({least:g}, 1)"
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
        """Give an angle the density that follows from the prior of `size` times its cosine."""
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
        low, high, _ = found = density(stated)
        if _is_isotropic(name, found):
            return None
        _check_angle(name, found)
        # Without precession theta_jn is iota, and the azimuths of spins mean nothing.
        if name in ("phi_12", "phi_jl") or "theta_jn" in name or (name[:2], high) == ("a_", 0):
            self.aligned.append(name)
        ours = name.replace("theta_jn", "iota")
        if name == "geocent_time":
            zero = (low + high) / 2 if trigger is None else trigger
            self._set(name, found.shifted(-zero))
        elif ours in ("cos_iota", "cos_tilt_1", "cos_tilt_2"):
            self._set_cosine(ours[4:], found)
        elif ours in LIMITS:
            self._set(ours, found)
        elif name not in ("phi_12", "phi_jl"):
            remedy = advice(name) or "delete this line, or correct its name"
            raise InputError(f"{name} is not a parameter that can be sampled here: {remedy}")
        return None

    def _check_order(self, one: Density, two: Density, ratio: Density | None) -> None:
        """Refuse a prior in which mass_2 can be the heavier, unless swapping changes nothing."""
        if (ratio and ratio.high <= 1) or (share := _share_reversed(one, two)) < _NEGLIGIBLE:
            return
        own = [name for name in self.stated if name.endswith(("_1", "_2"))]
        alike = all(self.stated.get(n[:-1] + "1") == self.stated.get(n[:-1] + "2") for n in own)
        if not alike or (ratio and not math.isclose(ratio.low * ratio.high, 1)):
            least = max(LIMITS["mass_ratio"][0], ratio.low if ratio else 0)
            raise InputError(
                f"mass_2 exceeds mass_1 in {share:.1%} of this prior, but here body 1 is the "
                f"heavier: write mass_ratio = Constraint({least:g}, 1) to leave that part out, or "
                "give both bodies the same priors to keep it"
            )

    def _fix_components(self, mass_1: float, mass_2: float, limits: Mapping[str, Density]) -> None:
        if mass_2 > mass_1:
            raise InputError("here body 1 is the heavier: swap the lines of the two bodies")
        q = mass_2 / mass_1
        for name, value in zip(MASSES, (mass_1 / masses(1, q)["mass_1"], q), strict=False):
            if name in limits and not limits[name].low <= value <= limits[name].high:
                raise InputError(f"these masses have a {name} of {value:.7g}, which is ruled out")
            self._set(name, Density(value, value))

    def _add_tides(self, limits: Mapping[str, Density]) -> None:
        """Turn priors on lambda_tilde and its delta into factors, with their Jacobian."""
        if not (all(map(self.samples, TIDES[:2])) and all(name in limits for name in _STARS)):
            raise InputError(_MORE_TIDES)
        for name in TIDES[:2]:
            low, high, at = density(self.stated[name])
            if low == high:
                raise InputError(_MORE_TIDES)
            self.factors[name] = Factor.of(at, low, high)
        jacobian = tides(np.linspace(*LIMITS["mass_ratio"], 1000), 0, 0)["tidal_jacobian"]
        self.factors[TIDES[2]] = Factor.of(lambda x: x, jacobian.min() / 2, 2 * jacobian.max())
        # The heavier star's weight in lambda_tilde is a half or more, which bounds its tide.
        highest = 2 * density(self.stated["lambda_tilde"]).high, math.inf
        for name, most in zip(_STARS, highest, strict=True):
            self._set(name, Density(max(limits[name].low, 0), min(limits[name].high, most)))

    def _add_components(self, limits: Mapping[str, Density]) -> None:
        """Turn priors on mass_1 and mass_2 into factors, with their Jacobian."""
        if not all(map(self.samples, _COMPONENTS)):
            raise InputError("mass_1 and mass_2 must both have a prior, or both be constraints")
        one, two = (density(self.stated[name]) for name in _COMPONENTS)
        if not (one.low > 0 and two.low > 0):
            raise InputError("each mass must lie above 0")
        if one.low == one.high and two.low == two.high:
            return self._fix_components(one.low, two.low, limits)
        for name, (low, high, _) in zip(_COMPONENTS, (one, two), strict=True):
            if low == high:
                raise InputError(
                    "one mass cannot be fixed alone: fix both, or write "
                    f"{name} = Uniform({0.99 * low:.4g}, {1.01 * low:.4g})"
                )
        if two.low >= one.high:
            raise InputError("here body 1 is the heavier: swap the lines of the two bodies")
        self._check_order(one, two, limits.get("mass_ratio"))
        self.factors |= {
            "mass_1": Factor.of(one.at, *one[:2]),
            "mass_2": Factor.of(two.at, *two[:2]),
        }
        chirps = ((a * b) ** 0.6 / (a + b) ** 0.2 for a, b in zip(one[:2], two[:2], strict=True))
        spans = chirps, (two.low / one.high, min(1, two.high / one.low))
        kinds = "UniformInComponentsChirpMass", "UniformInComponentsMassRatio"
        for name, (low, high), kind in zip(MASSES, spans, kinds, strict=False):
            least, most, _ = limits.get(name, Density(low, high))
            ends = {"minimum": max(low, least), "maximum": min(high, most)}
            self._set(name, density({"kind": kind} | ends))
        return None


def read_bilby(
    lines: Mapping[str, str], trigger: float | None, chirp_mass: Sequence[float] | None
) -> Chosen:
    """Return what the lines of one of bilby's priors set.

    A line that cannot be honoured is refused.

    Args:
        lines: each under the place where it stands, for messages.
        trigger: the GPS time from which `geocent_time` is measured; by default its middle.
        chirp_mass: a range to which the prior on the chirp mass is narrowed.
    """
    chosen, limits = Chosen(), {}
    for where, line in lines.items():
        with located(where):
            if re.match(r"\s*recalib_", line):  # whatever its class
                raise InputError(f"a prior cannot hold calibration: {advice('recalib_')}")
            name, stated = rewritten(*parse(line), trigger)
            if name in chosen.stated:
                raise InputError(f"{name} is given twice, here and at {chosen.lines[name]}")
        chosen.stated[name], chosen.lines[name] = stated, where
    if chirp_mass is not None and {"chirp_mass", "mass_1"} & chosen.stated.keys():
        _narrow(chosen, *chirp_mass)
    constrainable = *MASSES, *TIDES[:2], *_STARS * any(map(chosen.samples, TIDES))
    for name, stated in chosen.stated.items():
        with located(chosen.lines[name]):
            if stated["kind"] == "Constraint" and name in constrainable:
                limits[name] = density(stated)
            elif stated["kind"] == "Constraint":
                raise InputError(
                    f"a Constraint must be on one of {', '.join(constrainable)}: "
                    "delete this line, and keep the rows of the posterior that obey it"
                )
            elif name not in (*_COMPONENTS, *TIDES[:2]):
                chosen._add(name, stated, trigger)
    for pair, add in [(_COMPONENTS, chosen._add_components), (TIDES[:2], chosen._add_tides)]:
        if sampled := list(filter(chosen.samples, pair)):
            with located(chosen.lines[sampled[0]]):
                add(limits)
    for name, (low, high, _) in limits.items():
        if name not in chosen.ranges:
            ends = (max(low, 1e-3), max(high, 2e-3)) if name in MASSES else (low, high)
            chosen.factors[name] = Factor.of(np.ones_like, *ends)
    if chosen.tilted:  # a spin may then be zero, and with one tilt there is no angle between two
        spared = "a_1", "a_2", *["phi_12"] * any(map(chosen._upright, "12"))
        chosen.aligned = [name for name in chosen.aligned if name not in spared]
    return chosen


def _narrow(chosen: Chosen, low: Any, high: Any) -> None:
    """Cut the file's prior on the chirp mass to a range, and keep its shape."""
    if "chirp_mass" not in chosen.stated and chosen.stated["mass_1"]["kind"] == "Constraint":
        return
    ends = {"minimum": float(low), "maximum": float(high)}
    stated = chosen.stated.get("chirp_mass", {"kind": "Constraint"} | ends)
    with located(chosen.lines.setdefault("chirp_mass", "`chirp_mass`")):
        if not stated.get("minimum", math.inf) <= low < high <= stated["maximum"]:
            raise InputError("`chirp_mass` must be a range within this minimum and maximum")
    chosen.stated["chirp_mass"] = stated | ends
