"""A folder in which triggers appear, and which of them need an analysis.

One rule decides that. Each run folder records the trigger and the frames that it was made from, and
a trigger needs an analysis if its folder's record differs from what there is now.
"""

import hashlib
import itertools
import json
import logging
import math
import os
import re
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from swig_paper.alerts.trigger import Trigger, read_trigger
from swig_paper.core.waveform import chirp_time
from swig_paper.data.conditioning.band import needed_duration
from swig_paper.data.formats.frames import Frame, frames_in
from swig_paper.effects.event import AFTER_TRIGGER
from swig_paper.sampler.atomic import write_together
from swig_paper.sampler.errors import InputError
from swig_paper.support.files import as_json
from swig_paper.support.run_folder import (
    ALERT,
    ERROR,
    RESULTS,
    SUMMARY,
    claim_run,
    own_files,
    withdraw_alert,
)

log = logging.getLogger("swig_paper")

RECORD, FORMAT_VERSION = ".inputs.json", 1
SETTLE = 2.0  # s that an unreadable trigger must stay unchanged, before it counts as broken
POLL = 0.05  # s between looks at the inbox, and at the frames of a trigger that waits
_IDLE, _LONGEST = 0.5, 300.0  # s between looks at a trigger that needs nothing: newest and oldest
_REST = 9  # times as long as a look took, before the next: looking takes a tenth of a core at most
_RETRY = 2.0  # s before another try after a fault of the system; they double at each
_OFF_SOURCE = 16.0  # s before the segment, whose frames may serve to estimate the noise
# Strain that starts late in all detectors is taken as it is, if it has this much of the signal.
_ENOUGH = 16.0  # s
_NAME = re.compile(
    r"(.+?)\.(xml|json)(?:\.gz)?(?:,(\d+))?", re.IGNORECASE
)  # with GraceDB's version
_SUPEREVENT = re.compile(r"[MT]?S\d{6}[a-z]+")
Stamps = dict[str, list[int]]  # a trigger's files, the best first: bytes, and ns of the last change


def _missing(frames: Sequence[Frame], start: float, end: float) -> float:
    """Measure what frames, in order of time, do not cover between two GPS times.

    A second counts by how near the end it lies, as a signal's power roughly does. So old frames
    that expire do not hide those that come late.
    """

    def weight(first: float, last: float) -> float:
        seconds = round(min(last, end) - first, 3)
        return math.log1p(seconds / (1 + max(0, end - last))) if seconds > 0 else 0.0

    total = 0.0
    for frame in frames:
        total, start = total + weight(start, frame.start), max(start, frame.end)
    return total + weight(start, end)


@dataclass(frozen=True)
class Strain:
    """Where the frames appear."""

    origins: Mapping[str, Sequence[str]]  # by detector
    detectors: Collection[str] | None = None  # by default, those that took part in a trigger
    duration: float | None = None  # of the segment in s; by default what the signal needs

    def survey(self, trigger: Trigger) -> tuple[dict[str, Any], bool]:
        """Return a record of the trigger's frames, and whether none is worth waiting for."""
        mass, end = trigger.chirp_mass, trigger.time + AFTER_TRIGGER
        if trigger.f_final:  # an early warning cannot wait for the merger
            end = trigger.time - float(chirp_time(mass, trigger.f_final))
        start = end - (self.duration or needed_duration(max(mass, 0.1), trigger.detectors, None))
        found: dict[str, list[Frame]] = {}
        for detector in set(self.detectors or trigger.detectors) & self.origins.keys():
            frames = found[detector] = []
            for origin in self.origins[detector]:
                with suppress(InputError):  # the analysis names the cause, if it lasts
                    frames += frames_in(origin, (start - _OFF_SOURCE, end), detector)
            frames.sort()
        every = [*itertools.chain(*found.values())]
        record = {
            "lacking": round(sum(_missing(frames, start, end) for frames in found.values()), 6),
            "frames": [len(every), max((frame.changed for frame in every), default=0)],
        }
        first = max(start, min([end - _ENOUGH, *(frame.start for frame in every)]))
        return record, not any(_missing(frames, first, end) for frames in found.values())


@dataclass(eq=False)
class Candidate:
    """A name in the inbox, and what is known of it. Times are of the monotonic clock."""

    name: str
    files: Stamps = field(default_factory=dict)
    changed: float = 0.0  # when those last did
    trigger: Trigger | None = None
    digest: str = ""  # of the file that was read
    cause: str = ""  # why none could be
    since: float | None = None  # when it began to wait; None while it needs nothing
    taken: dict[str, Any] | None = None  # the record of the analysis that is under way
    due: float = 0.0  # for the next look
    retry: float = _RETRY

    @property
    def outdated(self) -> bool:
        """Whether the trigger has been rewritten since its analysis began."""
        return bool(self.taken and self.trigger and self.taken["trigger"] != self.digest)


@dataclass
class Inbox:
    """The triggers in `folder`, whose run folders are in `out`. The fields are as for `watch`."""

    folder: Path
    out: Path
    strain: Strain
    wait: float
    wording: Callable[[str], str]
    candidates: dict[str, Candidate] = field(default_factory=dict)
    failures: set[str] = field(default_factory=set)
    said: set[str] = field(default_factory=set)  # of the inbox, at the last look
    due: float = 0.0  # for the next

    @property
    def pending(self) -> bool:
        """Whether any trigger waits, or is being analysed."""
        return any(each.since is not None for each in self.candidates.values())

    def _listing(self) -> dict[str, Stamps]:
        """Return each trigger's files: XML first, for its noise curves, and then by version."""
        notes, found = set(), []
        try:
            for file in (file for file in os.listdir(self.folder) if not file.startswith(".")):
                if not (parts := _NAME.fullmatch(file)):
                    notes.add(f"{file} is passed over: a trigger's name ends in .xml or .json")
                    continue
                with suppress(OSError):  # it was moved away meanwhile
                    status = os.stat(os.path.join(self.folder, file))
                    rank = parts[2].lower(), float(parts[3] or math.inf), status.st_mtime_ns
                    found.append((rank, parts[1], file, [status.st_size, status.st_ctime_ns]))
        except OSError as error:
            notes.add(f"cannot read {self.folder} ({error.strerror}), and will keep trying")
        for note in sorted(notes - self.said):
            log.warning(note)
        self.said, listing = notes, dict[str, Stamps]()
        for _, name, file, stamp in sorted(found, reverse=True):
            listing.setdefault(name, {})[file] = stamp
        return listing

    def _read(self, candidate: Candidate) -> None:
        """Take the trigger from the first file that holds one, or else note the causes."""
        causes = []
        for path in map(self.folder.joinpath, candidate.files):
            try:
                if not path.is_file():
                    raise InputError(f"{path} is not a file")
                with path.open("rb") as file:  # `read_trigger` refuses more than this
                    digest = hashlib.sha256(file.read(2**26)).hexdigest()
                trigger = read_trigger(path)
            except Exception as error:  # whatever is wrong with one file must not stop the others
                causes.append(str(error) if isinstance(error, InputError) else f"{path}: {error!r}")
            else:
                if _SUPEREVENT.fullmatch(candidate.name) or not trigger.name:
                    trigger = trigger._replace(name=candidate.name)
                candidate.trigger, candidate.digest, candidate.cause = trigger, digest, ""
                return
        candidate.digest, candidate.cause = str(candidate.files), "; ".join(causes)

    def _write(self, candidate: Candidate, file: str, record: dict[str, Any]) -> None:
        content = record | {"files": candidate.files, "format_version": FORMAT_VERSION}
        write_together(self.out / candidate.name, {file: as_json(content)})

    def _is_settled(self, candidate: Candidate, now: dict[str, Any]) -> bool:
        """Return whether the run folder answers to this record of the trigger and its frames."""
        folder = self.out / candidate.name
        with suppress(OSError, ValueError, KeyError, TypeError):  # no record, so it does not
            if (folder / ERROR).exists():
                return bool(now.items() <= dict(json.loads((folder / ERROR).read_bytes())).items())
            if (folder / SUMMARY).exists():
                if not (folder / RECORD).exists() and own_files(folder, [SUMMARY]):
                    with suppress(InputError):  # a run that kept no record is trusted
                        self._write(candidate, RECORD, now)
                    return True
                then = json.loads((folder / RECORD).read_bytes())
                # Frames that go, as a live buffer's do, are no reason to replace a result.
                no_better = then.get("lacking", 0) <= now["lacking"]
                return bool(then["trigger"] == now["trigger"] and no_better)
        return False

    def _prepare(self, candidate: Candidate, record: dict[str, Any]) -> None:
        """Clear the run folder for a new attempt. A finished run is kept in a subfolder."""
        with claim_run(folder := self.out / candidate.name, overwrite=True):
            if (folder / SUMMARY).exists():
                names = (folder / f"earlier-{n}" for n in itertools.count(1))
                (kept := next(name for name in names if not name.exists())).mkdir()
                for path in own_files(folder, ALERT + RESULTS):
                    path.rename(kept / path.name)
                log.info(f"{candidate.name}: its inputs have changed, so its run is now in {kept}")
            withdraw_alert(folder)
            self._write(candidate, RECORD, record)
            for path in own_files(folder, [ERROR]):
                path.unlink()

    def _look(self, candidate: Candidate) -> bool:
        """Bring a candidate up to date, and return whether its analysis is to start."""
        now, trigger = time.monotonic(), candidate.trigger
        record, complete = self.strain.survey(trigger) if trigger else ({"lacking": 0}, True)
        if self._is_settled(candidate, record := record | {"trigger": candidate.digest}):
            # Thousands of triggers' noise curves would fill the memory.
            candidate.trigger, candidate.since = trigger and trigger._replace(curves={}), None
        elif candidate.since is None:  # so it is read again, whole
            candidate.trigger, candidate.since = None, now
        elif complete or now - candidate.since >= self.wait:
            candidate.taken = record
            try:
                self._prepare(candidate, record)
            except (InputError, OSError) as error:
                self.fail(candidate, str(error), passing=True)
            else:
                if trigger:
                    return True
                self.fail(candidate, candidate.cause)
        return False

    def ready(self) -> Iterator[Candidate]:
        """Look at the inbox and the frames, and yield each candidate whose analysis is to start."""
        if (now := time.monotonic()) < self.due:
            return
        start, listing = time.thread_time(), self._listing()
        self.due = now + _REST * (time.thread_time() - start)
        for name, files in listing.items():
            if (each := self.candidates.setdefault(name, Candidate(name))).files != files:
                each.files, each.changed, each.due, each.since = files, now, now, each.since or now
                each.trigger, each.cause = None, ""
        newest = sorted(
            self.candidates.values(), key=lambda x: -max(t for _, t in x.files.values())
        )
        for place, each in enumerate(newest, 1):
            if each.name not in listing and not (each.taken or (each.since and each.trigger)):
                del self.candidates[each.name]
                continue
            # Those that have been tried before must not hold up the rest.
            late = place > 1 and time.monotonic() > now + POLL
            if each.due > now or (late and (self.out / each.name).exists()):
                continue
            settled = now - each.changed > SETTLE
            if each.since and not each.trigger and (settled or not each.cause):
                self._read(each)
                if each.trigger and not (self.out / each.name).exists():
                    log.info(f"{each.name}: has come, and starts once its frames are there")
            if not each.taken and (each.trigger or settled):
                start = time.thread_time()
                if self._look(each):
                    yield each
                rest = _REST * (time.thread_time() - start)
                rest = rest if each.since else min(_IDLE + rest * place**2, _LONGEST)
                each.due = max(each.due, now + rest)

    def release(self, candidate: Candidate, *, failed: bool = False) -> None:
        """Take back a candidate whose analysis has ended. It waits again if it was rewritten."""
        rewritten = not candidate.taken or candidate.taken["trigger"] != candidate.digest
        candidate.taken, candidate.since = None, candidate.changed if rewritten else None
        (self.failures.add if failed else self.failures.discard)(candidate.name)

    def fail(self, candidate: Candidate, cause: str, *, passing: bool = False) -> None:
        """Withdraw the alert, and write the error file. A `passing` cause is tried again."""
        log.error(f"{candidate.name}: {(cause := self.wording(cause))}")
        # With no record, it answers to no trigger.
        record = {"error": cause} | ({} if passing else candidate.taken or {})
        try:
            if not ((folder := self.out / candidate.name) / SUMMARY).exists():
                withdraw_alert(folder)
            own_files(folder, [ERROR])
            self._write(candidate, ERROR, record)
        except (OSError, InputError) as error:
            log.error(f"{candidate.name}: no error file could be written ({error})")
            passing = True
        if passing:
            candidate.due = time.monotonic() + candidate.retry
            candidate.retry = min(2 * candidate.retry, _LONGEST)
        self.release(candidate, failed=True)
