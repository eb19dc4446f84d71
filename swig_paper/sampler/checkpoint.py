"""A run's state on disk: plain arrays in one .npz file, replaced atomically (docs/formats.md)."""

import json
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from swig_paper.sampler.atomic import write_together
from swig_paper.sampler.errors import InputError
from swig_paper.sampler.state import Counts, Integrator, Particles, State

FORMAT_VERSION = 2
INTERVAL = 5.0  # s between saves, at the least
_MOST_TIME_SAVING = 0.02  # of a run, which lengthens the interval on a slow disk
# By which most values of ln L may differ, and by which any may. Between AVX2 and AVX-512, the
# median of 512 differences was 2e-4, and the largest 5e-3.
_ROUNDING = 2e-3, 2e-2
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


class OutdatedCheckpointError(InputError):
    """A checkpoint of another release has the run's settings, but not its likelihood."""


@contextmanager
def opened(path: Path, latest: int) -> Iterator[Any]:
    """Open a file whose format is at most `latest`. Any fault in its arrays names the file."""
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
    """Tell whether values of ln L agree, but for single precision on another kind of CPU."""
    most, each = (np.isclose(first, second, rtol=1e-6, atol=limit) for limit in _ROUNDING)
    return bool(most.mean() > 0.5 and each.all())


def next_due(start: float) -> float:
    """Return when to save again, on the monotonic clock, after a save that began at `start`."""
    return time.monotonic() + max(INTERVAL, (time.monotonic() - start) / _MOST_TIME_SAVING)


def format_of(path: Path) -> int | None:
    """Return the version of a checkpoint's format, if there is such a file and it can be read."""
    with suppress(*_UNREADABLE), np.load(path, allow_pickle=False) as file:
        return int(file["format_version"])
    return None


class Archive:
    """A file of arrays that belongs to one computation, and is saved from time to time.

    Args:
        path: of the file.
        settings: of the computation, which are compared as text.
        probe: ln L at some points, which identifies a model.
    """

    def __init__(self, path: Path, settings: dict[str, object], probe: np.ndarray) -> None:
        self.path, self.probe, self.due = path, probe, time.monotonic() + INTERVAL
        self.settings = {name: str(value) for name, value in settings.items()}

    def header(self, format_version: int) -> dict[str, Any]:
        """Return the arrays that start the file, and say whose it is."""
        return {
            "format_version": format_version,
            "settings": json.dumps(self.settings),
            "probe": self.probe,
            "release": version("swig_paper"),
        }

    def objection(self, file: Any) -> InputError | None:
        """Return the error that refuses an open file, if it has other settings or another ln L."""
        saved = json.loads(str(file["settings"]))
        changed = [name for name, value in self.settings.items() if saved.get(name) != value]
        if not changed and same_likelihood(file["probe"], self.probe):
            return None
        ours = changed or str(file.get("release")) == version("swig_paper")
        return (InputError if ours else OutdatedCheckpointError)(
            f"the checkpoint {self.path} belongs to a run with other settings "
            f"({', '.join(changed) or 'data, prior or likelihood'}): restore them, or delete it"
        )

    def write_if_due(self, write: Callable[[BinaryIO], None]) -> bool:
        """Replace the file with what `write` gives, unless the last save was recent."""
        if (start := time.monotonic()) < self.due:
            return False
        write_together(self.path.parent, {self.path.name: write})
        self.due = next_due(start)
        return True


class Checkpoint(Archive):
    """The state of a nested run, and its dead points."""

    def resume(
        self, first: State, log_likelihood: Callable[[np.ndarray], Any]
    ) -> tuple[State, list[np.ndarray]]:
        """Return the saved state and each iteration's dead points, or else the first state."""
        if not self.path.exists():
            return first, []
        with opened(self.path, FORMAT_VERSION) as file:
            objection = self.objection(file)
            state = State(
                Particles.from_table(file["live"]),
                Integrator(*file["integrator"]),
                Counts(*file["counts"]),
                file["key"],
            )
            dead = list(file["dead"])
        if isinstance(objection, OutdatedCheckpointError):
            # Its release may have chosen another reference, or summed less exactly. What counts
            # is that ln L is the same where the run has got to.
            now = log_likelihood(np.asarray(state.particles.position))
            if np.allclose(state.particles.loglikelihood, now, rtol=0, atol=0.05):
                objection = None
        if objection:
            raise objection
        return state, dead

    def save_if_due(self, state: State, dead: list[np.ndarray]) -> None:
        """Save, unless the last save was recent."""

        def write(file: BinaryIO) -> None:
            arrays = self.header(FORMAT_VERSION) | state._asdict()
            live = arrays.pop("particles").table(np)
            np.savez(file, **arrays, live=live, dead=dead)

        self.write_if_due(write)
