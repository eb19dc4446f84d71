"""The blocks of each kernel."""

import math

from swig_paper._configs import Config
from swig_paper.likelihood._coordinates import COORDINATES, INTRINSIC
from swig_paper.sampler import Block, Kernel

_MASSES_AND_TIDES = ("chirp_mass", "mass_ratio", "lambda_1", "lambda_2")
_SPINS = [(f"a_{i}", f"tilt_{i}", f"spin_azimuth_{i}") for i in "12"]
_PERIODIC = ("spin_azimuth_1", "spin_azimuth_2", "azimuth", "psi")

# Paper, section III B. A sweep makes as many slices in a block as it has parameters.
_SWIG = [_MASSES_AND_TIDES, *_SPINS, ("iota",), ("azimuth", "zenith"), ("psi",), ("arrival",)]

# Blocks and their slices.
_REALTIME = [
    ((*_MASSES_AND_TIDES, "a_1", "tilt_1", "a_2", "tilt_2"), 6),
    (("mass_ratio", "lambda_1", "lambda_2"), 3),
    (_SPINS[0], 2),
    (_SPINS[1], 2),
    (("iota",), 2),
    (("azimuth", "zenith", "arrival"), 5),
    (("psi",), 2),
    (("azimuth",), 1),
    (("arrival",), 1),
]


def kernel(config: Config) -> Kernel:
    """The sampler's kernel for a configuration."""
    tuned = config.kernel == "realtime"
    paper = _SWIG if config.kernel == "swig" else [COORDINATES]
    blocks = tuple(
        Block(
            coordinates=tuple(map(COORDINATES.index, names)),
            slices=slices,
            slow=any(name in INTRINSIC for name in names),
            # Without stepping out the bracket must span the contour, whose radius is sqrt(n + 2).
            width=2.5 * math.sqrt(len(names) + 2) if tuned else 2.0,
        )
        for names, slices in (_REALTIME if tuned else [(names, len(names)) for names in paper])
    )
    periodic = (*_PERIODIC, "chirp_mass", "arrival") if tuned else _PERIODIC  # shears wrap
    indices = tuple(map(COORDINATES.index, periodic))
    return Kernel(len(COORDINATES), blocks, indices, 0 if tuned else 9, config.sweeps)
