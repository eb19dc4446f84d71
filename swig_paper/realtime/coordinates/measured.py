"""Coordinates for spins and tides, of which the first in each pair is what the phase measures.

The data constrain that one, and leave the other nearly free. All coordinates run from 0 to 1. The
argument `xp` is `numpy` or `jax.numpy`.
"""

from typing import Any

_TINY = 1e-12


def spin_from(aligned: Any, across: Any, xp: Any) -> tuple[Any, Any, Any]:
    """Map a spin's parts along and across the orbit to an isotropic one of uniform size.

    Args:
        aligned: from 0 for the largest spin against the orbit, to 1 for the largest along it.
        across: the in-plane part, over the largest that the aligned part leaves room for.

    Returns the quantiles of the size and of the tilt, and the prior's density in these coordinates.
    """
    along = 2 * aligned - 1
    room = 1 - along**2
    size = xp.sqrt(along**2 + across**2 * room) + _TINY
    return xp.minimum(size, 1), (1 - along / size) / 2, across * room / size**2 + _TINY


def tides_from(total: Any, along: Any, share: Any, xp: Any) -> tuple[Any, Any]:
    """Return the quantiles of two uniform tides. The map keeps volumes, so the prior stays uniform.

    Args:
        total: the quantile of their weighted sum, whose density is a trapezoid.
        along: the place on the line that has this sum, from the least first tide to the greatest.
        share: the first tide's weight, strictly between 0 and 1. The second has the rest.
    """
    rest = 1 - share
    small, large = xp.minimum(share, rest), xp.maximum(share, rest)
    nearer = xp.minimum(total, 1 - total)
    rising = xp.sqrt(2 * small * large * nearer)
    from_end = xp.where(rising < small, rising, large * nearer + small / 2)
    weighted = xp.where(total < 0.5, from_end, 1 - from_end)
    low, high = xp.maximum((weighted - rest) / share, 0), xp.minimum(weighted / share, 1)
    first = low + along * (high - low)
    return first, xp.clip((weighted - share * first) / rest, 0, 1)
