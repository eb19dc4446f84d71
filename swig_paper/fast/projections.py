"""One waveform, many projections: a rough likelihood for pools of directions (docs/method.md).

A pool has B binaries, N lines of sight and S places, each of which is a time, a direction on the
sky, an angle of polarisation and any errors of calibration. All B N S combinations cost a few
products of matrices, because the binaries are alike enough to share the weights of `spline`. The
phase and the distance are marginalised roughly, so the real likelihood must judge what is chosen.

In the names of axes, c and e run over a harmonic's components and j over the nodes.
"""

import math
from collections.abc import Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.arithmetic import Split, real_product
from swig_paper.core.coordinates import COORDINATES
from swig_paper.core.likelihood.distance import Integrand, OverDistance
from swig_paper.core.likelihood.parts import Waveform, inverse_cdf
from swig_paper.core.model import CubeLikelihood
from swig_paper.effects.response import for_harmonic
from swig_paper.fast.pieces import beats
from swig_paper.fast.spline import Overlap
from swig_paper.fast.views import UNIT, Harmonic, factors, orders, split
from swig_paper.sampler.kernel import FLOOR
from swig_paper.sampler.slices import materialise, rows_at
from swig_paper.support.programs import cached_jit

SCAN = np.arange(-32, 32)  # the steps of time at which a binary is aligned with the data
# The table of the marginal is even in ln(1 + SNR), and in ln of the SNR at the prior's far end.
# Across a step it changes by about 0.1.
_TABLE_STEP, _TABLE_SHAPE, _FAINTEST = 0.025, (224, 512), -7.5
_PHASES = 16  # from the best of which Newton's steps start; none is longer than their spacing

Series = dict[int, Split]  # in exp(-i phase), by order


class Aim(NamedTuple):
    """What aligns a binary with the loudest detector's data. A pytree."""

    detector: np.ndarray  # () its index
    lever: np.ndarray  # (G,) weighs group delays, for the time at which the loudest part passes
    epoch: np.ndarray  # () s from the trigger, about when that is
    step: np.ndarray  # () s, which resolves the peak of a matched filter
    table: np.ndarray  # from `marginal_table`


class Pool(NamedTuple):
    """B binaries, N lines of sight and S places. A pytree."""

    parts: Any  # this and the next two are the arguments of `split`
    turn: Any
    azimuth: Any
    binaries: Any  # (B, 11)
    sights: Any  # (N, 2) directions, whose azimuth is measured from each binary's own
    places: Any  # (S, d) points of the cube
    offsets: Any  # (S,) s, from the time that suits a binary in the loudest detector
    log_volumes: Any  # those of the lines of sight (N,) and of the places (S,)
    quantiles: Any  # (2, B) choose each binary's line of sight, and then its place


class Chosen(NamedTuple):
    """One projection for each binary, drawn in proportion to its weight. Each field is (B,)."""

    log_marginal: Any  # ln of the sum of all their weights
    log_likelihood: Any
    sight: Any  # its index
    place: Any
    azimuth: Any  # turns, from which the line of sight's is measured
    time: Any  # s from the trigger to the merger at the geocentre
    lag: Any  # s from the merger to the loudest part


def _peak(size: Any, norm: Array, over: OverDistance) -> tuple[Array, Array]:
    """Return the likeliest inverse distance within the prior, and ln L there."""
    nearness = jnp.clip(size / norm, *(1 / over.distances[::-1]).astype(size.dtype))
    return nearness, nearness * (size - nearness * norm / 2)


@cached_jit
def marginal_table(over: OverDistance) -> Array:
    """Tabulate what the marginal over the distance and one harmonic's phase adds to the peak."""

    def entry(place: Array) -> Array:
        row, column = jnp.divmod(place, _TABLE_SHAPE[1])
        reach = over.distances[1] * jnp.exp(_FAINTEST + _TABLE_STEP * column)
        size, norm = jnp.expm1(_TABLE_STEP * row) * reach, reach**2
        return Integrand(size, norm, over).log_integral() - _peak(size, norm, over)[1]

    table = jax.vmap(entry)(jnp.arange(np.prod(_TABLE_SHAPE)))
    return jnp.nan_to_num(table, nan=-np.inf).astype(np.float32)


def _product(indices: str, a: Split, b: Split) -> Split:
    """Do `einsum` with the conjugate of `a`, in real products, for which a CPU has fast code."""
    dot = partial(jnp.einsum, indices, precision="highest")
    a, b = materialise((a, b))
    return Split(
        dot(a.real, b.real) + dot(a.imag, b.imag), dot(a.real, b.imag) - dot(a.imag, b.real)
    )


def _phasor(turns: Array) -> Split:
    return materialise(Split.phasor(turns.astype(np.float32)))


def _weights(one: Overlap, pool: Pool, delays: Array, times: Array) -> Split:
    """Return W (S, D, J) for the middle of some group delays (B, G), after times (S, D)."""
    mass = jnp.median(pool.binaries[:, 0])
    template = one.template(Waveform(mass, delays[0], delays[0], jnp.median(delays, 0)))
    return jax.vmap(partial(one.weights, template))(times[..., None]).astype(np.float32)


def _aligned(model: Any, aim: Aim, pool: Pool, main: Harmonic) -> tuple[Array, Array]:
    """Return when each binary (B,) merges in the loudest detector, and its azimuth about J.

    Both fit the data best, so the posterior of the rest hardly depends on the binary.
    """
    over, f, signal = model.marginalisation, model.nodes.frequencies, main.components
    signal = jax.tree.map(lambda a: a[:5], signal)  # the mode (2, 2)
    times = aim.epoch - main.group_delays @ aim.lever
    delays = main.group_delays + times[:, None]
    heard = _weights(over.filter.harmonics[0], pool, delays, jnp.zeros((1, 1)))
    scan = _phasor(aim.step * SCAN[:, None] * f)
    scan = scan.times(jax.tree.map(lambda a: a[0, aim.detector] * UNIT, heard))
    z = _product("cbj,tj->cbt", signal.times_conjugate(_phasor(times[:, None] * f)), scan)
    power = materialise(jnp.log(real_product(z, z).sum(0) + 1e-30))
    best = 1 + power[:, 1:-1].argmax(1)[:, None]
    before, top, after = jnp.take_along_axis(power, best + np.arange(-1, 2), 1).T
    shift = jnp.clip((after - before) / 2 / jnp.maximum(2 * top - before - after, 1e-6), -1, 1)
    heights = jnp.take_along_axis(z.joined(), best[None], 2)[..., 0]
    azimuths = jnp.angle((heights[:-1] * heights[1:].conj()).sum(0)) / (2 * np.pi)
    times += aim.step * (SCAN[0] + best[:, 0] + shift)
    return materialise((jnp.clip(times, *(over.window + aim.step * SCAN[[0, -1]])), azimuths))


def _newton(z: Series, norm: Series, turn: Split, over: OverDistance) -> tuple[Array, ...]:
    """Take a step from exp(-i phase). Return it, and ln L and its curvature at the step's end."""
    z, norm = (
        {m: reduce(Split.times, [turn] * m, term) for m, term in series.items()}
        for series in (z, norm)
    )
    value, power = (sum(term.real for term in series.values()) for series in (z, norm))
    near, height = _peak(value, jnp.maximum(power, norm[0].real / 50 + 1e-12), over)
    terms = [(m, t.scaled(near)) for m, t in z.items()]
    terms += [(m, t.scaled(-(near**2) / 2)) for m, t in norm.items()]
    slope, bend = sum(m * t.imag for m, t in terms), sum(m * m * t.real for m, t in terms)
    bend = jnp.maximum(bend, jnp.abs(slope) * _PHASES / math.tau + 1e-12)
    return slope / bend, height + slope**2 / (2 * bend), bend / (4 * near * jnp.abs(value) + 1)


def _over_phases(z: Series, norm: Series, over: OverDistance) -> Array:
    """Return ln L at the best phase and its opposite, as if one harmonic had two such peaks."""
    best, turns = (jnp.zeros_like(z[2].real),) * 2
    for k in range(_PHASES):
        value, power = (
            sum(
                real_product(t, complex(np.exp(1j * math.tau * m * k / _PHASES)))
                for m, t in each.items()
            )
            for each in (z, norm)
        )
        fit = value * jnp.abs(value) / jnp.maximum(power, norm[0].real / 50 + 1e-12)
        best, turns = jnp.maximum(best, fit), jnp.where(fit > best, k / _PHASES, turns)
    turns = materialise(turns)
    turn = _phasor(-turns - _newton(z, norm, _phasor(-turns), over)[0] / math.tau)
    peaks = []
    for sign in (1, -1):
        _, height, sharpness = _newton(z, norm, turn.scaled(sign), over)
        peaks.append(materialise(height - jnp.log(4 * jnp.maximum(sharpness, 0.5)) / 2))
    return jnp.maximum(*peaks) + jnp.log(1 + jnp.exp(-jnp.abs(peaks[0] - peaks[1])))


def _marginal(z: Series, norm: Series, over: OverDistance, aim: Aim) -> Array:
    """Return ln L, marginalised over the phase and the distance."""
    size, mean = jnp.sqrt(sum(real_product(t, t) for t in z.values())), norm[0].real + 1e-12
    peak = _over_phases(z, norm, over) if len(z) > 1 else _peak(size, mean, over)[1]
    reach = jnp.sqrt(mean)
    places = jnp.log(1 + size / reach), jnp.log(reach / over.distances[1].astype(np.float32))
    row, column = (
        jnp.clip((place - origin) / _TABLE_STEP + 0.5, 0, count - 1).astype(np.int32)
        for place, origin, count in zip(places, (0, _FAINTEST), _TABLE_SHAPE, strict=True)
    )
    peak, index = materialise((peak, row * _TABLE_SHAPE[1] + column))
    return peak + rows_at(aim.table, index)


def _overlaps(
    signal: Split, weights: Split, gains: Sequence[Split], seen: Sequence[Split]
) -> Split:
    """Return one harmonic's z (N, B, S).

    Args:
        signal: (C, B, J) its components.
        weights: (S, D, J) on their conjugates.
        gains: (S, D, J) on h+, and on hx.
        seen: (C, N) the `factors` for h+, and for hx.
    """
    terms = []
    for gain, factor in zip(gains, seen, strict=True):
        data = Split(*(reduce(jnp.add, a.swapaxes(0, 1)) for a in weights.times_conjugate(gain)))
        terms.append(_product("cn,cbs->nbs", factor, _product("cbj,sj->cbs", signal, data)))
    return Split.plus(*terms)


def _norms(
    model: Any, pool: Pool, found: Sequence[Harmonic], seen: Sequence[Any], gains: Sequence[Split]
) -> Series:
    """Return the terms (N, B, S) of <h|h>, by their order in exp(-i phase).

    In each detector, a term is a sum of three products of a factor for the place and one for the
    line of sight: those of h+ with h+, of hx with hx, and of both. If the response changes with the
    frequency, it is averaged over the binary's spectrum.
    """
    (plus, cross), harmonics = gains, model.waveform.harmonics
    h = [Split(*(a.swapaxes(0, 1) for a in each.components)) for each in found]
    noise = (model.nodes.norm * UNIT**2).astype(np.float32)  # (D, J)
    powers = jnp.stack([*map(real_product, (plus, cross, plus), (plus, cross, cross))])
    spectrum = real_product(h[0], h[0]).sum(1)[:, None] * noise + 1e-30
    spectrum /= spectrum.sum(2, keepdims=True)
    powers = jnp.broadcast_to(powers, (*powers.shape[:2], *noise.shape))
    by_place = materialise(jnp.einsum("bdj,ksdj->kdbs", spectrum, powers, precision="highest"))
    weights = {(k, k): Split(noise, 0 * noise) for k in range(len(h))}
    for index, (a, b) in enumerate(beats(harmonics)):
        delays = found[a].group_delays - found[b].group_delays
        beat = _weights(model.norm.filters[index], pool, delays, jnp.zeros((1, 1)))
        scale = 2 * UNIT * (model.norm.lift * UNIT).astype(np.float32)
        weights[a, b] = Split(*(w[0] * scale for w in beat))
    totals: Series = {}
    for (a, b), own in weights.items():
        heard = Split(*(x[:, None] for x in h[a])).times_conjugate(
            Split(*(w[:, None] for w in own))
        )
        gram = _product("bdcj,bej->cedb", heard, h[b])
        left = [Split(*(part[:, None] for part in each)) for each in seen[a]]
        terms = [x.times_conjugate(y) for x in left for y in seen[b]]
        pairs = jax.tree.map(lambda *x: jnp.stack([x[0], x[3], x[1] + x[2]], 2), *terms)
        by_sight, kinds = materialise(_product("cekn,cedb->kdnb", pairs, gram)), by_place.shape[:2]
        term = Split(
            *(sum(x[k][..., None] * by_place[k] for k in np.ndindex(kinds)) for x in by_sight)
        )
        order = harmonics[a] - harmonics[b]
        totals[order] = term.plus(totals.get(order, Split(0, 0)))
    return materialise(totals)


def _choose(log_weights: Array, quantiles: Array) -> tuple[Array, Array, Array]:
    """Return ln of each binary's sum (B,) of weights (N, B, S), and the indices that it draws."""
    top = materialise(log_weights).max((0, 2))
    weights = materialise(jnp.exp(jnp.maximum(log_weights - top[:, None], -60)))  # no denormals
    by_sight, pick = weights.sum(2), jax.vmap(inverse_cdf)
    sight = pick(by_sight.T, quantiles[0])[0]
    place = pick(weights[sight, np.arange(len(sight))], quantiles[1])[0]
    return top + jnp.log(by_sight.sum(0)), sight, place


def _one_pool(model: Any, aim: Aim, power: Array, pool: Pool) -> tuple[Array, ...]:
    over, f, harmonics = model.marginalisation, model.nodes.frequencies, model.waveform.harmonics
    found = split(model.nodes, jnp.nan_to_num(pool.parts), pool.turn, pool.azimuth)
    times, azimuths = _aligned(model, aim, pool, found[0])
    cache = model.antennas.slow(pool.binaries[len(times) // 2], f, harmonics)
    one, zero = (Split(*np.array([[x], [0]], np.float32)) for x in (1, 0))

    def respond(x: Array) -> tuple[Array, list[list[Split]]]:
        u = dict(zip(COORDINATES, x, strict=False))
        sky = model.coordinates.direction(u), model.coordinates.value("psi", u)
        whole = model.antennas.fast(cache, f, *sky, x[len(COORDINATES) :])
        each = (for_harmonic(whole, k) for k in range(len(harmonics)))
        return whole.delays, [[own.signal(one, zero), own.signal(zero, one)] for own in each]

    delays, gains = materialise(jax.vmap(respond)(pool.places))
    offsets = pool.offsets - delays[:, aim.detector]  # at the geocentre
    arrivals = (offsets[:, None] + delays).astype(np.float32)
    late, later = (_phasor(each[..., None] * f) for each in (times, arrivals))
    z, seen = {}, []
    for k, (m, (signal, lags)) in enumerate(zip(harmonics, found, strict=True)):
        turn = _phasor(orders(harmonics, m)[:, None, None] * azimuths[:, None])
        found[k] = Harmonic(signal.times_conjugate(late).times_conjugate(turn), lags)
        seen.append(materialise([y.astype(np.float32) for y in factors(harmonics, m, pool.sights)]))
        weights = _weights(over.filter.harmonics[k], pool, lags + times[:, None], arrivals)
        weights = materialise(weights.scaled(UNIT).times(later))
        z[m] = _overlaps(found[k].components, weights, gains[k], seen[k])
    log_l = _marginal(materialise(z), _norms(model, pool, found, seen, gains[0]), over, aim)

    times, (by_sight, by_place), each = (
        times[:, None] + offsets,
        pool.log_volumes,
        jnp.arange(len(times)),
    )
    by_place = jnp.where((times >= over.window[0]) & (times <= over.window[1]), by_place, FLOOR)
    log_l = materialise(jnp.fmax(log_l, FLOOR))
    volumes = by_sight.astype(np.float32)[:, None, None] + by_place.astype(np.float32)
    total, sight, place = _choose(power * log_l + volumes, pool.quantiles)
    lags = found[0].group_delays @ aim.lever
    return total, log_l[sight, each, place], sight, place, azimuths, times[each, place], lags


@cached_jit
def project(model: CubeLikelihood, aim: Aim, power: Array, pools: Pool) -> tuple[Array, ...]:
    """Return the fields of `Chosen` for P pools, which the first axis of each array counts.

    A projection's weight is its volume, times its likelihood to this `power`.
    """
    return jax.lax.map(partial(_one_pool, model, aim, power), pools)
