"""Which coordinates move together, and how they are sliced (paper, section III B)."""

from typing import NamedTuple

from swig_paper.core.configurations import Config
from swig_paper.core.coordinates import COORDINATES, INTRINSIC
from swig_paper.core.priors import Prior, has_large_spins
from swig_paper.sampler.kernel import Block, Kernel

_MASSES_AND_TIDES = ("chirp_mass", "mass_ratio", "lambda_1", "lambda_2")
_SPINS = [(f"a_{i}", f"tilt_{i}", f"spin_azimuth_{i}") for i in "12"]
CIRCULAR = ("spin_azimuth_1", "spin_azimuth_2", "azimuth", "psi")


class Blocking(NamedTuple):
    """A schedule of slices, by the names of the coordinates. The defaults are the paper's."""

    groups: list[tuple[str, ...]]  # a sweep makes as many slices in each as it has coordinates
    periodic: tuple[str, ...] = CIRCULAR
    width: float = 2.0  # of the first bracket, in standard deviations of the live points
    max_steps: int = 9  # of stepping out
    axes: bool = False  # see `Block`

    def kernel(self, prior: Prior, sweeps: int) -> Kernel:
        """Return the sampler's kernel for this prior."""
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
        periodic = tuple(map(COORDINATES.index, self.periodic))
        return Kernel(len(COORDINATES), tuple(blocks), periodic, self.max_steps, sweeps)


_EXTRINSIC = [("iota",), ("azimuth", "zenith"), ("psi",), ("arrival",)]
SWIG = Blocking([_MASSES_AND_TIDES, *_SPINS, *_EXTRINSIC])  # paper, section III B
SWIG_FOR_LARGE_SPINS = Blocking([sum(_SPINS, _MASSES_AND_TIDES), *_EXTRINSIC])  # section VI D
UNBLOCKED = Blocking([COORDINATES])


def blocking_for(config: Config, prior: Prior) -> Blocking:
    """Return the blocks of one of the paper's configurations."""
    if config.kernel == "nss":
        return UNBLOCKED
    return SWIG_FOR_LARGE_SPINS if has_large_spins(prior) else SWIG
