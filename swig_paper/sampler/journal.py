"""The finished steps of a longer computation, on disk, so that it can resume (docs/formats.md).

Each step has a name and a seed of its own. A resumed computation therefore takes the same path,
and reads the results that it finds here in place of making them again. A long run's steps fill
hundreds of megabytes, so only those that are not yet saved stay in memory.
"""

import json
import shutil
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from inspect import get_annotations
from pathlib import Path
from typing import BinaryIO

import numpy as np

from swig_paper.sampler import checkpoint
from swig_paper.support.errors import InputError
from swig_paper.support.files import write_together

FORMAT_VERSION = 1


class Journal:
    """The steps that have been done. With no path, nothing is saved."""

    def __init__(self, path: Path | None, settings: dict[str, object], probe: np.ndarray) -> None:
        """Read the file, if there is one. `probe` is ln L at some points, which names a model."""
        self.path, self.due = path, time.monotonic() + checkpoint.INTERVAL
        described = {name: str(value) for name, value in settings.items()}
        self.header = {
            "format_version": np.array(FORMAT_VERSION),
            "settings": np.array(json.dumps(described)),
            "probe": probe,
        }
        self.earlier: set[str] = set()  # the arrays that the file had at first
        self.unsaved: dict[str, np.ndarray] = {}
        if path and path.exists():
            with checkpoint.opened(path, FORMAT_VERSION) as file:
                self.earlier = set(file)
                saved, saved_probe = json.loads(str(file["settings"])), file["probe"]
            changed = [name for name, value in described.items() if saved.get(name) != value]
            if changed or not checkpoint.same_likelihood(saved_probe, probe):
                raise InputError(checkpoint.other_settings(path, changed))

    def step[T](self, name: str, kind: type[T], compute: Callable[[], T]) -> T:
        """What `compute` returns, or has returned before: a record of arrays and numbers."""
        if not self.path:
            return compute()
        keys = {field: f"{name}.{field}" for field in get_annotations(kind)}
        if self.earlier.issuperset(keys.values()):
            with checkpoint.opened(self.path, FORMAT_VERSION) as file:
                found = {field: file[key] for field, key in keys.items()}
            return kind(**{field: a if a.ndim else a.item() for field, a in found.items()})
        result = compute()
        self.unsaved |= {key: np.asarray(getattr(result, field)) for field, key in keys.items()}
        if (start := time.monotonic()) >= self.due:
            write_together(self.path.parent, {self.path.name: partial(self._extend, self.path)})
            self.unsaved, self.due = {}, checkpoint.next_due(start)
        return result

    def _extend(self, old: Path, new: BinaryIO) -> None:
        """Write the old file, if there is one, and then the arrays that it lacks."""
        with suppress(FileNotFoundError), old.open("rb") as file:
            shutil.copyfileobj(file, new)
        with zipfile.ZipFile(new, "a") as archive:
            present = set(archive.namelist())
            for key, array in (self.header | self.unsaved).items():
                if (name := f"{key}.npy") not in present:
                    with archive.open(name, "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
