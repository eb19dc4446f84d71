"""Which checkpoints in a folder a run may continue (docs/formats.md)."""

import itertools
import logging
from collections.abc import Callable
from pathlib import Path

from swig_paper.sampler import Run
from swig_paper.sampler.checkpoint import OutdatedCheckpointError, format_of

log = logging.getLogger("swig_paper")


def set_aside(path: Path) -> None:
    """Keep a checkpoint under another name, and say so."""
    names = (path.with_name(f"earlier-{n}-{path.name}") for n in itertools.count(1))
    kept = path.rename(next(name for name in names if not name.exists()))
    log.warning(
        f"{path} is from an earlier release, with another likelihood or sampler, and cannot be "
        f"continued: it is kept as {kept.name}, and that run starts again"
    )


def resumed(sample: Callable[..., Run], folder: Path, continues_format_1: bool) -> Run:
    """Call `sample` with the folder's checkpoint, setting aside any of format 1 that is no use."""
    own = folder / "checkpoint-0.npz"
    for path in sorted(folder.glob("checkpoint-?.npz")):
        if format_of(path) == 1 and not (continues_format_1 and path == own):
            set_aside(path)
    try:
        return sample(checkpoint=own)
    except OutdatedCheckpointError:  # that release estimated the noise, and cut the band, otherwise
        set_aside(own)
        return sample(checkpoint=own)


def journal_in(folder: Path, version: int) -> Path:
    """Return the file for the steps of this version of `realtime`.

    Another version's are set aside.
    """
    own = folder / f"checkpoint-steps-{version}.npz"
    others = [*filter(format_of, folder.glob("checkpoint-?.npz"))]  # version 1 made one long run
    if journals := set(folder.glob("checkpoint-steps-*.npz")) - {own}:
        others += [*journals, *folder.glob("checkpoint-run-*.npz")]
    for path in sorted(others):
        set_aside(path)
    return own
