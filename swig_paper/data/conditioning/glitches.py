"""Telling glitches from signals, and removing them.

Excess power is a signal if a merger explains it: if another detector has it too, near the trigger,
or if a chirp from the prior fits it better than a sine-Gaussian does. The chirps are rough, so
doubt goes to the signal, and the best fit's residual is looked at after the run.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from swig_paper.core.priors import Prior
from swig_paper.core.waveform import SOLAR_TIME, chirp_time
from swig_paper.physics.excess import MISMATCH, THRESHOLD, Hole, Segment, Tile, scan
from swig_paper.physics.limits import LIMITS

LONGEST_HOLE = 4.0  # s that may be inpainted in one piece
PAD = 1 / 128  # s that a hole reaches beyond its glitch or gap, on either side
_TOUCHING = 0.03  # s between two holes, under which they are merged
WITNESS = 5.0  # SNR of a tile that bears out another detector's
_PASSES = 32  # of finding a glitch, or more of one
_SLACK = 0.04  # s: the light time from the Earth's centre, and the error of a rough chirp
_RATE, _SECONDS = 1024, 2  # of the complex strain around a tile, to which chirps are fitted
_RINGDOWNS = (0.038, 0.028, 0.052, 0.02, 0.07)  # frequency times chirp mass, for any spins
# The share of a tile's SNR that a chirp must reach, against the heaviest chirp mass times the
# frequency where the detector's sensitivity starts. A heavy merger is hardly more than a burst.
_HEAVINESS, _SHARE = (1700, 5500), (1.05, 0.6)
_ONSET = 0.05  # the share of a chirp's squared SNR that lies below where the sensitivity starts
# A tile wider than this, in s, follows a slow inspiral as well as so short a chirp can, so a chirp
# need reach at most this share of its SNR.
_LONG_TILE, _LONG_SHARE = 0.05, 0.8
_LONGEST_REACH = 0.25  # s on either side of a tile, over which a rough chirp keeps its phase
# Spins and unequal masses make a chirp look like one of another mass. So the chirps reach these
# factors below and above the prior's masses, in steps of this much in ln M.
_MASS_MARGINS, _MASS_STEP = (1.5, 1.7), 0.04
# Two detectors' tiles may be one signal if their SNRs and frequencies are within these ratios, and
# their times within the light's travel between the sites, in s.
_WEAKEST, _DETUNING, _LIGHT_TIME = 1 / 3, 0.6, 0.03


class Findings(NamedTuple):
    """What the excess power in a segment turned out to be."""

    cleaned: Segment
    holes: list[Hole]
    signal: list[Tile]
    left: Tile | None  # a glitch that gating did not get to, or that is too long for it


def inpaint(segment: Segment, holes: Sequence[Hole]) -> Segment:
    """Return the segment, less the best fit to it that is zero outside each hole.

    Zeroing the strain instead would scatter strong lines across the band.
    """
    if not holes:
        return segment
    from scipy.linalg import solve_toeplitz  # slow to import

    f, duration = segment.frequencies, segment.duration
    rate = 2 ** int(np.ceil(np.log2(2.2 * f[-1])))
    samples, band = round(rate * duration), np.rint(f * duration).astype(int)

    def in_time(spectrum: np.ndarray) -> np.ndarray:
        padded = np.zeros(samples // 2 + 1, complex)
        padded[band] = spectrum
        return np.fft.irfft(padded, samples)

    strain, column = segment.strain, in_time(1 / segment.psd)
    column[0] *= 1 + 1e-9  # the data say nothing outside the band
    for hole in holes:
        inside, fit = np.arange(int(hole.start * rate), int(hole.end * rate)), np.zeros(samples)
        inside = inside[:samples] % samples
        fit[inside] = solve_toeplitz(column[: len(inside)], in_time(strain / segment.psd)[inside])
        strain = strain - np.fft.rfft(fit)[band]
    return segment._replace(strain=strain)


def coincident(tile: Tile, others: Sequence[Tile]) -> bool:
    """Tell whether other detectors' tiles hold a like one, at a time that light allows."""
    return any(
        other.snr > _WEAKEST * tile.snr
        and abs(other.time - tile.time) < _LIGHT_TIME + tile.width
        and _DETUNING < other.frequency / tile.frequency < 1 / _DETUNING
        for other in others
    )


class _Chirps:
    """Newtonian chirps that end in a ringdown, over more than the prior's chirp masses."""

    def __init__(self, segment: Segment, prior: Prior) -> None:
        f, size = segment.frequencies, round(_RATE * segment.duration)
        spectrum, in_band = np.zeros(size, complex), f < _RATE
        rows = np.rint(f[in_band] * segment.duration).astype(int)
        spectrum[rows] = (segment.whitened * segment.whiteness)[in_band]
        self.whitened, self.start = np.fft.ifft(spectrum, norm="ortho"), segment.start
        self.f = np.maximum(np.arange(_RATE * _SECONDS) / _SECONDS, 1)
        sensitivity = np.interp(self.f, f, segment.whiteness * segment.psd**-0.5, 0, 0)
        self.gain = sensitivity * self.f ** (-7 / 6)  # a whitened inspiral's amplitude
        self.window, (low, high, _) = prior["geocent_time"], prior["chirp_mass"]
        below, above = _MASS_MARGINS
        self.masses = np.exp(np.arange(np.log(low / below), np.log(high * above), _MASS_STEP))
        heard = np.cumsum(self.gain**2)
        onset = self.f[np.searchsorted(heard, _ONSET * heard[-1])]
        self.share = float(np.interp(high * onset, _HEAVINESS, _SHARE))

    def snrs(self, tile: Tile, reach: float) -> Iterator[float]:
        """Yield the SNR of each chirp through the tile, cut to about `reach` s on either side."""
        f, size = self.f, len(self.f)
        centre = round((tile.time - self.start) * _RATE)
        offsets = np.fft.fftfreq(size, 1 / size).astype(int)
        data = np.fft.fft(self.whitened.take(centre + offsets, mode="wrap"), norm="ortho")
        shifts, slack = offsets / _RATE, _SLACK + tile.width
        first, last = self.window.low - slack - tile.time, self.window.high + slack - tile.time
        leads = np.arange(max(first, 0), max(last, 0) + reach, reach)  # from the tile to the merger
        for lead, mass in product(leads, self.masses):
            least, most = chirp_time(mass, tile.frequency * np.array([1.5, 1 / 1.5]))
            allowed = (np.abs(shifts) <= reach) & (first <= lead + shifts) & (lead + shifts <= last)
            if not (least - reach < lead < most + reach and allowed.any()):
                continue
            left = chirp_time(mass, f)
            envelope = self.gain * np.exp(-np.minimum(((left - lead) / reach) ** 2 / 2, 50))
            aligned = data * np.exp(2j * np.pi * f * (0.6 * left + lead))
            rings = np.unique(np.minimum(np.array(_RINGDOWNS) / (mass * SOLAR_TIME), 2 * _RATE))
            x = f / rings[:, None]
            h = envelope * np.sqrt(np.maximum(1, 2 * x)) / (1 + (np.maximum(x - 1, 0) / 0.15) ** 2)
            z = np.abs(np.fft.ifft(aligned * h, norm="forward")[:, allowed]).max(1)
            yield float(np.max(z / (np.linalg.norm(h, axis=1) + 1e-300)))

    def explain(self, tile: Tile) -> bool:
        """Tell whether one chirp fits the tile, both alone and with what leads up to it."""
        reaches = (min(0.03 + 2 * tile.width, _LONGEST_REACH), _LONGEST_REACH)
        share = min(self.share, _LONG_SHARE) if tile.width > _LONG_TILE else self.share
        needed = share * tile.snr - tile.noise  # noise moves an SNR by about 1
        return all(any(snr > needed for snr in self.snrs(tile, reach)) for reach in reaches)


def _unexplained(
    segment: Segment,
    tiles: Sequence[Tile],
    others: Sequence[Tile],
    prior: Prior,
    signal: list[Tile],
) -> Tile | None:
    """Return the loudest tile that is no part of a signal. Louder ones are added to `signal`."""
    # A run may move its window out to the limits, and must then find the merger ungated.
    ends, chirps = (*prior["geocent_time"][:2], *LIMITS["geocent_time"]), None
    for tile in tiles:
        if tile.snr < THRESHOLD * tile.noise or any(
            abs(tile.time - part.time) < 0.02 + 2 * max(tile.width, part.width)
            or (abs(tile.time - part.time) < 1 and tile.snr < MISMATCH * part.snr)
            for part in signal
        ):
            continue
        in_window = min(ends) - _SLACK < tile.time < max(ends) + _SLACK
        if not (in_window and coincident(tile, others)):
            chirps = chirps or _Chirps(segment, prior)
            if not chirps.explain(tile):
                return tile
        signal.append(tile)
    return None


def hole_for(tile: Tile) -> Hole:
    """Return the hole outside which a tile is far under the noise."""
    half = PAD + 1.5 * tile.width * math.sqrt(2 * math.log(tile.snr))
    return Hole(tile.time - half, tile.time + half, tile)


def with_hole(holes: Sequence[Hole], new: Hole) -> list[Hole]:
    """Return the holes and a new one, last. Any that it touches were too small, and join it."""
    touched = [
        hole
        for hole in holes
        if hole.start - _TOUCHING < new.end and new.start < hole.end + _TOUCHING
    ]
    if touched:
        start, end = min(h.start for h in (*touched, new)), max(h.end for h in (*touched, new))
        glitch = max((h.glitch for h in touched if h.glitch), default=None)
        new = Hole(start - (end - start) / 10, end + (end - start) / 10, glitch)
    return [*(hole for hole in holes if hole not in touched), new]


def find_glitches(
    segment: Segment, tiles: list[Tile], others: list[Tile], prior: Prior, holes: list[Hole]
) -> Findings:
    """Remove glitches one by one, loudest first, each with the least hole that clears it.

    Args:
        segment: one detector's data.
        tiles: its excess power, once the known `holes` are inpainted.
        others: the other detectors' tiles, which may bear out a signal.
        prior: whose window of time and chirp masses say what a signal may look like.
        holes: the gaps, and the times that the user has gated.
    """
    cleaned, signal = inpaint(segment, holes), list[Tile]()
    for _ in range(_PASSES):
        if not (tile := _unexplained(cleaned, tiles, others, prior, signal)):
            break
        wider = with_hole(holes, hole_for(tile))
        if wider[-1].end - wider[-1].start > min(LONGEST_HOLE, segment.duration / 2):
            break
        holes, cleaned = wider, inpaint(segment, wider)
        tiles = scan(cleaned)
    return Findings(cleaned, holes, signal, _unexplained(cleaned, tiles, others, prior, signal))
