"""What sets the configurations apart: their search, their coordinates and their kernel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from swig_paper.core.blocks import Blocking, blocking_for
from swig_paper.core.configurations import Config
from swig_paper.core.coordinates import Coordinates
from swig_paper.core.detectors import MAX_DELAY
from swig_paper.core.likelihood.parts import Nodes
from swig_paper.core.likelihood.reference import Reference, aligned_part
from swig_paper.core.priors import CATALOGUE_PRIOR, Prior
from swig_paper.effects.calibration import with_calibration
from swig_paper.effects.coordinates import shaped_coordinates
from swig_paper.effects.event import Event
from swig_paper.realtime.blocks import REALTIME
from swig_paper.realtime.coordinates.guide import Guide
from swig_paper.realtime.coordinates.sheared import is_isotropic
from swig_paper.realtime.exploration import CHECKPOINTS
from swig_paper.realtime.job import Job, Sampled
from swig_paper.realtime.loop import converge
from swig_paper.realtime.resume import resumed
from swig_paper.realtime.search.aligned import breadth_for, search
from swig_paper.realtime.search.precessing import precession_matters
from swig_paper.sampler import Kernel
from swig_paper.sampler.sizes import LIVE_PER_DELETION
from swig_paper.waveform.models import WAVEFORMS

# A run of `realtime` only explores, so it takes a quarter of the live points, but no fewer than
# measure a covariance and hold a second peak.
_RUNS_IN_ONE, _FEWEST_LIVE = 4, 128
_ISLANDS = 14.0  # SNR, below which a posterior is often scattered over the sky
_CHECKPOINT = "checkpoint-0.npz"  # of one of the paper's runs


@dataclass(frozen=True)
class Strategy:
    """The paper's: Slice-within-Gibbs in the prior's own coordinates (section III B)."""

    # Raise it with any change that alters a seeded result. It is in every summary and row.
    version: ClassVar[int] = 1
    converges: ClassVar[bool] = False  # whether it searches, and works until its verdict passes

    config: Config

    def blocking(self, prior: Prior) -> Blocking:
        """Choose the blocks for a prior."""
        return blocking_for(self.config, prior)

    def kernel(self, prior: Prior = CATALOGUE_PRIOR) -> Kernel:
        """Return the sampler's kernel for a prior."""
        return self.blocking(prior).kernel(prior, self.config.sweeps)

    def kernel_for(self, event: Event) -> Kernel:
        """Return the kernel with which it samples an event."""
        calibrated = len(event.detectors) * bool(event.calibration)
        return with_calibration(self.kernel(event.prior), calibrated)

    def marginalised(self, event: Event) -> str:
        """Choose "time" or "distance" to marginalise. A published event may have its own choice."""
        higher_modes = len(WAVEFORMS[event.waveform].harmonics) > 1
        return (not higher_modes and event.marginalise) or self.config.marginalise

    def coordinates(self, event: Event, nodes: Nodes, peaks: Sequence[Reference]) -> Coordinates:
        """Return the map from the cube. With no peaks, it serves only to compile the programs."""
        return shaped_coordinates(event)

    def pools(self, event: Event) -> bool:
        """Tell whether each waveform is weighed against pools of projections."""
        return False

    def search(self, event: Event) -> list[Reference]:
        """Find the peaks, for the coordinates or for `binned`'s reference."""
        return search(event)

    @property
    def live_points(self) -> int:
        """The live points of one nested run."""
        return self.config.live_points

    def sample(self, job: Job) -> Sampled:
        """Sample the job's model, resuming from its folder of checkpoints if it has one."""
        run = partial(job.nested_run, job.checkpoints and job.checkpoints / _CHECKPOINT)
        return Sampled(job.event, job.model, [resumed(run, job.checkpoints, [_CHECKPOINT])])


class Realtime(Strategy):
    """Ours: short nested runs about every peak, and then independent draws (docs/method.md)."""

    version = 8
    converges = True

    def blocking(self, prior: Prior) -> Blocking:
        return REALTIME

    def marginalised(self, event: Event) -> str:
        return "distance"

    def coordinates(self, event: Event, nodes: Nodes, peaks: Sequence[Reference]) -> Coordinates:
        if not peaks:
            any_binary = aligned_part({name: bounds.high for name, bounds in event.prior.items()})
            ones = np.ones(len(event.detectors))
            peaks = [Reference(any_binary, 0 * ones, ones)]
        guide = Guide(event, nodes, peaks[0])
        return replace(guide.coordinates, proposal=guide.proposal(peaks))

    def pools(self, event: Event) -> bool:
        # Otherwise one density follows all the coordinates well enough, and costs less.
        pays = (
            precession_matters(event)
            or event.approximant.harmonics[1:]
            or event.loudness < _ISLANDS
        )
        shaped = not is_isotropic(event) or event.factors.keys() & {"ra", "dec", "geocent_time"}
        # A pool's times are measured from each waveform's own, so few would hit a narrow window.
        shaped = shaped or np.ptp(event.prior["geocent_time"][:2]) < MAX_DELAY
        fits = self.config.likelihood == "spline" and not (event.loud or event.long or shaped)
        return bool(pays and fits)

    def search(self, event: Event) -> list[Reference]:
        return search(event, breadth_for(event.prior))

    @property
    def live_points(self) -> int:
        whole, step = self.config.live_points, LIVE_PER_DELETION * self.config.devices
        return min(whole, step * math.ceil(max(whole / _RUNS_IN_ONE, _FEWEST_LIVE) / step))

    def sample(self, job: Job) -> Sampled:
        short = job._replace(config=replace(self.config, live_points=self.live_points))
        run = partial(converge, short, self.pools(job.event), self.config.live_points)
        return resumed(run, job.checkpoints, [CHECKPOINTS.format("*")])


def strategy_of(config: Config) -> Strategy:
    """Return the strategy that a configuration's `kernel` names."""
    return (Realtime if config.kernel == "realtime" else Strategy)(config)
