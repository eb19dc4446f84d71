"""A run's state on disk: plain arrays in one .npz file, replaced atomically (docs/formats.md)."""

import json
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from swig_paper.sampler.state import Counts, Integrator, Particles, State
from swig_paper.support.errors import InputError
from swig_paper.support.files import write_together

FORMAT_VERSION = 2
INTERVAL = 5.0  # s between saves, at the least
_MOST_TIME_SAVING = 0.02  # of a run, which lengthens the interval on a slow disk
# By which most values of ln L may differ, and by which any may. Between AVX2 and AVX-512, the
# median of 512 differences was 2e-4, and the largest 5e-3.
_ROUNDING = 2e-3, 2e-2
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


class OutdatedCheckpointError(InputError):
    """A checkpoint of format 1 has the run's settings, but not its likelihood."""


@contextmanager
def opened(path: Path, latest: int) -> Iterator[Any]:
    """The arrays in a file whose format is at most `latest`. Any fault in them names the file."""
    try:
        with np.load(path, allow_pickle=False) as file:
            if file["format_version"] > latest:
                raise ValueError("it needs a later release")
            yield file
    except _UNREADABLE as error:
        raise InputError(
            f"cannot read the checkpoint {path} ({error}): delete it to start again"
        ) from error


def same_likelihood(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether values of ln L agree, but for single precision on another kind of CPU."""
    most, each = (np.isclose(first, second, rtol=1e-6, atol=limit) for limit in _ROUNDING)
    return bool(most.mean() > 0.5 and each.all())


def other_settings(path: Path, changed: list[str]) -> str:
    """The message that refuses a checkpoint, with these settings changed or else its ln L."""
    return (
        f"the checkpoint {path} belongs to a run with other settings "
        f"({', '.join(changed) or 'data, prior or likelihood'}): restore them, or delete it"
    )


def next_due(start: float) -> float:
    """When to save again, on the monotonic clock, after a save that began at `start`."""
    return time.monotonic() + max(INTERVAL, (time.monotonic() - start) / _MOST_TIME_SAVING)


def format_of(path: Path) -> int | None:
    """The version of a checkpoint's format, if there is such a file and it can be read."""
    with suppress(*_UNREADABLE), np.load(path, allow_pickle=False) as file:
        return int(file["format_version"])
    return None


class Checkpoint:
    """The file of the run that has these settings and this first state."""

    def __init__(self, path: Path, settings: dict[str, object], first: State) -> None:
        self.path, self.first = path, first
        self.settings = {name: str(value) for name, value in settings.items()}
        # ln L at the first points identifies a model.
        self.probe = np.asarray(first.particles.loglikelihood)
        self.due = time.monotonic() + INTERVAL

    def resume(self, log_likelihood: Callable[[np.ndarray], Any]) -> tuple[State, list[np.ndarray]]:
        """The saved state and each iteration's dead points; the first state if there is no file."""
        if not self.path.exists():
            return self.first, []
        with opened(self.path, FORMAT_VERSION) as file:
            found = file["format_version"]
            saved, probe = json.loads(str(file["settings"])), file["probe"]
            state = State(
                Particles.from_table(file["live"]),
                Integrator(*file["integrator"]),
                Counts(*file["counts"]),
                file["key"],
            )
            dead = list(file["dead"])
        changed = [name for name, value in self.settings.items() if saved.get(name) != value]
        same = not changed and same_likelihood(probe, self.probe)
        if not (same or changed) and found == 1:
            # Its release may have chosen another reference, or summed less exactly. What counts
            # is that ln L is the same where the run has got to.
            now = log_likelihood(np.asarray(state.particles.position))
            same = np.allclose(state.particles.loglikelihood, now, rtol=0, atol=0.05)
        if not same:
            kind = OutdatedCheckpointError if found == 1 and not changed else InputError
            raise kind(other_settings(self.path, changed))
        return state, dead

    def save_if_due(self, state: State, dead: list[np.ndarray]) -> None:
        """Save, unless the last save was recent."""
        if (start := time.monotonic()) < self.due:
            return
        save = partial(
            np.savez,
            format_version=FORMAT_VERSION,
            settings=json.dumps(self.settings),
            probe=self.probe,
            dead=dead,
            live=state.particles.table(np),
            integrator=state.integrator,
            counts=state.counts,
            key=state.key,
        )
        write_together(self.path.parent, {self.path.name: save})
        self.due = next_due(start)
