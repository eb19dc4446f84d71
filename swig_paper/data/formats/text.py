"""Columns of numbers in a text file, however a person, Windows or a spreadsheet saved it."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import IO

import numpy as np

from swig_paper.sampler.errors import InputError

_CHUNK = 2**16  # lines that are parsed at once, so that a long file need not be read to its end
# Spreadsheets' minus signs, spaces, quotes and separators, as numpy reads them.
_PLAIN = str.maketrans(
    {"\u2212": "-", "\xa0": " ", "\u202f": " ", '"': " ", "'": " ", ";": " ", "|": " "}
)
_NUMBER = r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)"
_STRAIN_SIZED = re.compile(r"\de-(1[6-9]|[2-5]\d)[\s,]*$", re.IGNORECASE)
_COMMENT = re.compile(r"(#(?!(VALUE|REF|NUM|DIV/0)!|NAME\?|N/A)|%|//).*")  # no spreadsheet error
_FORTRAN = re.compile(r"[dD](?<=[\d.].)(?=[-+]?\d)")  # 1.0D-46
_FAILURES = (OSError, EOFError, KeyError, ValueError, RuntimeError)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the ways in which reading a file can fail into one line that names it."""
    try:
        yield
    except InputError:
        raise
    except (*_FAILURES, zlib.error, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None) or f"it is truncated or damaged ({error})"
        raise InputError(f"cannot read {path}: {cause}") from error


def open_bytes(path: Path) -> IO[bytes]:
    """The content of a file, gzipped or not."""
    if not (file := path.open("rb")).peek(2).startswith(b"\x1f\x8b"):
        return file
    file.close()
    return gzip.open(path)  # type: ignore[return-value]


def open_text(path: Path) -> IO[str]:
    """The text of a file in UTF-8, -16 or -32. Other bytes can only spoil titles and comments."""
    with open_bytes(path) as file:
        head = file.read(64)
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in head[:2]:
        encoding = "utf-16-le" if head[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    return io.TextIOWrapper(open_bytes(path), encoding, errors="replace")


def _plain(text: str) -> str:
    return _FORTRAN.sub("e", _COMMENT.sub("", text.translate(_PLAIN)))


def split_header(file: IO[str]) -> tuple[list[str], Iterator[str]]:
    """The lines before the first row of numbers, and the rest."""
    header: list[str] = []
    for line in islice(file, 1000):
        if len(line) < 1000 and _is_row(_plain(line)):
            return header, chain([line], file)
        header.append(line)
    return header, iter(())


def _is_row(line: str) -> bool:
    if _STRAIN_SIZED.search(line):  # a damaged first row must not pass for a title
        return True
    fields = line.replace(",", " ").split()
    return bool(fields) and all(re.fullmatch(_NUMBER, field, re.IGNORECASE) for field in fields)


def _parse(text: str, columns: int, comma: str) -> np.ndarray | None:
    if comma == ".":  # a decimal comma stands between digits; any other separates
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    if not (text := text.replace(",", " ")).strip():
        return np.empty((0, columns))
    try:
        table = np.loadtxt(io.StringIO(text), ndmin=2, comments=None)
    except ValueError:
        return None
    return table if table.shape[1] == columns else None


def read_rows(
    path: Path, lines: Iterator[str], columns: int, first_line: int
) -> Iterator[np.ndarray]:
    """The numbers, in pieces (n, columns). Commas separate, unless only decimal commas fit.

    Args:
        path: the file, for messages.
        lines: what follows its header.
        columns: how many numbers each row must have.
        first_line: the number in the file of the first of `lines`, for messages.
    """
    commas = [" ", "."]
    while chunk := list(islice(lines, _CHUNK)):
        text = _plain("".join(chunk))
        tables = (_parse(text, columns, comma) for comma in commas)
        if (table := next((t for t in tables if t is not None), None)) is None:
            for number, line in enumerate(text.split("\n")):
                if not (commas := [c for c in commas if _parse(line, columns, c) is not None]):
                    raise InputError(
                        f"{path}, line {first_line + number}: expected {columns} number(s), "
                        f"but found {chunk[number].strip()[:60]!r}"
                    )
            raise InputError(f"{path}: its rows are not all laid out alike")
        yield table
        first_line += len(chunk)


def _titles(header: list[str], row: str, columns: int) -> list[str]:
    """The last line of a header that gives each column of numbers its own title, if any does."""
    for line in reversed(header):
        line = re.sub(r" *(\(.*?\)|\[.*?\])|^\s*(#|%|//)+ *", "", line).rstrip(" \n")  # no units
        for separator in (r"\t", ";", ",", r"\|", r"\s\s+", r"\s+"):
            titles, cells = re.split(separator, line), re.split(separator, row)
            if len(titles) == len(cells) > columns:
                titles = [title for title, cell in zip(titles, cells, strict=True) if cell.strip()]
            if len(titles) == len(set(titles)) == columns:
                return [title.strip(" \"'") for title in titles]
    return []


def read_table(path: Path) -> tuple[np.ndarray, list[str]]:
    """All the numbers (n, k) of a file with two or more columns, and their titles or none."""
    with open_text(path) as file:
        header, lines = split_header(file)
        row = _plain(first := next(lines, ""))
        # Between other separators, a comma inside a number that has no point is a decimal comma.
        decimal = re.sub(r"(?<=\d),(?=\d)", ".", row).replace(",", " ").split()
        fields = decimal if "." not in row and len(decimal) > 1 else row.replace(",", " ").split()
        columns = max(2, len(fields))
        pieces = read_rows(path, chain([first], lines), columns, len(header) + 1)
        return np.concatenate(list(pieces)), _titles(header, first, columns)
