"""Tables in text, as people, programs and spreadsheets save them (docs/own-event.md)."""

import csv
import io
import re
from collections import Counter
from itertools import islice, product
from pathlib import Path

import pandas as pd

from swig_paper.data.formats.text import read_text, reading
from swig_paper.sampler.errors import InputError

_LARGEST = 2048  # MiB, which hold three hours of strain and its times at 4096 Hz
_HEAD = 100  # lines that are neither blank nor comments, from which the layout is told
_SEPARATORS = ";| ,"  # a comma may be a decimal one, so it comes last
_ERROR = r"(N/?[ADV]\b|[^\s,;#a-z]+[!?])"  # after the # of a spreadsheet's failed cell
_COMMENT = re.compile(rf"#(?!{_ERROR}).*|%.*|//.*")
_NUMBER = re.compile(rf"(?i:[-+]?((\d+(\.\d*|,\d+)?|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?))|#{_ERROR}")
_FORTRAN = re.compile(r"[dD](?<=[\d.].)(?=[-+]?\d)")  # 1.0D-46
_DECIMAL_COMMA = re.compile(r"\b0,\d|\d,(?!\d{3}\b)\d")  # a comma that cannot mark thousands
_GROUPING_POINT = re.compile(r"\b[1-9]\d?\d?\.\d{3}\b")  # a point that may mark them


def _cells(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line.strip()], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _lead(cells: list[str]) -> int:
    """Count by how many a line's numbers outnumber its words."""
    return 2 * _numbers(cells) - sum(map(bool, cells))


def _titles(header: list[str], row: list[str]) -> tuple[int, list[str]]:
    """Find the last line of a header that gives each cell of a row its own title, if any does."""
    filled = max(n for n, cell in enumerate(row, 1) if cell)
    for number, line in reversed(list(enumerate(header))):
        line = re.sub(r"^\s*(#|%|//)+ *| +(?=[(\[])|[\s,;|]+$", "", line)  # units join their titles
        # The title of pandas' index is blank, which may show only as a leading space.
        for pattern, text in product(
            (r"\t", ";", r"\|", ",", r"\s\s+", r"\s+"), (line.strip(), line)
        ):
            titles = [title.strip(" \"'") for title in re.split(pattern, text)]
            if filled <= len(set(titles)) == len(titles) <= len(row):
                return number, titles
    return len(header), []


def read_table(path: Path, units: bool = False) -> pd.DataFrame:
    """Return a file's cells by line number and title. Untitled columns count from "1".

    A cell is a number, its text, or NaN if it is empty. A row that does not line up with the
    columns is all NaN. Text between the titles and the rows is allowed only with `units`.
    """
    text = read_text(path, _LARGEST)
    bare = _FORTRAN.sub("e", _COMMENT.sub("", text)).replace("\t", " ").replace("'", '"')
    lines = enumerate(bare[: 2**20].split("\n"))
    head = dict(islice(((n, line[:9999]) for n, line in lines if line.strip(';|, "')), _HEAD))
    separator = max(
        _SEPARATORS, key=lambda s: max((_lead(_cells(x, s)) for x in head.values()), default=0)
    )
    rows = {n: _cells(line, separator) for n, line in head.items()}
    if not (numeric := {n: row for n, row in rows.items() if _lead(row) > 0}):
        raise InputError(f"{path} holds no columns of numbers")
    widths = Counter(map(len, numeric.values()))
    usual = sorted(numeric.values(), key=lambda row: -widths[len(row)])
    first = min(n for n, row in numeric.items() if len(row) in (len(usual[0]), _numbers(row)))
    # A damaged first row must not pass for a title: it has a number and the usual width, or two.
    while _numbers(above := rows.get(first - 1, [])) > (len(above) != len(usual[0])):
        first -= 1
    header = text.split("\n", first)[:first]
    fits = (_titles(header, row) for row in usual)
    top, titles = next((fit for fit in fits if fit[1]), (first, []))
    if not units and (between := [n for n in rows if top < n < first]):
        raise InputError(f"{path}, line {between[0] + 1}: expected a row of numbers")
    width, body = len(titles or usual[0]), bare.split("\n", first)[-1]
    with reading(path):  # the first line names one more column, to hold any cell too many
        table = pd.read_csv(
            io.BytesIO(f"{separator.join(map(str, range(1, width + 2)))}\n{body}".encode()),
            sep=r"\s+" if separator == " " else separator,
            usecols=range(width + 1),
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values="",
            float_precision="round_trip",
            low_memory=False,
        )
    table = table.set_axis(table.index + first + 1).dropna(how="all")
    ragged = table.pop(str(width + 1)).notna() | (table[str(width)].isna() & (separator == " "))
    table = table.dropna(axis=1, how="all").mask(ragged, axis=0)
    cells = " ".join(cell for n, row in rows.items() if n >= first for cell in row)
    if _DECIMAL_COMMA.search(cells) and not _GROUPING_POINT.search(body):
        table = table.replace(",", ".", regex=True)
    return table.rename(columns={str(n): title for n, title in enumerate(titles, 1)})


def read_numbers(path: Path) -> pd.DataFrame:
    """Return what `read_table` does, if every cell is a number."""
    table = read_table(path, units=True)
    if (empty := table.isna().any(axis=1)).any():
        raise InputError(f"{path}, line {empty.idxmax()}: a cell is empty, missing or extra")
    for title, column in table.select_dtypes(exclude="number").items():
        for line, cell in column.items():
            if re.search("[,#]", str(cell)) or not _NUMBER.fullmatch(str(cell).strip()):
                raise InputError(f"{path}, line {line}, column {title}: {cell!r:.40} is no number")
    return table.astype(float)
