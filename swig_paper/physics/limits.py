"""How far the priors may reach."""

import numpy as np

# The parameters whose prior a user may set, and the widest range that each may have. They lie past
# what ET and CE hear: a redshift of 20 is 230 Gpc away, and the heaviest binary rings below 3 Hz.
LIMITS = {
    "chirp_mass": (0.1, 3000.0),
    "mass_ratio": (0.05, 1.0),
    **dict.fromkeys(("a_1", "a_2"), (0.0, 1.0)),
    **dict.fromkeys(("lambda_1", "lambda_2"), (0.0, 10000.0)),
    **dict.fromkeys(("iota", "tilt_1", "tilt_2", "psi"), (0.0, np.pi)),
    "luminosity_distance": (0.1, 1e6),
    "geocent_time": (-0.5, 0.5),
    "ra": (0.0, 2 * np.pi),
    "dec": (-np.pi / 2, np.pi / 2),
}
# The largest chirp mass that a band from 20 Hz hears, and so a default prior on recorded strain.
HEAVIEST_HEARD = 200.0
DEFAULT_LIMITS = LIMITS | {"chirp_mass": (LIMITS["chirp_mass"][0], HEAVIEST_HEARD)}
