"""The lines of one of bilby's .prior files, and their densities. Nothing in them is evaluated."""

import ast
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from swig_paper.data.formats.arithmetic import assignment, number
from swig_paper.physics.parameters import COSMOLOGY
from swig_paper.sampler.errors import InputError

Stated = dict[str, Any]  # a prior's class under "kind", and its arguments
_ENDS: Stated = {"minimum": None, "maximum": None}
_MOMENTS: Stated = {"mu": None, "sigma": None}
_COSMOLOGY: Stated = {"cosmology": COSMOLOGY}
_LABELS: Stated = dict.fromkeys(("name", "latex_label", "unit", "boundary"))
_NUMERICS = ("equal_mass", "num_interp")  # arguments that leave the density as it is
_FLAT = {"kind": "Uniform", "minimum": -1.0, "maximum": 1.0}
# bilby's signatures, up to the labels. None marks an argument that is needed.
_CLASSES: dict[str, Stated] = {
    **dict.fromkeys(("Uniform", "LogUniform", "Constraint"), _ENDS),
    **dict.fromkeys(("UniformInComponentsChirpMass", "UniformInComponentsMassRatio"), _ENDS),
    **dict.fromkeys(("UniformSourceFrame", "UniformComovingVolume"), _ENDS | _COSMOLOGY),
    **dict.fromkeys(("Gaussian", "Normal"), _MOMENTS),
    **dict.fromkeys(("TruncatedGaussian", "TruncatedNormal"), _MOMENTS | _ENDS),
    "Sine": {"minimum": 0.0, "maximum": math.pi},
    "Cosine": {"minimum": -math.pi / 2, "maximum": math.pi / 2},
    "PowerLaw": {"alpha": None} | _ENDS,
    "DeltaFunction": {"peak": None},
    "AlignedSpin": {"a_prior": _FLAT | {"minimum": 0.0}, "z_prior": _FLAT},
}
_MODULES = {"bilby", "core", "gw", "prior", "analytical", "base"}
_SIGMAS = 6  # at which a Gaussian is cut
# What stands for infinity, which JSON cannot hold: beyond any mass or tide, and this many sigma.
_BOUNDLESS, _BOUNDLESS_SIGMAS = 1e5, 100
_COSMOLOGIES = ("FlatLambdaCDM", "LambdaCDM", "wCDM")  # the classes that bilby makes of a dict
# A number or a list with its unit, as astropy prints those of a cosmology.
_QUANTITY = re.compile(r"=(?:<Quantity )?(\[[^\]]*\]|[\d.]+) (?:km / \(Mpc s\)|K|eV)>?")
_TABLE_SIZE = 513  # points of a density that bilby has no class for


def _cosmology(node: ast.expr) -> str | dict[str, Any]:
    """Read a cosmology's name, or its parameters from a dict or a call of `_COSMOLOGIES`."""
    match node:
        case ast.Constant(name):
            return str(name or COSMOLOGY)
        case ast.Dict(keys, values):
            pairs = [(getattr(k, "value", None), v) for k, v in zip(keys, values, strict=True)]
        case ast.Call(maker, [], keywords) if ast.unparse(maker).endswith((*_COSMOLOGIES, "dict")):
            pairs = [(keyword.arg, keyword.value) for keyword in keywords]
        case _:
            return ast.unparse(node).rpartition(".")[2]
    return {
        str(key): list(map(number, value.elts)) if isinstance(value, ast.List) else number(value)
        for key, value in pairs
        if key != "name" and ast.unparse(value) != "None"
    }


def _without_units(line: str) -> str:
    return _QUANTITY.sub(lambda found: "=" + re.sub(r"(?<=[\d.]) +(?=\d)", ",", found[1]), line)


def _finite(stated: Stated) -> Stated:
    """Return the same prior, where an infinite end is allowed, with one that is merely far away."""
    if stated["kind"] == "Constraint":
        centre, reach = 0, _BOUNDLESS
    elif stated.get("sigma") and stated["mu"] is not None:
        centre, reach = stated["mu"], _BOUNDLESS_SIGMAS * stated["sigma"]
    else:
        return stated
    ends = [name for name in _ENDS if stated.get(name) in (-math.inf, math.inf)]
    return stated | {name: centre + math.copysign(reach, stated[name]) for name in ends}


def _stated(node: ast.expr) -> Stated:
    if not isinstance(node, ast.Call):
        return {"kind": "DeltaFunction", "peak": number(node)}
    *modules, kind = ast.unparse(node.func).split(".")
    if kind not in _CLASSES or not _MODULES.issuperset(modules):
        raise InputError(f"{ast.unparse(node.func)} is not one of {', '.join(_CLASSES)}")
    stated: Stated = {"kind": kind} | _CLASSES[kind]
    given: list[Any] = [*zip([*_CLASSES[kind], *_LABELS], node.args, strict=False)]
    given += [(keyword.arg, keyword.value) for keyword in node.keywords]
    if len(dict(given)) < len(node.args) + len(node.keywords):
        raise InputError(f"{kind} has an argument too many, or one twice")
    for name, value in given:
        plain = value.value if isinstance(value, ast.Constant) else ast.unparse(value)
        if name in _CLASSES[kind]:
            parse = _stated if name.endswith("_prior") else number
            stated[name] = _cosmology(value) if name == "cosmology" else parse(value)
        elif name == "unit" and kind.startswith(("UniformS", "UniformC")):  # only they heed it
            if plain not in ("Mpc", None):
                raise InputError("distances must be in Mpc")
        elif kind == "AlignedSpin" and name in _ENDS:
            stated |= {} if ast.unparse(value).endswith("nan") else {name: number(value)}
        elif name not in (*_LABELS, *_NUMERICS):
            raise InputError(f"{kind} has no argument {name} here")
    stated = _finite(stated)
    for name, value in stated.items():
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            raise InputError(f"{kind} needs a finite {name}")
    return stated


def parse(line: str) -> tuple[str, Stated]:
    """Return the name and the prior in `name = Class(...)` or `name = number`."""
    return assignment(_without_units(line), _stated)


class Density(NamedTuple):
    """A function that is proportional to a prior, over a range."""

    low: float
    high: float
    at: Callable[[np.ndarray], Any] = np.ones_like

    def shifted(self, by: float) -> "Density":
        """Return the density of the same quantity plus a constant."""
        return Density(self.low + by, self.high + by, lambda x: self.at(x - by))


def on_grid(one: Density, two: Density) -> tuple[np.ndarray, ...]:
    """Return the middles (n,) of cells across two priors, and their joint density (n, n)."""
    x, y = (np.linspace(low, high, 2001)[1::2] for low, high, _ in (one, two))
    return x, y, np.outer(one.at(x), two.at(y))


def _universe(given: str | dict[str, Any]) -> Any:
    """Return astropy's cosmology of that name, or with those parameters, as bilby chooses it."""
    from astropy import cosmology  # slow to import

    if isinstance(given, dict):
        kind = _COSMOLOGIES[("Ode0" in given) * (1 + ("w0" in given))]
        try:
            return getattr(cosmology, kind)(**given)
        except (TypeError, ValueError):
            raise InputError(
                f"{given} is not a {kind}: write it like {{'H0': 70, 'Om0': 0.3}}"
            ) from None
    known = {key: getattr(cosmology, key) for key in cosmology.realizations.available}
    known["Planck15_LAL"] = cosmology.FlatLambdaCDM(H0=67.9, Om0=0.3065)
    if given not in known:
        raise InputError(f"the cosmology {given} is not one of {', '.join(known)}, nor a dict")
    return known[given]


def _cosmological(distance: np.ndarray, universe: Any, dilated: bool) -> np.ndarray:
    """Return dV/dr of the comoving volume, over 1 + z if time is dilated."""
    z = np.geomspace(1e-5, 5, 2048)
    r = universe.luminosity_distance(z).value
    density = universe.differential_comoving_volume(z).value / np.gradient(r, z)
    return distance**2 * np.interp(distance, r, density / (1 + z) ** dilated / r**2)


def density(stated: Stated) -> Density:
    """Return the density of a prior of any class but `AlignedSpin`, which is a pair of them."""
    kind = stated["kind"]
    if kind == "DeltaFunction":
        return Density(stated["peak"], stated["peak"])
    if kind == "Interped":  # only `restated` makes these
        x, y = stated["xx"], stated["yy"]
        return Density(x[0], x[-1], lambda at: np.interp(at, x, y))
    low, high = stated.get("minimum", -math.inf), stated.get("maximum", math.inf)
    if not (low < high and stated.get("sigma", 1) > 0):
        raise InputError("the minimum must be below the maximum, and sigma above 0")
    if "mu" in stated:
        mu, sigma = stated["mu"], stated["sigma"]
        top = min(max(mu, low), high)
        low, high = max(low, top - _SIGMAS * sigma), min(high, top + _SIGMAS * sigma)
        return Density(low, high, lambda x: np.exp((top - x) * (top + x - 2 * mu) / 2 / sigma**2))
    if "cosmology" in stated:
        dilated, universe = kind == "UniformSourceFrame", _universe(stated["cosmology"])
        return Density(low, high, lambda r: _cosmological(r, universe, dilated))
    powers = {"LogUniform": -1, "UniformInComponentsChirpMass": 1}
    if power := stated.get("alpha", powers.get(kind)):
        if low < 0 or (low == 0 and power < 0):
            raise InputError(f"{kind} needs a minimum above 0")
        return Density(low, high, lambda x: (x / high) ** power)
    shapes: dict[str, Any] = {"Sine": np.sin, "Cosine": np.cos}
    shapes["UniformInComponentsMassRatio"] = lambda q: (1 + q) ** 0.4 / q**1.2
    if kind == "AlignedSpin":
        raise InputError("AlignedSpin is for chi_1 and chi_2")
    return Density(low, high, shapes.get(kind, np.ones_like))


def restated(found: Density) -> Stated:
    """Give a line that we rewrote one of bilby's priors with the same density, for the export."""
    if found.low == found.high:
        return {"kind": "DeltaFunction", "peak": found.low}
    x = np.linspace(found.low, found.high, _TABLE_SIZE)
    y = np.round(found.at(x) / found.at(x).max(), 8)
    if y.min() == 1:
        return {"kind": "Uniform", "minimum": found.low, "maximum": found.high}
    return {"kind": "Interped", "xx": np.round(x, 9).tolist(), "yy": y.tolist()}
