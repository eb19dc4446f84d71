"""The blocks of `realtime`'s kernel (docs/method.md)."""

from swig_paper.core.blocks import CIRCULAR, Blocking

# Each block is swept along its own axes, in this order. The later coordinates of a block follow
# the earlier ones along their degeneracy.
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
    [_BY_PHASE, *_ORIENTATION, *_SKY],
    periodic=(*CIRCULAR, "chirp_mass", "arrival"),  # the shears wrap
    width=8.0,  # with no stepping out, a bracket must span the contour
    max_steps=0,
    axes=True,
)
