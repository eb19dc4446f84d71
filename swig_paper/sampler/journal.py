"""The finished steps of a longer computation, on disk, so that it can resume (docs/formats.md).

Each step has a name and a seed of its own. A resumed computation therefore takes the same path,
and reads the results that it finds here in place of making them again.
"""

import io
import json
import time
from collections.abc import Callable
from inspect import get_annotations
from pathlib import Path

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
        self.arrays = {
            "format_version": np.array(FORMAT_VERSION),
            "settings": np.array(json.dumps(described)),
            "probe": probe,
        }
        if path and path.exists():
            with checkpoint.opened(path, FORMAT_VERSION) as file:
                self.arrays = dict(file)
                saved, saved_probe = json.loads(str(file["settings"])), file["probe"]
            changed = [name for name, value in described.items() if saved.get(name) != value]
            if changed or not checkpoint.same_likelihood(saved_probe, probe):
                raise InputError(checkpoint.other_settings(path, changed))

    def step[T](self, name: str, kind: type[T], compute: Callable[[], T]) -> T:
        """What `compute` returns, or has returned before: a record of arrays and numbers."""
        keys = {field: f"{name}.{field}" for field in get_annotations(kind)}
        if all(key in self.arrays for key in keys.values()):
            found = {field: self.arrays[key] for field, key in keys.items()}
            return kind(**{field: a if a.ndim else a.item() for field, a in found.items()})
        result = compute()
        if self.path:
            self.arrays |= {key: np.asarray(getattr(result, field)) for field, key in keys.items()}
            if (start := time.monotonic()) >= self.due:
                np.savez(content := io.BytesIO(), allow_pickle=False, **self.arrays)
                write_together(self.path.parent, {self.path.name: content.getvalue()})
                self.due = checkpoint.next_due(start)
        return result
