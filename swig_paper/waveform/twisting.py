"""How the modes of a precessing orbit add up, as they are seen from any direction.

A rotation is two complex numbers a and b, which are cos(iota/2) and sin(iota/2) for a tilt by iota.
A waveform's `PARTS` are its `MODES` in the orbit's frame, and then for each of the `HARMONICS` the
a and b that lead from that frame to the observer's.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

from swig_paper.core.arithmetic import Split
from swig_paper.waveform.models import HARMONICS

MODES = ((2, 2), (3, 2), (2, 1), (3, 3), (4, 4))  # l and m, in the order of the `HARMONICS`
PARTS = len(MODES) + 2 * len(HARMONICS)


def wigner(ell: int, m: int, a: Split, b: Split) -> list[Split]:
    """Return a column of Wigner's matrix, from k = -l to l, but for the roots of binomials.

    These are the coefficients of x^(l+k) y^(l-k) in (a x + b y)^(l+m) (a* y - b* x)^(l-m).
    """
    flipped, column = (Split(-b.real, b.imag), Split(a.real, -a.imag)), []
    for size in range(2 * ell + 1):
        terms = []
        for i in range(max(size + m - ell, 0), min(size, ell + m) + 1):
            j = size - i
            factors = (
                [a] * i + [b] * (ell + m - i) + [flipped[0]] * j + [flipped[1]] * (ell - m - j)
            )
            ways = math.comb(ell + m, i) * math.comb(ell - m, j)
            terms.append(reduce(Split.times, factors).scaled(ways))
        column.append(reduce(Split.plus, terms))
    return column


def polarised(ell: int, m: int, column: Sequence[Split]) -> tuple[Split, Split]:
    """Return the factors on a mode in h+ and in hx, from a column of `wigner` for its l."""
    ratio = math.comb(2 * ell, ell + m) / math.comb(2 * ell, ell + 2)
    size = math.sqrt((2 * ell + 1) / (4 * math.pi) * ratio)
    right, left = (
        column[ell + 2].scaled((-1) ** m * size),
        column[ell - 2].scaled((-1) ** ell * size),
    )
    return left.plus(right), Split(right.imag - left.imag, left.real - right.real)


def rotation_of(parts: Any, m: int) -> Any:
    """Pick one harmonic's a and b from the `PARTS`."""
    return parts[len(MODES) + 2 * HARMONICS.index(m) :][:2]


def twisted(parts: Sequence[Split]) -> list[Split]:
    """Return h+ and hx of each of the `HARMONICS` in turn."""
    terms: dict[int, list[list[Split]]] = {m: [] for m in HARMONICS}
    for (ell, m), mode in zip(MODES, parts, strict=False):
        factors = polarised(ell, m, wigner(ell, m, *rotation_of(parts, m)))
        terms[m].append([mode.times(factor) for factor in factors])
    return [reduce(Split.plus, each) for m in HARMONICS for each in zip(*terms[m], strict=True)]
