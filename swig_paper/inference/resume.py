"""Which checkpoint in a folder a run may continue (docs/formats.md)."""

import itertools
import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from swig_paper.inference.configurations import Config
from swig_paper.inference.model import CubeLikelihood
from swig_paper.inference.strategies import strategy_of
from swig_paper.sampler import Run
from swig_paper.sampler.checkpoint import OtherLikelihoodError, OutdatedCheckpointError, format_of

log = logging.getLogger("swig_paper")


def _set_aside(path: Path) -> None:
    names = (path.with_name(f"earlier-{n}-{path.name}") for n in itertools.count(1))
    kept = path.rename(next(name for name in names if not name.exists()))
    log.warning(
        f"{path} is from an earlier release, with another likelihood, and cannot be "
        f"continued: it is kept as {kept.name}, and that run starts again"
    )


def resumed(sample: Callable[..., Run], folder: Path, config: Config) -> Run:
    """Call `sample` with the folder's checkpoint, setting aside any of format 1 that is no use."""
    own = folder / "checkpoint-0.npz"
    continues = strategy_of(config).continues_format_1
    for path in sorted(folder.glob("checkpoint-?.npz")):
        if format_of(path) == 1 and not (continues and path == own):
            _set_aside(path)
    try:
        return sample(checkpoint=own)
    except OutdatedCheckpointError:  # that release estimated the noise, and cut the band, otherwise
        _set_aside(own)
        return sample(checkpoint=own)


def in_own_coordinates(
    run: Callable[[CubeLikelihood], Run], model: CubeLikelihood
) -> tuple[CubeLikelihood, Run, list[str]]:
    """The model that was run, its run and any warning: a checkpoint's axis may be L, and not J."""
    try:
        return model, run(model), []
    except OtherLikelihoodError:
        if model.coordinates.about_j is None:
            raise
    model = replace(model, coordinates=model.coordinates._replace(about_j=None))
    warning = (
        "this run continued a checkpoint in an earlier release's coordinates, in which a "
        "precessing signal's main peak is more easily missed: run it afresh to be surer"
    )
    return model, run(model), [warning]
