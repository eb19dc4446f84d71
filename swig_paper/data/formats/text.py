"""Opening users' files, as bytes, as text or as HDF5's datasets."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any
from unicodedata import normalize

from swig_paper.sampler.errors import InputError

_FAILURES = (OSError, EOFError, KeyError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile)
# Latin-1 stands for every code page: they differ only in letters of titles and comments.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the ways in which reading a file can fail into one line that names it."""
    try:
        yield
    except InputError:
        raise
    except _FAILURES as error:
        cause = getattr(error, "strerror", None) or f"it is truncated or damaged ({error})"
        raise InputError(f"cannot read {path}: {cause}") from error


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put a place, such as a file and a line, before any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def open_bytes(path: Path) -> IO[bytes]:
    """Open a file, gzipped or not."""
    if not (file := path.open("rb")).peek(2).startswith(b"\x1f\x8b"):
        return file
    file.close()
    return gzip.open(path)  # type: ignore[return-value]


def read_text(path: Path, mebibytes: int = 64, otherwise: str = "not text") -> str:
    """Return a file's text, with plain spaces, minus signs and line ends.

    A file of more than `mebibytes` is refused, and one that is not text is said to be `otherwise`.
    """
    from charset_normalizer import from_bytes  # which a run of the catalogue has no use for

    with reading(path), open_bytes(path) as file:
        content = b"".join(islice(iter(lambda: file.read(2**20), b""), mebibytes + 1))
    if len(content) > mebibytes * 2**20:
        raise InputError(f"{path} is too large: the limit is {mebibytes} MiB")
    if (text := from_bytes(content, threshold=1, cp_isolation=_ENCODINGS).best()) is None:
        raise InputError(f"{path} is {otherwise}")
    plain = normalize("NFKC", str(text)).replace("\u2212", "-")
    return plain.replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: Path, mebibytes: int = 1) -> dict[str, str]:
    """Return the lines that are not blank or comments, each under the place where it stands."""
    lines = enumerate(read_text(path, mebibytes).splitlines(), 1)
    return {f"{path}, line {n}": line for n, line in lines if line.partition("#")[0].strip()}


def datasets(file: Any) -> dict[str, Any]:
    """Return every dataset of an open HDF5 file, by its path there."""
    items: dict[str, Any] = {}
    file.visititems(items.__setitem__)
    return {name: item for name, item in items.items() if hasattr(item, "shape")}
