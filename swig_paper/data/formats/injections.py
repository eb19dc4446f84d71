"""Tables of injections: bilby_pipe's .dat and .json files, and CSV (docs/injections.md)."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from swig_paper.data.formats.tables import read_table
from swig_paper.data.formats.text import read_text, reading
from swig_paper.sampler.errors import InputError

Rows = dict[str, Mapping[str, Any]]  # each row's cells by column, under the place where it stands


def _json_rows(path: Path, text: str) -> Rows:
    """Read a list of rows, one row, or columns as pandas does."""
    with reading(path):  # bilby wraps an array or a DataFrame, and bilby_pipe the whole table
        rows = json.loads(text, object_hook=lambda d: d.get("content", d.get("injections", d)))
        if isinstance(rows, dict):
            columns = any(isinstance(value, list | dict) for value in rows.values())
            rows = pd.DataFrame(rows if columns else [rows]).to_dict("records")
    if not (isinstance(rows, list) and rows and all(isinstance(row, dict) for row in rows)):
        raise InputError(f"{path} holds neither columns by name nor a list of rows")
    return {f"{path}, row {number}": row for number, row in enumerate(rows)}


def read_injections(path: Path) -> Rows:
    """Return the rows of a file, whose format is told from its content. Cells are not checked."""
    if (text := read_text(path)).lstrip().startswith(("{", "[")):
        return _json_rows(path, text)
    table = read_table(path).rename(columns=str.lower)
    if "geocent_time" not in table or table.columns.has_duplicates:
        raise InputError(
            f"{path} has no header with geocent_time, in which each of its {table.shape[1]} "
            "columns has a name of its own"
        )
    return {f"{path}, line {line}": row for line, row in table.to_dict("index").items()}
