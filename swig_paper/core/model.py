"""The model that the sampler sees: a slow waveform and a fast projection (paper, section III B)."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import batched
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jax import Array

from swig_paper.core.coordinates import COORDINATES, INTRINSIC, Coordinates, Quantiles
from swig_paper.core.detectors import Antennas, Network, Response
from swig_paper.core.likelihood.parts import Marginalisation, Nodes, Norm, Waveform
from swig_paper.core.waveform import BINARY, Approximant
from swig_paper.sampler.sizes import CPU_LANES
from swig_paper.sampler.slices import materialise

# Outside the sampler, points are evaluated in batches of about this many nodes in all, but of no
# fewer and no more points than these.
_BATCH_NODES, _BATCH_POINTS = 2**17, (16, 256)


class Cache(NamedTuple):
    """What the fast parameters need of a waveform at 1 Mpc, in the form that each part reads."""

    marginalisation: Any
    norm: Any
    coordinates: Any
    antennas: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CubeLikelihood:
    """ln L over noise on the cube of `COORDINATES`, marginalised, plus the `log_prior_ratio`."""

    waveform: Approximant = field(metadata={"static": True})
    nodes: Nodes
    norm: Norm
    marginalisation: Marginalisation
    antennas: Antennas
    coordinates: Coordinates

    def slow(self, x: Array) -> Cache:
        """Call the waveform at a point (d,)."""
        binary = self.coordinates.binary(u := self.coordinates.quantiles(x))
        return self.cache(u, binary, *self.waveform(self.nodes.frequencies, binary))

    def fast(self, cache: Cache, x: Array) -> Array:
        """Project the cached waveform onto the detectors."""
        u = materialise(self.coordinates.quantiles(x))
        log_l = self.marginalisation.log_marginal(*self._project(cache, x, u))
        return log_l + self.coordinates.log_prior_ratio(cache.coordinates, u)

    def for_fast_blocks(self, cache: Cache) -> Cache:
        """Add to the cache whatever pays once it is reused."""
        if not isinstance(self.antennas, Network):  # others change the waveform at every node
            return cache
        return cache._replace(marginalisation=self.marginalisation.for_reuse(cache.marginalisation))

    def harmonics(self, binary: Array, *components: Array) -> list[Waveform]:
        """Sort the components (J,) of a binary's waveform into its harmonics."""
        chirp_mass = binary[BINARY.index("chirp_mass")]
        return [
            Waveform(chirp_mass, plus, cross, self.nodes.group_delays(plus, cross))
            for plus, cross in batched(components, 2)
        ]

    def cache(self, u: Quantiles, binary: Array, *components: Array) -> Cache:
        """Do the rest of `slow`, given the waveform's components (J,)."""
        harmonics = self.harmonics(binary, *components)
        cache = Cache(
            self.marginalisation.template(*harmonics),
            self.norm.template(*harmonics),
            self.coordinates.slow(u, binary, harmonics[0].group_delays),
            self.antennas.slow(binary, self.nodes.frequencies, self.waveform.harmonics),
        )
        return materialise(cache)

    def _project(self, cache: Cache, x: Array, u: Quantiles) -> tuple[Any, Response, Array, Array]:
        """Return the arguments of a marginalisation."""
        sky = self.coordinates.direction(u), self.coordinates.value("psi", u)
        f, rest = self.nodes.frequencies, x[len(COORDINATES) :]
        response = self.antennas.fast(cache.antennas, f, *sky, rest)
        sampled = self.coordinates.sampled(cache.coordinates, u, response.delays)
        return cache.marginalisation, response, self.norm.at(cache.norm, response), sampled

    def _complete(self, x: Array, quantile: Array, *components: Array) -> dict[str, Any]:
        binary = self.coordinates.binary(u := self.coordinates.quantiles(x))
        cache = self.cache(u, binary, *components)
        template, response, norm, sampled = self._project(cache, x, u)
        done = self.marginalisation.complete(template, response, norm, sampled, quantile)
        return {
            "sampled_log_likelihood": self.fast(cache, x),
            "log_prior_ratio": self.coordinates.log_prior_ratio(cache.coordinates, u),
            "quantiles": {name: u[name] for name in (*INTRINSIC[1:], "psi")},
            "chirp_mass": binary[BINARY.index("chirp_mass")],
            "direction": self.coordinates.direction(u),
            "geocent_time": done.time,
            "luminosity_distance": done.distance,
            "phase": done.phase,
            "z": done.z / done.distance,
            "norm": norm / done.distance**2,
        }

    @cached_property
    def on_device(self) -> Self:
        """The same model, whose arrays need not be copied at each call."""
        return jax.device_put(self)

    @property
    def batch_size(self) -> int:
        """How many points are evaluated at once outside the sampler."""
        return int(np.clip(_BATCH_NODES // len(self.nodes.frequencies), *_BATCH_POINTS))

    def binaries(self, x: np.ndarray) -> np.ndarray:
        """Return the waveform's vectors (n, 11) at up to one batch of points (n, d)."""
        rows = x.take(range(self.batch_size), 0, mode="clip")
        return np.asarray(self.waveform.jit(_binaries)(self.coordinates, rows))[: len(x)]

    def evaluate(self, x: np.ndarray, u: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """Return all that is known at points (n, d), with the marginalised drawn at quantiles (n,).

        The waveform is called between two programs, so that it is not compiled again.
        """
        size, complete = self.batch_size, self.waveform.jit(_completions)
        model, u, batches = jax.device_put(self), np.zeros(len(x)) if u is None else u, []
        for first in range(0, len(x), size):
            rows, shares = (a.take(range(first, first + size), 0, mode="clip") for a in (x, u))
            h = self.waveform.batch(self.nodes.frequencies, self.binaries(rows))
            batches.append(jax.device_get(complete(model, rows, shares, *h)))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(x)], *batches)

    def log_likelihood(self, x: np.ndarray) -> np.ndarray:
        """Return what `slow` and `fast` give, at points (n, d)."""
        return self.evaluate(x)["sampled_log_likelihood"]

    @property
    def max_lanes(self) -> int:
        """How many chains run at once: what fits a CPU's cache, or half of a GPU's memory."""
        memory = (jax.devices()[0].memory_stats() or {}).get("bytes_limit")
        nodes = len(self.nodes.frequencies)
        # 1024 bytes a node cover the caches, the waveform's temporaries and the projection.
        return max(1, memory // (2 * 1024 * nodes) if memory else min(CPU_LANES, 2**16 // nodes))


def _binaries(coordinates: Coordinates, x: Array) -> Array:
    return jax.vmap(lambda point: coordinates.binary(coordinates.quantiles(point)))(x)


def _completions(model: CubeLikelihood, *columns: Array) -> dict[str, Array]:
    return jax.vmap(model._complete)(*columns)
