"""Which checkpoints in a folder a run may continue (docs/formats.md)."""

import itertools
import logging
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from swig_paper.sampler.checkpoint import OutdatedCheckpointError, format_of

log = logging.getLogger("swig_paper")


def set_aside(path: Path) -> None:
    """Keep a checkpoint under another name, and say so."""
    names = (path.with_name(f"earlier-{n}-{path.name}") for n in itertools.count(1))
    kept = path.rename(next(name for name in names if not name.exists()))
    log.warning(
        f"{path} is from another release or sampler, and cannot be "
        f"continued: it is kept as {kept.name}, and that run starts again"
    )


def resumed[T](sample: Callable[[], T], folder: Path | None, readable: Collection[str]) -> T:
    """Call `sample`, and set aside the folder's checkpoints that it cannot continue.

    Args:
        sample: reads its checkpoints from the folder.
        folder: of the checkpoints, if any are kept.
        readable: patterns for the names that `sample` reads. Any others are of another sampler.
    """
    found = [*filter(format_of, sorted(folder.glob("checkpoint-*.npz")))] if folder else []
    if all(any(map(path.match, readable)) for path in found):
        with suppress(OutdatedCheckpointError):  # that release had another likelihood or prior
            return sample()
    for path in found:  # they belong together
        set_aside(path)
    return sample()
