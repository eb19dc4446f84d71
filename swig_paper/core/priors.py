"""Priors (paper, Table I), as independent ranges that are each uniform in a simple function."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Kind = Literal["uniform", "sine", "cosine", "volume"]
_FLATTEN: dict[Kind, Any] = {
    "uniform": np.asarray,
    "sine": np.cos,
    "cosine": np.sin,
    "volume": lambda d: d**3,
}
_RESTORE: dict[Kind, Any] = {
    "uniform": np.asarray,
    "sine": np.arccos,
    "cosine": np.arcsin,
    "volume": np.cbrt,
}
_DENSITY: dict[Kind, Any] = {
    "uniform": np.ones_like,
    "sine": np.sin,
    "cosine": np.cos,
    "volume": np.square,
}


class Range(NamedTuple):
    """A density on [low, high]: constant, or proportional to sin x, cos x or x^2."""

    low: float
    high: float
    kind: Kind = "uniform"

    def __str__(self) -> str:
        return f"{self.low:g}" if self.low == self.high else f"{self.low:g}..{self.high:g}"

    @property
    def edges(self) -> np.ndarray:
        """The ends (2,), in the function of the parameter that is uniform."""
        return _FLATTEN[self.kind](np.array([self.low, self.high], float))

    def quantile(self, u: ArrayLike) -> np.ndarray:
        """Return the values below which the prior has mass u."""
        first, last = self.edges
        return _RESTORE[self.kind](first + (last - first) * np.asarray(u))

    def density(self, x: np.ndarray) -> np.ndarray:
        """Return a function of x that is proportional to the density."""
        return _DENSITY[self.kind](x)

    def mass_below(self, value: Any) -> Any:
        """Invert `quantile`. The result is 0 if the value is fixed."""
        first, last = self.edges
        return (_FLATTEN[self.kind](value) - first) / (last - first or np.inf)


Prior = Mapping[str, Range]

# Masses in solar masses (detector frame), angles in radians, distance in Mpc, and time in seconds
# from the trigger. Spin azimuths are measured from the line of sight: LAL's azimuth plus the phase.
CATALOGUE_PRIOR: Prior = {
    "chirp_mass": Range(1.5, 2.5),
    "mass_ratio": Range(0.5, 1.0),
    "a_1": Range(0.0, 0.05),
    "tilt_1": Range(0.0, np.pi, "sine"),
    "spin_azimuth_1": Range(0.0, 2 * np.pi),
    "a_2": Range(0.0, 0.05),
    "tilt_2": Range(0.0, np.pi, "sine"),
    "spin_azimuth_2": Range(0.0, 2 * np.pi),
    "lambda_1": Range(0.0, 5000.0),
    "lambda_2": Range(0.0, 5000.0),
    "iota": Range(0.0, np.pi, "sine"),
    "ra": Range(0.0, 2 * np.pi),
    "dec": Range(-np.pi / 2, np.pi / 2, "cosine"),
    "psi": Range(0.0, np.pi),
    "geocent_time": Range(-0.1, 0.1),
    "luminosity_distance": Range(30.0, 150.0, "volume"),
    "phase": Range(0.0, 2 * np.pi),
}
PARAMETERS = tuple(CATALOGUE_PRIOR)
LARGE_SPIN = 0.1  # above this, a spin is measured, and is tied to the masses

# Paper, section V B.
GW170817_PRIOR: Prior = {
    **CATALOGUE_PRIOR,
    "chirp_mass": Range(1.18, 1.21),
    "mass_ratio": Range(0.125, 1.0),
    "geocent_time": Range(-0.03, 0.03),
    "luminosity_distance": Range(1.0, 75.0, "volume"),
}


def has_large_spins(prior: Prior) -> bool:
    """Tell whether either spin may exceed `LARGE_SPIN`."""
    return max(prior["a_1"].high, prior["a_2"].high) > LARGE_SPIN
