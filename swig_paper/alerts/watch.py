"""Analysing each trigger that appears in a folder, the most urgent first (docs/alerts.md).

There are two lanes, each with a worker. Binaries that may hold a neutron star have one to
themselves. Black holes have the other, which has a lower priority in the system.
"""

import logging
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from swig_paper.alerts.inbox import POLL, Candidate, Inbox, Strain
from swig_paper.alerts.settings import SLOW_STARS
from swig_paper.alerts.trigger import Trigger
from swig_paper.alerts.worker import Worker
from swig_paper.sampler.errors import InputError
from swig_paper.support.files import claim_folder
from swig_paper.support.run_folder import SUMMARY

log = logging.getLogger("swig_paper")

TURN = 15.0  # s, after which an event gives way to any of its lane that has not had as long
_HEAVIEST_STAR = 3.0  # solar masses, of a template's lighter body
NICENESS = 10  # of the black holes' worker: it gets a tenth of a core that the other wants


def urgency(trigger: Trigger) -> int:
    """Return 0 for two neutron stars, 1 if the lighter body may be one, and 2 for black holes."""
    return 0 if trigger.chirp_mass < SLOW_STARS else 1 if trigger.masses[1] < _HEAVIEST_STAR else 2


@dataclass(eq=False)
class _Job:
    """An event or a rehearsal, in a lane."""

    name: str
    task: Callable[[], str]
    urgency: int
    candidate: Candidate | None = None  # a rehearsal has none
    slow: bool = False  # whether it has had its turn
    deaths: int = 0

    @property
    def rank(self) -> tuple[bool, bool, int]:
        """The job's place in its lane, where the least goes first."""
        return not self.candidate, self.slow, self.urgency


@dataclass
class _Lane:
    """A worker, and the jobs that it has not finished, in the order in which they came."""

    worker: Worker
    turn: float
    jobs: list[_Job] = field(default_factory=list)
    running: _Job | None = None
    started: float = 0.0

    def step(self, inbox: Inbox) -> None:
        """Collect what has ended, drop what is outdated, and see that the most urgent job runs."""
        if (job := self.running) and (outcome := self.worker.outcome()):
            self.running, (kind, message) = None, outcome
            job.deaths += kind == "died"
            # What killed a worker once, such as a lack of memory, may have passed.
            if kind == "paused" or (kind == "died" and job.deaths < 2):
                log.info(f"{job.name}: {message or 'put aside'}, and will resume")
            else:
                self.jobs.remove(job)
                if job.candidate and kind not in ("done", "unsound"):
                    inbox.fail(job.candidate, message, passing=kind == "blocked")
                else:
                    log.info(f"{job.name}: {inbox.wording(message)}")
                    if job.candidate:
                        inbox.release(job.candidate, failed=kind == "unsound")
        for job in list(self.jobs):
            if job is not self.running and job.candidate and job.candidate.outdated:
                log.info(f"{job.name}: its trigger has changed, so it starts again")
                self.jobs.remove(job)
                inbox.release(job.candidate)
        if job := self.running:
            job.slow |= time.monotonic() - self.started > self.turn
            overtaken = min(other.rank for other in self.jobs) < job.rank
            saved = (inbox.out / job.name / SUMMARY).exists()  # it would not resume its pictures
            if (overtaken and not saved) or (job.candidate and job.candidate.outdated):
                self.worker.pause()
        elif self.jobs:
            self.running, self.started = min(self.jobs, key=lambda j: j.rank), time.monotonic()
            self.worker.start(self.running.task)


def watch(
    folder: Path,
    out: Path,
    strain: Mapping[str, Sequence[str]],
    analyse: Callable[[Trigger, Path], str],
    *,
    wait: float,
    detectors: Collection[str] | None = None,
    rehearsals: Sequence[tuple[Trigger, Callable[[], str]]] = (),
    duration: float | None = None,
    once: bool = False,
    turn: float = TURN,
    wording: Callable[[str], str] = str,
) -> int:
    """Work until interrupted, or `once` until nothing is left. Return how many triggers failed.

    Args:
        folder: in which the triggers appear.
        out: in which each gets its run folder.
        strain: by detector, where its frames appear.
        analyse: writes a trigger's run folder, and returns a line for the log or raises
            `ChecksFailed` with one. It is pickled.
        wait: the most seconds to wait for a trigger's frames.
        detectors: whose frames to wait for; by default those that took part in the trigger.
        duration: the seconds of frames to wait for; by default what each signal needs.
        rehearsals: tasks that load the programs for such a trigger, when there is nothing else.
        once: stop when every trigger in the folder is finished or has failed.
        turn: the seconds for which an event may hold up a later one.
        wording: turns a message into what the user is to read.
    """
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    inbox = Inbox(folder, out, Strain(strain, detectors, duration), wait, wording)
    lanes = _Lane(Worker(0), turn), _Lane(Worker(NICENESS), turn)

    def add(job: _Job) -> None:
        lanes[job.urgency > 1].jobs.append(job)

    for trigger, task in rehearsals:
        add(_Job(trigger.source, task, urgency(trigger)))
    with claim_folder(out, overwrite=False), ExitStack() as stack:
        for lane in lanes:
            stack.callback(lane.worker.stop)
        log.info(f"watching {folder}, and waiting up to {wait:g} s for each trigger's frames")
        while True:
            for candidate in inbox.ready():
                assert candidate.trigger
                log.info(candidate.trigger)
                task = partial(analyse, candidate.trigger, out / candidate.name)
                add(_Job(candidate.name, task, urgency(candidate.trigger), candidate))
            for lane in lanes:
                lane.step(inbox)
            if once and not (inbox.pending or any(lane.jobs for lane in lanes)):
                return len(inbox.failures)
            time.sleep(POLL)
