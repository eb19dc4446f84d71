"""A finished run: its points, their weights and the evidence (Skilling 2006)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Run:
    """All n points of a run, in the order of their deaths."""

    points: np.ndarray  # (n, d), in the unit cube
    log_likelihood: np.ndarray  # (n,)
    birth: np.ndarray  # (n,) the contour above which each point was drawn
    live_points: np.ndarray  # (n,) how many were alive when it died
    iterations: int
    slow_evaluations: int  # that a chain needed; those of a chain that waits are not counted
    fast_evaluations: int  # from the cache
    stuck_slices: int  # reached the cap on shrinkage and stayed put

    @cached_property
    def _log_volumes(self) -> np.ndarray:
        """Expected ln X, (n + 1,), from the whole prior down to nothing."""
        return np.r_[0, -np.cumsum(1 / self.live_points[:-1]), -np.inf]

    @cached_property
    def _log_masses(self) -> np.ndarray:
        shells = self._log_volumes[:-1] + np.log(-np.expm1(np.diff(self._log_volumes)))
        return self.log_likelihood + shells

    @cached_property
    def log_evidence(self) -> float:
        """ln Z."""
        return float(np.logaddexp.reduce(self._log_masses))

    @cached_property
    def weights(self) -> np.ndarray:
        """Posterior weights (n,), which sum to one."""
        return np.exp(self._log_masses - self.log_evidence)

    @cached_property
    def log_evidence_error(self) -> float:
        """The scatter of ln Z from the unknown volumes: each ln shrinkage varies by 1/live."""
        above = 1 - np.cumsum(self.weights)
        slope = above - np.exp(self.log_likelihood + self._log_volumes[1:] - self.log_evidence)
        return float(np.linalg.norm(slope / self.live_points))

    @cached_property
    def effective_sample_size(self) -> float:
        """Kish's effective sample size of the weights."""
        return float(1 / np.sum(self.weights**2))
