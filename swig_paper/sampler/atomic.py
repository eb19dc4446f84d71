"""Writing files so that a crash or a full disk damages nothing."""

import os
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import BinaryIO

from swig_paper.sampler.errors import InputError


def write_together(folder: Path, files: Mapping[str, bytes | Callable[[BinaryIO], None]]) -> None:
    """Replace files only once all are safely on disk. The last one marks the set as complete.

    Content may be a function that fills the open file, which spares a copy in memory.
    """
    partial = {name: folder / f".{name}.{uuid.uuid4().hex}.partial" for name in files}
    try:
        for name, content in files.items():
            with partial[name].open("w+b") as file:
                if callable(content):
                    content(file)
                else:
                    file.write(content)
                file.flush()
                os.fsync(file.fileno())
        if len(files) > 1:  # an old marker must not vouch for a mix of old and new files
            (folder / list(files)[-1]).unlink(missing_ok=True)
        for name, path in partial.items():
            path.replace(folder / name)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error
    finally:
        for path in partial.values():
            path.unlink(missing_ok=True)
