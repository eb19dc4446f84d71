"""The post-Newtonian inspiral: cheap and rough, for the search and for choosing coordinates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swig_paper.core.waveform import SOLAR_TIME

POWERS = np.array([-5, -3, -2, -1, 5]) / 3  # of frequency, in the phase


def effective_tide(q: Any, lambda_1: Any, lambda_2: Any) -> Any:
    """Return the tidal deformability that the phase measures, lambda tilde."""
    return 16 / 13 * ((1 + 12 * q) * lambda_1 + (q + 12) * q**4 * lambda_2) / (1 + q) ** 5


def phase_terms(
    chirp_mass: Any, q: Any, chi_1: Any, chi_2: Any, lambda_1: Any, lambda_2: Any
) -> list[Any]:
    """Return the coefficients of f^POWERS in the phase of exp(-i phase): 2PN, and the tide."""
    x_1, x_2 = 1 / (1 + q), q / (1 + q)
    eta = x_1 * x_2
    spin = x_1 * (25 + 38 / 3 * x_1) * chi_1 + x_2 * (25 + 38 / 3 * x_2) * chi_2
    v = (np.pi * SOLAR_TIME * chirp_mass) ** (1 / 3) * eta**-0.2  # at 1 Hz
    leading = 3 / 128 * (np.pi * SOLAR_TIME * chirp_mass) ** (-5 / 3)
    return [
        leading,
        leading * v**2 * (3715 / 756 + 55 / 9 * eta),
        leading * v**3 * (spin - 16 * np.pi),
        leading * v**4 * (15293365 / 508032 + 27145 / 504 * eta + 3085 / 72 * eta**2),
        leading * v**10 * -39 / 2 * effective_tide(q, lambda_1, lambda_2),
    ]


def time_to_merger(aligned: Sequence[Any], f: Any, xp: Any = np) -> Any:
    """Return the seconds from f (Hz) to the merger at 2PN, for the arguments of `phase_terms`."""
    scaled = [-power * term for power, term in zip(POWERS[:4], phase_terms(*aligned), strict=False)]
    x = xp.exp(-xp.log(f) / 3)
    return x**4 * (scaled[3] + x * (scaled[2] + x * (scaled[1] + x * x * scaled[0]))) / (2 * np.pi)


def regress(
    f: np.ndarray, power: np.ndarray, shapes: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Find how the phase's terms trade off, for a signal with `power` (n,) at frequencies (n,).

    The k terms multiply f^POWERS, or else the columns of `shapes` (n, k). Returns how much of each
    the leading one can make up for (k,), and a matrix R (k, k) such that |R c| is the
    root-mean-square phase of coefficients c, both after fitting time and phase.
    """
    shapes = f[:, None] ** POWERS if shapes is None else shapes
    basis = np.sqrt(power / power.sum())[:, None] * np.c_[np.ones_like(f), f, shapes]
    r = np.linalg.qr(basis, mode="r")[2:, 2:]
    return r[0] / r[0, 0], r


def quadrupole(tide: Any, xp: Any = np) -> Any:
    """Return a spinning star's quadrupole over a black hole's, from its tidal deformability.

    This is the relation of Yagi and Yunes (2017), brought to 1 where there is no tide.
    """
    x = xp.log(xp.maximum(tide, 1))
    fit = 0.1940 * xp.minimum(tide, 1) + x * (
        9.163e-2 + x * (4.812e-2 + x * (1.245e-4 * x - 4.286e-3))
    )
    return xp.exp(fit)


def squared_chi_p(q: Any, first: Any, second: Any, xp: Any = np) -> Any:
    """Return the square of the spin that drives precession, from the squared in-plane spins."""
    return xp.maximum(first, (q * (4 * q + 3) / (4 + 3 * q)) ** 2 * second)


def spinning_shapes(f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the functions (n, 7) of frequency that `spinning_terms` multiply, and their slopes."""
    powers = np.r_[POWERS, 1 / 3]
    shapes = f[:, None] ** powers
    return np.c_[shapes, np.log(f)], np.c_[powers * shapes, np.ones_like(f)] / f[:, None]


def spinning_terms(aligned: Sequence[Any], precession: Any, xp: Any = np) -> list[Any]:
    """Return the phase to 3PN, with all that large spins add: `phase_terms`, and two terms more.

    Args:
        aligned: the arguments of `phase_terms`.
        precession: chi_p squared. Its leading term is that of a signal seen along J.
        xp: `numpy` or `jax.numpy`.
    """
    chirp_mass, q, chi_1, chi_2, lambda_1, lambda_2 = aligned
    terms, eta = phase_terms(*aligned), q / (1 + q) ** 2
    v = (np.pi * SOLAR_TIME * chirp_mass) ** (1 / 3) * eta**-0.2  # at 1 Hz
    # The coefficients at 2PN, at 2.5PN with ln f, and at 3PN, where ln f is taken at 100 Hz.
    second = -395 / 4 * eta * chi_1 * chi_2
    logarithmic = 5 / 9 * (7729 / 84 - 13 * eta) * np.pi
    third = 173.81 - 6848 / 21 * xp.log(4 * v * 100 ** (1 / 3))
    third += eta * (-3308.4 + eta * (44.013 - 98.630 * eta))
    third += (326.75 / 1.12 + 557.5 / 1.8 * eta) * eta * chi_1 * chi_2
    for x, chi, tide in [(1 / (1 + q), chi_1, lambda_1), (q / (1 + q), chi_2, lambda_2)]:
        flattening, spin = quadrupole(tide, xp), (x * chi) ** 2
        second -= (50 * flattening + 5 / 8) * spin
        orbit = 13915 / 84 - 10 / 3 * eta + x * (12760 / 81 + 170 / 9 * eta)
        logarithmic -= x * chi * orbit
        third += np.pi * x * chi * (1490 / 3 + 260 * x)
        third += spin * flattening * (4703.5 / 8.4 + 2935 / 6 * x - 120 * x**2)
        third += spin * (-4108.25 / 6.72 - 108.5 / 1.2 * x + 125.5 / 3.6 * x**2)
    terms[3] += terms[0] * v**4 * second + 5 / 64 * (4 + 3 * q) * precession / (q**2 * v)
    return [*terms, terms[0] * v**6 * third, terms[0] * v**5 * logarithmic]
