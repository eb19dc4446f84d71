"""The coordinates in which a mixture is fitted to a merger's posterior (docs/method.md).

They start as the probits of the sampler's, in which a uniform prior is a standard Gaussian. The
chirp mass, the time and the first aligned spin are confined to thin and curved sheets. Each is
measured from a polynomial that is fitted to its sheet, which is a shear and so keeps volumes.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy.special import ndtr, ndtri

from swig_paper.core.coordinates import COORDINATES
from swig_paper.physics.inspiral import effective_tide, quadrupole, squared_chi_p
from swig_paper.realtime.coordinates.sheared import Sheared
from swig_paper.realtime.draws.recalibration import ErrorsGiven

_PERIODIC = ("chirp_mass", "spin_azimuth_1", "spin_azimuth_2", "azimuth", "psi", "arrival")
_SHEARED = ("chirp_mass", "arrival")
_CUTS = 64  # places at which a periodic coordinate may be cut open
_EDGE = 1e-12  # keeps a probit finite
_REACH = 8.0  # standard deviations, beyond which a polynomial's variables level off
_RIDGE = 1e-5  # holds to zero the coefficients that the points leave open
_REWEIGHTINGS = 3
_THINNER = 1.3  # two sound fits of one sheet differ in thickness by a few percent
_LARGEST_SPIN = 0.98  # of the prior's largest, where a sheet that leaves the prior is held

Variables = dict[str, np.ndarray]


def _products(variables: Variables, names: tuple[str, ...], degree: int) -> list[np.ndarray]:
    """List the products of the named variables that exist, up to a degree."""
    present = [name for name in names if name in variables]
    terms: dict[tuple[str, ...], np.ndarray] = {(): np.ones_like(variables["ratio"])}
    for size in range(1, degree + 1):
        for key in combinations_with_replacement(present, size):
            terms[key] = terms[key[:-1]] * variables[key[-1]]
    return list(terms.values())


def _terms(variables: Variables, smooth: tuple[str, ...], extra: tuple[str, ...]) -> np.ndarray:
    """List a cubic in the `smooth` variables, and each `extra` one with a slope: (terms, n)."""
    slopes = _products(variables, smooth, 1)
    more = [variables[name] * slope for name in extra if name in variables for slope in slopes]
    return np.array([*_products(variables, smooth, 3), *more])


def _phase_terms(variables: Variables) -> np.ndarray:
    extra = "precession", "flattening_1", "flattening_2"
    return _terms(variables, ("ratio", "spin_1", "spin_2", "tide"), extra)


def _spin_terms(variables: Variables) -> np.ndarray:
    """Return terms that leave out whatever changes with the coordinate that they shift."""
    return _terms(
        variables, ("ratio", "spin_2", "tide"), ("across_1", "quadrupole_1", "flattening_2")
    )


def _reweighted(
    terms: np.ndarray, values: np.ndarray, weights: np.ndarray, used: np.ndarray
) -> np.ndarray:
    """Fit coefficients, starting with the weights `used` and then discounting far points."""
    for _ in range(_REWEIGHTINGS):
        normal = (terms * used) @ terms.T + np.diag(np.r_[0, np.full(len(terms) - 1, _RIDGE)])
        coefficients = np.linalg.solve(normal, terms @ (used * values))
        squares = (values - coefficients @ terms) ** 2
        used = weights / (1 + squares / (4 * used @ squares + 1e-300))  # half at 2 deviations
        used /= used.sum()
    return coefficients


def _bulk(values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Return the middle and the length of the central 68%."""
    order = np.argsort(values)
    low, high = values[order[np.searchsorted(np.cumsum(weights[order]), [0.16, 0.84])]]
    return (low + high) / 2, high - low + 1e-100


def _regress(terms: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the coefficients of a sheet through the weighted values (n,), in the terms (k, n).

    A fit that starts from all points follows a sheet to its ends, but a few points on a distant
    peak can ruin it. One that starts from the bulk takes its place if that is much thinner.
    """
    middle, length = _bulk(values, weights)
    near = weights / (1 + ((values - middle) / length) ** 2)
    fits = [_reweighted(terms, values, weights, used) for used in (weights, near / near.sum())]
    first, second = (_bulk(values - fit @ terms, weights)[1] for fit in fits)
    return fits[1] if first > _THINNER * second else fits[0]


def _emptiest(values: np.ndarray, weights: np.ndarray) -> float:
    """Return the place on a circle from 0 to 1 that is furthest from the weighted values."""
    places = (np.arange(_CUTS) + 0.5) / _CUTS
    counts = np.bincount((values * _CUTS).astype(int) % _CUTS, weights, _CUTS)
    return places[np.argmin(np.exp(4 * np.cos(2 * np.pi * (places[:, None] - places))) @ counts)]


class MergerChart:
    """The `Chart` for some weighted points of the cube, which has no proposal."""

    def __init__(
        self,
        coordinates: Sheared,
        repeats: int,
        calibration: np.ndarray,
        points: np.ndarray,
        weights: np.ndarray,
        unmeasured: tuple[str, ...] = (),
    ) -> None:
        """Fit the cuts and the polynomials.

        Args:
            coordinates: say what the cube means.
            repeats: how many times the posterior repeats over the range of psi.
            calibration: (k, errors) orthonormal combinations of the calibration's errors that the
                data can measure. The others are left to the prior.
            points: (n, d).
            weights: (n,), which sum to one.
            unmeasured: coordinates that are left to the prior, which spares a mixture their tails.
        """
        self.coordinates, self.repeats, self.unmeasured = coordinates, repeats, unmeasured
        fixed = {name for name, (low, high) in coordinates.edges.items() if low == high}
        fixed |= set() if coordinates.frame.any() else {"azimuth", "zenith"}
        self.names = [name for name in COORDINATES if name not in {*fixed, *unmeasured}]
        self.sheared = [n for n in _SHEARED if n in self.names and "chirp_mass" not in unmeasured]
        self.bends_spin = coordinates.measured[0] and "tilt_1" in self.names
        named = self._folded(points)
        self.cuts = {name: _emptiest(named[name], weights) for name in _PERIODIC}
        raw = self._variables(named)
        self.means = {name: weights @ values for name, values in raw.items()}
        self.spreads = {
            name: np.sqrt(weights @ (values - self.means[name]) ** 2) + 1e-9
            for name, values in raw.items()
        }
        scaled = self._scaled(named)
        terms = _phase_terms(scaled)
        self.sheets = {
            name: _regress(terms, self._probit(named, name), weights) for name in self.sheared
        }
        if self.bends_spin:
            self.spin = _regress(_spin_terms(scaled), raw["spin_1"], weights)
        errors = points[:, len(COORDINATES) :]
        self.errors = ErrorsGiven(calibration, self._straightened(points)[0], errors, weights)

    def _folded(self, points: np.ndarray) -> Variables:
        named = dict(zip(COORDINATES, np.ascontiguousarray(points.T), strict=False))
        return named | {"psi": named["psi"] * self.repeats % 1}

    def _probit(self, named: Variables, name: str) -> np.ndarray:
        values = (named[name] - self.cuts[name]) % 1 if name in self.cuts else named[name]
        return ndtri(values.clip(_EDGE, 1 - _EDGE))

    def _quantile(self, probit: np.ndarray, name: str) -> np.ndarray:
        values = ndtr(probit).clip(_EDGE, 1 - _EDGE)
        return (values + self.cuts[name]) % 1 if name in self.cuts else values

    def _variables(self, named: Variables) -> Variables:
        """Return what the phase depends on, besides the chirp mass."""
        p = self.coordinates.spins_and_tides(named)
        q, spin_1, spin_2 = p["mass_ratio"], p["a_1"] * p["tilt_1"], p["a_2"] * p["tilt_2"]
        in_plane = p["a_1"] ** 2 - spin_1**2, p["a_2"] ** 2 - spin_2**2
        variables = {"ratio": np.log(q), "spin_1": spin_1, "spin_2": spin_2}
        variables |= {"precession": squared_chi_p(q, *in_plane), "across_1": named["a_1"]}
        if {"lambda_1", "lambda_2"} & set(self.names):
            first, second = quadrupole(p["lambda_1"]), quadrupole(p["lambda_2"])
            variables |= {"tide": effective_tide(q, p["lambda_1"], p["lambda_2"])}
            variables |= {"flattening_1": first * spin_1**2, "flattening_2": second * spin_2**2}
            variables |= {"quadrupole_1": first}
        return variables

    def _scaled(self, named: Variables) -> Variables:
        return {
            name: _REACH * np.tanh((values - self.means[name]) / (_REACH * self.spreads[name]))
            for name, values in self._variables(named).items()
        }

    def _spin_shift(self, scaled: Variables) -> np.ndarray:
        """Return the probit of the first aligned spin, as the polynomial has it."""
        spin = self.spin @ _spin_terms(scaled) / self.coordinates.edges["a_1"][1]
        return ndtri((1 + spin.clip(-_LARGEST_SPIN, _LARGEST_SPIN)) / 2)

    def _sheets(self, named: Variables) -> list[tuple[str, np.ndarray]]:
        """Return the probits of the sheared coordinates, as the polynomials have them."""
        terms = _phase_terms(self._scaled(named)) if self.sheets else None
        return [(name, coefficients @ terms) for name, coefficients in self.sheets.items()]

    def _straightened(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what `from_cube` returns, but for the calibration's part."""
        named = self._folded(points)
        probits = {name: self._probit(named, name) for name in self.names}
        log_stretch = _log_gaussian(*probits.values())
        for name, shift in self._sheets(named):
            probits[name] -= shift
        if self.bends_spin:
            probits["tilt_1"] -= self._spin_shift(self._scaled(named))
        return np.column_stack([*probits.values()]), log_stretch

    def from_cube(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        coordinates, log_stretch = self._straightened(points)
        errors = points[:, len(COORDINATES) :]
        return coordinates, log_stretch + self.errors.log_ratio(coordinates, errors)

    def to_cube(
        self, coordinates: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        count = len(coordinates)
        probits = dict(zip(self.names, coordinates.T.copy(), strict=True))
        named = {
            name: self._quantile(probits[name], name) if name in probits else np.full(count, 0.5)
            for name in COORDINATES
        }
        named |= {name: rng.random(count) for name in self.unmeasured}
        if self.bends_spin:
            probits["tilt_1"] += self._spin_shift(self._scaled(named))
            named["tilt_1"] = self._quantile(probits["tilt_1"], "tilt_1")
        for name, shift in self._sheets(named):
            probits[name] += shift
            named[name] = self._quantile(probits[name], name)
        named["psi"] = (named["psi"] + rng.integers(self.repeats, size=count)) / self.repeats
        errors, log_ratio = self.errors.draw(coordinates, rng)
        return np.column_stack([*named.values(), errors]), _log_gaussian(
            *probits.values()
        ) + log_ratio


def _log_gaussian(*columns: np.ndarray) -> np.ndarray:
    return -(sum(column**2 for column in columns) + len(columns) * np.log(2 * np.pi)) / 2
