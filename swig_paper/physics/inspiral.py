"""The post-Newtonian inspiral: cheap and rough, for the search and for choosing coordinates."""

from typing import Any

import numpy as np

SOLAR_TIME = 4.925490947641267e-6  # s
POWERS = np.array([-5, -3, -2, -1, 5]) / 3  # of frequency, in the phase


def chirp_time(chirp_mass: Any, f: Any) -> Any:
    """Seconds from frequency f (Hz) to the merger, at leading order."""
    return 5 / 256 * (chirp_mass * SOLAR_TIME) ** (-5 / 3) * (np.pi * f) ** (-8 / 3)


def effective_tide(q: Any, lambda_1: Any, lambda_2: Any) -> Any:
    """The tidal deformability that the phase measures, lambda tilde."""
    return 16 / 13 * ((1 + 12 * q) * lambda_1 + (q + 12) * q**4 * lambda_2) / (1 + q) ** 5


def phase_terms(
    chirp_mass: Any, q: Any, chi_1: Any, chi_2: Any, lambda_1: Any, lambda_2: Any
) -> list[Any]:
    """Coefficients of f^POWERS in the phase, h ~ exp(-i phase): to 2PN, and the leading tide."""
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


def regress(f: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How the terms of the phase trade off, for a signal with `power` (n,) at frequencies (n,).

    Returns how much of each term the leading one can mimic (5,), and a matrix R (5, 5) such that
    |R c| is the root-mean-square phase of coefficients c, both after fitting time and phase.
    """
    basis = np.sqrt(power / power.sum())[:, None] * f[:, None] ** np.r_[0, 1, POWERS]
    r = np.linalg.qr(basis, mode="r")[2:, 2:]
    return r[0] / r[0, 0], r
