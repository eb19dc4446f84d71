"""Which files of a folder, a glob or a LAL cache hold a span of strain, told without opening them.

A file's name says what it holds, as in H-H1_llhoft-1187008882-1.gwf: the site, the kind of data,
the GPS time of its start, and its seconds.
"""

import glob
import os
import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from swig_paper.data.conditioning.series import Span
from swig_paper.data.formats.text import open_text, reading
from swig_paper.sampler.errors import InputError

_NAME = re.compile(r"([A-Z]+)-([^-]+)-(\d+)-(\d+)\.(gwf|hdf5?|h5|npy|txt)(\.gz)?")
_CACHES = (".lcf", ".cache")


class Frame(NamedTuple):
    """A file of strain, and what its name or its line in a cache says of it."""

    start: float  # GPS
    end: float
    sites: str
    kind: str
    path: str

    def is_of(self, detector: str) -> bool:
        """Whether it may hold this detector's strain."""
        named = re.findall(r"[A-Z]\d", re.match(r"(?:(?:[A-Z]\d)+_)?", self.kind)[0])  # type: ignore[index]
        return detector in named if named else detector[0] in self.sites


def is_whole(path: Path) -> bool:
    """Whether a file ends as a GWF does: with a record whose first eight bytes give its length."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 80))
        tail = file.read()
    return any(
        tail[-n:][:8] in (n.to_bytes(8, "little"), n.to_bytes(8, "big")) for n in range(30, 81)
    )


def is_collection(origin: Any) -> bool:
    """Whether a user's value stands for many files."""
    if not isinstance(origin, str | PathLike):
        return False
    text = os.fspath(origin)
    is_glob = glob.escape(text) != text and not os.path.exists(text)
    return is_glob or os.path.isdir(text) or text.lower().endswith(_CACHES)


def _named(path: str) -> Frame | None:
    if not (name := _NAME.fullmatch(os.path.basename(path))):
        return None
    return Frame(int(name[3]), int(name[3]) + int(name[4]), name[1], name[2], path)


def _cached(cache: Path) -> Iterator[Frame]:
    with reading(cache), open_text(cache) as file:
        lines = file.read().splitlines()
    for number, line in enumerate(map(str.strip, lines), 1):
        if not line or line.startswith("#"):
            continue
        try:
            sites, kind, first, seconds, place = line.split(None, 4)
            start, end, url = float(first), float(first) + float(seconds), urlsplit(place)
        except ValueError:
            raise InputError(
                f"{cache}, line {number}: expected a site, a kind, a GPS time, seconds and a file"
            ) from None
        if url.scheme not in ("", "file"):
            raise InputError(f"{cache}, line {number}: {place} is not a file on this machine")
        path = cache.parent / (unquote(url.path) if url.scheme else place)
        yield Frame(start, end, sites, kind, str(path))


def _listed(origin: str, span: Span) -> Iterator[Frame]:
    if os.path.isdir(origin):
        walk = os.walk(origin, followlinks=True)
        paths = (os.path.join(folder, name) for folder, _, names in walk for name in names)
        yield from filter(None, map(_named, paths))
    elif glob.escape(origin) == origin or os.path.exists(origin):
        yield from _cached(Path(origin))
    else:  # a file that the user's pattern picks is wanted, even if its name says nothing
        for path in filter(os.path.isfile, glob.iglob(origin, recursive=True)):
            yield _named(path) or Frame(*span, "", "", path)


def frames_in(origin: str | PathLike[str], span: Span, detector: str) -> list[Frame]:
    """The detector's files that reach into a span, in order of time. There may be none.

    A last frame that is still being written is left out.
    """
    frames = sorted(
        frame
        for frame in _listed(os.fspath(origin), span)
        if frame.start < span[1] and frame.end > span[0]
        if not frame.kind or frame.is_of(detector)
    )
    if len(kinds := sorted({frame.kind for frame in frames} - {""})) > 1:
        raise InputError(
            f"{origin} holds {' and '.join(kinds)} at that time: "
            f"choose one, with a glob like '*-{kinds[0]}-*'"
        )
    if len(frames) > 1 and frames[-1].path.endswith(".gwf"):
        with reading(last := Path(frames[-1].path)):
            return frames if is_whole(last) else frames[:-1]
    return frames
