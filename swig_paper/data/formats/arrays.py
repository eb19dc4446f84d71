"""Columns of numbers that a user holds in memory, in place of a file."""

from typing import Any

import numpy as np


def as_table(given: Any, columns: int) -> np.ndarray | None:
    """Return real numbers (n, columns), from such a table or from its columns; otherwise None.

    A masked value becomes NaN. The result is a copy, so the user's arrays are never changed.
    """
    try:
        if isinstance(given, tuple | list):  # each column may have astropy's units
            given = [getattr(column, "value", column) for column in given]
        table = np.ma.asarray(given)
    except (TypeError, ValueError):  # its columns differ in length
        return None
    if table.ndim != 2 or table.dtype.kind not in "fiu":
        return None
    table = table.T if len(table) == columns else table
    if table.shape[1] != columns or len(table) < 2:
        return None
    return np.ma.filled(table.astype(float), np.nan)
