"""Tables of injections: bilby_pipe's .dat and .json files, and CSV (docs/injections.md)."""

import csv
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from swig_paper.data.formats.text import open_text, reading
from swig_paper.sampler.errors import InputError

_LONGEST = 2**26  # characters, which hold 100,000 rows with every digit
_SEPARATORS = ";\t,|"  # a comma may be a decimal one, so it counts only without the first two
_SPACES = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " "})
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,(?!\d{3}\b)\d")  # a comma that cannot mark thousands
_NEEDED_TITLE = "luminosity_distance"  # every table has it, so it tells the header from a title

Rows = dict[str, Mapping[str, Any]]  # each row's cells by column, under the place where it stands


def _json_rows(path: Path, text: str) -> Rows:
    """bilby_pipe puts a dict of columns, or of one row's numbers, under "injections"."""
    try:
        table = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"cannot read {path}: its JSON is damaged ({error})") from None
    for wrapper in ("injections", "content"):  # the second is how bilby encodes a DataFrame
        if isinstance(table, dict) and wrapper in table:
            table = table[wrapper]
    if isinstance(table, dict):
        columns = {name: _json_column(column) for name, column in table.items()}
        if len({len(column) for column in columns.values()}) > 1:
            raise InputError(f"{path}: its columns differ in length")
        rows = zip(*columns.values(), strict=True)
        table = [dict(zip(columns, row, strict=True)) for row in rows]
    if not (isinstance(table, list) and all(isinstance(row, dict) for row in table)):
        raise InputError(f"{path} holds neither columns by name nor a list of rows")
    return {f"{path}, row {number}": row for number, row in enumerate(table)}


def _json_column(column: Any) -> list[Any]:
    if isinstance(column, dict):  # bilby encodes an array, and pandas numbers the rows
        column = column["content"] if "__array__" in column else list(column.values())
    return column if isinstance(column, list) else [column]


def _text_rows(path: Path, text: str) -> Rows:
    """The rows under a header, whose separator is that of the header."""
    lines = list(enumerate(text.splitlines(), 1))
    start = next((n for n, line in lines if _NEEDED_TITLE in line.lower()), None)
    if start is None:
        raise InputError(f"{path} has no header with the column {_NEEDED_TITLE}")
    header = lines[start - 1][1].lstrip("#% ")  # numpy writes a header as a comment
    separator = next((mark for mark in _SEPARATORS if mark in header), " ")

    def cells(line: str) -> list[str]:
        line = " ".join(line.split()) if separator == " " else line
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]

    titles, rows = [title.lower() for title in cells(header)], Rows()
    if twice := [title for title in titles if title and titles.count(title) > 1]:
        raise InputError(f"{path} has the column {twice[0]} twice")
    for number, line in lines[start:]:
        if line.lstrip().startswith(("#", "%")) or not any(row := cells(line)):
            continue
        if any(row[len(titles) :]) or any(titles[len(row) :]):
            raise InputError(
                f"{path}, line {number}: it has {len(row)} cells, but the header has {len(titles)}"
            )
        if "." not in line and any(map(_DECIMAL_COMMA.match, row)):
            row = [cell.replace(",", ".") for cell in row]
        # pandas writes its index without a title, and spreadsheets add empty columns.
        named = zip(titles, row, strict=False)
        rows[f"{path}, line {number}"] = {title: cell for title, cell in named if title}
    return rows


def read_injections(path: Path) -> Rows:
    """The rows of a file, whose format is told from its content. Cells are not yet checked."""
    with reading(path), open_text(path) as file:
        text = file.read(_LONGEST + 1).translate(_SPACES)
    if len(text) > _LONGEST:
        raise InputError(f"{path} is too long for injections: the limit is {_LONGEST} characters")
    try:
        rows = (_json_rows if text.lstrip()[:1] in ("{", "[") else _text_rows)(path, text)
    except csv.Error as error:
        raise InputError(f"cannot read {path}: {error}") from None
    if not rows:
        raise InputError(f"{path} holds no injection")
    return rows
