"""The likelihood that the sampler sees: a slow waveform and a fast projection (paper, III B)."""

from dataclasses import dataclass, field
from typing import NamedTuple

import erfa
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.likelihood import compress, coordinates, quadrature
from swig_paper.likelihood import distance as _distance
from swig_paper.likelihood import time as _time
from swig_paper.physics.detectors import Network, baseline_frame, network, respond, sidereal_time
from swig_paper.physics.event import Event
from swig_paper.waveform.compiled import pointwise


class Cache(NamedTuple):
    """What the fast parameters need of a waveform at 1 Mpc."""

    chirp_mass: Array
    plus: Array  # (J,), damped
    cross: Array
    norms: tuple[Array, Array, Array]  # each (D,)
    lag: Array  # s; zero without a shear
    series: tuple[_time.Series, _time.Series] | None = None  # of h+ and hx, for fast blocks


class Completion(NamedTuple):
    """A sampled point with everything but its phase filled in."""

    chirp_mass: Array
    direction: Array  # (3,) Earth-fixed
    time: Array  # s from the trigger
    distance: Array  # Mpc
    z: Array  # at that distance and phase 0, so ln L = Re(z exp(-2i phase)) - norm / 2
    norm: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Likelihood:
    """ln L over noise on the cube of `COORDINATES`, marginalised over phase and one more."""

    waveform: str = field(metadata={"static": True})
    rule: quadrature.Quadrature
    network: Network
    frame: np.ndarray  # (3, 3) axes of the sky coordinates, or (3,) a fixed direction
    edges: dict[str, np.ndarray]  # of the prior
    shear: coordinates.Shear | None
    clock: _time.Clock | None  # None: distance is marginalised, not time

    def slow(self, x: Array) -> Cache:
        """Call the waveform."""
        binary = jax.jit(coordinates.binary)(self.edges, self.shear, x)
        return self._cache(binary[0], *pointwise(self.waveform)(self.rule.frequencies, binary))

    @jax.jit
    def _cache(self, chirp_mass: Array, plus: Array, cross: Array) -> Cache:
        norms = quadrature.norms(self.rule, plus, cross)
        lag = jnp.zeros(()) if self.shear is None else coordinates.lag(self.shear, plus)
        damping = quadrature.damping(self.rule, chirp_mass)
        plus, cross = (jax.lax.complex(h.real * damping, h.imag * damping) for h in (plus, cross))
        return Cache(chirp_mass, plus, cross, norms, lag)

    def _for_fast_blocks(self, cache: Cache) -> Cache:
        """Add z(t) of each polarisation: twice the work of one projection, but it serves all."""
        if not self.clock:
            return cache
        shape = self.rule.norm.shape
        plus = _time.series(self.clock, jnp.broadcast_to(cache.plus, shape))
        cross = _time.series(self.clock, jnp.broadcast_to(cache.cross, shape))
        return cache._replace(series=(plus, cross))

    def _project(self, cache: Cache, x: Array) -> tuple[Array, Array, Array, Array]:
        """F+, Fx and delays, each (D,), and <h|h> at 1 Mpc."""
        psi = coordinates.flat(self.edges, "psi", x[13])
        plus, cross, delays = respond(self.network, coordinates.direction(self.frame, x), psi)
        pp, pc, cc = cache.norms
        return plus, cross, delays, jnp.sum(plus**2 * pp + 2 * plus * cross * pc + cross**2 * cc)

    def _series(
        self, cache: Cache, plus: Array, cross: Array, x: Array
    ) -> tuple[Array, _time.Series]:
        """The sampled distance, and each detector's z(t) there."""
        assert self.clock
        distance = jnp.cbrt(coordinates.flat(self.edges, "luminosity_distance", x[14]))
        gains = jnp.stack([plus, cross])[..., None] / distance

        def project(of_plus: Array, of_cross: Array) -> Array:
            return gains[0] * of_plus + gains[1] * of_cross

        if cache.series:
            return distance, jax.tree.map(project, *cache.series)
        return distance, _time.series(self.clock, project(cache.plus, cache.cross))

    def fast(self, cache: Cache, x: Array) -> Array:
        """Project the cached waveform onto the detectors."""
        plus, cross, delays, norm = self._project(cache, x)
        if self.clock:
            distance, series = self._series(cache, plus, cross, x)
            window = self.edges["geocent_time"]
            return _time.log_marginal(self.clock, series, delays, window) - norm / (2 * distance**2)
        time = coordinates.geocentre_time(self.edges, self.shear, x, cache.lag, delays)
        z = quadrature.overlap(self.rule, cache.plus, cache.cross, plus, cross, time + delays)
        return _distance.log_marginal(jnp.abs(z), norm, jnp.cbrt(self.edges["luminosity_distance"]))

    def complete(self, cache: Cache, x: Array, u: Array) -> Completion:
        """Draw the marginalised time or distance at quantile u (paper, appendix A)."""
        plus, cross, delays, norm = self._project(cache, x)
        if self.clock:
            distance, series = self._series(cache, plus, cross, x)
            time = _time.quantile(self.clock, series, delays, self.edges["geocent_time"], u)
        else:
            time = coordinates.geocentre_time(self.edges, self.shear, x, cache.lag, delays)
        z = quadrature.overlap(self.rule, cache.plus, cache.cross, plus, cross, time + delays)
        if not self.clock:
            distance = _distance.quantile(
                jnp.abs(z), norm, jnp.cbrt(self.edges["luminosity_distance"]), u
            )
        direction = coordinates.direction(self.frame, x)
        return Completion(
            cache.chirp_mass, direction, time, distance, z / distance, norm / distance**2
        )


def build(
    event: Event,
    name: str,
    marginalise: str,
    reference: compress.Reference | None = None,
    sheared: bool = False,
    refinement: int = 1,
) -> Likelihood:
    """The likelihood `name` of an event, with `refinement` times the usual number of nodes."""
    rule, shear, net = compress.full(event), None, network(event.detectors)
    order = np.arange(len(event.detectors))
    if reference is not None:
        base = compress.carrier(event, reference.intrinsic)
        if name == "binned":
            rule = compress.binned(event, base, reference.times, refinement * compress.NODES[name])
        elif name == "spline":
            rule = compress.spline(event, base, refinement * compress.NODES[name])
        if sheared:
            shear, order = (
                coordinates.shear(event, rule, base, reference),
                np.argsort(-reference.snr),
            )
    frame = baseline_frame(*net.positions[order[:2]]) if len(order) > 1 else np.eye(3)
    if event.prior["ra"].low == event.prior["ra"].high:
        frame = erfa.s2c(
            event.prior["ra"].low - sidereal_time(event.trigger), event.prior["dec"].low
        )
    clock = None
    if marginalise == "time":
        clock = _time.clock(
            rule, event.prior["geocent_time"], event.duration if name == "full" else None
        )
    edges = {key: bounds.edges for key, bounds in event.prior.items()}
    return Likelihood(event.waveform, rule, net, frame, edges, shear, clock)


def max_lanes(likelihood: Likelihood) -> int:
    """How many chains to run at once: what fits a CPU's cache, or half of a GPU's memory."""
    memory = (jax.devices()[0].memory_stats() or {}).get("bytes_limit")
    nodes = max(
        len(likelihood.rule.frequencies), (likelihood.clock and likelihood.clock.fft_size) or 0
    )
    # 512 bytes a node covers the cache, the waveform's temporaries and the projection.
    return max(1, memory // (2 * 512 * nodes) if memory else min(64, 2**16 // nodes))
