"""What sets the configurations apart: their search, their coordinates and their kernel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from swig_paper.inference import blocks
from swig_paper.inference.configurations import Config
from swig_paper.inference.coordinates import Coordinates, plain
from swig_paper.inference.guide import guided, oriented
from swig_paper.likelihood.parts import Nodes
from swig_paper.physics.aligned import Reference
from swig_paper.physics.event import Event
from swig_paper.physics.priors import CATALOGUE_PRIOR, Prior
from swig_paper.sampler import Kernel
from swig_paper.waveform.models import WAVEFORMS

_LARGE_SPIN = 0.1  # above this, spins and masses are too correlated for separate blocks


@dataclass(frozen=True)
class Strategy:
    """The paper's: Slice-within-Gibbs in the prior's own coordinates (section III B)."""

    # Raise it with any change that alters a seeded result. It is in every summary and row.
    version: ClassVar[int] = 1
    searches: ClassVar[bool] = False  # whether the coordinates need the search's peaks

    config: Config

    def blocking(self, prior: Prior) -> blocks.Blocking:
        """The blocks that suit the prior."""
        large = max(prior["a_1"].high, prior["a_2"].high) > _LARGE_SPIN
        return blocks.SWIG_FOR_LARGE_SPINS if large else blocks.SWIG

    def kernel(self, prior: Prior = CATALOGUE_PRIOR, calibrated: int = 0) -> Kernel:
        """The sampler's kernel for this prior, with the calibration of so many detectors."""
        return self.blocking(prior).kernel(prior, calibrated, self.config.sweeps)

    def marginalised(self, event: Event) -> str:
        """Which of "time" and "distance" is marginalised. A published event may have its own."""
        higher_modes = len(WAVEFORMS[event.waveform].harmonics) > 1
        return (not higher_modes and event.marginalise) or self.config.marginalise

    def coordinates(self, event: Event, nodes: Nodes, peaks: Sequence[Reference]) -> Coordinates:
        """The map from the cube. With no peaks, it serves only to compile the programs."""
        return plain(event, nodes.pairs.shape[1])

    @property
    def continues_format_1(self) -> bool:
        """Whether a checkpoint of format 1 may be of this run. Its `spline` had a reference."""
        return self.config.likelihood != "spline"


class Unblocked(Strategy):
    """Nested slice sampling with all coordinates in one block, which the paper compares with."""

    def blocking(self, prior: Prior) -> blocks.Blocking:
        return blocks.UNBLOCKED


class Realtime(Strategy):
    """Ours: a search, coordinates that are fitted to its peaks, and slices along their axes."""

    searches = True

    def blocking(self, prior: Prior) -> blocks.Blocking:
        return blocks.REALTIME

    def marginalised(self, event: Event) -> str:
        return self.config.marginalise

    def coordinates(self, event: Event, nodes: Nodes, peaks: Sequence[Reference]) -> Coordinates:
        if not peaks:
            return oriented(event, super().coordinates(event, nodes, peaks))
        return guided(event, nodes, peaks, timed=self.config.marginalise != "time")

    @property
    def continues_format_1(self) -> bool:
        return False


_STRATEGIES = {"swig": Strategy, "nss": Unblocked, "realtime": Realtime}


def strategy_of(config: Config) -> Strategy:
    """The strategy that a configuration's `kernel` names."""
    return _STRATEGIES[config.kernel](config)
