"""Finding the likelihood's peaks from the data and the prior alone.

A bank of post-Newtonian templates finds the chirp. Differential evolution then maximises the
likelihood of the real waveform, with time, phase and amplitude free in each detector.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from swig_paper.core.detectors import MAX_DELAY
from swig_paper.core.likelihood.reference import Aligned, Reference, aligned_binary, aligned_part
from swig_paper.core.priors import Prior, has_large_spins
from swig_paper.core.waveform import SOLAR_TIME, chirp_time
from swig_paper.effects.choice import for_peak
from swig_paper.effects.event import Event
from swig_paper.physics.inspiral import POWERS, phase_terms, regress
from swig_paper.physics.thinning import WIDEST_SUB_BAND, sub_band
from swig_paper.support.fastmath import phasor
from swig_paper.waveform.models import WAVEFORMS

_SCAN_BAND = 512.0  # Hz above the lowest frequency; little SNR lies higher
_FINE_BAND = 768.0  # the same for the real waveform
# Heterodyned data are summed into sub-bands. Those of the real waveform are wider by this factor.
_FINE_SUB_BANDS = 2
_GROUP_TURNS = 0.25  # over a sub-band, by which the templates that share one heterodyne differ
_SPACING = 0.7  # rad of root-mean-square phase between templates
_CANDIDATES = 3
_SLACK, _FURTHER = 0.03, 0.07  # s by which a rough template misses the merger, and at worst more
_POPULATION, _GENERATIONS, _OVERSAMPLING = 48, 20, 8
_KEPT, _NOISE = 0.9, 10.0  # a refined peak keeps this share of the bank's squared SNR, less this
_HEAVY, _TAME = 20.0, 0.125  # a chirp mass, and the least mass ratio of LVK's IMRPhenomPv2
# Arrays of binaries end with an axis of the fields of `Aligned`.
_MASS = Aligned._fields.index("chirp_mass")


class Breadth(NamedTuple):
    """How widely a search looks."""

    shapes: int  # the most choices of mass ratio, spins and tides in the bank
    draws: int  # of those, which the bank should cover...
    uncovered: float  # ...but for this share
    corners: bool  # whether the draws favour the prior's corners; see `draw_binaries`
    starts: int  # refinements of each peak, from the bank's best choices there


NARROW = Breadth(12, 512, 0.03, False, 1)  # enough for small spins
WIDE = Breadth(128, 1024, 0.005, True, 3)


def draw_binaries(
    prior: Prior, rng: np.random.Generator, count: int, corners: bool
) -> dict[str, np.ndarray]:
    """Draw parameters from the prior, or with more weight on its `corners`.

    Unequal masses and large spins are rare in a prior, but their waveforms differ the most.
    """
    p = {name: bounds.quantile(rng.random(count)) for name, bounds in prior.items()}
    if corners:
        low, high = np.log(prior["mass_ratio"][:2])
        p["mass_ratio"] = np.exp(rng.uniform(low, high, count))
        p["a_1"] = prior["a_1"].quantile(np.sqrt(rng.random(count)))
    return p


def _draw(prior: Prior, rng: np.random.Generator, count: int, breadth: Breadth) -> np.ndarray:
    return np.column_stack(aligned_part(draw_binaries(prior, rng, count, breadth.corners)))


def _named(binaries: np.ndarray) -> Aligned:
    return Aligned(*np.moveaxis(binaries, -1, 0))


def _terms(binaries: np.ndarray) -> np.ndarray:
    return np.stack(phase_terms(*_named(binaries)), axis=-1)


def _coincide(event: Event, power: np.ndarray, rate: float) -> np.ndarray:
    """Take each detector's best squared SNR (..., D, T) within the light time of the first."""
    sites = np.asarray(event.network.positions)
    reach = np.ceil(np.linalg.norm(sites - sites[0], axis=1) * rate).astype(int)
    return np.stack(
        [maximum_filter1d(power[..., d, :], 2 * n + 1) for d, n in enumerate(reach)], -2
    )


def best_arrivals(event: Event, power: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Find the highest squared SNRs (n, D) that one signal could give, and their samples.

    `power` (n, D, T + 2) is sampled at `rate` in Hz, and has a spare sample at each end.
    """
    best = _coincide(event, power[..., 1:-1], rate)
    best = np.take_along_axis(best, best.sum(1).argmax(-1)[:, None, None], -1)
    at = np.argmax(power[..., 1:-1] == best, axis=-1)
    # The top of the parabola through the best sample and its neighbours.
    around = np.take_along_axis(power, at[..., None] + np.arange(3), -1)
    before, top, after = np.moveaxis(around, -1, 0)
    shift = np.clip((after - before) / 2 / np.maximum(2 * top - before - after, 1e-9), -0.5, 0.5)
    return top + shift * (after - before) / 4, at + shift


def _band(event: Event) -> int:
    """Count the frequencies that the bank reads. It has no merger, so it stops at the first."""
    f, merger = event.frequencies, 0.03 / (SOLAR_TIME * event.prior["chirp_mass"].low * 4**0.6)
    return int(np.searchsorted(f, max(min(f[0] + _SCAN_BAND, merger), 3 * f[0])))


def phase_metric(event: Event) -> np.ndarray:
    """Return the matrix (5, 5) of `regress`, for an inspiral in the event's noise."""
    thin = slice(0, band := _band(event), 1 + band // 4096)
    f = event.frequencies[thin]
    return regress(f, event.weights[:, thin].sum(0) * f ** (-7 / 3))[1]


def _bank(
    event: Event, metric: np.ndarray, rng: np.random.Generator, breadth: Breadth
) -> np.ndarray:
    """Return templates (n, shapes, 6): even in chirp_mass^(-5/3), for a few of the other five."""
    masses = event.prior["chirp_mass"]
    draws = _draw(event.prior, rng, breadth.draws, breadth)
    draws[:, _MASS] = masses.low
    # Cover greedily what is left of the phase once the chirp mass has been fitted too.
    residual = _terms(draws) @ metric[1:].T
    close = np.linalg.norm(residual[:, None] - residual, axis=-1) < _SPACING / 2
    shapes: list[int] = []
    uncovered = np.ones(len(draws), bool)
    while uncovered.mean() > breadth.uncovered and len(shapes) < breadth.shapes:
        shapes.append(int(close[:, uncovered].sum(1).argmax()))
        uncovered &= ~close[shapes[-1]]
    ends = np.array([masses.high, masses.low]) ** (-5 / 3)
    phase = abs(metric[0, 0]) * _terms(draws[0])[0] * (1 - ends[0] / ends[1])
    bank = np.tile(draws[shapes], (16 + int(phase / _SPACING), 1, 1))
    bank[:, :, _MASS] = np.linspace(ends[0], ends[1], len(bank))[:, None] ** (-3 / 5)
    return bank


def _scan(event: Event, band: int, bank: np.ndarray) -> np.ndarray:
    """Return the network's squared SNR (2, n, shapes) of each template, over `band` frequencies.

    The first is the best within `_SLACK` of the prior's window, and the second looks `_FURTHER`.
    """
    step = min(sub_band(event), 1 / (2 * np.ptp(event.prior["geocent_time"][:2]) + 1e-9))
    width, coarser = max(1, round(step * event.duration)), WIDEST_SUB_BAND / sub_band(event)
    band -= band % width
    f, weights = event.frequencies[:band], event.weights[:, :band]
    amplitude = f ** (-7 / 6) / np.sqrt(weights @ f ** (-7 / 3) + 1e-300)[:, None]
    window = event.prior["geocent_time"]
    reach = MAX_DELAY + _SLACK * coarser
    data = weights * amplitude * event.strain[:, :band] * phasor(f * (window.low - reach))
    data = data.astype(np.complex64).reshape(len(data), -1, width)
    fine, coarse = (g ** POWERS[:, None] / (2 * np.pi) for g in (f, f.reshape(-1, width).mean(1)))
    size = fft.next_fast_len(round(2 * _SCAN_BAND / coarser * event.duration / width))
    rate = size * width / event.duration
    samples = int((window.high - window.low + 2 * reach) * rate) + 1
    more = int(_FURTHER * coarser * rate)

    span = np.ptp(chirp_time(bank[:, 0, _MASS], f[0]))
    scores = []
    for group in np.array_split(_terms(bank), min(len(bank), 1 + int(span * step / _GROUP_TURNS))):
        centre = group.mean((0, 1))
        slow = np.einsum("dbw,bw->db", data, phasor(centre @ fine).reshape(-1, width))
        z = fft.ifft(slow * phasor((group - centre) @ coarse)[..., None, :], size, norm="forward")
        power = np.abs(np.concatenate([z[..., -more:], z[..., : samples + more]], -1)) ** 2
        windows = power[..., more:-more], power
        scores.append([_coincide(event, each, rate).sum(-2).max(-1) for each in windows])
    return np.concatenate(scores, axis=1)


class _Matcher:
    """Filters the data with waveforms that are near a post-Newtonian template (6,)."""

    def __init__(self, event: Event, template: np.ndarray) -> None:
        window = event.prior["geocent_time"]
        step = min(_FINE_SUB_BANDS * sub_band(event), 1 / (3 * (window.high - window.low)))
        width = max(1, round(step * event.duration))
        count = min(round(_FINE_BAND * event.duration), len(event.frequencies)) // width
        f, weights, strain = (
            a[..., : count * width].reshape(*a.shape[:-1], count, width)
            for a in (event.frequencies, event.weights, event.strain)
        )
        self.event, self.f = event, f.mean(1)
        # Within a sub-band, a waveform is taken to vary as the template does.
        fine, coarse = (np.dot(g[..., None] ** POWERS, _terms(template)) for g in (f, self.f))
        offsets, amplitude = f - self.f[:, None], (f / self.f[:, None]) ** (-7 / 6)
        turns = (fine - coarse[:, None]) / (2 * np.pi) + offsets * (window.low + window.high) / 2
        self.first = window.low - MAX_DELAY
        self.data = np.sum(weights * strain * amplitude * phasor(turns), -1) * phasor(
            self.f * self.first
        )
        self.weights = np.sum(weights * amplitude**2, -1)
        self.size = fft.next_fast_len(2 * count)
        self.rate = self.size * width / event.duration
        self.samples = min(
            int((window.high + MAX_DELAY - self.first) * self.rate) + 2, self.size - 2
        )

    def __call__(self, binaries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return squared SNRs and arrival times, each (n, D), of binaries (n, 6)."""
        h = self.event.approximant.batch(self.f, aligned_binary(_named(binaries)))[0]
        h[~np.isfinite(h)] = 0
        norm = (h.real**2 + h.imag**2) @ self.weights.T + 1e-300
        products = h.conj().astype(np.complex64)[:, None] * self.data.astype(np.complex64)
        z = fft.ifft(products, self.size, norm="forward")[..., np.arange(-1, self.samples + 1)]
        power, places = best_arrivals(self.event, np.abs(z) ** 2 / norm[..., None], self.rate)
        return power, self.first + places / self.rate


def _refine(
    event: Event,
    start: np.ndarray,
    metric: np.ndarray,
    rng: np.random.Generator,
    reach: float,
    breadth: Breadth,
) -> Reference:
    """Find the best binary near a template (6,), from draws within `reach` rad of its phase."""
    match = _Matcher(event, start)
    population = _draw(event.prior, rng, _POPULATION * _OVERSAMPLING**breadth.corners, breadth)
    low, high = population.min(0), population.max(0)
    low[_MASS], high[_MASS] = event.prior["chirp_mass"][:2]

    if breadth.corners:  # of so wide a prior, only what is near the template can match
        population[:, _MASS] = start[_MASS]
        distances = np.linalg.norm((_terms(population) - _terms(start)) @ metric[1:].T, axis=1)
        population = population[np.argsort(distances)[:_POPULATION]]

    def binaries(genes: np.ndarray) -> np.ndarray:
        # The first gene is the phase along the best-measured direction, relative to the template.
        rows = np.column_stack([np.full(len(genes), start[_MASS]), genes[:, 1:]])
        excess = (genes[:, 0] - (_terms(rows) - _terms(start)) @ metric[0]) / metric[0, 0]
        rows[:, _MASS] *= np.maximum(1 + excess / _terms(start)[0], 0.01) ** (-3 / 5)
        return np.clip(rows, low, high)

    population[0], population[:, 0] = start, np.r_[0, rng.normal(0, reach, _POPULATION - 1)]
    score = match(binaries(population))[0].sum(1)
    for _ in range(_GENERATIONS):
        elite = population[rng.choice(np.argsort(-score)[: _POPULATION // 8], _POPULATION)]
        spread = rng.permutation(population) - rng.permutation(population)
        trial = population + rng.uniform(0.3, 0.9, (_POPULATION, 1)) * (elite - population + spread)
        trial[:, 1:] = np.clip(trial[:, 1:], low[1:], high[1:])
        new = match(binaries(trial))[0].sum(1)
        population[new > score], score = trial[new > score], np.fmax(new, score)
    power, times = match(binaries(population))
    best = np.argmax(score)
    return Reference(_named(binaries(population)[best]), times[best], np.sqrt(power[best] + 1e-6))


def with_stand_in(event: Event) -> Event:
    """Give the event a cheaper waveform, if its own has one and the signal is not too loud."""
    stand_in = WAVEFORMS[event.waveform].stand_in
    return event.changed(waveform=stand_in) if stand_in and not event.loud else event


def for_exploring(event: Event) -> Event:
    """Do what `with_stand_in` does, and keep heavy binaries to where the stand-in is tame.

    At the most unequal masses IMRPhenomPv2 can precess so fast that no `spline` follows it. The
    peaks of a heavy binary are broad enough for the draws to reach those masses by themselves.
    """
    cheaper, ratios = with_stand_in(event), event.prior["mass_ratio"]
    heavy, wide = event.prior["chirp_mass"].high > _HEAVY, ratios.low < _TAME < ratios.high / 2
    if cheaper is event or not (heavy and wide):
        return cheaper
    return replace(cheaper, prior={**event.prior, "mass_ratio": ratios._replace(low=_TAME)})


def breadth_for(prior: Prior) -> Breadth:
    """Return the breadth that a prior needs."""
    return WIDE if has_large_spins(prior) else NARROW


def aligned_score(event: Event, peak: Reference, binaries: Aligned) -> np.ndarray:
    """Return half the squared SNR (n,) of binaries near a peak, as `search` measures it."""
    match = _Matcher(with_stand_in(event).searched, np.array(peak.binary))
    return match(np.column_stack(binaries))[0].sum(1) / 2


def search(event: Event, breadth: Breadth = NARROW, seed: int = 0) -> list[Reference]:
    """Find the most likely aligned binary, and up to two rivals. It reads no injected value."""
    event = with_stand_in(event).searched
    rng, metric = np.random.default_rng(seed), phase_metric(event)
    bank = _bank(event, metric, rng, breadth)
    scores, wider = np.nan_to_num(_scan(event, _band(event), bank))

    peaks = scores.max(1)
    rivals = np.flatnonzero((peaks == maximum_filter1d(peaks, 41)) & (peaks >= 0.75 * peaks.max()))
    rivals = rivals[np.argsort(-peaks[rivals])[:_CANDIDATES]]
    refine = partial(_refine, event, metric=metric, rng=rng, breadth=breadth)
    found = [refine(bank[i, scores[i].argmax()], reach=_SPACING) for i in rivals]
    # A rough template's own best may be a poor start, so the next best choices are tried too.
    for shape in np.argsort(-wider.max(0))[: breadth.starts - 1]:
        other = refine(bank[wider[:, shape].argmax(), shape], reach=4 * _SPACING)
        found[0] = max(found[0], other, key=lambda peak: peak.squared_snr)
    # If a rough template fits better than these, they are side lobes: look further.
    for shape in np.argsort(-wider.max(0)):
        if max(peak.squared_snr for peak in found) > _KEPT * wider.max() - _NOISE:
            break
        start = bank[wider[:, shape].argmax(), shape]
        found.append(refine(start, reach=4 * _SPACING))
    return sorted(found, key=lambda peak: -peak.squared_snr)[: len(rivals)]


def with_snr_and_response(event: Event, peaks: Sequence[Reference] = ()) -> Event:
    """Give the event the SNR of its signal, and the response that such a signal needs.

    Without `peaks`, an injection has its own SNR, and other data are searched.
    """
    if not peaks and event.snr and None not in (event.earth_rotation, event.finite_arms):
        return event.changed(loudness=float(np.linalg.norm(event.snr)))
    return for_peak(event, (peaks or search(event))[0])
