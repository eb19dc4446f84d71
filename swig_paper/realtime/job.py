"""What a strategy is given, what it returns, and the nested run that all of them make."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swig_paper.core.configurations import Config
from swig_paper.core.likelihood.reference import Reference
from swig_paper.core.model import CubeLikelihood
from swig_paper.core.run import nested_run
from swig_paper.effects.event import Event
from swig_paper.sampler import Kernel, Run


class Job(NamedTuple):
    """One event, ready to be sampled."""

    event: Event
    config: Config
    model: CubeLikelihood
    peaks: list[Reference]  # the best first; empty if there was no search
    kernel: Kernel
    stand_in: tuple[Event, CubeLikelihood] | None  # with a cheaper waveform, which explores
    seed: int
    max_effort: int
    checkpoints: Path | None
    progress: Callable[[float, float], None] | None  # as for `sample`

    def nested_run(self, checkpoint: Path | None = None) -> Run:
        """Sample the model, with the configuration's live points and devices."""
        options = {"seed": self.seed, "progress": self.progress, "checkpoint": checkpoint}
        return nested_run(self.model, self.kernel, self.config, **options)


class Independent(NamedTuple):
    """A posterior from independent draws or runs, and so with measured errors."""

    source: str  # "independent draws" or "pooled runs"
    model: CubeLikelihood  # in whose cube the points lie
    points: np.ndarray  # (n, d), of equal weight and in random order
    log_evidence: float
    log_evidence_error: float
    effective_sample_size: float
    convergence: dict[str, Any]  # the verdict, as summary.json has it


class Sampled(NamedTuple):
    """What a strategy found."""

    event: Event  # with the waveform of the runs
    model: CubeLikelihood  # of the first run
    runs: list[Run]  # the one with the highest evidence first
    independent: Independent | None = None  # None if the first run is the posterior
    draws: int = 0  # evaluations of the likelihood outside the runs
