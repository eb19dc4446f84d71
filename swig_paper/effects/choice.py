"""Whether a signal needs the Earth's rotation and the arms' length in its response."""

from collections.abc import Sequence
from typing import NamedTuple

import erfa
import numpy as np

from swig_paper.core.detectors import project
from swig_paper.core.likelihood.reference import Aligned, Reference, aligned_binary, aligned_part
from swig_paper.core.observation import direction_of
from swig_paper.core.waveform import Parameters, binary_of
from swig_paper.effects.event import EFFECTS, Event
from swig_paper.effects.instruments import Instruments

TOLERANCE = 0.2  # of the expected loss in ln L, which is what the audit allows a mean error
_BANDS = 128  # even in ln f; the time to the merger changes by about a tenth across each
_SKIES = 24  # directions and polarisations, over which the loss of an unplaced source is averaged


class _Bands(NamedTuple):
    """An event's band, coarsely."""

    frequencies: np.ndarray  # (n,) Hz
    weights: np.ndarray  # (D, n)

    @classmethod
    def of(cls, event: Event) -> "_Bands":
        f = event.frequencies
        starts = np.unique(np.searchsorted(f, np.geomspace(f[0], f[-1], _BANDS + 1)[:-1]))
        middles = (f[starts] + f[np.r_[starts[1:], len(f)] - 1]) / 2
        return cls(middles, np.add.reduceat(event.weights, starts, axis=1))


def _norms(
    event: Event,
    bands: _Bands,
    binary: Aligned,
    h: np.ndarray,
    skies: Sequence[Sequence[np.ndarray]],
) -> np.ndarray:
    """Sum over the skies <h|h>, and <dh|dh> for leaving out each of the `EFFECTS`: (3,).

    The polarisations h (2, n) are the dominant harmonic's. A sky is a direction and its psi.
    """
    f, signals = bands.frequencies, []
    for rotation, arms in [(False, False), (True, False), (False, True)]:
        instruments = Instruments.of(event.sites, rotation, arms)
        turned = instruments.turned(binary, f, (2,), np)
        responses = (instruments.respond(direction, psi, f, turned, np) for direction, psi in skies)
        signals.append(np.array([project(response.gains, [*h]) for response in responses]))
    still, *others = signals
    return np.array([np.sum(bands.weights * abs(s) ** 2) for s in (still, *(others - still))])


def losses(event: Event, p: Parameters) -> dict[str, float]:
    """Return the expected loss in ln L at true parameters `p`, for leaving out each effect."""
    bands = _Bands.of(event)
    h = np.nan_to_num(event.approximant.batch(bands.frequencies, binary_of(p)[None])[:2, 0])
    sky = direction_of(event, p), np.asarray(p["psi"])
    norms = _norms(event, bands, aligned_part(p), h / p["luminosity_distance"], [sky])
    return dict(zip(EFFECTS, (norms[1:] / 2).tolist(), strict=True))


def _decided(event: Event, lost: dict[str, float], snr: float) -> Event:
    chosen = {name: lost[name] > TOLERANCE for name in EFFECTS if getattr(event, name) is None}
    return event.changed(**chosen, loudness=snr)


def for_truth(event: Event, truth: Parameters) -> Event:
    """Turn on each effect that is still open, if this injection needs it."""
    if all(getattr(event, name) is not None for name in EFFECTS):
        return event
    return _decided(event, losses(event, truth), event.loudness)


def for_peak(event: Event, peak: Reference) -> Event:
    """Do the same for a search's peak, which has no place on the sky, and note its SNR."""
    bands = _Bands.of(event)
    binary = aligned_binary(peak.binary)[None]
    h = np.nan_to_num(event.approximant.batch(bands.frequencies, binary)[:2, 0])
    # The search may have read only the upper part of the band.
    power = bands.weights * abs(h[0]) ** 2 + 1e-300
    read = bands.frequencies >= event.searched.frequencies[0]
    squared_snr = float(peak.snr**2 @ (power.sum(1) / power[:, read].sum(1)))
    lost = dict.fromkeys(EFFECTS, 0.0)
    if any(getattr(event, name) is None for name in EFFECTS):
        steps = np.arange(_SKIES) + 0.5  # of a Fibonacci lattice
        directions = erfa.s2c(np.pi * (1 + 5**0.5) * steps, np.arcsin(2 * steps / _SKIES - 1))
        norm, *norms = _norms(event, bands, peak.binary, h, [*zip(directions, steps, strict=True)])
        lost = {
            n: squared_snr / 2 * x / (norm + 1e-300) for n, x in zip(EFFECTS, norms, strict=True)
        }
    return _decided(event, lost, squared_snr**0.5)
