"""What sets the configurations apart: their search, their coordinates and their kernel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from swig_paper.inference import blocks
from swig_paper.inference.configurations import Config
from swig_paper.inference.coordinates import Coordinates, plain
from swig_paper.inference.guide import Guide, about_j, as_measured, is_plain
from swig_paper.inference.precession import precession_matters
from swig_paper.inference.realtime import converge
from swig_paper.inference.resume import resumed
from swig_paper.inference.sampling import Job, Sampled
from swig_paper.inference.search import breadth_for, search
from swig_paper.likelihood.parts import Nodes
from swig_paper.physics.aligned import Reference, aligned_part
from swig_paper.physics.event import Event
from swig_paper.physics.priors import CATALOGUE_PRIOR, Prior, has_large_spins
from swig_paper.sampler import Kernel
from swig_paper.support.sizes import LIVE_PER_DELETION
from swig_paper.waveform.models import WAVEFORMS

# A run of `realtime` only explores, so it takes a quarter of the live points, but no fewer than
# measure a covariance and hold a second peak.
_RUNS_IN_ONE, _FEWEST_LIVE = 4, 128


def _calibrated(event: Event) -> int:
    """How many detectors have coordinates for their calibration."""
    return len(event.detectors) * bool(event.calibration)


@dataclass(frozen=True)
class Strategy:
    """The paper's: Slice-within-Gibbs in the prior's own coordinates (section III B)."""

    # Raise it with any change that alters a seeded result. It is in every summary and row.
    version: ClassVar[int] = 1
    searches: ClassVar[bool] = False  # whether the coordinates need the search's peaks
    converges: ClassVar[bool] = False  # whether it works until the verdict on the sampling passes

    config: Config

    def blocking(self, prior: Prior) -> blocks.Blocking:
        """The blocks that suit the prior."""
        return blocks.SWIG_FOR_LARGE_SPINS if has_large_spins(prior) else blocks.SWIG

    def kernel(self, prior: Prior = CATALOGUE_PRIOR, calibrated: int = 0) -> Kernel:
        """The sampler's kernel for this prior, with the calibration of so many detectors."""
        return self.blocking(prior).kernel(prior, calibrated, self.config.sweeps)

    def kernel_for(self, event: Event) -> Kernel:
        """The kernel with which it samples an event."""
        return self.kernel(event.prior, _calibrated(event))

    def marginalised(self, event: Event) -> str:
        """Which of "time" and "distance" is marginalised. A published event may have its own."""
        higher_modes = len(WAVEFORMS[event.waveform].harmonics) > 1
        return (not higher_modes and event.marginalise) or self.config.marginalise

    def coordinates(self, event: Event, nodes: Nodes, peaks: Sequence[Reference]) -> Coordinates:
        """The map from the cube. With no peaks, it serves only to compile the programs."""
        return plain(event, nodes.pairs.shape[1])

    def search(self, event: Event) -> list[Reference]:
        """The peaks, for the coordinates or for `binned`'s reference."""
        return search(event)

    @property
    def live_points(self) -> int:
        """Of one nested run."""
        return self.config.live_points

    def sample(self, job: Job) -> Sampled:
        """Sample the job's model, resuming from its folder of checkpoints if it has one."""
        if not job.checkpoints:
            return Sampled(job.model, [job.nested_run()])
        # The `spline` of format 1 had a reference, and so was another likelihood.
        run = resumed(job.nested_run, job.checkpoints, self.config.likelihood != "spline")
        return Sampled(job.model, [run])


class Unblocked(Strategy):
    """Nested slice sampling with all coordinates in one block, which the paper compares with."""

    def blocking(self, prior: Prior) -> blocks.Blocking:
        return blocks.UNBLOCKED


class Guided(Strategy):
    """One nested run, in coordinates that are fitted to the search's peaks, along their axes.

    This is version 1 of `realtime`. No configuration names it, but its stored rows repeat with it.
    """

    searches = True
    spinning: ClassVar[bool] = False  # see `Guide`

    def blocking(self, prior: Prior) -> blocks.Blocking:
        return blocks.REALTIME

    def marginalised(self, event: Event) -> str:
        return self.config.marginalise

    def _guide(self, event: Event, nodes: Nodes, best: Reference) -> Guide:
        return Guide(event, nodes, best, self.config.marginalise != "time", self.spinning)

    def _refined(self, event: Event, coordinates: Coordinates) -> Coordinates:
        """With whatever does not depend on the peaks."""
        physics = WAVEFORMS[event.waveform]
        swings = physics.precession and physics.harmonics[1:]
        return about_j(event, coordinates) if swings else coordinates

    def coordinates(self, event: Event, nodes: Nodes, peaks: Sequence[Reference]) -> Coordinates:
        if not peaks:
            any_binary = aligned_part({name: bounds.high for name, bounds in event.prior.items()})
            ones = np.ones(len(event.detectors))
            peaks = [Reference(any_binary, 0 * ones, ones)]
        guide = self._guide(event, nodes, peaks[0])
        coordinates = self._refined(event, guide.coordinates)
        return coordinates._replace(proposal=guide.proposal(peaks, len(coordinates.proposal.names)))


class Realtime(Guided):
    """Ours: short nested runs about every peak, and then independent draws (docs/method.md)."""

    version = 4
    spinning = converges = True

    def _refined(self, event: Event, coordinates: Coordinates) -> Coordinates:
        coordinates = as_measured(event, super()._refined(event, coordinates))
        return about_j(event, coordinates) if precession_matters(event) else coordinates

    def blocking(self, prior: Prior) -> blocks.Blocking:
        return blocks.REALTIME if has_large_spins(prior) else blocks.REALTIME_PLAIN

    def kernel_for(self, event: Event) -> Kernel:
        blocking = self.blocking(event.prior) if is_plain(event) else blocks.REALTIME
        return blocking.kernel(event.prior, _calibrated(event), self.config.sweeps)

    def search(self, event: Event) -> list[Reference]:
        return search(event, breadth_for(event.prior))

    @property
    def live_points(self) -> int:
        whole, step = self.config.live_points, LIVE_PER_DELETION * self.config.devices
        return min(whole, step * math.ceil(max(whole / _RUNS_IN_ONE, _FEWEST_LIVE) / step))

    def sample(self, job: Job) -> Sampled:
        short = job._replace(config=replace(self.config, live_points=self.live_points))
        guide = self._guide(job.event, job.model.nodes, job.peaks[0])
        return converge(short, guide, self.config.live_points, self.version)


_STRATEGIES = {"swig": Strategy, "nss": Unblocked, "guided": Guided, "realtime": Realtime}


def strategy_of(config: Config) -> Strategy:
    """The strategy that a configuration's `kernel` names."""
    return _STRATEGIES[config.kernel](config)
