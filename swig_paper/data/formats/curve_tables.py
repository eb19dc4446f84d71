"""Every noise curve that a file holds, by name: text, NumPy, LIGO_LW XML and HDF5."""

import posixpath
import re
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from swig_paper.data.formats.ligolw import read_document
from swig_paper.data.formats.tables import read_numbers
from swig_paper.data.formats.text import datasets, open_bytes, reading

Tables = dict[str, np.ndarray]  # each (n, 2): Hz, and the curve
_FREQUENCY = re.compile(r"^\W*(f\b|hz\b|(sample_)?freq)", re.IGNORECASE)


def _columns(table: np.ndarray, titles: list[str], name: str = "") -> Tables:
    """Pair each column of a table (n, k) with the one titled as frequency or else the first."""
    if table.shape[1] == 2 and not titles:
        return {name: table}
    titles = titles or [str(number) for number in range(1, table.shape[1] + 1)]
    axis = next((i for i, title in enumerate(titles) if _FREQUENCY.search(title)), 0)
    return {
        posixpath.join(name, title): table[:, [axis, i]]
        for i, title in enumerate(titles)
        if i != axis and title  # pandas writes its index without a title
    }


def _arrays(arrays: Mapping[str, np.ndarray | h5py.Dataset]) -> Tables:
    """Find tables, evenly spaced series of gwpy and PyCBC, and vectors beside frequencies."""
    axes = {posixpath.dirname(n): n for n in arrays if _FREQUENCY.search(posixpath.basename(n))}
    # A data release also holds samples and calibration envelopes, which are not to be read.
    names = [name for name in arrays if re.search("[pa]sd", name, re.IGNORECASE)] or list(arrays)
    tables: Tables = {}
    for name in (name for name in names if name not in axes.values()):
        attributes, axis = getattr(arrays[name], "attrs", {}), axes.get(posixpath.dirname(name))
        values = np.asarray(arrays[name])
        if titles := list(values.dtype.names or ()):
            values = structured_to_unstructured(values)
        if values.dtype.kind != "f" or values.size < 4:
            continue
        if values.ndim == 2:
            wide = not titles and values.shape[0] < values.shape[1]
            tables |= _columns(values.T if wide else values, titles, name)
        elif step := attributes.get("delta_f", attributes.get("dx")):
            if attributes.get("xunit", "Hz") == "Hz":
                f = attributes.get("x0", 0) + step * np.arange(len(values))
                tables[name] = np.column_stack([f, values])
        elif axis and arrays[axis].shape == values.shape:
            tables[name] = np.column_stack([arrays[axis], values])
    return tables


def read_tables(path: Path) -> Tables:
    """Read the curves in a file, whose format is told from its content. It may be gzipped."""
    with reading(path), open_bytes(path) as file:
        head = file.read(16)
        file.seek(0)
        if head.startswith(b"\x89HDF"):
            with h5py.File(file) as groups:
                return _arrays(datasets(groups))
        if head.startswith((b"\x93NUMPY", b"PK\x03\x04")):
            loaded = np.load(file, allow_pickle=False)
            return _arrays({"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded))
        if re.search(rb"<(\?xml|LIGO_LW)", head):
            return read_document(path).curves
    table = read_numbers(path)
    return _columns(table.to_numpy(), list(table))
