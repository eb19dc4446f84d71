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

from swig_paper.alerts.inbox import Arrival, Inbox, has_frames
from swig_paper.alerts.settings import SLOW_STARS
from swig_paper.alerts.trigger import Trigger
from swig_paper.alerts.worker import Worker
from swig_paper.sampler.errors import InputError
from swig_paper.support.files import claim_folder

log = logging.getLogger("swig_paper")

TURN = 15.0  # s, after which an event gives way to any of its lane that has not had as long
_POLL = 0.05  # s
_HEAVIEST_STAR = 3.0  # solar masses, of a template's lighter body
NICENESS = 10  # of the black holes' worker: it gets a tenth of a core that the other wants


def urgency(trigger: Trigger) -> int:
    """0 for two neutron stars, 1 if the lighter body may be one, and 2 for black holes."""
    return 0 if trigger.chirp_mass < SLOW_STARS else 1 if trigger.masses[1] < _HEAVIEST_STAR else 2


@dataclass(eq=False)
class _Job:
    """An event or a rehearsal, in a lane."""

    name: str
    task: Callable[[], str]
    urgency: int
    arrival: Arrival | None = None  # a rehearsal has none
    slow: bool = False  # whether it has had its turn
    deaths: int = 0

    @property
    def rank(self) -> tuple[bool, bool, int]:
        """The least goes first."""
        return not self.arrival, self.slow, self.urgency


@dataclass
class _Lane:
    """A worker, and the jobs that it has not finished, in the order in which they came."""

    worker: Worker
    turn: float
    jobs: list[_Job] = field(default_factory=list)
    running: _Job | None = None
    started: float = 0.0

    def step(self, inbox: Inbox, wording: Callable[[str], str]) -> None:
        """Collect what has ended, and see that the most urgent job runs."""
        if (job := self.running) and (outcome := self.worker.outcome()):
            self.running = None
            job.deaths += outcome.kind == "died"
            # What killed a worker once, such as a lack of memory, may have passed.
            if outcome.kind == "paused" or (outcome.kind == "died" and job.deaths < 2):
                log.info(f"{job.name}: {outcome.message or 'put aside'}, and will resume")
            else:
                self.jobs.remove(job)
                if outcome.kind != "done" and job.arrival:
                    inbox.fail(job.name, job.arrival.stamps, wording(outcome.message))
                else:
                    log.info(f"{job.name}: {wording(outcome.message)}")
        if job := self.running:
            job.slow |= time.monotonic() - self.started > self.turn
            if min(other.rank for other in self.jobs) < job.rank:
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
    once: bool = False,
    turn: float = TURN,
    wording: Callable[[str], str] = str,
) -> int:
    """Work until interrupted, or `once` until nothing is left. Returns how many triggers failed.

    Args:
        folder: in which the triggers appear.
        out: in which each gets its run folder.
        strain: by detector, where its frames appear.
        analyse: writes a trigger's run folder, and returns a line for the log. It is pickled.
        wait: the most seconds to wait for a trigger's frames.
        detectors: whose frames to wait for; by default those that took part in the trigger.
        rehearsals: tasks that load the programs for such a trigger, when there is nothing else.
        once: stop when every trigger in the folder is finished or has failed.
        turn: the seconds for which an event may hold up a later one.
        wording: turns a message into what the user is to read.
    """
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    inbox, waiting = Inbox(folder, out), list[Arrival]()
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
            for arrival in inbox.arrivals(wording):
                log.info(arrival.trigger)
                waiting.append(arrival)
            for arrival in list(waiting):
                trigger = arrival.trigger
                wanted = {d: strain[d] for d in detectors or trigger.detectors if d in strain}
                if time.monotonic() - arrival.time >= wait or has_frames(trigger, wanted):
                    waiting = [other for other in waiting if other is not arrival]
                    task = partial(analyse, trigger, out / arrival.name)
                    add(_Job(arrival.name, task, urgency(trigger), arrival))
            for lane in lanes:
                lane.step(inbox, wording)
            if once and not (waiting or inbox.unread or any(lane.jobs for lane in lanes)):
                return inbox.failures
            time.sleep(_POLL)
