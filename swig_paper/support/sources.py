"""Which of the package's files a piece of code can reach, and whether they are what was imported.

`import swig_paper` imports this module, and so notes the state of every file before most of them
are loaded. A file that changes later may be running in its old form or its new one.
"""

import functools
import re
from collections.abc import Iterable
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rf"^\s*(?:from|import) +({PACKAGE.name}\b[\w.]*|\.)".encode(), re.MULTILINE)


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_size, found.st_mtime_ns, found.st_ctime_ns


_AT_IMPORT = {path: _stamp(path) for path in PACKAGE.rglob("*.py")}


@functools.cache
def _files_of(module: str) -> list[Path]:
    """A module's file. A package stands for all that it holds, since any could be taken from it."""
    place = PACKAGE.joinpath(*module.split(".")[1:])  # a relative import gives the whole package
    within = [path for path in _AT_IMPORT if path.parts[: len(place.parts)] == place.parts]
    return within or [place.with_suffix(".py")]


@functools.cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A file's text, and the files that it imports anywhere within it."""
    text = path.read_bytes()
    return text, [file for name in _IMPORT.findall(text) for file in _files_of(name.decode())]


def reachable(modules: Iterable[str]) -> dict[Path, bytes] | None:
    """The text of these modules, and of all that they import from the package, however indirectly.

    Returns None if any of those files has changed since the package was imported.
    """
    texts: dict[Path, bytes] = {}
    waiting = [path for module in modules for path in _files_of(module)]
    while waiting:
        if (path := waiting.pop()) in texts:
            continue
        try:
            texts[path], imported = _read(path)
        except OSError:
            return None
        if _stamp(path) != _AT_IMPORT.get(path):
            return None
        waiting += imported
    return dict(sorted(texts.items()))
