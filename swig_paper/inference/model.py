"""The model that the sampler sees: a slow waveform and a fast projection (paper, section III B)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import batched
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.inference.coordinates import (
    INTRINSIC,
    Coordinates,
    calibration_errors,
    phase_arguments,
    plain,
)
from swig_paper.likelihood.distance import OverDistance
from swig_paper.likelihood.modes import Modes
from swig_paper.likelihood.norms import Projected, Recalibrated, Summed
from swig_paper.likelihood.parts import (
    Compression,
    Marginalisation,
    Nodes,
    Norm,
    Response,
    Waveform,
)
from swig_paper.likelihood.phases import OverPhases
from swig_paper.likelihood.time import OverTime
from swig_paper.physics.calibration import Calibration, calibration_at, factor
from swig_paper.physics.detectors import Network, respond
from swig_paper.physics.event import Event
from swig_paper.physics.factors import Factor, product
from swig_paper.physics.response import Instruments
from swig_paper.sampler.kernel import FLOOR
from swig_paper.support.ahead import ahead
from swig_paper.support.programs import cached_jit
from swig_paper.support.sizes import CPU_LANES
from swig_paper.support.split import Split
from swig_paper.waveform.compiled import BINARIES, pointwise, polarisations
from swig_paper.waveform.models import BINARY, WAVEFORMS

MARGINALISATIONS: dict[str, Callable[[Event, Compression], Marginalisation]] = {
    "distance": OverDistance.of,
    "time": OverTime.of,
}


# Points in one call of `CubeLikelihood.at`: enough to hide the call's cost, and few enough to waste
# little on padding.
_LEAST_BATCH, _MOST_LANES = 256, 8192


class Evaluations(NamedTuple):
    """What the likelihood says of n points of the cube."""

    points: np.ndarray  # (n, d), where they lie in the cube of the same model without a proposal
    log_likelihood: np.ndarray  # (n,) marginalised; `FLOOR` where it is zero or NaN
    log_prior_ratio: np.ndarray  # (n,) the rest of what the sampler sees


class Cache(NamedTuple):
    """What the fast parameters need of a waveform at 1 Mpc."""

    template: Any  # in the form that the marginalisation reads
    norms: Any  # in the form that the norm reads
    lag: Array  # of the shear
    factor: Array | None  # on the prior of the intrinsic parameters
    turned: Split | None  # as `Instruments.turned` gives it, if the response changes


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CubeLikelihood:
    """ln L over noise on the cube of `COORDINATES`, marginalised, plus ln(prior / proposal)."""

    waveform: str = field(metadata={"static": True})
    nodes: Nodes
    norm: Norm
    marginalisation: Marginalisation
    network: Network | Instruments
    coordinates: Coordinates
    factors: dict[str, Factor]  # the marginalisation applies those of time and distance
    calibration: Calibration | None

    def binary(self, x: Array) -> Array:
        """The waveform's vector (11,) at a point (d,)."""
        return self.coordinates.binary(self.coordinates.named(x))

    def slow(self, x: Array) -> Cache:
        """Call the waveform."""
        binary = self.binary(x)
        return self._cache(x, binary, *pointwise(self.waveform)(self.nodes.frequencies, binary))

    def _cache(self, x: Array, binary: Array, *components: Array) -> Cache:
        chirp_mass = binary[BINARY.index("chirp_mass")]
        harmonics = [
            Waveform(chirp_mass, plus, cross, self.nodes.group_delays(plus, cross))
            for plus, cross in batched(components, 2)
        ]
        arguments = phase_arguments(dict(zip(BINARY, binary, strict=True)))
        lag = self.coordinates.shear.total_lag(*arguments, harmonics[0].group_delays, jnp)
        p = self.coordinates.intrinsic(self.coordinates.named(x), binary)
        template, norms = (part.template(*harmonics) for part in (self.marginalisation, self.norm))
        weight = jnp.asarray(product(self.factors, p), float) if self.factors else None
        turned, orders = None, WAVEFORMS[self.waveform].harmonics
        if isinstance(self.network, Instruments):
            turned = self.network.turned(arguments[0], self.nodes.frequencies, orders, jnp)
        return jax.lax.optimization_barrier(Cache(template, norms, lag, weight, turned))

    def for_fast_blocks(self, cache: Cache) -> Cache:
        """The cache, with whatever else pays once it is reused."""
        if self.calibration or cache.turned:  # either changes the waveform at every node
            return cache
        return cache._replace(template=self.marginalisation.for_reuse(cache.template))

    def _project(
        self, cache: Cache, x: Array, named: dict[str, Array]
    ) -> tuple[Any, Response, Array, Array]:
        """The arguments of a marginalisation."""
        direction, psi = self.coordinates.direction(named), self.coordinates.psi(named)
        if isinstance(self.network, Instruments):
            assert cache.turned
            seen = self.network.respond(direction, psi, self.nodes.frequencies, cache.turned, jnp)
        else:
            seen = Response(*jax.lax.optimization_barrier(respond(self.network, direction, psi)))
        if self.calibration:
            errors = jax.lax.optimization_barrier(calibration_errors(self.calibration, x))
            error = jax.lax.optimization_barrier(factor(errors, self.calibration.basis))
            seen = seen._replace(calibration=error)
        sampled = self.coordinates.sampled(named, cache.lag, seen.delays)
        return cache.template, seen, self.norm.at(cache.norms, seen), sampled

    def _log_prior_ratio(self, cache: Cache, named: dict[str, Array]) -> Array:
        ratio = self.coordinates.log_prior_ratio(named)
        if cache.factor is None:
            return ratio
        return ratio + jnp.log(cache.factor * product(self.factors, self.coordinates.angles(named)))

    def fast(self, cache: Cache, x: Array) -> Array:
        """Project the cached waveform onto the detectors."""
        named = jax.lax.optimization_barrier(self.coordinates.named(x))
        log_l = self.marginalisation.log_marginal(*self._project(cache, x, named))
        return log_l + self._log_prior_ratio(cache, named)

    def _complete(self, x: Array, u: Array, *components: Array) -> dict[str, Any]:
        binary, named = self.binary(x), self.coordinates.named(x)
        cache = self._cache(x, binary, *components)
        template, response, norm, sampled = self._project(cache, x, named)
        done = self.marginalisation.complete(template, response, norm, sampled, u)
        return {
            "sampled_log_likelihood": self.fast(cache, x),
            "log_prior_ratio": self._log_prior_ratio(cache, named),
            "quantiles": {name: named[name] for name in (*INTRINSIC[1:], "psi")},
            "chirp_mass": binary[BINARY.index("chirp_mass")],
            "direction": self.coordinates.direction(named),
            "geocent_time": done.time,
            "luminosity_distance": done.distance,
            "phase": done.phase,
            "z": done.z / done.distance,
            "norm": norm / done.distance**2,
            "calibration": self.calibration and calibration_errors(self.calibration, x),
        }

    def binaries(self, x: np.ndarray) -> np.ndarray:
        """The waveform's vectors (n, 11) at points (n, d), of which there may be one batch."""
        rows = x.take(range(self._batch), 0, mode="clip")
        return np.asarray(_binaries(self.coordinates, rows))[: len(x)]

    @property
    def _batch(self) -> int:
        return int(np.clip(2**17 // len(self.nodes.frequencies), BINARIES, 256))

    def evaluate(self, x: np.ndarray, u: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """All that is known at points (n, d), with what is marginalised drawn at quantiles (n,).

        `unmarginalised` gives ln L from z and norm. This compiles no waveform of its own.
        """
        size = self._batch
        model, u, batches = jax.device_put(self), np.zeros(len(x)) if u is None else u, []
        for first in range(0, len(x), size):
            rows, shares = (a.take(range(first, first + size), 0, mode="clip") for a in (x, u))
            h = polarisations(self.waveform, self.nodes.frequencies, self.binaries(rows))
            batches.append(jax.device_get(_completions(model, rows, shares, *h)))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(x)], *batches)

    def log_likelihood(self, x: np.ndarray) -> np.ndarray:
        """What `slow` and `fast` give, at points (n, d)."""
        return self.evaluate(x)["sampled_log_likelihood"]

    @cached_property
    def _on_device(self) -> Any:
        return jax.device_put(self)

    def at(self, x: np.ndarray) -> Evaluations:
        """The little that weighing points (n, d) needs, sooner than `evaluate` gives it."""
        lanes = min(self.max_lanes, _MOST_LANES)
        size, model = lanes * -(-_LEAST_BATCH // lanes), self._on_device

        def batch(start: int) -> tuple[np.ndarray, ...]:
            rows = x.take(range(start, start + size), 0, mode="clip")
            return tuple(map(np.asarray, _evaluations(model, rows, lanes=lanes)))

        later = [ahead(partial(batch, start)) for start in range(size, len(x), size)]
        batches = [batch(0), *(result() for result in later)]
        points, sampled, ratio = (np.concatenate(a)[: len(x)] for a in zip(*batches, strict=True))
        allowed = np.isfinite(sampled)
        ratio = np.where(allowed, ratio, 0)
        return Evaluations(points, np.where(allowed, sampled - ratio, FLOOR), ratio)

    @property
    def max_lanes(self) -> int:
        """How many chains to run at once: what fits a CPU's cache, or half of a GPU's memory."""
        memory = (jax.devices()[0].memory_stats() or {}).get("bytes_limit")
        nodes = len(self.nodes.frequencies)
        # 1024 bytes a node cover the caches, the waveform's temporaries and the projection.
        return max(1, memory // (2 * 1024 * nodes) if memory else min(CPU_LANES, 2**16 // nodes))


@cached_jit
def _evaluations(model: CubeLikelihood, x: Array, *, lanes: int) -> tuple[Array, Array, Array]:
    def one(point: Array) -> tuple[Array, Array, Array]:
        cache, proposed = model.slow(point), model.coordinates.proposal.transform(point)
        ratio = model._log_prior_ratio(cache, model.coordinates.named(point))
        moved = jnp.r_[jnp.stack(list(proposed.values())), point[len(proposed) :]]
        return moved, model.fast(cache, point), ratio

    return jax.lax.map(one, x, batch_size=lanes)


@cached_jit
def _binaries(coordinates: Coordinates, x: Array) -> Array:
    return jax.vmap(lambda point: coordinates.binary(coordinates.named(point)))(x)


@cached_jit
def _completions(model: CubeLikelihood, *columns: Array) -> dict[str, Array]:
    return jax.vmap(model._complete)(*columns)


def build(
    event: Event,
    compression: Compression,
    marginalise: str = "distance",
    coordinates: Coordinates | None = None,
) -> CubeLikelihood:
    """The model of an event, by default in the paper's coordinates."""
    nodes = compression.nodes
    norm: Norm = (Recalibrated if event.calibration else Summed)(nodes.norm)
    if event.instruments:
        norm = Projected(nodes.norm)
    over = MARGINALISATIONS[marginalise]
    if isinstance(compression, Modes):
        norm, over = compression.norm(), OverPhases.of
    calibration = calibration_at(event.calibration, event.detectors, nodes.frequencies)
    return CubeLikelihood(
        event.waveform,
        nodes,
        norm,
        over(event, compression),
        event.instruments or event.network,
        coordinates or plain(event, nodes.pairs.shape[1]),
        event.factors,
        jax.tree.map(lambda a: a.astype(float if event.loud else np.float32), calibration),
    )
