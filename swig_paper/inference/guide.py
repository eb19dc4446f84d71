"""The coordinates of `realtime`, fitted to the peaks that the search found (docs/method.md)."""

from collections.abc import Sequence

import numpy as np

from swig_paper.inference.coordinates import PROPOSED, Coordinates, Proposal, Shear, plain
from swig_paper.likelihood.parts import Nodes
from swig_paper.physics.aligned import Aligned, Reference, aligned_binary
from swig_paper.physics.detectors import network
from swig_paper.physics.event import Event
from swig_paper.physics.inspiral import POWERS, phase_terms, regress
from swig_paper.physics.orientation import ANGLES
from swig_paper.physics.priors import CATALOGUE_PRIOR
from swig_paper.waveform.compiled import FREQUENCIES, polarisations
from swig_paper.waveform.models import WAVEFORMS

_SIGMAS = 5.0  # the half-width of a component, in the posterior's expected standard deviations
_HEARD = 5.0  # SNR, below which a detector's time of arrival may be that of noise
_ASTRAY = 7.0  # ln of how much thinner than at its top the proposal may be at the posterior
_UNIFORM = 0.2  # the proposal's share for the whole prior, and twice that if peaks are rivals


def _power(event: Event, peak: Reference) -> tuple[np.ndarray, np.ndarray]:
    """An even grid (n,) in Hz, and the share of a peak's squared SNR at each frequency."""
    thin = slice(None, None, 1 + len(event.frequencies) // (16 * FREQUENCIES))
    f = event.frequencies[thin]
    h = polarisations(event.waveform, f, aligned_binary(peak.binary)[None])[0, 0]
    power = event.weights[:, thin] * np.abs(h) ** 2 + 1e-100
    return f, peak.snr**2 / peak.squared_snr @ (power / power.sum(1, keepdims=True))


def _lag_weights(f: np.ndarray, power: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Weights for the group delays at frequencies (G,) that give the phase's fitted slope."""
    lever = -np.cumsum(power * (f - power @ f))  # from summing least squares by parts
    lever /= lever.sum()
    weights = np.bincount(np.searchsorted((at[1:] + at[:-1]) / 2, f), lever, len(at)).clip(0)
    # Correct them as little as makes them exact for a constant and the post-Newtonian terms.
    coarse, fine = ((g / 100) ** np.r_[0, POWERS - 1][:, None] for g in (at, f))
    change = np.linalg.lstsq(coarse * weights**0.5, fine @ lever - coarse @ weights, rcond=1e-6)[0]
    return weights + weights**0.5 * change


def oriented(event: Event, coordinates: Coordinates) -> Coordinates:
    """With J for their axis, if higher modes precess and the prior allows every orientation."""
    physics = WAVEFORMS[event.waveform]
    free = all(np.allclose(event.prior[n][:2], CATALOGUE_PRIOR[n][:2], atol=0.01) for n in ANGLES)
    if physics.precession and physics.harmonics[1:] and free:
        return coordinates._replace(about_j=coordinates.shear.chirp_mass)
    return coordinates


def guided(event: Event, nodes: Nodes, peaks: Sequence[Reference], timed: bool) -> Coordinates:
    """Coordinates for up to three peaks, the best first. `timed` says that time is sampled."""
    best, masses, window = peaks[0], event.prior["chirp_mass"], event.prior["geocent_time"]
    mass_range, time_range = masses.high - masses.low, window.high - window.low
    (f, power), terms = _power(event, best), np.array(phase_terms(*best.binary))
    mimic, metric = regress(f, power)
    per_term = 3 / 5 * best.binary.chirp_mass / terms[0] / mass_range
    shares = best.snr**2 / best.squared_snr
    shear = Shear(
        lag=_lag_weights(f, power, nodes.frequencies[nodes.pairs[0]]) * timed / time_range,
        travel=shares * timed / time_range,
        mimic=mimic * per_term,
        chirp_mass=np.array(best.binary.chirp_mass),
        offset=np.array(mimic @ terms * per_term),
    )

    pair = np.argsort(-best.snr)[[0, min(1, len(shares) - 1)]]
    coordinates = plain(event, len(shear.lag), tuple(pair))
    light_time = np.linalg.norm(np.subtract(*np.asarray(network(event.detectors).positions)[pair]))
    bandwidth = 2 * np.pi * np.sqrt(power @ (f - power @ f) ** 2)
    binaries = aligned_binary(Aligned(*np.transpose([peak.binary for peak in peaks])))
    paired = nodes._replace(
        frequencies=nodes.frequencies[nodes.pairs].ravel(),
        pairs=np.arange(nodes.pairs.size).reshape(2, -1),
    )
    lags = (
        paired.group_delays(*polarisations(event.waveform, paired.frequencies, binaries)[:2])
        @ shear.lag
    )

    proposal = Proposal(*(np.array(default) for default in Proposal()))
    proposal.shares[0] = _UNIFORM * min(len(peaks), 2)
    for k, (peak, lag) in enumerate(zip(peaks, lags, strict=True), 1):
        snr, (chirp_mass, *others) = np.linalg.norm(peak.snr), peak.binary
        scale = (chirp_mass / best.binary.chirp_mass) ** (8 / 3) * abs(per_term / metric[0, 0])
        # Each coordinate's centre, and its standard deviation from the Fisher matrix.
        aims = {
            "chirp_mass": (
                masses.mass_below(chirp_mass) - shear.chirp_mass_shift(*others),
                scale / snr,
            )
        }
        if timed:
            centre = shear.travel @ peak.times + lag - window.low / time_range
            aims["arrival"] = centre, 1 / (bandwidth * snr * time_range)
        if light_time and coordinates.frame.any() and peak.snr[pair].min() > _HEARD:
            centre = np.clip(np.diff(peak.times[pair])[0] / light_time + 1, 0, 2) / 2
            aims["zenith"] = centre, np.hypot(*1 / peak.snr[pair]) / (2 * bandwidth * light_time)
        proposal.shares[k] = (1 - proposal.shares[0]) / len(peaks)
        for name, (centre, sigma) in aims.items():
            if (width := np.pi * _SIGMAS * sigma) < 1:
                place = k, PROPOSED.index(name)
                proposal.centres[place], proposal.widths[place] = centre % 1, width
    return oriented(event, coordinates._replace(shear=shear, proposal=proposal))


def astray(proposal: Proposal, log_prior_ratios: np.ndarray) -> list[str]:
    """A warning if a posterior, with these ln(prior / proposal), lies far from every peak."""
    top = np.log(np.max(proposal.shares / proposal.widths.prod(1)))
    if top + np.median(log_prior_ratios) < _ASTRAY:
        return []
    return [
        "the posterior lies away from the peaks that the search found, where the chains mix slowly "
        "and ln Z can be off by more than its error: compare with --config high-res"
    ]
