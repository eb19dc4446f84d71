"""Medians and intervals, and how many digits of them mean something."""

import math
from typing import Any

import numpy as np
import pandas as pd

LEVELS = (0.5, 0.05, 0.95)  # the median, and the ends of the 90% interval
_MAX_DECIMALS = 6  # a GPS time in float64 has no more
# A parameter that the sampler cannot hold still is fixed by a range of a billionth of its value.
_FIXED = 1e-8


def unwrapped(angles: Any, samples: Any) -> Any:
    """Move angles to within half a turn of the samples' circular mean, so no mode is cut in two."""
    centre = np.angle(np.exp(1j * samples).sum()) % (2 * np.pi)
    return angles - 2 * np.pi * np.rint((angles - centre) / (2 * np.pi))


def is_fixed(column: pd.Series) -> bool:
    """Tell whether all rows have one value, to within rounding."""
    spread = column.max() - column.min()
    if column.name == "geocent_time":
        return bool(spread < 10.0**-_MAX_DECIMALS)
    return bool(spread <= _FIXED * column.abs().max())


def decimals_for(width: float) -> int:
    """Return the decimal places that show the second significant digit of an interval's width."""
    return max(0, 1 - math.floor(math.log10(max(width, 10.0 ** (1 - _MAX_DECIMALS)))))


def area_text(area: float) -> str:
    """Write square degrees to a tenth, or to two significant digits if that is finer."""
    return f"{area:.{max(1, decimals_for(area))}f}"
