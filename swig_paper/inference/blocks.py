"""The blocks of each kernel."""

from itertools import batched
from math import prod

from swig_paper.inference.configurations import Config
from swig_paper.inference.coordinates import COORDINATES, INTRINSIC
from swig_paper.physics.calibration import SHAPE
from swig_paper.physics.priors import CATALOGUE_PRIOR, Prior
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
_LARGE_SPIN = 0.1
_BLOCKS: dict[str, list[tuple[str, ...]]] = {
    "swig": _SWIG,
    "nss": [COORDINATES],
    "realtime": _REALTIME,
}


def kernel(config: Config, prior: Prior = CATALOGUE_PRIOR, calibrated: int = 0) -> Kernel:
    """The sampler's kernel, fitted to the prior and to so many detectors' calibration."""
    tuned, groups = config.kernel == "realtime", _BLOCKS[config.kernel]
    if config.kernel == "swig" and max(prior["a_1"].high, prior["a_2"].high) > _LARGE_SPIN:
        groups = [sum(groups[:3], ()), *groups[3:]]  # paper, section VI D
    fixed = [name for name in INTRINSIC if prior[name].low == prior[name].high]
    blocks = [
        Block(
            coordinates=tuple(map(COORDINATES.index, names)),
            slices=len(names),
            slow=any(name in INTRINSIC for name in names),
            width=8.0 if tuned else 2.0,  # with no stepping out, a bracket must span the contour
            axes=tuned,
        )
        for group in groups
        if (names := [name for name in group if name not in fixed])
    ]
    if fixed:  # their coordinates change nothing, so they need no waveform
        blocks.append(Block(tuple(map(COORDINATES.index, fixed)), slices=1, slow=False))
    periodic = (*_PERIODIC, "chirp_mass", "arrival") if tuned else _PERIODIC  # shears wrap
    # Paper, section VI D: a fast block for each detector, whose slices go all round the cube.
    errors = range(len(COORDINATES), len(COORDINATES) + calibrated * prod(SHAPE))
    blocks += [Block(own, 2, slow=False, width=24.0) for own in batched(errors, prod(SHAPE))]
    indices = (*map(COORDINATES.index, periodic), *errors)
    return Kernel(errors.stop, tuple(blocks), indices, 0 if tuned else 9, config.sweeps)
