"""The blocks of each kernel."""

from swig_paper._configs import Config
from swig_paper.likelihood._coordinates import COORDINATES, INTRINSIC
from swig_paper.sampler import Block, Kernel

_MASSES_AND_TIDES = ("chirp_mass", "mass_ratio", "lambda_1", "lambda_2")
_SPINS = [(f"a_{i}", f"tilt_{i}", f"spin_azimuth_{i}") for i in "12"]
_PERIODIC = ("spin_azimuth_1", "spin_azimuth_2", "azimuth", "psi")

# Paper, section III B. A sweep makes as many slices in a block as it has parameters.
_SWIG = [_MASSES_AND_TIDES, *_SPINS, ("iota",), ("azimuth", "zenith"), ("psi",), ("arrival",)]

# Each block is swept along its own axes, in this order. In two opposite orders, the moves are
# straight both where the prior's walls bind and where the phase does (docs/method.md).
_REALTIME = [
    ("lambda_1", "lambda_2", "a_1", "tilt_1", "a_2", "tilt_2", "mass_ratio", "chirp_mass"),
    ("iota",),
    ("spin_azimuth_1",),
    ("spin_azimuth_2",),
    ("iota",),
    ("mass_ratio", "tilt_1", "tilt_2", "a_1", "a_2", "lambda_2", "lambda_1", "chirp_mass"),
    ("iota",),
    ("azimuth", "zenith", "arrival"),
    ("psi",),
    ("zenith", "azimuth", "arrival"),
    ("psi",),
    ("azimuth",),
]
_BLOCKS = {"swig": _SWIG, "nss": [COORDINATES], "realtime": _REALTIME}


def kernel(config: Config) -> Kernel:
    """The sampler's kernel for a configuration."""
    tuned = config.kernel == "realtime"
    blocks = tuple(
        Block(
            coordinates=tuple(map(COORDINATES.index, names)),
            slices=len(names),
            slow=any(name in INTRINSIC for name in names),
            width=8.0 if tuned else 2.0,  # with no stepping out, a bracket must span the contour
            axes=tuned,
        )
        for names in _BLOCKS[config.kernel]
    )
    periodic = (*_PERIODIC, "chirp_mass", "arrival") if tuned else _PERIODIC  # shears wrap
    indices = tuple(map(COORDINATES.index, periodic))
    return Kernel(len(COORDINATES), blocks, indices, 0 if tuned else 9, config.sweeps)
