"""A process that keeps its programs loaded, and does one task at a time. It talks through pipes."""

import errno
import gc
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from types import FrameType
from typing import Any, Literal, NamedTuple

from swig_paper.sampler.errors import InputError


class Outcome(NamedTuple):
    """How a task ended. One that is unsound failed its checks; one that is blocked, on a disk."""

    kind: Literal["done", "unsound", "failed", "blocked", "paused", "died"]
    message: str = ""


class ChecksFailed(Exception):
    """A task has saved a result that failed its checks."""


class _Pause(BaseException):
    """A request that stops a task as Ctrl-C would, so that it can resume from its checkpoints."""


def _outcome(task: Callable[[], str]) -> Outcome:
    def pause(_: int, frame: FrameType | None) -> None:
        # The request is repeated, so it can be passed over where it would do harm: in an import,
        # or in the clearing up after itself.
        files = (each.f_code.co_filename for each, _ in traceback.walk_stack(frame))
        if not (isinstance(sys.exception(), _Pause) or any("importlib" in f for f in files)):
            raise _Pause

    try:
        try:
            signal.signal(signal.SIGUSR1, pause)
            return Outcome("done", task())
        finally:
            signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    except _Pause:
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
        return Outcome("paused")
    except ChecksFailed as error:
        return Outcome("unsound", str(error))
    except Exception as error:  # a fault in one event must not end the others
        # A full disk, or the like, may pass unseen. A missing file is noticed when it comes.
        blocked = getattr(error.__cause__ or error, "errno", None) not in (None, errno.ENOENT)
        if not (expected := isinstance(error, InputError)):
            traceback.print_exc()
        message = str(error) if expected else f"the analysis broke down: {error!r}"
        return Outcome("blocked" if blocked else "failed", message)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(tasks: Connection, outcomes: Connection, niceness: int) -> None:
    for number in (signal.SIGINT, signal.SIGUSR1):  # the parent decides what Ctrl-C means
        signal.signal(number, signal.SIG_IGN)
    os.nice(niceness)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, BrokenPipeError):
        outcomes.send(Outcome("done"))
        while True:
            outcomes.send(_outcome(tasks.recv()))
            gc.collect()  # an event's arrays and figures hang in cycles


class Worker:
    """A process that is started when it is first needed, and again if it has died."""

    def __init__(self, niceness: int) -> None:
        self.niceness = niceness
        self.process: Any = None

    def start(self, task: Callable[[], str]) -> None:
        """Hand over a task that can be pickled, and that returns a line for the log."""
        if not (self.process and self.process.is_alive()):
            self.stop()
            context = multiprocessing.get_context("spawn")
            (tasks, self.tasks), (self.outcomes, outcomes) = (context.Pipe(False) for _ in "io")
            self.process = context.Process(target=_serve, args=(tasks, outcomes, self.niceness))
            self.process.start()
            tasks.close()
            outcomes.close()
            self.ready = False
        self.unsent: Callable[[], str] | None = task
        self._send()

    def _send(self) -> None:
        # A process that is still starting reads nothing, and a full pipe would hold the sender.
        if self.ready and self.unsent:
            with suppress(BrokenPipeError):  # `outcome` then finds that it died
                self.tasks.send(self.unsent)
            self.unsent = None

    def pause(self) -> None:
        """Ask for the task to be put aside. That waits for any step that is being compiled."""
        if self.ready and self.process.is_alive():
            os.kill(self.process.pid, signal.SIGUSR1)

    def outcome(self) -> Outcome | None:
        """Return how the task ended, or None while it runs."""
        try:
            if not self.ready and self.outcomes.poll():
                self.ready = bool(self.outcomes.recv())
                self._send()
            return self.outcomes.recv() if self.ready and self.outcomes.poll() else None
        except (EOFError, OSError):
            self.process.join()
            return Outcome("died", f"the analysis died with status {self.process.exitcode}")

    def stop(self) -> None:
        """End the process at once. Its files are written in one step, so none is damaged."""
        if self.process:
            self.process.kill()
            self.process.join()
            self.process.close()
            self.tasks.close()
            self.outcomes.close()
            self.process = None
