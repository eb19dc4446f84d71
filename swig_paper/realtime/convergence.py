"""The verdict on the sampling, as the audit is the verdict on the likelihood (docs/method.md)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

# Two estimates of ln Z agree within this many of their joint stated error. Chains that remember
# their start scatter by more than is stated, so they also agree within...
_SIGMAS, _LEAST_TOLERANCE = 4.0, 1.0  # ...this, whatever their errors
MOST_ABOVE = 5.0  # ln L by which a point may lie above the posterior's best


class Check(NamedTuple):
    """One measure of the sampling, which passes at or under its limit."""

    value: float
    limit: float
    failure: str  # what it means to be over the limit, as a phrase

    @property
    def passed(self) -> bool:
        return bool(self.value <= self.limit)


class Estimate(NamedTuple):
    """One estimate of the evidence."""

    source: str
    log_bayes_factor: float
    error: float


def agreement(ours: Estimate, others: Sequence[Estimate]) -> Check:
    """Tell whether other estimates agree with ours.

    A run that ends on a lesser peak falls short, and says nothing against ours if another agrees.
    So this compares the median of those that do not fall short, or else the highest.
    """
    values, error = np.array([other.log_bayes_factor for other in others]), others[0].error
    limit = max(_SIGMAS * float(np.hypot(ours.error, error)), _LEAST_TOLERANCE)
    reached = values[values >= min(ours.log_bayes_factor - limit, values.max())]
    gap = abs(float(np.median(reached)) - ours.log_bayes_factor)
    return Check(gap, limit, f"independent estimates of ln B differ by {gap:.1f}")


def height(seen: float, posterior: float) -> Check:
    """Tell whether the highest ln L that was seen is near the highest in the posterior."""
    gap = float(seen - posterior)
    return Check(gap, MOST_ABOVE, f"a point was seen {gap:.1f} above the posterior in ln L")


def verdict(checks: dict[str, Check], estimates: Sequence[Estimate], **more: Any) -> dict[str, Any]:
    """Return the verdict and its evidence, as summary.json has them."""
    return {
        "passed": all(check.passed for check in checks.values()),
        "failures": [check.failure for check in checks.values() if not check.passed],
        "checks": {
            name: {"value": float(c.value), "limit": float(c.limit), "passed": c.passed}
            for name, c in checks.items()
        },
        "estimates": [estimate._asdict() for estimate in estimates],
        **more,
    }
