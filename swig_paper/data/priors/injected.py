"""A waveform and a prior that hold an injection, and draws of injections from a prior."""

from collections.abc import Mapping, Sequence

import numpy as np

from swig_paper.core.priors import Prior, Range
from swig_paper.data.formats.binary import Binary
from swig_paper.data.priors.hypothesis import (
    HEAVIEST_NEUTRON_STAR,
    NSBH_LIMITS,
    NSBH_RANGES,
    NSBH_STAR,
    TIDAL_LIMITS,
    Hypothesis,
    choose_hypothesis,
    default_prior,
)
from swig_paper.data.priors.user import UserPrior
from swig_paper.effects.factors import TIDES, coupled, over_tides, product, tides
from swig_paper.physics.limits import HEAVIEST_HEARD, LIMITS
from swig_paper.physics.parameters import MASSES, masses
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import NSBH, WAVEFORMS, absent

# The default range of chirp mass reaches a factor 1 + M / 40 to either side of the true M, within
# these limits. At an SNR of 10 the posterior is 0.01% wide at M = 1.2, 2% at 10 and 15% at 30.
_MASS_SCALE, _MASS_FACTORS = 40.0, (1.02, 2.0)
_DISTANCE_FACTORS = (0.1, 3.0)  # of the truth: an edge-on source looks like a face-on one far away
_ROUNDING = 1e-6  # by which a true value may differ from one that the prior fixes
_CELLS = 1024  # along each parameter, for draws from a prior that has factors


def _default_waveform(binary: Binary) -> str:
    """Return the simplest model that has all of the binary's physics, and is defined for it."""
    p = binary.truth | masses(binary.truth["chirp_mass"], binary.truth["mass_ratio"])
    limits = NSBH_LIMITS | {"mass_2": (NSBH_STAR["minimum"], NSBH_STAR["maximum"])}
    held = all(low <= p[name] <= high for name, (low, high) in limits.items())
    if p["lambda_1"] == 0 < p["lambda_2"] and held and not binary.precesses and _has_black_hole(p):
        return NSBH
    family = "IMRPhenomPv2" if binary.precesses else "IMRPhenomD"
    return f"{family}_NRTidalv2" if p["lambda_1"] or p["lambda_2"] else family


def _has_black_hole(p: Mapping[str, float]) -> bool:
    return bool(masses(p["chirp_mass"], p["mass_ratio"])["mass_1"] > HEAVIEST_NEUTRON_STAR)


def _default_ranges(p: Mapping[str, float], waveform: str) -> Prior:
    """Return the usual ranges for such a binary, widened wherever its true values need it."""
    tidal = len(WAVEFORMS[waveform].tides) == 2
    usual = {**default_prior(_has_black_hole(p) and not tidal)}
    usual |= NSBH_RANGES if waveform == NSBH else {}
    mass, distance = p["chirp_mass"], p["luminosity_distance"]
    factor = float(np.clip(1 + mass / _MASS_SCALE, *_MASS_FACTORS))
    # A heavier binary's merger is slower, and so is timed less well.
    reach = round(usual["geocent_time"].high * max(1, mass * factor / HEAVIEST_HEARD), 2)
    ends = {
        "chirp_mass": (round(mass / factor, 3), round(mass * factor, 3)),
        "geocent_time": (-reach, reach),
        "mass_ratio": (min(usual["mass_ratio"].low, p["mass_ratio"] / 2), 1.0),
        "luminosity_distance": (
            min(usual["luminosity_distance"].low, _DISTANCE_FACTORS[0] * distance),
            max(usual["luminosity_distance"].high, _DISTANCE_FACTORS[1] * distance),
        ),
    }
    for pair in [("a_1", "a_2"), ("lambda_1", "lambda_2")]:
        for name in pair:  # the narrowest of these that holds both bodies
            options = usual[name][:2], (TIDAL_LIMITS if tidal else {}).get(name), LIMITS[name]
            ends[name] = next(x for x in options if x and max(p[n] for n in pair) <= x[1])
    if p["lambda_1"] == 0 < p["lambda_2"] and _has_black_hole(p):
        ends["lambda_1"] = 0.0, 0.0
    return {
        name: usual[name]._replace(low=max(low, LIMITS[name][0]), high=min(high, LIMITS[name][1]))
        for name, (low, high) in ends.items()
    }


def _check_holds(hypothesis: Hypothesis, p: Mapping[str, float]) -> None:
    """Refuse true values that the prior rules out, since no posterior could then find them."""
    values = {name: p[name] for name in LIMITS}
    ends = {name: hypothesis.prior[name][:2] for name in values}
    for i in "12":
        if not WAVEFORMS[hypothesis.waveform].precession:  # only the aligned part means anything
            corners = np.outer(ends[f"a_{i}"], np.cos(ends[f"tilt_{i}"]))
            values[f"chi_{i}"] = values.pop(f"a_{i}") * np.cos(values.pop(f"tilt_{i}"))
            ends[f"chi_{i}"] = corners.min(), corners.max()
    for name, value in values.items():
        low, high = ends[name]
        if not low - _ROUNDING <= value <= high + _ROUNDING:
            raise InputError(
                f"{name} is {value:.7g}, outside its prior for {hypothesis.waveform}, "
                f"{low:.7g} to {high:.7g}"
            )
    q = p["mass_ratio"]
    for name, value in (
        masses(p["chirp_mass"], q) | tides(q, p["lambda_1"], p["lambda_2"])
    ).items():
        if name in hypothesis.factors and not hypothesis.factors[name](np.array(value), np) > 0:
            raise InputError(f"{name} is {value:.7g}, which the prior rules out")


def injected_hypothesis(
    binary: Binary, chirp_mass: Sequence[float] | None, prior: UserPrior, waveform: str | None
) -> Hypothesis:
    """Return the user's choices, and for the rest a waveform and ranges that hold the binary."""
    p, waveform = binary.truth, waveform or binary.waveform or _default_waveform(binary)
    lacking = [name for name in absent(waveform) if name.startswith("lambda") and p[name] > 0]
    if binary.precesses and not WAVEFORMS[waveform].precession:
        lacking.append("a spin in the plane of the orbit")
    if lacking:
        raise InputError(f"the binary has {lacking[0]}, which `waveform={waveform!r}` lacks")
    ranges = _default_ranges(p, waveform)
    hypothesis = choose_hypothesis(
        chirp_mass, prior, waveform, trigger=binary.merger, widened=ranges, injected=True
    )
    _check_holds(hypothesis, p)
    return hypothesis


def _edges(bounds: Range) -> np.ndarray:
    """Return the quantiles (_CELLS + 1,) between cells, over which a factor hardly changes."""
    if bounds.low == bounds.high:
        return np.linspace(0, 1, _CELLS + 1)
    spaced = np.geomspace if bounds.low > 0 else np.linspace
    return np.clip(bounds.mass_below(spaced(bounds.low, bounds.high, _CELLS + 1)), 0, 1)


def _draw_jointly(
    rng: np.random.Generator, hypothesis: Hypothesis, names: Sequence[str]
) -> dict[str, float]:
    """Draw one parameter, or the two masses, from their ranges times the factors on them."""
    prior, factors = {name: hypothesis.prior[name] for name in names}, hypothesis.factors

    def weight(quantiles: Sequence[np.ndarray]) -> np.ndarray:
        p = {name: prior[name].quantile(u) for name, u in zip(prior, quantiles, strict=True)}
        if len(p) == 1:
            return product(factors, p, np)
        tidal = over_tides(hypothesis.prior, factors, p["mass_ratio"].ravel())[0]
        return product(factors, masses(*p.values()), np) * tidal

    edges = [_edges(bounds) for bounds in prior.values()]
    shares = weight(np.ix_(*((u[1:] + u[:-1]) / 2 for u in edges)))
    for widths in np.ix_(*map(np.diff, edges)):
        shares = shares * widths
    while True:  # a constraint may cut through a cell
        cell = np.unravel_index(
            rng.choice(shares.size, p=shares.ravel() / shares.sum()), shares.shape
        )
        quantiles = [rng.uniform(u[k], u[k + 1], 1) for u, k in zip(edges, cell, strict=True)]
        if np.all(weight(quantiles) > 0):
            return {
                n: float(prior[n].quantile(u[0])) for n, u in zip(prior, quantiles, strict=True)
            }


def _draw_tides(rng: np.random.Generator, hypothesis: Hypothesis, q: float) -> dict[str, float]:
    """Draw both tides at a mass ratio, by rejection."""
    names = "lambda_1", "lambda_2"
    factors = {n: f for n, f in hypothesis.factors.items() if n in (*TIDES[:2], *names)}
    most = np.prod([factor.values.max() for factor in factors.values()])
    while True:
        p = {name: hypothesis.prior[name].quantile(rng.random(_CELLS)) for name in names}
        kept = most * rng.random(_CELLS) < product(factors, p | {"mass_ratio": q}, np)
        if kept.any():
            return {name: float(values[kept][0]) for name, values in p.items()}


def draw_factored(rng: np.random.Generator, hypothesis: Hypothesis) -> dict[str, float]:
    """Draw the parameters whose prior has factors on its simple range."""
    together = coupled(hypothesis.factors)
    drawn = _draw_jointly(rng, hypothesis, MASSES[:2]) if together else {}
    if set(together) & set(TIDES):
        drawn |= _draw_tides(rng, hypothesis, drawn["mass_ratio"])
    for name in sorted(hypothesis.factors.keys() - together):
        drawn |= _draw_jointly(rng, hypothesis, [name])
    return drawn
