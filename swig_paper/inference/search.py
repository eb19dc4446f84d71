"""Finding a reference from the data and the prior alone.

A bank of post-Newtonian templates finds the chirp. Differential evolution then maximises the
likelihood of the real waveform, with time, phase and amplitude free in each detector.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from swig_paper.likelihood.compress import NODES, Reference, aligned_binary, carrier, spline
from swig_paper.likelihood.quadrature import TABLE_RATE, Quadrature
from swig_paper.physics.detectors import MAX_DELAY, network
from swig_paper.physics.event import Event
from swig_paper.physics.inspiral import POWERS, SOLAR_TIME, chirp_time, phase_terms, regress
from swig_paper.physics.priors import Prior
from swig_paper.waveform.compiled import polarisations

_SCAN_BAND = 512.0  # Hz above the lowest frequency; little SNR lies higher
_SUB_BAND = 0.5  # Hz, into which heterodyned data are summed
_GROUP_SPAN = 0.5  # s of chirp time that share one heterodyne
_SPACING = 0.7  # rad of root-mean-square phase between templates
_MAX_SHAPES, _CANDIDATES = 12, 3
_SLACK = 0.03  # s by which a rough template may miss the time of merger
_POPULATION, _GENERATIONS = 64, 30


def _draw(prior: Prior, rng: np.random.Generator, count: int) -> np.ndarray:
    """Rows (count, 6) like `Reference.intrinsic`, from the prior."""
    p = {name: bounds.quantile(rng.random(count)) for name, bounds in prior.items()}
    spins = [p[f"a_{i}"] * np.cos(p[f"tilt_{i}"]) for i in "12"]
    return np.column_stack([p["chirp_mass"], p["mass_ratio"], *spins, p["lambda_1"], p["lambda_2"]])


def _terms(intrinsic: np.ndarray) -> np.ndarray:
    return np.stack(phase_terms(*np.moveaxis(intrinsic, -1, 0)), axis=-1)


def _coincide(event: Event, power: np.ndarray, rate: float) -> np.ndarray:
    """For squared SNRs (..., D, T), each detector's best within the light time of the first."""
    sites = np.asarray(network(event.detectors).positions)
    reach = np.ceil(np.linalg.norm(sites - sites[0], axis=1) * rate).astype(int)
    return np.stack(
        [maximum_filter1d(power[..., d, :], 2 * n + 1) for d, n in enumerate(reach)], -2
    )


def _bank(event: Event, metric: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Templates (n, shapes, 6): even in chirp_mass^(-5/3), for a few of the other five."""
    masses = event.prior["chirp_mass"]
    draws = _draw(event.prior, rng, 512)
    draws[:, 0] = masses.low
    # Cover greedily what is left of the phase once the chirp mass has been fitted too.
    residual = _terms(draws) @ metric[1:].T
    close = np.linalg.norm(residual[:, None] - residual, axis=-1) < _SPACING / 2
    shapes: list[int] = []
    uncovered = np.ones(len(draws), bool)
    while uncovered.mean() > 0.03 and len(shapes) < _MAX_SHAPES:
        shapes.append(int(close[:, uncovered].sum(1).argmax()))
        uncovered &= ~close[shapes[-1]]
    ends = np.array([masses.high, masses.low]) ** (-5 / 3)
    phase = abs(metric[0, 0]) * _terms(draws[0])[0] * (1 - ends[0] / ends[1])
    bank = np.tile(draws[shapes], (16 + int(phase / _SPACING), 1, 1))
    bank[:, :, 0] = np.linspace(ends[0], ends[1], len(bank))[:, None] ** (-3 / 5)
    return bank


def _scan(event: Event, band: int, bank: np.ndarray) -> np.ndarray:
    """The network's squared SNR (n, shapes) of each template, over the first `band` frequencies."""
    width = max(1, round(_SUB_BAND * event.duration))
    band -= band % width
    f, weights = event.frequencies[:band], event.weights[:, :band]
    amplitude = f ** (-7 / 6) / np.sqrt(weights @ f ** (-7 / 3))[:, None]
    window = event.prior["geocent_time"]
    reach = MAX_DELAY + _SLACK
    data = (
        weights * amplitude * event.strain[:, :band] * np.exp(2j * np.pi * f * (window.low - reach))
    )
    data = data.astype(np.complex64).reshape(len(data), -1, width)
    fine, coarse = (g ** POWERS[:, None] for g in (f, f.reshape(-1, width).mean(1)))
    size = fft.next_fast_len(round(2 * _SCAN_BAND * event.duration / width))
    rate = size * width / event.duration
    samples = int((window.high - window.low + 2 * reach) * rate) + 1

    def phasor(phase: np.ndarray) -> np.ndarray:
        angle = (phase - 2 * np.pi * np.rint(phase / (2 * np.pi))).astype(np.float32)
        return np.cos(angle) + 1j * np.sin(angle)

    span = np.ptp(chirp_time(bank[:, 0, 0], f[0]))
    scores = []
    for group in np.array_split(_terms(bank), min(len(bank), 1 + int(span / _GROUP_SPAN))):
        centre = group.mean((0, 1))
        slow = np.einsum("dbw,bw->db", data, phasor(centre @ fine).reshape(-1, width))
        z = fft.ifft(slow * phasor((group - centre) @ coarse)[..., None, :], size, norm="forward")
        scores.append(_coincide(event, np.abs(z[..., :samples]) ** 2, rate).sum(-2).max(-1))
    return np.concatenate(scores)


def _match(event: Event, rule: Quadrature, intrinsic: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Squared SNRs and arrival times, each (n, D), of binaries (n, 6)."""
    f, table = np.asarray(rule.frequencies), np.asarray(rule.overlap)
    h = np.nan_to_num(polarisations(event.waveform, f, aligned_binary(intrinsic))[0])
    norm = np.abs(h) ** 2 @ rule.norm.T + 1e-300
    h = h.conj() / (1 + (rule.stiffness * (intrinsic[:, :1] ** (-5 / 3) - rule.centre)) ** 8)
    power = np.abs(np.tensordot(h, table, (1, 2))) ** 2 / norm[..., None]
    best = _coincide(event, power, TABLE_RATE)
    best = np.take_along_axis(best, best.sum(1).argmax(-1)[:, None, None], -1)
    rows = np.argmax(power == best, axis=-1)
    late = np.linspace(-1, 1, 65) / TABLE_RATE
    z = (h[:, None] * table[np.arange(len(table)), rows]).reshape(-1, len(f)) @ np.exp(
        2j * np.pi * np.outer(f, late)
    )
    z = np.abs(z).reshape(*rows.shape, -1)
    return z.max(-1) ** 2 / norm, rule.first_time + rows / TABLE_RATE + late[z.argmax(-1)]


def _refine(
    event: Event, start: np.ndarray, metric: np.ndarray, rng: np.random.Generator
) -> Reference:
    """The best binary near a template (6,)."""
    rule = spline(event, carrier(event, start), NODES["spline"])
    population = _draw(event.prior, rng, _POPULATION)
    low, high = population.min(0), population.max(0)
    low[0], high[0] = event.prior["chirp_mass"][:2]

    def binaries(genes: np.ndarray) -> np.ndarray:
        # The first gene is the phase along the best-measured direction, relative to the template.
        rows = np.column_stack([np.full(len(genes), start[0]), genes[:, 1:]])
        excess = (genes[:, 0] - (_terms(rows) - _terms(start)) @ metric[0]) / metric[0, 0]
        rows[:, 0] *= np.maximum(1 + excess / _terms(start)[0], 0.01) ** (-3 / 5)
        return np.clip(rows, low, high)

    population[0], population[:, 0] = start, np.r_[0, rng.normal(0, _SPACING, _POPULATION - 1)]
    score = _match(event, rule, binaries(population))[0].sum(1)
    for _ in range(_GENERATIONS):
        elite = population[rng.choice(np.argsort(-score)[: _POPULATION // 8], _POPULATION)]
        spread = rng.permutation(population) - rng.permutation(population)
        trial = population + rng.uniform(0.3, 0.9, (_POPULATION, 1)) * (elite - population + spread)
        trial[:, 1:] = np.clip(trial[:, 1:], low[1:], high[1:])
        new = _match(event, rule, binaries(trial))[0].sum(1)
        population[new > score], score = trial[new > score], np.fmax(new, score)
    power, times = _match(event, rule, binaries(population))
    best = np.argmax(score)
    return Reference(binaries(population)[best], times[best], np.sqrt(power[best]))


def search(event: Event) -> Reference:
    """The most likely aligned binary. It is a function of the data and the prior alone."""
    rng, f = np.random.default_rng(0), event.frequencies
    # Templates have no merger, so they stop where the lightest binary has merged.
    merger = 0.03 / (SOLAR_TIME * event.prior["chirp_mass"].low * 4**0.6)
    band = int(np.searchsorted(f, max(min(f[0] + _SCAN_BAND, merger), 3 * f[0])))
    thin = slice(0, band, 1 + band // 4096)
    metric = regress(f[thin], event.weights[:, thin].sum(0) * f[thin] ** (-7 / 3))[1]
    bank = _bank(event, metric, rng)
    scores = np.nan_to_num(_scan(event, band, bank))

    peaks = scores.max(1)
    rivals = np.flatnonzero((peaks == maximum_filter1d(peaks, 41)) & (peaks >= 0.75 * peaks.max()))
    rivals = rivals[np.argsort(-peaks[rivals])[:_CANDIDATES]]
    found = [_refine(event, bank[i, scores[i].argmax()], metric, rng) for i in rivals]
    return max(found, key=lambda reference: np.sum(reference.snr**2))
