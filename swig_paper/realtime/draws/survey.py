"""A look at the whole sky, for regions of the posterior that no run has reached (docs/method.md).

When one detector hears most of a signal, the faint echoes in the others leave islands on the sky,
and a short nested run can pass one by. But for one waveform, every direction and orientation can be
scored from each detector's matched filter alone. Those scores propose Metropolis steps, which the
real likelihood judges. So a posterior that is complete stays as it is, and one that lacks an island
spills into it.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.coordinates import COORDINATES
from swig_paper.core.detectors import MAX_DELAY, Network, respond
from swig_paper.core.model import CubeLikelihood
from swig_paper.effects.event import Event
from swig_paper.realtime.coordinates.sheared import Sheared
from swig_paper.realtime.densities import log_densities
from swig_paper.realtime.draws.importance import resampled
from swig_paper.sampler.slices import materialise
from swig_paper.support.fastmath import phasor
from swig_paper.support.programs import cached_jit

# The cells along each coordinate. Across one in zenith, a delay changes by at most 0.4 ms.
_CELLS = {"azimuth": 128, "zenith": 128, "iota": 12, "psi": 12}
_ANGLES, _SHAPE = [*map(COORDINATES.index, _CELLS)], (*_CELLS.values(),)
_ARRIVAL = COORDINATES.index("arrival")
_BAND = 384.0  # Hz above the lowest frequency; a faint echo has little SNR higher up
_SUB_BAND = 1.0  # Hz, over which the longest delay turns the phase by a quarter of a radian
_RATE = 8192.0  # Hz, of the matched filters...
_REACH = int(2.1 * MAX_DELAY * _RATE)  # ...which run for this many samples to each side
_POWER = 0.8  # tempers the scores, since the waveform was fitted to the islands that are known
_DEPTH = 30.0  # in ln, under the best cell, at which the scores level off
_STEPS = 6  # of each chain


class _Filters(NamedTuple):
    """The inner products of one binary, seen face on at 1 Mpc, in D detectors."""

    overlaps: np.ndarray  # (D, T) complex <d|h>, about the time of arrival in the loudest
    norms: np.ndarray  # (D,) <h|h>
    loudest: np.ndarray  # () the index of that detector


def _filters(event: Event, binary: np.ndarray, arrivals: np.ndarray) -> _Filters:
    """Filter with the louder circular polarisation of a binary (11,) that arrives then (D,)."""
    f = event.frequencies[event.frequencies < event.frequencies[0] + _BAND]
    plus, cross = event.approximant.on_grid(f, binary)[:2]
    faint, loud = sorted([plus + 1j * cross, plus - 1j * cross], key=np.linalg.norm)
    # The two go as (1 -+ cos(iota))^2 / 2, so their ratio undoes the inclination.
    h = loud * (1 + np.sqrt(np.linalg.norm(faint) / np.linalg.norm(loud))) ** 2 / 2
    weights, norms = event.weights[:, : len(f)], event.weights[:, : len(f)] @ abs(h) ** 2
    products = weights * event.strain[:, : len(f)] * (h.conj() * phasor(f * arrivals.mean()))
    starts = np.arange(0, len(f), max(1, round(_SUB_BAND * event.duration)))
    sums = np.add.reduceat(products, starts, axis=1)
    middles = (f[starts] + f[np.r_[starts[1:], len(f)] - 1]) / 2

    def overlaps_at(times: np.ndarray) -> np.ndarray:
        return sums @ phasor(np.outer(middles, times - arrivals.mean()))

    loudest = np.argmax(abs(overlaps_at(arrivals).diagonal()) ** 2 / (norms + 1e-300))
    times = arrivals[loudest] + np.arange(-_REACH, _REACH + 1) / _RATE
    return _Filters(overlaps_at(times), norms, np.asarray(loudest))


def _centres(first: str, second: str) -> dict[str, Array]:
    """Return the middles of all the cells in two coordinates."""
    rows, columns = jnp.divmod(jnp.arange(_CELLS[first] * _CELLS[second]), _CELLS[second])
    return {first: (rows + 0.5) / _CELLS[first], second: (columns + 0.5) / _CELLS[second]}


@cached_jit
def _scored(
    coordinates: Sheared, network: Network, filters: _Filters, distances: Array
) -> tuple[Array, Array]:
    """Return the fields of a `Survey`.

    Phase and the `distances` (2,) in Mpc are roughly marginalised.
    """
    sky = {name: u[:, None] for name, u in _centres("azimuth", "zenith").items()}
    plus, cross, delays = respond(network, coordinates.direction(sky).T[..., None], jnp.zeros(()))
    plus, cross, delays = materialise((plus, cross, delays - delays[:, filters.loudest, None]))
    samples = _REACH + jnp.rint(delays * _RATE).astype(int)
    z = filters.overlaps[np.arange(len(filters.norms)), samples]

    # A detector's conjugate gain is F+ first + Fx second, with F+ and Fx at psi = 0. So |<d|h>|^2
    # and <h|h> are sums of products, each of a factor for the direction and one for the rest.
    u = _centres("iota", "psi")
    cos_iota, turn = coordinates.value("iota", u), jnp.exp(2j * coordinates.value("psi", u))
    along, across = (1 + cos_iota**2) / 2, 1j * cos_iota
    first, second = along * turn.real - across * turn.imag, along * turn.imag + across * turn.real

    def factors(a: Array, b: Array) -> Array:
        return jnp.stack([abs(a) ** 2, abs(b) ** 2, (a * b.conj()).real, (a * b.conj()).imag], -1)

    orientations = (factors(first, second) * np.array([1, 1, 2, -2])).astype(np.float32).T
    by_direction = (
        factors((plus * z).sum(1), (cross * z).sum(1)),
        (factors(plus, cross) * filters.norms[:, None]).sum(1),
    )
    square, norm = (
        jnp.maximum(jnp.matmul(a.astype(np.float32), orientations, precision="highest"), 1e-9)
        for a in by_direction
    )
    size = jnp.sqrt(square)
    s = 1 / jnp.clip(norm / size, *distances.astype(np.float32))  # the likeliest inverse distance
    scores = materialise(_POWER * (s * (size - norm * s / 2) - jnp.log(s**3 * (1 + size * s))))
    return jnp.exp(jnp.maximum(scores - scores.max(), -_DEPTH)), delays @ coordinates.shear.travel


class Survey(NamedTuple):
    """A density on the four angles, which is constant within each of their `_CELLS`."""

    density: np.ndarray  # (directions, orientations), but for a factor
    # (directions,) what `arrival` must follow, to keep the time in the loudest detector.
    arrival: np.ndarray

    @classmethod
    def at(
        cls, event: Event, model: CubeLikelihood, point: np.ndarray, arrivals: np.ndarray
    ) -> "Survey":
        """Survey the sky with the waveform of one good point (d,), which arrives then (D,)."""
        filters = _filters(event.searched, model.binaries(point[None])[0], arrivals)
        distances = np.array(event.prior["luminosity_distance"][:2], float)
        return cls(*map(np.asarray, _scored(model.coordinates, event.network, filters, distances)))

    def angles(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw the four angles (count, 4) from the density, as coordinates of the cube."""
        totals = self.density.sum(1).astype(float)
        directions = resampled(totals / totals.sum(), count, rng)
        ladders = self.density[directions].cumsum(1)
        orientations = np.sum(ladders[:, :-1] < rng.random((count, 1)) * ladders[:, -1:], axis=1)
        corners = np.unravel_index(directions * ladders.shape[1] + orientations, _SHAPE)
        return (np.column_stack(corners) + rng.random((count, len(_SHAPE)))) / _SHAPE

    def spread(self, model: CubeLikelihood, points: np.ndarray, rng: np.random.Generator) -> Any:
        """Give equally weighted points (n, d) of a posterior some steps in their angles."""
        # No proposal depends on where its chain is, so all are evaluated at once.
        trials, count = np.tile(points, (1 + _STEPS, 1, 1)), len(points)
        trials[1:, :, _ANGLES] = self.angles(_STEPS * count, rng).reshape(_STEPS, count, -1)
        corners = np.moveaxis(trials[..., _ANGLES] * _SHAPE, -1, 0).astype(int)
        cells = np.ravel_multi_index(tuple(corners), _SHAPE, mode="clip")
        shifts = self.arrival[cells // self.density.shape[1]]
        trials[..., _ARRIVAL] = (trials[..., _ARRIVAL] + shifts - shifts[0]) % 1
        _, log_l, log_prior = log_densities(model, np.concatenate(trials))
        log_weights = (log_l + log_prior).reshape(cells.shape) - np.log(self.density.ravel()[cells])
        now, chains = np.zeros(count, int), np.arange(count)
        for step in range(1, len(cells)):
            rise = log_weights[step] - log_weights[now, chains]
            now[rise > -rng.exponential(size=count)] = step
        return trials[now, chains]
