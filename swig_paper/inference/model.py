"""The model that the sampler sees: a slow waveform and a fast projection (paper, section III B)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from swig_paper.inference.coordinates import Coordinates, plain
from swig_paper.likelihood.distance import OverDistance
from swig_paper.likelihood.parts import Compression, Marginalisation, Nodes, Response, Waveform
from swig_paper.likelihood.time import OverTime
from swig_paper.physics.detectors import Network, network, respond
from swig_paper.physics.event import Event
from swig_paper.support.programs import kept
from swig_paper.support.sizes import CPU_LANES
from swig_paper.waveform.compiled import BINARIES, pointwise, polarisations
from swig_paper.waveform.models import BINARY

MARGINALISATIONS: dict[str, Callable[[Event, Compression], Marginalisation]] = {
    "distance": OverDistance.of,
    "time": OverTime.of,
}


class Cache(NamedTuple):
    """What the fast parameters need of a waveform at 1 Mpc."""

    template: Any  # in the form that the marginalisation reads
    norms: Array  # (3, D)
    lag: Array  # of the shear


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Model:
    """ln L over noise on the cube of `COORDINATES`, marginalised, plus ln(prior / proposal)."""

    waveform: str = field(metadata={"static": True})
    nodes: Nodes
    marginalisation: Marginalisation
    network: Network
    coordinates: Coordinates

    def binary(self, x: Array) -> Array:
        """The waveform's vector (11,) at a point (15,)."""
        return self.coordinates.binary(self.coordinates.proposal.transform(x))

    def slow(self, x: Array) -> Cache:
        """Call the waveform."""
        binary = self.binary(x)
        return self._cache(binary, *pointwise(self.waveform)(self.nodes.frequencies, binary))

    def _cache(self, binary: Array, plus: Array, cross: Array) -> Cache:
        delays = self.nodes.group_delays(plus, cross)
        waveform = Waveform(binary[BINARY.index("chirp_mass")], plus, cross, delays)
        lag = (self.coordinates.shear.lag * delays).sum()
        cache = Cache(self.marginalisation.template(waveform), self.nodes.norms(plus, cross), lag)
        return jax.lax.optimization_barrier(cache)

    def for_fast_blocks(self, cache: Cache) -> Cache:
        """The cache, with whatever else pays once it is reused."""
        return cache._replace(template=self.marginalisation.for_reuse(cache.template))

    def _project(self, cache: Cache, named: dict[str, Array]) -> tuple[Any, Response, Array, Array]:
        """The arguments of a marginalisation."""
        direction, psi = self.coordinates.direction(named), self.coordinates.psi(named)
        seen = Response(*jax.lax.optimization_barrier(respond(self.network, direction, psi)))
        plus, mixed, cross = cache.norms
        norm = seen.plus**2 * plus + 2 * seen.plus * seen.cross * mixed + seen.cross**2 * cross
        sampled = self.coordinates.sampled(named, cache.lag, seen.delays)
        return cache.template, seen, norm.sum(), sampled

    def fast(self, cache: Cache, x: Array) -> Array:
        """Project the cached waveform onto the detectors."""
        proposal = self.coordinates.proposal
        named = jax.lax.optimization_barrier(proposal.transform(x))
        log_l = self.marginalisation.log_marginal(*self._project(cache, named))
        return log_l - proposal.log_density(named)

    def _complete(self, x: Array, u: Array, plus: Array, cross: Array) -> dict[str, Array]:
        binary, named = self.binary(x), self.coordinates.proposal.transform(x)
        cache = self._cache(binary, plus, cross)
        template, response, norm, sampled = self._project(cache, named)
        done = self.marginalisation.complete(template, response, norm, sampled, u)
        return {
            "sampled_log_likelihood": self.fast(cache, x),
            "log_prior_ratio": -self.coordinates.proposal.log_density(named),
            "chirp_mass": binary[BINARY.index("chirp_mass")],
            "direction": self.coordinates.direction(named),
            "geocent_time": done.time,
            "luminosity_distance": done.distance,
            "z": done.z / done.distance,
            "norm": norm / done.distance**2,
        }

    def evaluate(self, x: np.ndarray, u: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """All that is known at points (n, 15), with what is marginalised drawn at quantiles (n,).

        At phase p, ln L is Re(z exp(-2i p)) - norm / 2. This compiles no waveform of its own.
        """
        size = int(np.clip(2**17 // len(self.nodes.frequencies), BINARIES, 256))
        model, u, batches = jax.device_put(self), np.zeros(len(x)) if u is None else u, []
        for first in range(0, len(x), size):
            rows, shares = (a.take(range(first, first + size), 0, mode="clip") for a in (x, u))
            binaries = np.asarray(_binaries(self.coordinates, rows))
            h = polarisations(self.waveform, self.nodes.frequencies, binaries)
            batches.append(jax.device_get(_completions(model, rows, shares, *h)))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(x)], *batches)

    def log_likelihood(self, x: np.ndarray) -> np.ndarray:
        """What `slow` and `fast` give, at points (n, 15)."""
        return self.evaluate(x)["sampled_log_likelihood"]

    @property
    def max_lanes(self) -> int:
        """How many chains to run at once: what fits a CPU's cache, or half of a GPU's memory."""
        memory = (jax.devices()[0].memory_stats() or {}).get("bytes_limit")
        nodes = len(self.nodes.frequencies)
        # 1024 bytes a node cover the caches, the waveform's temporaries and the projection.
        return max(1, memory // (2 * 1024 * nodes) if memory else min(CPU_LANES, 2**16 // nodes))


@kept
def _binaries(coordinates: Coordinates, x: Array) -> Array:
    return jax.vmap(lambda point: coordinates.binary(coordinates.proposal.transform(point)))(x)


@kept
def _completions(model: Model, *columns: Array) -> dict[str, Array]:
    return jax.vmap(model._complete)(*columns)


def build(
    event: Event,
    compression: Compression,
    marginalise: str = "distance",
    coordinates: Coordinates | None = None,
) -> Model:
    """The model of an event, by default in the paper's coordinates."""
    nodes, marginalisation = compression.nodes, MARGINALISATIONS[marginalise](event, compression)
    coordinates = coordinates or plain(event, nodes.pairs.shape[1])
    return Model(event.waveform, nodes, marginalisation, network(event.detectors), coordinates)
