"""A run's prior in bilby's classes and parameters. Importing this needs the `bilby` extra."""

from typing import Any

import bilby
import numpy as np
from bilby.core.prior import Cosine, DeltaFunction, Gaussian, Interped, PowerLaw, Sine, Uniform
from bilby.gw.prior import AlignedSpin, BBHPriorDict, BNSPriorDict

from swig_paper.effects.calibration import names
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import WAVEFORMS

# Our angles of orientation, and bilby's. An isotropic prior has the same form in both.
_ORIENTATION = {"iota": "theta_jn", "spin_azimuth_1": "phi_12", "spin_azimuth_2": "phi_jl"}
# Which of our parameters one of bilby's takes the place of.
_STANDS_FOR = {theirs: ours for ours, theirs in _ORIENTATION.items()} | {
    "mass_1": "chirp_mass",
    "mass_2": "mass_ratio",
}
_TABLE_SIZE = 2000  # points of a density for which bilby has no class


def _as_range(name: str, low: float, high: float, kind: str) -> Any:
    if low == high:
        return DeltaFunction(low, name)
    if kind == "volume":
        return PowerLaw(2, low, high, name)
    shape = {"uniform": Uniform, "sine": Sine, "cosine": Cosine}[kind]
    return shape(minimum=low, maximum=high, name=name)


def _as_stated(name: str | None, kind: str, **arguments: Any) -> Any:
    """Return the prior that a line of a .prior file gave."""
    made = getattr(bilby.core.prior, kind, None) or getattr(bilby.gw.prior, kind, None)
    if not (isinstance(made, type) and issubclass(made, bilby.core.prior.Prior)):
        raise InputError(f"summary.json gives {name} a prior that bilby does not have")
    inner = {key: _as_stated(None, **v) for key, v in arguments.items() if isinstance(v, dict)}
    return made(**arguments | inner, name=name)


def _cosine_of(tilt: Any) -> Any:
    """Return the prior of an angle's cosine."""
    low, high = np.cos([tilt.maximum, tilt.minimum])
    if tilt.is_fixed or isinstance(tilt, Sine):
        return _as_range("cosine", low, high, "uniform")
    cosines = np.linspace(low, high, _TABLE_SIZE)
    return Interped(cosines, -np.gradient(tilt.cdf(np.arccos(cosines)), cosines))


def _product(name: str, size: Any, cosine: Any) -> Any:
    """Return the prior of a spin's aligned part, which is its size times the cosine of its tilt."""
    flat = isinstance(size, Uniform) and isinstance(cosine, Uniform)
    if flat and (size.minimum, cosine.minimum, cosine.maximum) == (0, -1, 1):
        return AlignedSpin(size, cosine, name=name)  # for other shapes it integrates for minutes
    ends = np.outer([size.minimum, size.maximum], [cosine.minimum, cosine.maximum])
    low, high = ends.min(), ends.max()
    given, free = (cosine, size) if cosine.is_fixed else (size, cosine)
    if low == high or (given.is_fixed and isinstance(free, Uniform)):
        return _as_range(name, low, high, "uniform")
    # The distribution function is that of the free factor, averaged over the other's quantiles.
    values, levels = np.linspace(low, high, _TABLE_SIZE), np.linspace(1e-9, 1, _TABLE_SIZE // 2)
    factors = np.atleast_1d(given.peak if given.is_fixed else given.rescale(levels))
    below = np.mean([free.cdf(values / factor) for factor in factors], axis=0)
    return Interped(values, np.abs(np.gradient(below, values)), name=name)


def _align(priors: dict[str, Any], i: str) -> None:
    """Leave the prior of spin i on its aligned part alone, which is all that the rows hold."""
    size, tilt, cosine = (priors.pop(f"{name}_{i}", None) for name in ("a", "tilt", "cos_tilt"))
    if f"chi_{i}" not in priors:
        priors[f"chi_{i}"] = _product(f"chi_{i}", size, cosine or _cosine_of(tilt))
    if priors[f"chi_{i}"].is_fixed and priors[f"chi_{i}"].peak == 0:
        del priors[f"chi_{i}"]  # bilby would divide it by the size
        priors |= {name: DeltaFunction(0.0, name) for name in (f"a_{i}", f"tilt_{i}")}


def bilby_priors(summary: dict[str, Any]) -> Any:
    """Return the `PriorDict`, of the kind that knows how to apply constraints on masses."""
    physics, stated = WAVEFORMS[summary["waveform"]], summary.get("stated_prior", {})
    ranges = {name: dict(bounds) for name, bounds in summary["prior"].items()}
    for end in ("low", "high"):
        ranges["geocent_time"][end] += summary["trigger"]
    if not physics.precession or np.allclose(list(ranges["iota"].values())[:2], [0, np.pi]):
        ranges = {_ORIENTATION.get(name, name): bounds for name, bounds in ranges.items()}
    for name in (name for name in stated if stated[name]["kind"] != "Constraint"):
        for replaced in (plain := name.removeprefix("cos_"), _STANDS_FOR.get(plain)):
            ranges.pop(replaced, None)
    priors = {name: _as_range(name, **bounds) for name, bounds in ranges.items()}
    priors |= {name: _as_stated(name, **arguments) for name, arguments in stated.items()}
    if not physics.precession:
        for i in "12":
            _align(priors, i)
    for detector, envelope in summary.get("calibration", {}).items():
        moments = np.ravel(envelope["means"]), np.ravel(envelope["sigmas"])
        for name, mean, sigma in zip(names(detector), *moments, strict=True):
            priors[name] = Gaussian(mean, sigma, name) if sigma else DeltaFunction(mean, name)
        for k, f in enumerate(envelope["knots"]):
            priors[name := f"recalib_{detector}_frequency_{k}"] = DeltaFunction(f, name)
    # bilby takes the shape of its constraints' verdict from the first prior, which must be free.
    priors = dict(sorted(priors.items(), key=lambda item: item[1].is_fixed))
    return (BNSPriorDict if physics.tides else BBHPriorDict)(priors)
