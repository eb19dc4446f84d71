"""Tables of injections, as CSV and as bilby_pipe, PyCBC, GWFish and LAL write them.

See docs/injections.md.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from swig_paper.data.formats.ligolw import read_document
from swig_paper.data.formats.tables import read_table
from swig_paper.data.formats.text import read_text, reading
from swig_paper.sampler.errors import InputError

Rows = dict[str, Mapping[str, Any]]  # each row's cells by column, under the place where it stands

# The columns that PyCBC and LAL make a signal from, under bilby's names. They read no others.
_FROM_LAL = {
    **{f"mass{i}": f"mass_{i}" for i in "12"},
    **{f"lambda{i}": f"lambda_{i}" for i in "12"},
    **{f"spin{i}{axis}": f"spin_{i}{axis}" for i in "12" for axis in "xyz"},
    **{"longitude": "ra", "ra": "ra", "latitude": "dec", "dec": "dec", "tc": "geocent_time"},
    **{"distance": "luminosity_distance", "inclination": "iota", "polarization": "psi"},
    "coa_phase": "phase",
}
_LACKING = re.compile(r"eccentricity|long_asc_nodes|dquad_mon\d|d(chi|alpha|beta)\d+l?")
_FULL_ORDER = re.compile("(pseudoFour|threePointFive)PN$")  # of LAL's names for waveforms


def _from_lal(given: Mapping[str, Any]) -> dict[str, Any]:
    """Rename a row of PyCBC's or of sim_inspiral. Physics that we lack is kept, to be refused."""
    given = {name: cell for name, cell in given.items() if cell is not None}
    row: dict[str, Any] = {"spin_1z": 0, "spin_2z": 0, "lambda_1": 0, "lambda_2": 0}
    if "geocent_end_time" in given:
        row["geocent_time"] = given["geocent_end_time"] + 1e-9 * given.get("geocent_end_time_ns", 0)
    row |= {ours: given[name] for name, ours in _FROM_LAL.items() if name in given}
    row |= {name: cell for name, cell in given.items() if _LACKING.fullmatch(name) and cell}
    if frequency := given.get("f_ref") or given.get("f_lower"):  # 0 means the signal's start
        row["reference_frequency"] = frequency
    model = str(given.get("approximant") or given.get("waveform") or "")
    return row | {"waveform_approximant": _FULL_ORDER.sub("", model) or None}


def _values(stored: Any) -> np.ndarray:
    """Return a dataset or an attribute of HDF5, with any text decoded."""
    values = np.asarray(stored)
    return values.astype(str) if values.dtype.kind in "SO" else values


def _hdf5_rows(path: Path) -> Any:
    """Read PyCBC's datasets and static arguments, or the numbers of pandas' fixed format."""
    with reading(path), h5py.File(path) as file:
        if "tc" in file or "static_args" in file.attrs:
            columns = {name: _values(dataset) for name, dataset in file.items()}
            for name in _values(file.attrs.get("static_args", [])):
                columns[name] = _values(file.attrs[name]).tolist()
            table = pd.DataFrame(columns if len(file) else [columns])
            return [*map(_from_lal, table.to_dict("records"))]
        # pandas would unpickle what the file holds. Its blocks of text are pickles too.
        frames = [group for group in file.values() if "nblocks" in group.attrs]
        if len(frames) != 1:
            raise InputError(
                f"{path} holds neither PyCBC's injections nor one table in pandas' fixed format"
            )
        (frame,), columns = frames, {}
        for n in range(frame.attrs["nblocks"]):
            names, cells = _values(frame[f"block{n}_items"]), frame[f"block{n}_values"]
            values = cells[()].T if cells.ndim == 2 else np.full(len(names), "text")
            columns |= zip(names, values, strict=True)
        return pd.DataFrame(columns).to_dict("records")


def _json_rows(path: Path, text: str) -> Any:
    """Read a list of rows, one row, or columns as pandas does."""
    with reading(path):  # bilby wraps an array or a DataFrame, and bilby_pipe the whole table
        rows = json.loads(text, object_hook=lambda d: d.get("content", d.get("injections", d)))
        if isinstance(rows, dict):
            columns = any(isinstance(value, list | dict) for value in rows.values())
            rows = pd.DataFrame(rows if columns else [rows]).to_dict("records")
    return rows


def _numbered(path: Path, rows: Any, lack: str) -> Rows:
    if not (isinstance(rows, list) and rows and all(isinstance(row, dict) for row in rows)):
        raise InputError(f"{path} holds {lack}")
    return {f"{path}, row {number}": row for number, row in enumerate(rows)}


def read_injections(path: Path) -> Rows:
    """Return the rows of a file, whose format is told from its content. Cells are not checked."""
    if h5py.is_hdf5(path):
        return _numbered(path, _hdf5_rows(path), "no rows")
    if (text := read_text(path).lstrip()).startswith(("{", "[")):
        return _numbered(path, _json_rows(path, text), "neither columns by name nor a list of rows")
    if text.startswith("<"):
        rows = [*map(_from_lal, read_document(path).tables.get("sim_inspiral", []))]
        return _numbered(path, rows, "no rows of sim_inspiral")
    table = read_table(path).rename(columns=str.lower)
    if "geocent_time" not in table or table.columns.has_duplicates:
        raise InputError(
            f"{path} has no header with geocent_time, in which each of its {table.shape[1]} "
            "columns has a name of its own"
        )
    return {f"{path}, line {line}": row for line, row in table.to_dict("index").items()}
