"""Writing files so that a crash, a full disk or a second run damages nothing."""

import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from swig_paper.support.errors import InputError

LOCK = ".lock"  # which stays behind, in every folder that has been claimed
PARTIAL = f".*.{'[0-9a-f]' * 32}.partial"  # matches what a kill leaves of `write_together`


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


def check_target(path: Path, endings: tuple[str, ...], overwrite: bool) -> None:
    """Refuse a file to be written that has another ending or no folder, or that would be lost."""
    if not path.name.endswith(endings):
        raise InputError(f"{path} must end in {' or '.join(endings)}")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: {path.parent} is not a folder")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists: choose another name, or pass `overwrite=True`")


@contextmanager
def claim_folder(folder: Path, overwrite: bool) -> Iterator[None]:
    """Keep other runs out of a writable folder, which holds no finished run unless `overwrite`."""
    from filelock import FileLock, Timeout  # slow to import

    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / LOCK, timeout=0))
        except Timeout:
            raise InputError(f"another run is writing to {folder}") from None
        except OSError as error:
            cause = "it is a file" if folder.is_file() else error.strerror
            raise InputError(f"cannot write to the folder {folder}: {cause}") from error
        if (folder / "summary.json").exists() and not overwrite:
            raise InputError(
                f"{folder} holds a finished run: choose another, or pass `overwrite=True`"
            )
        yield
