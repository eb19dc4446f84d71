"""A folder in which triggers appear, and which of them are still to be analysed.

All that must outlast a kill is in the run folders: summary.json marks a finished event, and
error.json one that failed, for as long as its trigger's files do not change.
"""

import json
import logging
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from swig_paper.alerts.trigger import Trigger, read_trigger
from swig_paper.core.waveform import chirp_time
from swig_paper.data.formats.frames import frames_in, is_collection
from swig_paper.effects.event import AFTER_TRIGGER
from swig_paper.sampler.atomic import write_together
from swig_paper.sampler.errors import InputError

log = logging.getLogger("swig_paper")

ERROR, FORMAT_VERSION = "error.json", 1
SETTLE = 2.0  # s that an unreadable trigger must stay unchanged, before it counts as broken
_NAME = re.compile(r"([^.].*?)\.(xml\.gz|xml|json)")
_SUPEREVENT = re.compile(r"[MT]?S\d{6}[a-z]+")
Stamps = dict[str, list[int]]  # a trigger's files by name, with their bytes and ns of last change


@dataclass
class Arrival:
    """A trigger that has been read."""

    name: str
    trigger: Trigger
    stamps: Stamps
    time: float  # at which it was first seen, by the monotonic clock


def has_frames(trigger: Trigger, strain: Mapping[str, Sequence[str]]) -> bool:
    """Whether every one of these detectors has its frames up to the end of the segment."""
    end = trigger.time + AFTER_TRIGGER
    if trigger.f_final:  # an early warning cannot wait for the merger
        end = trigger.time - chirp_time(trigger.chirp_mass, trigger.f_final)

    def reaches(detector: str, origin: str) -> bool:
        if not is_collection(origin):
            return os.path.exists(origin)
        try:
            frames = frames_in(origin, (end - AFTER_TRIGGER, end), detector)
        except InputError:  # a cache may be half written
            return False
        return bool(frames) and frames[-1].end >= end

    return all(any(reaches(d, origin) for origin in origins) for d, origins in strain.items())


class Inbox:
    """The triggers in `folder`, whose run folders are in `out`."""

    def __init__(self, folder: Path, out: Path) -> None:
        self.folder, self.out = folder, out
        self.taken: set[str] = set()  # are finished, or on their way
        self.unread: dict[str, tuple[Stamps, float]] = {}  # and since when they have not changed
        self.failures = 0

    def _listing(self) -> dict[str, Stamps]:
        """The files of each trigger that is not taken: XML first, since it has the noise curves."""
        try:
            files = sorted(os.listdir(self.folder), reverse=True)
        except OSError as error:
            raise InputError(f"cannot read the folder {self.folder}: {error.strerror}") from error
        names = [found for file in files if (found := _NAME.fullmatch(file))]
        self.taken &= {found[1] for found in names}
        listing: dict[str, Stamps] = {}
        for found in (found for found in names if found[1] not in self.taken):
            with suppress(OSError):  # it was moved away meanwhile
                status = (self.folder / found[0]).stat()
                listing.setdefault(found[1], {})[found[0]] = [status.st_size, status.st_mtime_ns]
        return listing

    def _has_failed(self, name: str, stamps: Stamps) -> bool:
        try:
            return bool(json.loads((self.out / name / ERROR).read_bytes())["files"] == stamps)
        except (OSError, ValueError, KeyError, TypeError):
            return False

    def _read(self, name: str, stamps: Stamps) -> Trigger:
        causes = []
        for file in stamps:
            try:
                if not (self.folder / file).is_file():
                    raise InputError(f"{self.folder / file} is not a file")
                trigger = read_trigger(self.folder / file)
            except Exception as error:  # whatever is wrong with one file must not stop the others
                causes.append(str(error) if isinstance(error, InputError) else f"{file}: {error!r}")
            else:
                named = _SUPEREVENT.fullmatch(name) or not trigger.name
                return trigger._replace(name=name) if named else trigger
        raise InputError("; ".join(causes))

    def arrivals(self, wording: Callable[[str], str] = str) -> Iterator[Arrival]:
        """The triggers that are new. One that stays unreadable gets its error file."""
        listing = self._listing()
        self.unread = {name: since for name, since in self.unread.items() if name in listing}
        for name, stamps in reversed(listing.items()):
            if os.path.exists(self.out / name / "summary.json"):
                self.taken.add(name)
                continue
            seen, since = self.unread.get(name, ({}, now := time.monotonic()))
            settled = seen == stamps and now - since > SETTLE
            if (seen == stamps and not settled) or self._has_failed(name, stamps):
                continue
            try:
                trigger = self._read(name, stamps)
            except InputError as error:
                self.unread[name] = stamps, now
                if settled:
                    self.fail(name, stamps, wording(str(error)))
            else:
                self.unread.pop(name, None)
                self.taken.add(name)
                with suppress(OSError):
                    (self.out / name / ERROR).unlink()
                yield Arrival(name, trigger, stamps, now)

    def fail(self, name: str, stamps: Stamps, cause: str) -> None:
        """Write a trigger's error file. It is tried again if it changes, or that file goes."""
        log.error(f"{name}: {cause}")
        self.failures += 1
        self.unread.pop(name, None)
        content = {"error": cause, "files": stamps, "format_version": FORMAT_VERSION}
        try:
            (self.out / name).mkdir(exist_ok=True)
            write_together(self.out / name, {ERROR: json.dumps(content, indent=1).encode() + b"\n"})
        except (OSError, InputError) as error:
            log.error(f"{name}: no error file could be written ({error})")
            self.taken.add(name)
        else:
            self.taken.discard(name)
