"""What a drawn waveform is weighed against: one projection, or pools of them (docs/method.md)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.coordinates import COORDINATES
from swig_paper.core.detectors import MAX_DELAY
from swig_paper.core.model import CubeLikelihood
from swig_paper.fast.projections import SCAN, Aim, Chosen, Pool, marginal_table, project
from swig_paper.fast.views import directions_for
from swig_paper.realtime.coordinates.shear import lag_weights
from swig_paper.realtime.densities import log_densities, with_proposal
from swig_paper.realtime.draws.chart import MergerChart
from swig_paper.realtime.draws.importance import ChartMaker, Density, Draws
from swig_paper.realtime.exploration import Exploration
from swig_paper.sampler.kernel import FLOOR
from swig_paper.support.ahead import in_batches
from swig_paper.support.programs import cached_jit
from swig_paper.waveform.models import WAVEFORMS

_SIGHT, _PLACE = ("iota", "spin_azimuth_1"), ("azimuth", "zenith", "psi", "arrival")
_SLOW = tuple(name for name in COORDINATES if name not in (*_SIGHT, *_PLACE))
_SLOWS, _SIGHTS = ([*map(COORDINATES.index, names)] for names in (_SLOW, _SIGHT))
_AZIMUTH, _PSI, _ARRIVAL = map(COORDINATES.index, ("spin_azimuth_1", "psi", "arrival"))
_RATIO = COORDINATES.index("mass_ratio")
_SKY = [*map(COORDINATES.index, _PLACE[:3])]
# The binaries, lines of sight and places of a pool. With these, about as many of each are
# effective. One call takes this many pools.
_POOL, _POOLS = (16, 32, 48), 8
# Steps of time, by which a binary may be aligned amiss: hardly at all in a loud signal, but in a
# faint one it can lock onto a side lobe.
_OFFSETS = 0.25, 8.0


def _chart(exploration: Exploration, model: Any, left_out: Sequence[str]) -> ChartMaker:
    """Return what makes charts of the model's cube, without the coordinates that are `left_out`."""
    event = exploration.event
    # A quarter turn of psi changes the waveform's sign, which the phase of one harmonic undoes.
    mirrored = np.isclose(np.ptp(event.prior["psi"][:2]), np.pi) and "psi" not in event.factors
    repeats = 1 + (mirrored and len(model.waveform.harmonics) == 1)
    modes = exploration.guide.calibration_modes()[: 0 if "arrival" in left_out else None]
    return partial(MergerChart, model.coordinates, repeats, modes, unmeasured=tuple(left_out))


class Single:
    """Each waveform meets one projection, and one density follows all the coordinates."""

    batch = 8192  # waveforms; fewer would cost less than the fit between two batches

    def __init__(self, exploration: Exploration) -> None:
        self.model, self.jump = exploration.model, exploration.guide.jump
        # Spins so small that they hardly precess are left to the prior, which spares their tails.
        swings = exploration.harmonics or exploration.event.loud or exploration.event.long
        left_out = () if swings else ("spin_azimuth_1", "spin_azimuth_2")
        self.charts = [_chart(exploration, self.model, left_out)]

    def adopted(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return points (n, d) of the nested runs' cube, in that to which densities are fitted."""
        return points

    def as_guides(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Fill in widely whatever the first density leaves out of points (n, d)."""
        return points

    def weigh(
        self, points: np.ndarray, others: Sequence[Density], power: float, rng: np.random.Generator
    ) -> Draws:
        """Complete each of some points (n, d) of the first density, from the `others`.

        The volumes are for a first density of 1, and the choice suits this power of the likelihood.
        """
        _, log_l, log_prior = log_densities(self.model, points)
        return Draws(points, points, log_l, log_prior, log_prior, np.indices((len(points), 2))[0])

    def corrected(self, draws: Draws) -> Draws:
        """Give draws the model's own likelihood, where `weigh` has a rougher one."""
        return draws


@cached_jit
def _views(coordinates: Any, x: Array, directions: Array) -> tuple[Array, ...]:
    """Return `Pool`'s binaries, turns and azimuths, and the prior's ratios, as (V, P, B, ...)."""

    def one(point: Array, direction: Array) -> tuple[Array, ...]:
        u = coordinates.quantiles(point.at[np.array([*_SIGHTS, _PSI])].set(jnp.r_[direction, 0]))
        cache = coordinates.slow(u, binary := coordinates.binary(u), 0 * coordinates.shear.lag)
        ratio = coordinates.log_prior_ratio(cache, u)
        if coordinates.about_j is None:  # the spins then turn back as the direction turns
            return binary, jnp.zeros(()), -direction[1], ratio
        return binary, 1 - -u["psi"] % 1, u["spin_azimuth_1"], ratio

    return jax.vmap(jax.vmap(jax.vmap(one, (0, None)), (0, None)), (None, 0))(x, directions)


class Pools:
    """Each waveform meets a pool of lines of sight and of places, which have their own densities.

    In the cube of those, the azimuth about J and the time are measured from the ones that suit the
    waveform. The model's own cube has no shear of time. The methods do what `Single`'s do.
    """

    batch, jump = 2048, None

    def __init__(self, exploration: Exploration, model: CubeLikelihood) -> None:
        self.exploration, guide = exploration, exploration.guide
        shear, sheared = guide.coordinates.shear, guide.coordinates
        lever = lag_weights(guide.f, guide.power, model.nodes.frequencies[model.nodes.pairs[0]])
        still = shear._replace(lag=0 * lever, travel=0 * shear.travel, term_lag=0 * shear.term_lag)
        about_j = shear.chirp_mass if WAVEFORMS[exploration.event.waveform].precession else None
        edges = model.coordinates.edges
        coordinates = replace(sheared, shear=still, about_j=about_j, edges=edges)
        self.model = with_proposal(replace(model, coordinates=coordinates))
        self.charts = [
            _chart(exploration, self.model, [name for name in COORDINATES if name not in own])
            for own in (_SLOW, _SIGHT, _PLACE)
        ]
        self.window = np.array(exploration.event.prior["geocent_time"][:2])
        # In this time, the signal's phase spreads by less than a radian across its band.
        step, loudest = np.array(0.6 / guide.bandwidth), np.array(guide.pair[0])
        # From wherever a binary is aligned, an offset may reach any time in the window.
        self.reach = np.ptp(self.window) + MAX_DELAY - SCAN[0] * step
        self.aim = Aim(loudest, lever, np.array(0.0), step, marginal_table(model.marginalisation))
        highest = self.adopted(exploration.highest[None], np.random.default_rng(0))
        same = (np.tile(highest, (_POOLS, size, 1)) for size in _POOL)
        volumes = (np.zeros((_POOLS, size)) for size in _POOL[1:])
        found = self._project(1.0, *same, *volumes, np.zeros((_POOLS, 2, _POOL[0])))
        epoch = exploration.arrivals[loudest] + float(Chosen(*found[1:]).lag[0, 0])
        self.aim = jax.device_put(self.aim._replace(epoch=np.array(epoch)))

    def adopted(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        points = self._realigned(points, _OFFSETS[0], rng)
        theirs = self.exploration.event.prior["mass_ratio"]
        low, high = self.model.coordinates.edges["mass_ratio"]
        if low < theirs.low:  # the stand-in left some out
            points[:, _RATIO] = (theirs.quantile(points[:, _RATIO]) - low) / (high - low)
        return points

    def _realigned(self, points: np.ndarray, steps: Any, rng: np.random.Generator) -> np.ndarray:
        """Give points (n, d) any azimuth, and offsets of time of about so many `steps` (n,)."""
        points, width = points.copy(), steps * float(self.aim.step) / (2 * self.reach)
        points[:, _ARRIVAL] = (0.5 + width * rng.standard_t(3, len(points))) % 1
        points[:, _AZIMUTH] = rng.random(len(points))
        return points

    def as_guides(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        points = self._realigned(points, rng.permutation(np.geomspace(*_OFFSETS, len(points))), rng)
        surveyed = self.exploration.survey.angles(len(points), rng)
        points[:, _SKY] = np.c_[surveyed[:, :2], rng.random(len(points))]
        points[:, _SIGHTS[0]] = rng.random(len(points))
        return points

    def _project(self, power: float, slow: np.ndarray, *pools: np.ndarray) -> list[Any]:
        """Return each binary's ratio of priors, and what `project` does, for `_POOLS` pools."""
        model: Any = self.model.on_device
        sights, places, *log_volumes, quantiles = pools
        found = _views(model.coordinates, slow, directions_for(model.waveform.harmonics))
        binaries, turn, azimuth, ratios = map(np.asarray, found)
        f = self.model.nodes.frequencies
        parts = model.waveform.parts(f, binaries.reshape(-1, binaries.shape[-1]))
        parts = parts.reshape(-1, *slow.shape[:2], len(f))
        offsets = self.reach * (2 * places[..., _ARRIVAL] - 1)
        parts, turn, azimuth = (a.swapaxes(0, 1) for a in (parts, turn, azimuth))
        directions = sights[..., _SIGHTS]
        each = Pool(
            parts, turn, azimuth, binaries[0], directions, places, offsets, log_volumes, quantiles
        )
        return [ratios[0], *project(model, self.aim, np.float32(power), each)]

    def weigh(
        self, points: np.ndarray, others: Sequence[Density], power: float, rng: np.random.Generator
    ) -> Draws:
        # Neighbours in the phase's best-measured direction are alike enough to share a pool.
        count, order, members = len(points) // _POOL[0], np.argsort(points[:, 0]), []
        for density, size in zip(others, _POOL[1:], strict=True):
            # The draws come by component, so dealing them gives each pool some of each.
            dealt = np.arange(count * size).reshape(size, count).T[rng.permutation(count)]
            own, log_volume = density.draw(count * size, rng)
            members.append((own[dealt], log_volume[dealt] - np.log(size)))
        (sights, places), log_volumes = zip(*members, strict=True)
        slow, quantiles = points[order.reshape(count, -1)], rng.random((count, 2, _POOL[0]))
        each = slow, sights, places, *log_volumes, quantiles
        calls = (a.reshape(-1, _POOLS, *a.shape[1:]) for a in each)
        found = in_batches(partial(self._project, power), *calls)
        place = np.argsort(order)
        ratios, *fields = (a.ravel()[place] for a in found)
        chosen, pool, width = Chosen(*fields), place // _POOL[0], np.ptp(self.window)

        whole = places[pool, chosen.place]
        whole[:, _SLOWS] = points[:, _SLOWS]
        whole[:, _SIGHTS] = sights[pool, chosen.sight][:, _SIGHTS]
        moved = whole.copy()
        moved[:, _AZIMUTH] = (whole[:, _AZIMUTH] + chosen.azimuth) % 1
        moved[:, _ARRIVAL] = (chosen.time - self.window[0]) / width
        log_l, ratios = chosen.log_likelihood.astype(float), np.fmax(ratios, FLOOR)
        log_volume = chosen.log_marginal + np.log(2 * self.reach / width) + ratios - power * log_l
        sources = np.c_[pool, place, pool * _POOL[1] + chosen.sight, pool * _POOL[2] + chosen.place]
        return Draws(whole, moved, log_l, log_volume, ratios, sources)

    def corrected(self, draws: Draws) -> Draws:
        _, log_l, log_prior = log_densities(self.model, draws.model_points)
        log_volume = draws.log_volume + log_prior - draws.log_prior
        return draws._replace(log_likelihood=log_l, log_volume=log_volume, log_prior=log_prior)
