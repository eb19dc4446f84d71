"""Which files of a folder, a glob or a list hold a span of strain, told without reading them.

A file's name says what it holds, as in H-H1_llhoft-1187008882-1.gwf: the site, the kind of data,
the GPS time of its start, and its seconds.
"""

import functools
import glob
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

import h5py

from swig_paper.data.conditioning.series import Span
from swig_paper.data.formats.text import open_bytes, read_lines, reading
from swig_paper.sampler.errors import InputError

_NAME = re.compile(r"([A-Z]+)-([^-]+)-(\d+\.?\d*)-(\d+\.?\d*)\.(gwf|hdf5?|h5|npy|txt)(\.gz)?")
_LISTS = (".lcf", ".cache", ".ffl")  # LAL's caches, and Virgo's frame file lists


class Frame(NamedTuple):
    """A file of strain, and what its name or its line in a list says of it."""

    start: float  # GPS
    end: float
    sites: str
    kind: str
    path: str
    changed: int = 0  # ns, once the file has been looked at

    def is_of(self, detector: str) -> bool:
        """Tell whether it may hold this detector's strain."""
        named = re.findall(r"ET\d|[A-Z]\d", re.match(r"(?:(?:ET\d|[A-Z]\d)+_)?", self.kind)[0])  # type: ignore[index]
        return detector in named if named else detector[0] in self.sites


def is_whole(path: Path) -> bool:
    """Tell whether a file ends as a GWF does, with a record that starts with its own length."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 80))
        tail = file.read()
    return any(
        tail[-n:][:8] in (n.to_bytes(8, "little"), n.to_bytes(8, "big")) for n in range(30, 81)
    )


def is_collection(origin: Any) -> bool:
    """Tell whether a user's value stands for many files."""
    if not isinstance(origin, str | PathLike):
        return False
    text = os.fspath(origin)
    is_glob = glob.escape(text) != text and not os.path.exists(text)
    return is_glob or os.path.isdir(text) or text.lower().endswith(_LISTS)


def _named(path: str) -> Frame | None:
    if not (name := _NAME.fullmatch(os.path.basename(path))):
        return None
    return Frame(float(name[3]), float(name[3]) + float(name[4]), name[1], name[2], path)


def _in_list(path: Path, span: Span) -> Iterator[Frame]:
    """Yield the frames of a list. For a field that is "-", the file's own name speaks."""
    ffl = path.suffix.lower() == ".ffl"
    for where, line in read_lines(path, 64).items():
        try:
            if ffl:
                sites, kind, (place, first, seconds, *_) = "-", "-", line.split()
            else:
                sites, kind, first, seconds, place = line.strip().split(None, 4)
            url = urlsplit(place)
            found = str(path.parent / (unquote(url.path) if url.scheme else place))
            frame = _named(found) or Frame(*span, "", "", found)
            if "-" not in (first, seconds):
                frame = frame._replace(start=float(first), end=float(first) + float(seconds))
        except ValueError:
            fields = "a file, a GPS time and seconds"
            fields = fields if ffl else "a site, a kind, a GPS time, seconds and a file"
            raise InputError(f"{where}: expected {fields}") from None
        if url.scheme not in ("", "file"):
            raise InputError(f"{where}: {place} is not a file on this machine")
        yield frame if "-" in (sites, kind) else frame._replace(sites=sites, kind=kind)


@functools.lru_cache(maxsize=256)
def _last_listing(folder: str) -> list[dict[str, Frame | None]]:
    """Return the place in which a folder's names are kept, so that each is parsed only once."""
    return [{}]


def _in_folder(folder: str) -> list[Frame]:
    """Return the frames in a folder and its subfolders."""
    (old,), join = _last_listing(folder), functools.partial(os.path.join, folder)
    try:
        new = {name: old.get(name) or _named(join(name)) for name in os.listdir(folder)}
    except OSError:  # it has gone, or is closed to us
        return []
    _last_listing(folder)[0] = new
    others = filter(os.path.isdir, (join(name) for name, frame in new.items() if not frame))
    return [*filter(None, new.values()), *(frame for path in others for frame in _in_folder(path))]


def _listed(origin: str, span: Span) -> Iterable[Frame]:
    if not is_collection(origin):
        return [Frame(*span, "", "", origin)]
    if os.path.isdir(origin):
        return _in_folder(origin)
    if glob.escape(origin) == origin or os.path.exists(origin):
        return _in_list(Path(origin), span)
    # A file that the user's pattern picks is wanted, even if its name says nothing.
    paths = glob.iglob(origin, recursive=True)
    return (_named(path) or Frame(*span, "", "", path) for path in paths)


def _examined(frame: Frame) -> Frame:
    """Return a frame with the time of its last change, and refuse one that is cut short."""
    with reading(path := Path(frame.path)):
        status = path.stat()
        if not (path.is_file() and status.st_size) or (
            path.suffix == ".gwf" and not is_whole(path)
        ):
            raise EOFError("it lacks its end")
        if path.suffix in (".hdf5", ".hdf", ".h5"):
            with open_bytes(path) as file:
                h5py.File(file).close()
    return frame._replace(changed=status.st_ctime_ns)


def frames_in(origin: str | PathLike[str], span: Span, detector: str) -> list[Frame]:
    """Return the detector's files that reach into a span, in order of time. There may be none.

    A frame that is cut, half written or gone is left out, as a gap. If all are, that is refused.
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
    whole = []
    for frame in frames:
        with suppress(InputError):
            whole.append(_examined(frame))
    return whole or [*map(_examined, frames[:1])]
