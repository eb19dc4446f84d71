"""The finished steps of a longer computation, on disk, so that it can resume (docs/formats.md).

Each step has a name and a seed of its own. A resumed computation therefore takes the same path,
and reads the results that it finds here in place of making them again. A long run's steps fill
hundreds of megabytes, so only those that are not yet saved stay in memory.
"""

import shutil
import zipfile
from collections.abc import Callable
from contextlib import suppress
from inspect import get_annotations
from pathlib import Path
from typing import BinaryIO

import numpy as np

from swig_paper.sampler import checkpoint

FORMAT_VERSION = 1


class Journal(checkpoint.Archive):
    """The steps that have been done. With no path, nothing is saved."""

    def __init__(self, path: Path | None, settings: dict[str, object], probe: np.ndarray) -> None:
        super().__init__(path or Path(), settings, probe)
        self.kept = path is not None
        self.earlier: set[str] = set()  # the arrays that the file had at first
        self.unsaved: dict[str, np.ndarray] = {}
        if path and path.exists():
            with checkpoint.opened(path, FORMAT_VERSION) as file:
                self.earlier, objection = set(file), self.objection(file)
            if objection:
                raise objection

    def step[T](self, name: str, kind: type[T], compute: Callable[[], T]) -> T:
        """Return what `compute` returns, or has returned before: a record of arrays and numbers."""
        if not self.kept:
            return compute()
        keys = {field: f"{name}.{field}" for field in get_annotations(kind)}
        if self.earlier.issuperset(keys.values()):
            with checkpoint.opened(self.path, FORMAT_VERSION) as file:
                found = {field: file[key] for field, key in keys.items()}
            return kind(**{field: a if a.ndim else a.item() for field, a in found.items()})
        result = compute()
        self.unsaved |= {key: np.asarray(getattr(result, field)) for field, key in keys.items()}
        if self.write_if_due(self._extend):
            self.unsaved = {}
        return result

    def _extend(self, new: BinaryIO) -> None:
        """Write the old file, if there is one, and then the arrays that it lacks."""
        with suppress(FileNotFoundError), self.path.open("rb") as file:
            shutil.copyfileobj(file, new)
        with zipfile.ZipFile(new, "a") as archive:
            present = set(archive.namelist())
            for key, array in (self.header(FORMAT_VERSION) | self.unsaved).items():
                if (name := f"{key}.npy") not in present:
                    with archive.open(name, "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
