"""Error in a detector's calibration, in bilby's model (Farr et al. 2014, LIGO-T1400682).

The signal is multiplied by (1 + dA)(2 + i dphi) / (2 - i dphi). Both dA and dphi are cubic splines
in log f, whose values at the knots have independent Gaussian priors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import batched
from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.sampler.kernel import Block, Kernel

KNOTS = 10
SHAPE = (2, KNOTS)  # of a detector's parameters: dA and then dphi, at each knot
_BRACKET = 24.0  # standard deviations, which go all round one of its coordinates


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
    """List bilby's names for a detector's parameters, in the order of SHAPE."""
    return [f"recalib_{detector}_{of}_{k}" for of in ("amplitude", "phase") for k in range(KNOTS)]


def calibration_at(
    envelopes: Mapping[str, Envelope], detectors: Sequence[str], f: np.ndarray
) -> Calibration | None:
    """Return the priors and the splines at frequencies (n,), if any detector has an envelope."""
    if not envelopes:
        return None
    from scipy.interpolate import CubicSpline  # slow to import

    exact = Envelope(np.geomspace(f.min(), f.max(), KNOTS), np.zeros(SHAPE), np.zeros(SHAPE))
    knots, means, sigmas, _ = zip(*(envelopes.get(name, exact) for name in detectors), strict=True)
    basis = [CubicSpline(np.log(k), np.eye(KNOTS))(np.log(f)).T for k in knots]
    return Calibration(*map(np.array, (means, sigmas, basis)))


def values_of(p: Mapping[str, Any], detectors: Sequence[str]) -> np.ndarray:
    """Return the parameters (..., D, *SHAPE) in a row or in columns. Those lacking are zero."""
    given = [p.get(name, 0 * p["psi"]) for d in detectors for name in names(d)]
    return np.stack(given, -1).reshape(*np.shape(p["psi"]), -1, *SHAPE)


def factor(values: Any, basis: Any) -> tuple[Any, Any]:
    """Return the factor's real and imaginary parts (..., D, n), for values (..., D, *SHAPE)."""
    amplitude, phase = (
        sum(values[..., of, k, None] * basis[:, k] for k in range(KNOTS)) for of in (0, 1)
    )
    size = (1 + amplitude) / (4 + phase**2)
    return size * (4 - phase**2), size * 4 * phase


def errors_at(calibration: Calibration, x: Array) -> Array:
    """Return the parameters (..., D, *SHAPE) at their coordinates in the cube (..., errors).

    Each coordinate runs from one tail to the other and back, so it wraps smoothly. A long slice
    then winds through the prior, and where the data allow it, its first step is a fresh draw.
    """
    u = (jnp.abs(4 * x - 2) - 1).astype(np.float32)
    pulls = 2**0.5 * jax.lax.erf_inv(jnp.clip(u, -1 + 1e-7, 1 - 1e-7))
    return calibration.means + calibration.sigmas * pulls.reshape(*x.shape[:-1], -1, *SHAPE)


def with_calibration(kernel: Kernel, detectors: int) -> Kernel:
    """Add a fast block for the errors of each detector (paper, section VI D)."""
    errors = range(kernel.dimension, kernel.dimension + detectors * prod(SHAPE))
    blocks = (Block(own, 2, slow=False, width=_BRACKET) for own in batched(errors, prod(SHAPE)))
    return replace(
        kernel,
        dimension=errors.stop,
        blocks=(*kernel.blocks, *blocks),
        periodic=(*kernel.periodic, *errors),
    )
