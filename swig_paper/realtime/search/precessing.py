"""A search that knows precession, for peaks that no aligned template can reach (docs/method.md).

A precessing signal is a sum of five harmonics of the precession. An aligned template locks onto
one of them, and the true peak may lie many radians of phase away. Here each detector may hold any
mixture of the five, so a binary needs no orientation or sky. That score is loose: it only
nominates binaries, about which the sampler then looks.
"""

import math
from itertools import pairwise

import numpy as np

from swig_paper.core.detectors import MAX_DELAY
from swig_paper.core.likelihood.reference import Aligned, Reference, aligned_binary, aligned_part
from swig_paper.core.priors import Prior, Range
from swig_paper.core.waveform import BINARY, Parameters
from swig_paper.effects.event import Event
from swig_paper.physics.inspiral import phase_terms, squared_chi_p
from swig_paper.physics.parameters import orbital_momentum
from swig_paper.realtime.search.aligned import best_arrivals, draw_binaries, phase_metric
from swig_paper.support.fastmath import phasor
from swig_paper.waveform.compiled import FREQUENCIES
from swig_paper.waveform.models import WAVEFORMS

# The columns of an array of binaries. The last is the in-plane spin, all given to the first body.
FIELDS = (*Aligned._fields, "chi_p")
_MASS, _RATIO, _ALIGNED, _IN_PLANE = map(
    FIELDS.index, ("chirp_mass", "mass_ratio", "spin_1z", "chi_p")
)
# Precession matters if a spin of the prior can exceed this share of the orbit's angular momentum.
# Below it, the second harmonic holds under 4% of the power.
_LEAST_SPIN = 0.1
# The polarisations seen along three perpendicular lines of sight span the five harmonics.
_INCLINATION, _AZIMUTHS = np.arccos(3**-0.5), 0.3 + 2 * np.pi * np.arange(3) / 3
_POWER_KEPT = 0.95  # the band ends where an aligned template has gathered this share
_REACH = 0.08  # s by which the merger may differ from the aligned peak's
_TYPICAL_SNR = 15.0  # sets the prior of the amplitudes
_SPREAD = 4.0  # rad of root-mean-square phase about the aligned peak, in the first generation
# A population has this many members for each step of effort, and that of the whole prior one more.
_POPULATION, _NEIGHBOURS, _GENERATIONS = 128, 16, 32
_PATIENCE = 5  # generations, for each step of effort, in which the best must gain 1 in ln L
_MOST_MOVES = 4  # of the search's centre
# Under this mass ratio, peaks are so thin that a population drifts away from them. So each range
# there that spans this factor has a population of its own.
_UNEQUAL, _ISLAND = 0.24, 1.45
_CANDIDATES = 16  # draws for each first member, of which those nearest the aligned peak are kept
# Binaries are on different peaks if they are further apart than 1 in these units: of the phase in
# rad, of ln(mass ratio), and of the first spin's two parts.
PEAK_SIZE = np.array([1.0, 0.3, 0.17, 0.2])


def precession_matters(event: Event) -> bool:
    """Tell whether the prior holds binaries that precess too much for an aligned template."""
    orbit = orbital_momentum(event.prior["chirp_mass"].high, event.prior["mass_ratio"].low)
    return WAVEFORMS[event.waveform].precession and event.prior["a_1"].high > _LEAST_SPIN * orbit


def precessing_part(p: Parameters) -> np.ndarray:
    """Return the `FIELDS` (n, 7) of binaries that have all their parameters."""
    first, second = ((p[f"a_{i}"] * np.sin(p[f"tilt_{i}"])) ** 2 for i in "12")
    chi_p = np.sqrt(squared_chi_p(p["mass_ratio"], first, second))
    return np.column_stack([*aligned_part(p), chi_p])


class HarmonicSearch:
    """The score of precessing binaries near one aligned peak, and a search for its best."""

    def __init__(self, event: Event, peak: Reference) -> None:
        self.event, self.peak, self.metric = event, peak, phase_metric(event)
        f, arrival = event.frequencies, peak.times[np.argmax(peak.snr)]
        carrier = event.approximant.on_grid(f[f < 1024], aligned_binary(peak.binary))[0]
        carrier = np.nan_to_num(carrier)
        power = event.weights[:, : len(carrier)] * np.abs(carrier) ** 2
        gathered = np.cumsum(power.sum(0))
        end = max(2, np.searchsorted(gathered, _POWER_KEPT * gathered[-1]))
        # Within a sub-band, a waveform is taken to vary as the aligned peak's does.
        starts = np.unique(np.searchsorted(f, np.geomspace(f[0], f[end], FREQUENCIES + 1)[:-1]))
        starts = starts[starts < end]
        middles = (starts + np.r_[starts[1:], end] - 1) // 2
        scale = np.sqrt(gathered[end])
        data = event.weights[:, :end] * event.strain[:, :end] * carrier[:end].conj()
        sums = np.add.reduceat(data * phasor(f[:end] * arrival), starts, axis=1) / scale
        self.frequencies, self.carrier = f[middles], carrier[middles]
        self.weights = (np.add.reduceat(power[:, :end], starts, axis=1) / scale**2).astype("f4")

        window, self.rate = event.prior["geocent_time"], max(2 * f[end], 256.0)
        first = max(window.low - MAX_DELAY - arrival, -_REACH)
        last = min(window.high + MAX_DELAY - arrival, _REACH)
        offsets = first + np.arange(-1, (last - first) * self.rate + 2) / self.rate
        self.first = arrival + first  # s from the trigger
        shifted = sums.T[:, :, None] * phasor(np.outer(self.frequencies, offsets))[:, None]
        self.data = shifted.astype(np.complex64)  # (sub-bands, D, times)

    def score(self, binaries: np.ndarray) -> np.ndarray:
        """Return ln L (n,) of binaries (n, 7), by the rule of `_filter`."""
        return self._filter(binaries)[0]

    def promise(self, binaries: np.ndarray) -> np.ndarray:
        """Return that score with half of its Occam factor.

        The whole factor is for free amplitudes, and counts against precession about twice as much
        as a real binary's orientation does.
        """
        scores, power, _ = self._filter(binaries)
        return (scores + power.sum(1) / 2) / 2

    def nominee(self, binary: np.ndarray) -> Reference:
        """Return one binary (7,), with the times and SNRs at which the detectors hear it."""
        _, (power,), (times,) = self._filter(binary[None])
        return Reference(Aligned(*binary[:_IN_PLANE]), times, np.sqrt(power), binary[_IN_PLANE])

    def _filter(self, binaries: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Score binaries (n, 7). Also return their squared SNRs and arrivals, each (n, D).

        A score is ln L, with six Gaussian amplitudes integrated in each detector. With their Gram
        matrix G and overlaps z, it is z^H (G + c)^-1 z / 2 - ln det(1 + G / c).
        """
        views = np.repeat(aligned_binary(Aligned(*binaries.T[:_IN_PLANE]))[:, None], 3, axis=1)
        in_plane = binaries[:, _IN_PLANE, None] + 1e-5  # ripple can return NaN with none at all
        views[..., BINARY.index("spin_1x")] = in_plane * np.cos(_AZIMUTHS)
        views[..., BINARY.index("spin_1y")] = in_plane * np.sin(_AZIMUTHS)
        views[..., BINARY.index("iota")] = _INCLINATION
        h = self.event.approximant.batch(self.frequencies, views.reshape(-1, len(BINARY)))
        ratios = (h[:2].swapaxes(0, 1) * (1 / self.carrier)).astype(np.complex64)
        ratios[~np.isfinite(ratios)] = 0
        ratios = ratios.reshape(len(binaries), 6, -1)
        conjugates = ratios.conj()
        gram = (conjugates[:, None] * self.weights[:, None]) @ ratios.mT[:, None]  # (n, D, 6, 6)
        c = 2 * np.einsum("ndii->n", gram).real[:, None, None, None] / _TYPICAL_SNR**2 + 1e-20
        factor = np.linalg.cholesky(gram / c + np.eye(6))
        whitening = (np.linalg.inv(factor) / np.sqrt(c)).astype(np.complex64)
        z = conjugates.reshape(-1, len(self.data)) @ self.data.reshape(len(self.data), -1)
        z = whitening @ z.reshape(len(binaries), 6, *self.data.shape[1:]).swapaxes(1, 2)
        power, places = best_arrivals(self.event, (z.real**2 + z.imag**2).sum(2), self.rate)
        occam = 2 * np.log(np.einsum("ndii->ndi", factor).real).sum((1, 2))
        return power.sum(1) / 2 - occam, power, self.first + places / self.rate

    def _phases(self, binaries: np.ndarray) -> np.ndarray:
        """Rad (n, 5) from the aligned peak, along the directions from best measured to worst."""
        terms = np.column_stack(phase_terms(*binaries.T[:_IN_PLANE]))
        return (terms - phase_terms(*self.peak.binary)) @ self.metric.T

    def _binaries(self, genes: np.ndarray) -> np.ndarray:
        """Decode genes (n, 7): the `FIELDS`, with the best-measured phase in place of the mass."""
        binaries, mass = genes.copy(), self.peak.binary.chirp_mass
        binaries[:, _MASS] = mass
        leading = self.metric[0, 0] * phase_terms(*self.peak.binary)[0]
        for _ in range(2):  # the later terms change with the mass too
            excess = (genes[:, _MASS] - self._phases(binaries)[:, 0]) / leading
            chirp = (binaries[:, _MASS] / mass) ** (-5 / 3) + excess
            binaries[:, _MASS] = mass * np.maximum(chirp, 0.01) ** (-3 / 5)
        binaries[:, _MASS] = binaries[:, _MASS].clip(*self.event.prior["chirp_mass"][:2])
        return binaries

    def places(self, binaries: np.ndarray) -> np.ndarray:
        """Return coordinates (n, 4) in which a peak is about 1 wide."""
        columns = self._phases(binaries)[:, 0], np.log(binaries[:, _RATIO])
        return np.column_stack([*columns, binaries[:, [_ALIGNED, _IN_PLANE]]]) / PEAK_SIZE

    def evolve(self, rng: np.random.Generator, island: Prior, effort: int) -> np.ndarray:
        """Return the last generation (n, 7) of a differential evolution, on an island or anywhere.

        Each member mates only with its nearest, which keeps rival peaks alive.
        """
        prior, count = {**self.event.prior, **island}, _POPULATION * (effort + (not island))
        genes = precessing_part(draw_binaries(prior, rng, _CANDIDATES * count, corners=True))
        low, high, largest = genes.min(0), genes.max(0), prior["a_1"].high
        low[_MASS], high[_MASS] = -np.inf, np.inf
        genes[:, _MASS] = rng.normal(0, _SPREAD, len(genes))
        rest = np.linalg.norm(self._phases(self._binaries(genes))[:, 1:], axis=1)
        genes = genes[np.argsort(np.maximum(rest, _SPREAD / 2), stable=True)[:count]]
        genes[0] = np.clip([0, *self.peak.binary[1:], self.peak.chi_p], low, high)
        scores, members = self.score(self._binaries(genes)), np.arange(count)
        heights = [-np.inf] * _PATIENCE * effort
        for generation in range(_GENERATIONS):
            heights.append(np.sort(scores)[-_NEIGHBOURS // 4 :].mean())
            if heights[-1] < heights[generation] + 1:
                break
            places = self.places(self._binaries(genes))
            distances = np.sum(places**2, axis=1) - 2 * places @ places.T
            near = np.argpartition(distances, _NEIGHBOURS, axis=1)[:, :_NEIGHBOURS]
            near = np.take_along_axis(near, np.argsort(-scores[near], axis=1), axis=1)
            elite = near[members, rng.integers(_NEIGHBOURS // 4, size=count)]
            first, second = near[members, rng.integers(_NEIGHBOURS, size=(2, count))]
            step = genes[elite] - genes + genes[first] - genes[second]
            trial = (genes + rng.uniform(0.3, 0.9, (count, 1)) * step).clip(low, high)
            size = np.hypot(trial[:, _ALIGNED], trial[:, _IN_PLANE])
            trial[:, [_ALIGNED, _IN_PLANE]] /= np.maximum(size / largest, 1)[:, None]
            new = self.score(self._binaries(trial))
            genes[new > scores], scores = trial[new > scores], np.fmax(new, scores)
        return self._binaries(genes)


def _islands(prior: Prior) -> list[Prior]:
    """Return narrow ranges of the most unequal masses, if the prior reaches well beyond them."""
    ratios, spins, tilts = prior["mass_ratio"], prior["a_1"], prior["tilt_1"]
    if ratios.low >= _UNEQUAL or ratios.high < _ISLAND * ratios.low:
        return []
    count = math.ceil(math.log(min(_UNEQUAL, ratios.high) / ratios.low, _ISLAND))
    edges = np.geomspace(ratios.low, min(_UNEQUAL, ratios.high), count + 1)
    islands = [{"mass_ratio": Range(low, high)} for low, high in pairwise(edges)]
    # A large spin near the orbit's plane gives the thinnest peaks of all, so it is tried apart.
    fastest = {
        "a_1": Range(float(spins.quantile(0.75)), spins.high),
        "tilt_1": Range(*sorted(tilts.quantile(np.array([0.25, 0.75])))),
    }
    return [*islands, *(island | fastest for island in islands)]


Nominated = tuple[HarmonicSearch, np.ndarray, np.ndarray]


def harmonic_search(
    event: Event, peak: Reference, rng: np.random.Generator, effort: int = 1
) -> Nominated:
    """Search about an aligned peak, and again about the best binary while that lies far off.

    The most unequal masses are then searched apart.

    Returns the last search, and the binaries (n, 7) and scores (n,) of all, the best first.
    """
    found = np.zeros((0, len(FIELDS)))
    for _ in range(_MOST_MOVES):
        search = HarmonicSearch(event, peak)
        found = np.concatenate([found, search.evolve(rng, {}, effort)])
        scores = search.score(found)
        best = found[np.argmax(scores)]
        if abs(search.places(best[None])[0, 0]) * PEAK_SIZE[0] < _SPREAD:
            break
        peak = search.nominee(best)
    islands = [search.evolve(rng, island, effort) for island in _islands(event.prior)]
    found = np.concatenate([found, *islands])
    order = np.argsort(-(scores := search.score(found)))
    return search, found[order], scores[order]
