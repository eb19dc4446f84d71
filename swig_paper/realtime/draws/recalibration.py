"""Drawing the calibration's errors, given the other coordinates of a `MergerChart`.

The errors are small, so ln L is nearly quadratic in them, and their posterior is nearly a Gaussian
whose mean follows the other coordinates. A mixture would need far more points to learn as much.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from swig_paper.realtime.draws.importance import effective_size

_EDGE = 1e-12  # keeps a probit finite
_LEANING = 50.0  # the fit leans towards the prior, as if that had been seen at this many points
_REACH = 3.0  # standard deviations, beyond which a coordinate no longer moves the mean
_WIDER = 1.1  # than the fitted covariance, to be safe


class ErrorsGiven:
    """A Gaussian for the errors that the data measure. The others are left to the prior."""

    def __init__(
        self, modes: np.ndarray, coordinates: np.ndarray, errors: np.ndarray, weights: np.ndarray
    ) -> None:
        """Fit it to weighted points.

        Args:
            modes: (k, e) orthonormal combinations of the errors, in units of their priors.
            coordinates: (n, c) of the chart.
            errors: (n, e) the calibration's coordinates in the cube.
            weights: (n,), which sum to one.
        """
        self.modes, self.centre = modes, weights @ coordinates
        self.spread = np.sqrt(weights @ (coordinates - self.centre) ** 2) + _EDGE
        terms, measured = self._terms(coordinates), self._measured(errors)
        leaning = _LEANING / (_LEANING + effective_size(weights))
        normal = (terms.T * weights) @ terms + leaning * np.eye(terms.shape[1])
        self.slopes = np.linalg.solve(normal, (terms.T * weights) @ measured)
        rest = measured - terms @ self.slopes
        covariance = (1 - leaning) * (rest.T * weights) @ rest + leaning * np.eye(len(modes))
        self.factor = np.linalg.cholesky(_WIDER * covariance)

    def _terms(self, coordinates: np.ndarray) -> np.ndarray:
        scaled = ((coordinates - self.centre) / self.spread).clip(-_REACH, _REACH)
        return np.c_[np.ones(len(scaled)), scaled]

    def _measured(self, errors: np.ndarray) -> np.ndarray:
        """Return the modes (n, k) at coordinates of the cube, which `errors_at` reads so."""
        return ndtri(np.abs(2 * errors - 1).clip(_EDGE, 1 - _EDGE)) @ self.modes.T

    def _log_ratio(self, measured: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return np.sum(steps**2 - measured**2, axis=1) / 2 + np.log(np.diag(self.factor)).sum()

    def log_ratio(self, coordinates: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return ln of the prior's density over this one's, (n,)."""
        measured = self._measured(errors)
        rest = measured - self._terms(coordinates) @ self.slopes
        return self._log_ratio(measured, rest @ np.linalg.inv(self.factor).T)

    def draw(
        self, coordinates: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the calibration's coordinates in the cube (n, e), and their `log_ratio`."""
        steps, pulls = (rng.standard_normal((len(coordinates), size)) for size in self.modes.shape)
        measured = self._terms(coordinates) @ self.slopes + steps @ self.factor.T
        pulls += (measured - pulls @ self.modes.T) @ self.modes
        return (1 + ndtr(pulls)) / 2, self._log_ratio(measured, steps)
