"""A run's state on disk: plain arrays in one .npz file, replaced atomically (docs/formats.md)."""

import io
import json
import time
import zipfile
from pathlib import Path

import numpy as np
from blackjax.ns.integrator import NSIntegrator

from swig_paper.sampler.step import State
from swig_paper.support.errors import InputError
from swig_paper.support.files import write_together

FORMAT_VERSION = 1
INTERVAL = 5.0  # s between saves, or 50 times as long as a save takes


class Checkpoint:
    """The file of the run that has these settings and this first state."""

    def __init__(self, path: Path, settings: dict[str, object], first: State) -> None:
        self.path, self.first = path, first
        self.settings = {name: str(value) for name, value in settings.items()}
        self.probe = np.asarray(first.live[:, -2])  # ln L at the first points identifies a model
        self.due = time.monotonic() + INTERVAL

    def resume(self) -> tuple[State, list[np.ndarray]]:
        """The saved state and each iteration's dead points; the first state if there is no file."""
        if not self.path.exists():
            return self.first, []
        try:
            with np.load(self.path, allow_pickle=False) as file:
                if file["format_version"] > FORMAT_VERSION:
                    raise ValueError("it needs a later release")
                saved, probe = json.loads(str(file["settings"])), file["probe"]
                state = State(
                    file["live"], NSIntegrator(*file["integrator"]), file["counts"], file["key"]
                )
                dead = list(file["dead"])
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"cannot read the checkpoint {self.path} ({error}): delete it to start again"
            ) from error
        changed = [name for name, value in self.settings.items() if saved.get(name) != value]
        if changed or not np.allclose(probe, self.probe, rtol=1e-6, atol=1e-4):
            raise InputError(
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
            **state._asdict(),
        )
        write_together(self.path.parent, {self.path.name: content.getvalue()})
        self.due = time.monotonic() + max(INTERVAL, 50 * (time.monotonic() - start))
