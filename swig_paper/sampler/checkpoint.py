"""A run's state on disk: plain arrays in one .npz file, replaced atomically (docs/formats.md)."""

import io
import json
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from swig_paper.sampler.state import Counts, Integrator, Particles, State
from swig_paper.support.errors import InputError
from swig_paper.support.files import write_together

FORMAT_VERSION = 2
INTERVAL = 5.0  # s between saves, at the least
_MOST_TIME_SAVING = 0.02  # of a run, which lengthens the interval on a slow disk
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


class OtherLikelihoodError(InputError):
    """A checkpoint has the run's settings, but not its likelihood."""


class OutdatedCheckpointError(OtherLikelihoodError):
    """Such a checkpoint has format 1."""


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
        try:
            with np.load(self.path, allow_pickle=False) as file:
                if (found := file["format_version"]) > FORMAT_VERSION:
                    raise ValueError("it needs a later release")
                saved, probe = json.loads(str(file["settings"])), file["probe"]
                state = State(
                    Particles.from_table(file["live"]),
                    Integrator(*file["integrator"]),
                    Counts(*file["counts"]),
                    file["key"],
                )
                dead = list(file["dead"])
        except _UNREADABLE as error:
            raise InputError(
                f"cannot read the checkpoint {self.path} ({error}): delete it to start again"
            ) from error
        changed = [name for name, value in self.settings.items() if saved.get(name) != value]
        # Single precision rounds differently on another kind of CPU.
        same = not changed and np.allclose(probe, self.probe, rtol=1e-6, atol=2e-3)
        if not (same or changed) and found == 1:
            # Its release may have chosen another reference, or summed less exactly. What counts
            # is that ln L is the same where the run has got to.
            now = log_likelihood(np.asarray(state.particles.position))
            same = np.allclose(state.particles.loglikelihood, now, rtol=0, atol=0.05)
        if not same:
            other = OutdatedCheckpointError if found == 1 else OtherLikelihoodError
            raise (InputError if changed else other)(
                f"the checkpoint {self.path} belongs to a run with other settings "
                f"({', '.join(changed) or 'data, prior or likelihood'}): restore them, or delete it"
            )
        return state, dead

    def save_if_due(self, state: State, dead: list[np.ndarray]) -> None:
        """Save, unless the last save was recent."""
        if (start := time.monotonic()) < self.due:
            return
        np.savez(
            content := io.BytesIO(),
            format_version=FORMAT_VERSION,
            settings=json.dumps(self.settings),
            probe=self.probe,
            dead=dead,
            live=state.particles.table(np),
            integrator=state.integrator,
            counts=state.counts,
            key=state.key,
        )
        write_together(self.path.parent, {self.path.name: content.getvalue()})
        self.due = time.monotonic() + max(INTERVAL, (time.monotonic() - start) / _MOST_TIME_SAVING)
