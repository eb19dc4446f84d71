"""The waveform and the prior that are fitted: a user's choices over our defaults."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from swig_paper.core.priors import GW170817_PRIOR, Prior, Range
from swig_paper.data.priors.bilby_prior import Chosen
from swig_paper.data.priors.shapes import add_lvk_shapes
from swig_paper.data.priors.user import UserPrior, checked, read_prior
from swig_paper.effects.factors import Factor, normalised
from swig_paper.physics.limits import DEFAULT_LIMITS, LIMITS
from swig_paper.physics.parameters import redshift
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import NSBH, WAVEFORMS, absent

HEAVIEST_NEUTRON_STAR = 3.0  # solar masses
# The chirp mass under which higher modes cost several times as much, and are seldom heard.
LIGHT = 5.0
_LEAST_ALLOWED = 0.02  # so that several of the first live points lie within the constraints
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
# How far a model with tides may be taken. A larger chirp mass means a black hole, or redshift.
TIDAL_LIMITS = {
    "chirp_mass": (LIMITS["chirp_mass"][0], 3.0),
    "mass_ratio": (0.125, 1.0),
    **dict.fromkeys(("a_1", "a_2"), (0.0, 0.89)),  # the LVK's high-spin prior for neutron stars
}
# Where IMRPhenomNSBH is defined, its prior there, and its constraint on the neutron star's mass.
NSBH_LIMITS = {"a_1": (0.0, 0.5), "a_2": (0.0, 0.05), "lambda_2": (0.0, 5000.0)}
NSBH_RANGES = {name: Range(*ends) for name, ends in NSBH_LIMITS.items()} | {
    "mass_ratio": Range(0.05, 1.0),
    "luminosity_distance": Range(1.0, 2000.0, "volume"),
}
NSBH_STAR: dict[str, Any] = {
    "kind": "Constraint",
    "minimum": 1.0,
    "maximum": HEAVIEST_NEUTRON_STAR,
}
# What a precessing model can take for a line that needs aligned spins, by a part of its name.
_IF_PRECESSING = {
    "phi_": "delete the lines of phi_12 and phi_jl, so that the spins' azimuths are free",
    "theta_jn": "put it on iota, the inclination of the orbit at the reference frequency",
    "chi_": "write priors on that spin's size and tilt",
    "a_": "give the other spin a tilt",
}
_UNSURE = 0.01  # of the time to a coming merger, which its masses and spins leave open
_ALWAYS_WATCHED = ("luminosity_distance", "geocent_time", "chirp_mass")


def default_prior(black_hole: bool) -> Prior:
    """Return the default ranges, but for chirp mass, with a black hole or for two stars."""
    return _BLACK_HOLES if black_hole else _NEUTRON_STARS


def within_limits(ends: Mapping[str, Sequence[float]], tidal: bool) -> Prior:
    """Return ranges with these ends, cut to the limits of a model with tides or without."""
    limits = DEFAULT_LIMITS | TIDAL_LIMITS if tidal else DEFAULT_LIMITS
    return {
        name: Range(
            max(low, limits[name][0]), min(high, limits[name][1]), _NEUTRON_STARS[name].kind
        )
        for name, (low, high) in ends.items()
    }


class Hypothesis(NamedTuple):
    """What is fitted to the data: a waveform model, and a prior on its parameters."""

    waveform: str
    prior: Prior
    chosen: tuple[str, ...]  # the parameters that the user set
    factors: dict[str, Factor]  # as in `Event`
    stated_prior: dict[str, Any]  # as in `Event`

    @property
    def fields(self) -> dict[str, Any]:
        """The fields that it sets in an `Event`, which watches the edges that the user set."""
        fields = self._asdict()
        watched = tuple(dict.fromkeys((*_ALWAYS_WATCHED, *fields.pop("chosen"))))
        return fields | {"watched": watched}

    def widen_time_prior(self, warning: float) -> "Hypothesis":
        """Widen the default window for data that end `warning` seconds before the merger."""
        if "geocent_time" in self.chosen:
            return self
        low, high, _ = self.prior["geocent_time"]
        reach = round(_UNSURE * warning, 1)
        window = Range(min(low, -reach), max(high, reach))
        return self._replace(prior={**self.prior, "geocent_time": window})


def _check_waveform(waveform: str, chosen: Chosen) -> None:
    """Refuse a prior on physics that the model lacks, or that rules out physics that it has."""
    if chosen.aligned and WAVEFORMS[waveform].precession:
        name = chosen.aligned[0]
        cause, remedy = f"`waveform={waveform!r}` precesses", "choose an aligned one"
        if chosen.tilted:
            cause = f"{chosen.tilted[0]} tilts a spin"
            remedy = "delete the tilts' lines, for aligned spins"
        instead = next(text for mark, text in _IF_PRECESSING.items() if mark in name)
        raise InputError(
            f"{chosen.lines[name]}: this prior on {name} needs aligned spins, but {cause}: "
            f"{instead}, or {remedy}"
        )
    for name in absent(waveform):
        if name in chosen.ranges and chosen.ranges[name].high > 0:
            raise InputError(
                f"{chosen.source} sets {name}, but `waveform={waveform!r}` has no tides there"
            )


def _constrain_neutron_star(chosen: Chosen) -> None:
    """Keep the lighter mass to where IMRPhenomNSBH is defined, unless the user already has."""
    least, most = NSBH_STAR["minimum"], NSBH_STAR["maximum"]
    if chosen.stated.setdefault("mass_2", NSBH_STAR).get("maximum", np.inf) > most:
        raise InputError(f"{chosen.lines['mass_2']}: {NSBH} needs a maximum of {most:g} or less")
    chosen.factors.setdefault("mass_2", Factor.of(np.ones_like, least, most))


def _within_tidal_limits(
    waveform: str, prior: Prior, chosen: Chosen
) -> Iterator[tuple[str, Range]]:
    """Yield the default ranges cut to where a model with tides holds. Refuse a user's beyond."""
    lightest, heaviest = TIDAL_LIMITS["chirp_mass"]
    heaviest *= 1 + redshift(np.array(prior["luminosity_distance"].high))
    stars = TIDAL_LIMITS | {"chirp_mass": (lightest, round(float(heaviest), 1))}
    for name, (low, high) in (NSBH_LIMITS if waveform == NSBH else stars).items():
        if name not in (*chosen.ranges, "chirp_mass"):
            yield name, Range(max(low, prior[name].low), min(high, prior[name].high))
        elif not low <= prior[name].low <= prior[name].high <= high:
            raise InputError(
                f"{waveform} is for neutron stars, so {name} must lie from {low:g} to {high:g}"
                f"{' at these distances' * (name == 'chirp_mass')}: narrow it, "
                "or choose a model without tides, such as "
                f"`waveform={'IMRPhenomPv2' if WAVEFORMS[waveform].precession else 'IMRPhenomD'!r}`"
            )


def choose_hypothesis(
    chirp_mass: Sequence[float] | None,
    user_prior: UserPrior,
    waveform: str | None,
    defaults: Prior | None = None,
    black_hole: bool = False,
    trigger: float | None = None,
    lvk: bool = False,
    widened: Prior | None = None,
    injected: bool = False,
    higher_modes: bool | None = None,
) -> Hypothesis:
    """Take the user's choices, then `defaults`, and for the rest what is usual for the binary.

    Args:
        chirp_mass: the user's range, in solar masses in the detector frame.
        user_prior: the user's file or dict.
        waveform: the user's model. By default it precesses unless the prior's spins are aligned,
            and has tides unless there is a black hole.
        defaults: ranges that suit the event, for parameters that the user does not set.
        black_hole: whether the binary is known to hold one. A large chirp mass also implies it,
            unless the user gives tides.
        trigger: the GPS time from which a prior on the time is measured.
        lvk: whether the defaults are LVK's, as for recorded strain, or else the paper's.
        widened: ranges that the data call for, which outrank all but the user's.
        injected: whether the signal is the model's own, which then holds wherever it is defined.
        higher_modes: whether the default model of black holes has them. Unless this says
            otherwise, it does with LVK's defaults and no chirp mass under `LIGHT`.
    """
    chosen = read_prior(user_prior, trigger, chirp_mass)
    ranges = chosen.ranges
    # bilby's prior has already been narrowed to `chirp_mass`.
    if chirp_mass is not None and not (chosen.stated and "chirp_mass" in ranges):
        if "chirp_mass" in ranges:
            raise InputError(f"both `chirp_mass` and {chosen.source} set the chirp mass")
        ranges["chirp_mass"] = checked("`chirp_mass`", "chirp_mass", [float(m) for m in chirp_mass])
    given = {**(defaults or {}), **(widened or {}), **ranges}
    if "chirp_mass" not in given:
        raise InputError("`chirp_mass=(LO, HI)` is needed, or a `prior` that sets it")
    stars = any(ranges[name].high for name in ranges if name.startswith("lambda"))  # maybe far ones
    black_hole |= given["chirp_mass"].high > TIDAL_LIMITS["chirp_mass"][1] and not stars
    precesses = not chosen.aligned or chosen.tilted
    family = "IMRPhenomPv2" if precesses else "IMRPhenomD"
    if not black_hole:
        family += "_NRTidalv2"
    elif (lvk and given["chirp_mass"].low >= LIGHT) if higher_modes is None else higher_modes:
        family = "IMRPhenomXPHM" if precesses else "IMRPhenomXHM"
    waveform = waveform or family
    zeros = dict.fromkeys(absent(waveform), Range(0.0, 0.0))
    _check_waveform(waveform, chosen)
    prior = {**default_prior(black_hole), **given, **zeros}
    if lvk and black_hole and "mass_ratio" not in given:
        prior["mass_ratio"] = Range(*LIMITS["mass_ratio"])
    if waveform == NSBH:
        prior |= {**NSBH_RANGES, **(widened or {}), **ranges, **zeros}
        _constrain_neutron_star(chosen)
    if waveform == NSBH or (WAVEFORMS[waveform].tides and not injected):
        prior |= dict(_within_tidal_limits(waveform, prior, chosen))
    if lvk:
        add_lvk_shapes(chosen, prior)
        prior |= ranges | zeros
    factors, allowed = normalised(prior, chosen.factors) if chosen.factors else ({}, 1.0)
    if allowed < _LEAST_ALLOWED:
        raise InputError(
            f"{chosen.source or waveform}: its constraints allow only {allowed:.1%} of the ranges "
            f"of the masses and tides: narrow those, until it is {_LEAST_ALLOWED:.0%}"
        )
    return Hypothesis(waveform, prior, tuple(ranges), factors, chosen.stated)
