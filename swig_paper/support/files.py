"""Writing files so that a crash, a full disk or a second run damages nothing."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from swig_paper.sampler.errors import InputError

LOCK = ".lock"  # which stays behind, in a folder that a run has written to
PARTIAL = f".*.{'[0-9a-f]' * 32}.partial"  # matches what a kill leaves of `write_together`


def as_json(content: object) -> bytes:
    """Return the bytes of a JSON file that a person can read."""
    return (json.dumps(content, indent=1) + "\n").encode()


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
