"""What a drawn waveform is weighed against: its own projection, or pools of them (docs/method.md)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.coordinates import COORDINATES
from swig_paper.core.detectors import MAX_DELAY
from swig_paper.core.model import CubeLikelihood
from swig_paper.fast.projections import Aim, Pool, marginal_table, project
from swig_paper.fast.views import directions_for
from swig_paper.realtime.coordinates.shear import lag_weights
from swig_paper.realtime.densities import log_densities, with_proposal
from swig_paper.realtime.draws.chart import MergerChart
from swig_paper.realtime.draws.importance import ChartMaker, Density, Draws
from swig_paper.realtime.draws.outskirts import Jump
from swig_paper.realtime.exploration import Exploration
from swig_paper.sampler.kernel import FLOOR
from swig_paper.support.ahead import in_batches
from swig_paper.support.programs import cached_jit
from swig_paper.waveform.compiled import higher_modes
from swig_paper.waveform.models import WAVEFORMS

_SIGHT, _PLACE = ("iota", "spin_azimuth_1"), ("azimuth", "zenith", "psi", "arrival")
_SLOW = tuple(name for name in COORDINATES if name not in (*_SIGHT, *_PLACE))
_SIGHTS = [*map(COORDINATES.index, _SIGHT)]
_AZIMUTH, _PSI, _ARRIVAL = map(COORDINATES.index, ("spin_azimuth_1", "psi", "arrival"))
_SKY = [COORDINATES.index(name) for name in ("azimuth", "zenith", "psi")]
# The binaries, lines of sight and places of a pool. With these, the waveforms and the products of
# matrices cost about alike. One call takes this many pools.
_POOL, _POOLS = (32, 32, 48), 4


class Table(NamedTuple):
    """The K projections of each of n waveforms."""

    log_likelihood: np.ndarray  # (n, K)
    log_volume: np.ndarray  # (n, K) of the projection, times the prior's whole ratio
    # From some rows and their columns, to `Draws` with those volumes.
    chosen: Callable[[np.ndarray, np.ndarray], Draws]


class Single:
    """Each waveform meets one projection, and one density follows all the coordinates."""

    batch = 8192  # waveforms; fewer would cost less than the fit between two batches

    def __init__(self, exploration: Exploration) -> None:
        self.exploration, self.model = exploration, exploration.model
        self.jump: Jump | None = exploration.guide.jump
        # Spins so small that they hardly precess are left to the prior, which spares their tails.
        swings = exploration.harmonics or exploration.event.loud or exploration.event.long
        self.charts = [self._chart(() if swings else ("spin_azimuth_1", "spin_azimuth_2"))]

    def _chart(self, left_out: Sequence[str]) -> ChartMaker:
        event, guide = self.exploration.event, self.exploration.guide
        # A quarter turn of psi changes the waveform's sign, which the phase of one harmonic undoes.
        mirrored = np.isclose(np.ptp(event.prior["psi"][:2]), np.pi) and "psi" not in event.factors
        repeats = 1 + (mirrored and len(self.model.waveform.harmonics) == 1)
        modes = guide.calibration_modes()[: 0 if "arrival" in left_out else None]
        return partial(MergerChart, guide.coordinates, repeats, modes, unmeasured=tuple(left_out))

    def adopted(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return points (n, d) of the nested runs' cube, in that to which densities are fitted."""
        return points

    def as_guides(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Fill in whatever the first density leaves out of points (n, d), for the other densities."""
        return points

    def table(self, points: np.ndarray, others: Sequence[Density], rng: Any) -> Table:
        """Weigh points (n, d) of the first density, with whatever the other densities supply."""
        _, log_l, log_prior = log_densities(self.model, points)

        def chosen(rows: np.ndarray, _: np.ndarray) -> Draws:
            own = points[rows]
            return Draws(own, own, log_l[rows], log_prior[rows], log_prior[rows], np.c_[rows, rows])

        return Table(log_l[:, None], log_prior[:, None], chosen)

    def corrected(self, draws: Draws) -> Draws:
        """Give draws the model's own likelihood, where `table` has a rougher one."""
        return draws


@cached_jit
def _views(coordinates: Any, x: Array, directions: Array) -> tuple[Array, ...]:
    """Return `Pool`'s binaries, turns and azimuths, and the prior's ratios, as (V, n, ...)."""

    def one(point: Array, direction: Array) -> tuple[Array, ...]:
        u = coordinates.quantiles(point.at[np.array([*_SIGHTS, _PSI])].set(jnp.r_[direction, 0]))
        cache = coordinates.slow(u, binary := coordinates.binary(u), 0 * coordinates.shear.lag)
        ratio = coordinates.log_prior_ratio(cache, u)
        return binary, u["psi"], u["spin_azimuth_1"], ratio

    return jax.vmap(jax.vmap(one, (0, None)), (None, 0))(x, directions)


class Pools(Single):
    """Each waveform meets a pool of lines of sight and of places, which have their own densities.

    In the cube of those, the azimuth about J and the time are measured from the ones that suit the
    waveform. The model's own cube has no shear of time.
    """

    batch = 2048

    def __init__(self, exploration: Exploration, model: CubeLikelihood) -> None:
        self.exploration, self.jump, guide = exploration, None, exploration.guide
        shear, sheared = guide.coordinates.shear, guide.coordinates
        lever = lag_weights(guide.f, guide.power, model.nodes.frequencies[model.nodes.pairs[0]])
        still = shear._replace(lag=0 * lever, travel=0 * shear.travel, term_lag=0 * shear.term_lag)
        about_j = shear.chirp_mass if WAVEFORMS[exploration.event.waveform].precession else None
        self.model = with_proposal(
            replace(model, coordinates=replace(sheared, shear=still, about_j=about_j))
        )
        groups = _SLOW, _SIGHT, _PLACE
        self.charts = [self._chart([n for n in COORDINATES if n not in own]) for own in groups]
        self.window = np.array(exploration.event.prior["geocent_time"][:2])
        step, loudest = np.array(0.6 / guide.bandwidth), np.array(guide.pair[0])
        # From any time in the window, an offset may reach any other.
        self.reach = np.ptp(self.window) + MAX_DELAY + 32 * step
        self.anchor, table = exploration.highest, marginal_table(model.marginalisation)
        self.aim = Aim(loudest, lever, np.array(0.0), step, table)
        same = np.tile(self.anchor, (_POOLS * max(_POOL), 1))
        lags = self._weigh(*(same[: _POOLS * size] for size in _POOL))[4]
        epoch = exploration.arrivals[loudest] + lags[0, 0]
        self.aim = jax.device_put(self.aim._replace(epoch=np.array(epoch)))

    def adopted(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        points, width = points.copy(), float(self.aim.step) / self.reach / 8
        points[:, _ARRIVAL] = (0.5 + width * rng.standard_t(3, len(points))) % 1
        points[:, _AZIMUTH] = rng.random(len(points))
        return points

    def as_guides(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        points, surveyed = self.adopted(points, rng), self.exploration.survey.angles(len(points), rng)
        points[:, _SKY] = np.c_[surveyed[:, :2], rng.random(len(points))]
        points[:, _SIGHTS[0]] = rng.random(len(points))
        return points

    def _weigh(self, slow: np.ndarray, sights: np.ndarray, places: np.ndarray) -> list[Array]:
        """Return what `project` does for `_POOLS` pools, and the prior's ratio for each binary."""
        model, waveform = self.model.on_device, self.model.waveform
        slow = slow.copy()
        slow[:, _SKY] = self.anchor[_SKY]
        found = _views(model.coordinates, slow, directions_for(waveform.harmonics))
        binaries, turn, azimuth, ratios = map(np.asarray, found)
        f, flat = self.model.nodes.frequencies, binaries.reshape(-1, binaries.shape[-1])
        if waveform.harmonics[1:]:
            parts = higher_modes(self.exploration.job.real.waveform, f, flat, twist=False)
        else:
            parts = waveform.batch(f, flat)
        pools = Pool(
            parts.reshape(-1, _POOLS, _POOL[0], len(f)).swapaxes(0, 1),
            *(a.reshape(len(a), _POOLS, -1).swapaxes(0, 1) for a in (turn, azimuth)),
            *(a.reshape(_POOLS, -1, a.shape[1]) for a in (binaries[0], sights[:, _SIGHTS], places)),
            self.reach * (2 * places[:, _ARRIVAL].reshape(_POOLS, -1) - 1),
        )
        return [*project(model, self.aim, pools), ratios[0]]

    def table(self, points: np.ndarray, others: Sequence[Density], rng: Any) -> Table:
        (size, *sizes), count = _POOL, len(points) // _POOL[0]
        # Neighbours in the phase's best-measured direction are alike enough to share a pool.
        order, members = np.argsort(points[:, 0]), []
        for density, each in zip(others, sizes, strict=True):
            # The draws come by component, so dealing them gives each pool some of each.
            dealt = np.arange(count * each).reshape(each, count).T[rng.permutation(count)]
            own, log_volume = density.draw(count * each, rng)
            members += [own[dealt], log_volume[dealt] - np.log(each)]
        sights, by_sight, places, by_place = members
        calls = [a.reshape(count // _POOLS, -1, points.shape[1]) for a in (points[order], sights, places)]
        log_l, times, azimuths, offsets, _, ratios = in_batches(self._weigh, *calls)
        shares = (times[..., None] + offsets[:, None] - self.window[0]) / np.ptp(self.window)
        ratios = np.nan_to_num(ratios, nan=FLOOR, neginf=FLOOR).reshape(count, size, 1)
        by_pair = by_place[:, None] + np.log(2 * self.reach / np.ptp(self.window)) + ratios
        by_pair = np.where((shares >= 0) & (shares <= 1), by_pair, FLOOR).astype(np.float32)
        pool, member = np.divmod(np.argsort(order), size)
        log_l = np.fmax(log_l[pool, :, member], FLOOR).reshape(len(points), -1)
        log_volume = by_sight.astype(np.float32)[pool, :, None] + by_pair[pool, member, None]
        log_volume = log_volume.reshape(log_l.shape)

        def chosen(rows: np.ndarray, columns: np.ndarray) -> Draws:
            p, b, (n, s) = pool[rows], member[rows], np.divmod(columns, sizes[1])
            own, slow = places[p, s], [*map(COORDINATES.index, _SLOW)]
            own[:, slow], own[:, _SIGHTS] = points[rows][:, slow], sights[p, n][:, _SIGHTS]
            moved = own.copy()
            moved[:, _AZIMUTH], moved[:, _ARRIVAL] = (own[:, _AZIMUTH] + azimuths[p, b]) % 1, shares[p, b, s]
            values = (a[rows, columns].astype(float) for a in (log_l, log_volume))
            sources = np.c_[p, rows, p * sizes[0] + n, p * sizes[1] + s]
            return Draws(own, moved, *values, ratios[p, b, 0], sources)

        return Table(log_l, log_volume, chosen)

    def corrected(self, draws: Draws) -> Draws:
        _, log_l, log_prior = log_densities(self.model, draws.model_points)
        log_volume = draws.log_volume + log_prior - draws.log_prior
        return draws._replace(log_likelihood=log_l, log_volume=log_volume, log_prior=log_prior)
