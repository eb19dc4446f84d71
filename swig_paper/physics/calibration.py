"""Error in a detector's calibration, in bilby's model (Farr et al. 2014, LIGO-T1400682).

The signal is multiplied by (1 + dA)(2 + i dphi) / (2 - i dphi). Both dA and dphi are cubic splines
in log f, whose values at the knots have independent Gaussian priors.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

KNOTS = 10
SHAPE = (2, KNOTS)  # of a detector's parameters: dA and then dphi, at each knot


class Envelope(NamedTuple):
    """The prior of one detector's parameters."""

    knots: np.ndarray  # (KNOTS,) Hz, even in log f across its band
    means: np.ndarray  # SHAPE
    sigmas: np.ndarray
    source: str = ""


class Calibration(NamedTuple):
    """The priors of D detectors, and the splines at n frequencies. A pytree."""

    means: np.ndarray  # (D, *SHAPE); zero for a detector without an envelope
    sigmas: np.ndarray
    basis: np.ndarray  # (D, KNOTS, n): the spline that is 1 at one knot and 0 at the others


def names(detector: str) -> list[str]:
    """bilby's names for a detector's parameters, in the order of SHAPE."""
    return [f"recalib_{detector}_{of}_{k}" for of in ("amplitude", "phase") for k in range(KNOTS)]


def calibration_at(
    envelopes: Mapping[str, Envelope], detectors: Sequence[str], f: np.ndarray
) -> Calibration | None:
    """The priors and the splines at frequencies (n,) in Hz, if any detector has an envelope."""
    if not envelopes:
        return None
    from scipy.interpolate import CubicSpline  # slow to import

    exact = Envelope(np.geomspace(f.min(), f.max(), KNOTS), np.zeros(SHAPE), np.zeros(SHAPE))
    knots, means, sigmas, _ = zip(*(envelopes.get(name, exact) for name in detectors), strict=True)
    basis = [CubicSpline(np.log(k), np.eye(KNOTS))(np.log(f)).T for k in knots]
    return Calibration(*map(np.array, (means, sigmas, basis)))


def values_of(p: Mapping[str, Any], detectors: Sequence[str]) -> np.ndarray:
    """The parameters (D, *SHAPE) in a row. Those that it lacks are zero."""
    return np.reshape([p.get(name, 0.0) for d in detectors for name in names(d)], (-1, *SHAPE))


def factor(values: Any, basis: Any) -> tuple[Any, Any]:
    """The real and imaginary parts (..., D, n) of the factor, for values (..., D, *SHAPE)."""
    amplitude, phase = (
        sum(values[..., of, k, None] * basis[:, k] for k in range(KNOTS)) for of in (0, 1)
    )
    size = (1 + amplitude) / (4 + phase**2)
    return size * (4 - phase**2), size * 4 * phase
