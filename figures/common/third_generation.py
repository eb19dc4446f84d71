"""The merger that stands for the third generation, in a figure and in the benchmark."""

from typing import Any

# 1.5 and 1.3 solar masses at 100 Mpc, in the detectors' frame.
_BINARY = {
    **{"mass_1": 1.5, "mass_2": 1.3, "lambda_1": 300.0, "lambda_2": 600.0},
    **{"luminosity_distance": 100.0, "theta_jn": 0.7, "ra": 1.375, "dec": 0.6, "psi": 2.66},
    **{"phase": 1.3, "geocent_time": 1126259642.4},
}
ALIGNED = _BINARY | {"chi_1": 0.02, "chi_2": -0.01}
PRECESSING = _BINARY | {
    **{"a_1": 0.03, "a_2": 0.02, "tilt_1": 1.0, "tilt_2": 2.0, "phi_12": 1.0, "phi_jl": 2.0}
}
CHIRP_MASS = (1.21, 1.22)  # as a trigger would give it; the truth is 1.2150
ARGUMENTS: dict[str, Any] = {"detectors": ["ET", "CE"], "f_min": 5, "chirp_mass": CHIRP_MASS}
