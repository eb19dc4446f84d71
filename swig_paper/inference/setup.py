"""All that is decided before sampling: the search, the compression and the coordinates."""

from collections.abc import Sequence
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from swig_paper.core.configurations import Config
from swig_paper.core.likelihood.binned import binned
from swig_paper.core.likelihood.full import full
from swig_paper.core.likelihood.parts import Compression
from swig_paper.core.likelihood.reference import Reference, injected_reference
from swig_paper.core.model import CubeLikelihood
from swig_paper.effects.event import Event
from swig_paper.fast.model import build
from swig_paper.fast.modes import spline_of
from swig_paper.fast.pieces import SIZES, choose_pieces
from swig_paper.inference.strategies import strategy_of
from swig_paper.realtime.job import Job
from swig_paper.realtime.search.aligned import for_exploring, with_snr_and_response
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import WAVEFORMS


class Setup(NamedTuple):
    """The model of an event, and how it came about."""

    model: CubeLikelihood
    nodes: int
    origin: str  # of the peaks: "none", "injected" or "searched"
    peaks: list[Reference]  # the best first
    event: Event  # with its response decided, and with the SNR that the search found
    stand_in: tuple[Event, CubeLikelihood] | None  # as in `Job`


@threadpool_limits.wrap(1)  # so that the order of sums does not depend on the cores
def set_up(event: Event, config: Config, sizes: Sequence[int] = ()) -> Setup:
    """Search, if the strategy or `binned` needs the peaks, and build the likelihood.

    `spline` has one of these `sizes`, if any are given.
    """
    strategy = strategy_of(config)
    higher_modes = len(WAVEFORMS[event.waveform].harmonics) > 1
    marginalise = strategy.marginalised(event)
    if higher_modes and (config.likelihood, marginalise) != ("spline", "distance"):
        raise InputError(
            f"{event.waveform} has higher modes, so it needs the `spline` likelihood, and a "
            "configuration that marginalises distance. Otherwise choose "
            f"`waveform={WAVEFORMS[event.waveform].stand_in!r}`"
        )
    pieces = None
    if config.likelihood == "spline":  # a prior that is too wide is refused before any search
        pieces = choose_pieces(event, sizes, 0.0 if strategy.converges else None)
    origin, peaks = "none", []
    if config.likelihood == "binned" and event.injection and not config.blind:
        origin, peaks = "injected", [injected_reference(event)]
    elif config.likelihood == "binned" or strategy.converges:
        origin, peaks = "searched", strategy.search(event.changed(injection=None, snr=None))
    event = with_snr_and_response(event, peaks)
    if event.loud and higher_modes and origin == "searched":  # too loud for the stand-in
        peaks = strategy.search(event.changed(injection=None, snr=None))

    def built(event: Event, sizes: Sequence[int]) -> tuple[CubeLikelihood, int]:
        compression: Compression
        if not pieces:
            compression = binned(event, peaks[0]) if config.likelihood == "binned" else full(event)
        elif (extreme := event.loud or event.long) or strategy.converges:  # the SNR now counts
            snr = None if extreme else event.loudness
            compression = spline_of(event, choose_pieces(event, sizes, snr))
        else:
            compression = spline_of(event, pieces)
        coordinates = strategy.coordinates(event, compression.nodes, peaks)
        return build(event, compression, marginalise, coordinates), compression.size

    (model, nodes), stand_in = built(event, sizes), None
    if strategy.pools(event) and (cheaper := for_exploring(event)) is not event:
        stand_in = cheaper, built(cheaper, [size for size in sizes if size > min(SIZES)])[0]
    return Setup(model, nodes, origin, peaks, event, stand_in)


def job_of(config: Config, setup: Setup, seed: int, max_effort: int) -> Job:
    """Return the job that samples a setup, with no checkpoints and no report of its progress."""
    event, kernel = setup.event, strategy_of(config).kernel_for(setup.event)
    known = event, config, setup.model, setup.peaks, kernel, setup.stand_in
    return Job(*known, seed, max_effort, None, None)
