"""The blocks of `realtime`'s kernel (docs/method.md)."""

from swig_paper.core.blocks import CIRCULAR, Blocking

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
    periodic=(*CIRCULAR, "chirp_mass", "arrival"),  # the shears wrap
    width=8.0,  # with no stepping out, a bracket must span the contour
    max_steps=0,
    axes=True,
)
# Where a run only explores a posterior without thin ridges, one order is enough.
REALTIME_PLAIN = REALTIME._replace(groups=[_BY_PHASE, *_ORIENTATION, *_SKY])
