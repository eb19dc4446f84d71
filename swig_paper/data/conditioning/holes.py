"""Keeping the holes in a detector's strain from biasing the likelihood.

Strain with a hole lacks a part of the signal, so <d|h> is as it should be, but <h|h> is too large:
the templates are whole, and the source would seem too far. A chirp passes each frequency at one
time, so a hole in time takes a range of frequencies out of it. We take the same power out of
<h|h>, by lowering the weights of those frequencies while the weighted data stay as they are.

That range differs between the signals of the prior. Where no one correction serves them all, the
frequencies get no weight, which is right for any signal.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtr

from swig_paper.core.detectors import MAX_DELAY
from swig_paper.core.priors import Prior
from swig_paper.core.waveform import SOLAR_TIME, chirp_time
from swig_paper.physics.excess import ROLL_OFF, Hole, Segment, Tile
from swig_paper.physics.inspiral import time_to_merger

# The bias that may remain in a signal's amplitude, as a share of it, which is far under the errors
# of calibration. It is larger, and as many standard deviations, where little of the signal is left.
_TOLERANCE = 0.01
# A frequency holds little but noise if more than the first share of the signals' power there is in
# a hole. The second holds where no signal has the `_FAINT` share of its power in a unit of ln f.
_MOST_LOST, _FAINT = (0.5, 0.05), 0.03
_SIGNALS, _CELLS = 512, 400  # that stand for the prior, and into which the band is divided
_NARROWEST = 15  # cells that are left out together, since many narrow notches would ring
_RINGDOWN = 0.09  # the frequency at which the dominant harmonic ends, times the total mass in s
_MERGER = 15  # total masses, which a merger lasts
_WHITENING = 0.004  # s, over which weighting by the noise spreads an instant
_TILE_ERROR = 0.01  # s, by which a rough signal may miss the time of a tile
_TAPER = 0.22 * ROLL_OFF  # s, the standard deviation of the slope of the window's rise


def _harmonics(
    prior: Prior, seen: Sequence[Tile], f: np.ndarray
) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield the loudest harmonics of rough signals that span the prior, at frequencies f (c,).

    Each is three arrays (`_SIGNALS`, c): the squared amplitude, the s from the trigger at which the
    signal passes that frequency, and the s for which it lingers there.
    """
    # These draws crowd towards the ends of each range, where the signals differ most.
    masses, ratios, spins, times, sides = np.random.default_rng(0).beta(0.5, 0.5, (5, _SIGNALS, 1))
    light, heavy, _ = prior["chirp_mass"]
    mass, q = light * (heavy / light) ** masses, prior["mass_ratio"].quantile(ratios)
    binaries = mass, q, *((2 * spins - 1) * prior[name].high for name in ("a_1", "a_2")), 0, 0
    window = np.add(prior["geocent_time"][:2], [-MAX_DELAY, MAX_DELAY])
    for tile in seen[:1]:  # a signal that shows by itself merges soon after it passes that tile
        ends = tile.time + time_to_merger(binaries, tile.frequency).clip(0)
        slack = _TILE_ERROR + 2 * tile.width  # which also covers the few most extreme signals
        window = np.clip(np.quantile(ends, [0.05, 0.95]) + np.array([-slack, slack]), *window)
    merger = window[0] + np.ptp(window) * times
    eta = q / (1 + q) ** 2
    total = SOLAR_TIME * mass * eta**-0.6
    for m in (2, 3, 4):
        dominant = 2 * f / m  # the dominant harmonic's frequency at the same moment
        v2 = np.minimum(np.pi * total * dominant, 0.125) ** (2 / 3)
        # At leading order, and for a binary seen from the side, against the dominant harmonic's.
        share = {2: 1, 3: sides * 2 * (1 - 4 * eta) * v2, 4: sides * 4 * ((1 - 3 * eta) * v2) ** 2}
        lead = time_to_merger(binaries, dominant).clip(0)
        dwell = chirp_time(mass, dominant) * 8 / 3  # s for each unit of ln f
        # A frequency takes time to build up, but never past the merger.
        lingers = np.sqrt(dwell / (2 * np.pi * f) + (dwell * np.gradient(f) / f) ** 2)
        yield (
            share[m] * f ** (-7 / 3) / (1 + (dominant * total / _RINGDOWN) ** 8),
            merger - lead,
            np.hypot(np.minimum(lingers, lead / 2), _MERGER * total + _WHITENING),
        )


def reweighted(
    segment: Segment, inpainted: Sequence[Hole], prior: Prior, seen: Sequence[Tile]
) -> tuple[Segment, float]:
    """Return the segment with weights that allow for its holes, and the share of SNR that is left.

    Args:
        segment: one detector's data, which are zero where they are `absent`.
        inpainted: the holes that were filled.
        prior: which says when a signal may pass each frequency.
        seen: the tiles of any signal that shows in this detector, loudest first.
    """
    holes = [(h, 0.0) for h in inpainted] + [(h, _TAPER) for h in segment.absent]
    if not holes:
        return segment, 1.0
    f = segment.frequencies
    starts = np.unique(np.searchsorted(f, np.geomspace(f[0], f[-1], _CELLS, endpoint=False)))
    sizes, weights = np.diff(starts, append=len(f)), np.add.reduceat(1 / segment.psd, starts)
    power, lost = np.zeros((2, _SIGNALS, len(starts)))
    for squared, time, spread in _harmonics(prior, seen, np.add.reduceat(f, starts) / sizes):
        power += weights * squared
        for hole, blur in holes:
            width = np.hypot(spread, blur)
            inside = ndtr((hole.end - time) / width) - ndtr((hole.start - time) / width)
            lost += weights * squared * inside
    lost, power = (x / power.sum(1, keepdims=True) for x in (lost, power))
    share = lost.sum(0) / (power.sum(0) + 1e-300)

    # Keep the cells whose correction errs least, and as many as leave every signal unbiased.
    error = lost - share * power
    worst, loudest = (
        np.abs(x).max(0) * f[starts] * segment.duration / sizes for x in (error, power)
    )
    order = np.argsort(maximum_filter1d(worst, _NARROWEST), kind="stable")
    order = order[(share < np.where(loudest > _FAINT, *_MOST_LOST))[order]]
    bias, heard = (np.cumsum(x[:, order], axis=1) for x in (error, power - lost))
    unbiased = np.flatnonzero(np.all(bias**2 <= _TOLERANCE**2 * heard, axis=0))
    kept = np.isin(np.arange(len(starts)), order[: unbiased.max(initial=-1) + 1])

    scale = np.repeat(np.divide(1, 1 - share, out=np.full(len(kept), np.inf), where=kept), sizes)
    segment = segment._replace(
        strain=segment.strain * np.nan_to_num(scale, posinf=0), psd=segment.psd * scale
    )
    return segment, float(np.sqrt(np.mean((power - lost).clip(0) @ kept)))
