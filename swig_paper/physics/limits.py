"""How far the priors may reach."""

import numpy as np

# The parameters whose prior a user may set, and the widest range that each may have.
LIMITS = {
    "chirp_mass": (0.5, 200.0),
    "mass_ratio": (0.05, 1.0),
    **dict.fromkeys(("a_1", "a_2"), (0.0, 1.0)),
    **dict.fromkeys(("lambda_1", "lambda_2"), (0.0, 10000.0)),
    **dict.fromkeys(("iota", "tilt_1", "tilt_2", "psi"), (0.0, np.pi)),
    "luminosity_distance": (0.1, 30000.0),
    "geocent_time": (-0.5, 0.5),
    "ra": (0.0, 2 * np.pi),
    "dec": (-np.pi / 2, np.pi / 2),
}
