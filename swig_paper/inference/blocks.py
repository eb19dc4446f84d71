"""The blocks of each kernel: which coordinates move together, and how they are sliced."""

from itertools import batched
from math import prod
from typing import NamedTuple

from swig_paper.inference.coordinates import COORDINATES, INTRINSIC
from swig_paper.physics.calibration import SHAPE
from swig_paper.physics.priors import Prior
from swig_paper.sampler import Block, Kernel

_MASSES_AND_TIDES = ("chirp_mass", "mass_ratio", "lambda_1", "lambda_2")
_SPINS = [(f"a_{i}", f"tilt_{i}", f"spin_azimuth_{i}") for i in "12"]
_ANGLES = ("spin_azimuth_1", "spin_azimuth_2", "azimuth", "psi")
# A bracket of so many standard deviations goes all round a coordinate of the calibration.
_CALIBRATION_WIDTH = 24.0


class Blocking(NamedTuple):
    """A schedule of slices, by the names of the coordinates. The defaults are the paper's."""

    groups: list[tuple[str, ...]]  # a sweep makes as many slices in each as it has coordinates
    periodic: tuple[str, ...] = _ANGLES
    width: float = 2.0  # of the first bracket, in standard deviations of the live points
    max_steps: int = 9  # of stepping out
    axes: bool = False  # see `Block`

    def kernel(self, prior: Prior, calibrated: int, sweeps: int) -> Kernel:
        """The sampler's kernel for this prior, with the calibration of so many detectors."""
        fixed = [name for name in INTRINSIC if prior[name].low == prior[name].high]
        blocks = [
            Block(
                coordinates=tuple(map(COORDINATES.index, names)),
                slices=len(names),
                slow=any(name in INTRINSIC for name in names),
                width=self.width,
                axes=self.axes,
            )
            for group in self.groups
            if (names := [name for name in group if name not in fixed])
        ]
        if fixed:  # their coordinates change nothing, so they need no waveform
            blocks.append(Block(tuple(map(COORDINATES.index, fixed)), slices=1, slow=False))
        # Paper, section VI D: each detector's calibration is a fast block.
        errors = range(len(COORDINATES), len(COORDINATES) + calibrated * prod(SHAPE))
        for own in batched(errors, prod(SHAPE)):
            blocks.append(Block(own, 2, slow=False, width=_CALIBRATION_WIDTH))
        periodic = (*map(COORDINATES.index, self.periodic), *errors)
        return Kernel(errors.stop, tuple(blocks), periodic, self.max_steps, sweeps)


_EXTRINSIC = [("iota",), ("azimuth", "zenith"), ("psi",), ("arrival",)]
SWIG = Blocking([_MASSES_AND_TIDES, *_SPINS, *_EXTRINSIC])  # paper, section III B
SWIG_FOR_LARGE_SPINS = Blocking([sum(_SPINS, _MASSES_AND_TIDES), *_EXTRINSIC])  # section VI D
UNBLOCKED = Blocking([COORDINATES])

# Each block is swept along its own axes, in this order. In two opposite orders, the moves are
# straight both where the prior's walls bind and where the phase does (docs/method.md).
_BY_WALLS = ("lambda_1", "lambda_2", "a_1", "tilt_1", "a_2", "tilt_2", "mass_ratio", "chirp_mass")
_BY_PHASE = ("mass_ratio", "tilt_1", "tilt_2", "a_1", "a_2", "lambda_2", "lambda_1", "chirp_mass")
_ORIENTATION = [("iota",), ("spin_azimuth_1",), ("spin_azimuth_2",), ("iota",)]
_SKY = [
    ("azimuth", "zenith", "arrival"),
    ("psi",),
    ("zenith", "azimuth", "arrival"),
    ("psi",),
    ("azimuth",),
]
REALTIME = Blocking(
    [_BY_WALLS, *_ORIENTATION, _BY_PHASE, ("iota",), *_SKY],
    periodic=(*_ANGLES, "chirp_mass", "arrival"),  # the shears wrap
    width=8.0,  # with no stepping out, a bracket must span the contour
    max_steps=0,
    axes=True,
)
# Where a run only explores a posterior without thin ridges, one order is enough.
REALTIME_PLAIN = REALTIME._replace(groups=[_BY_PHASE, *_ORIENTATION, *_SKY])
