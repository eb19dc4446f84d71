"""Cutting the event's segment from one detector's strain, which may cover only a part of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swig_paper.data.conditioning import glitches, noise
from swig_paper.data.conditioning.gaps import Gap, between
from swig_paper.data.conditioning.recording import Recording, TooLittleStrainError
from swig_paper.data.conditioning.segment import transform
from swig_paper.data.conditioning.series import Span
from swig_paper.physics.excess import ROLL_OFF, Hole, Segment, Tile, scan, whiteness
from swig_paper.sampler.errors import InputError

_MOST_GAPS = 8  # in a segment; with more, the data are too broken to inpaint
_GATE = 1 / 32  # s on either side of a time that the user gives, if nothing shows there
_OFFSET = 1.0  # samples by which a detector's segment may be moved to lie within its strain


class Cut(NamedTuple):
    """One detector's segment, before its glitches are dealt with."""

    recording: Recording
    start: float  # GPS
    segment: Segment
    noise: str  # where the PSD came from
    holes: list[Hole]  # to inpaint: the short gaps, and the times that the user has gated
    tiles: list[Tile]  # the excess power, once those are inpainted


def cut(
    recording: Recording, span: Span, since: float, f: np.ndarray, gate: Sequence[float] | None
) -> Cut:
    """Take a segment's spectrum and noise, and scan it for excess power.

    Each stretch of strain between long gaps has a window of its own, and the rest is zero.

    Args:
        recording: the detector's strain.
        span: the GPS times of the segment, which are a whole number of seconds apart.
        since: the GPS time before which strain serves only to estimate the noise.
        f: the band's frequencies (n,).
        gate: None forbids gating. A list allows it, and names GPS times that must be gated.
    """
    series, name, trigger = recording.series, recording.name, recording.trigger
    duration, rate = round(span[1] - span[0]), series.rate
    first, samples = round((span[0] - series.start) * rate), duration * rate
    within = int(np.clip(first, 0, len(series.values) - samples))
    first = within if abs(within - first) <= _OFFSET else first
    start = series.start + first / rate
    own = (
        since if since > start + 2 * _OFFSET / rate else start,
        min(start + duration, recording.end),
    )

    gaps = [gap for gap in recording.gaps if gap.end > own[0] and gap.start < own[1] - 1e-3]
    if gaps and gate is None:
        raise InputError(
            f"{name}: {gaps[-1].describe(' in the segment')}: `gate=True` leaves it out"
        )
    longest = min(glitches.LONGEST_HOLE, duration / 2) if len(gaps) <= _MOST_GAPS else 0
    long = [gap for gap in gaps if gap.end - gap.start >= longest]
    outside = [Gap(series.start, own[0], False), Gap(own[1], series.end, False)]
    live = between(series, [*outside, *long])
    if not len(live := live[live[:, 1] - live[:, 0] >= rate]):
        raise TooLittleStrainError(f"{name}: no whole second of the segment has strain")
    # The window of a stretch is at half its height half a roll-off from its end.
    bounds = np.r_[first, live.ravel(), first + samples].reshape(-1, 2)
    missing = series.start + bounds[bounds[:, 0] < bounds[:, 1]] / rate
    absent = [Hole(a - trigger - ROLL_OFF / 2, b - trigger + ROLL_OFF / 2) for a, b in missing]
    recording.notes.extend(f"it has no strain from GPS {a:.3f} to {b:.3f}" for a, b in missing)

    recording.judge_band(f[0], f[-1])
    recording.judge_flags(*own)
    curve = recording.curve or recording.estimate_noise(*own, duration, f[0])
    psd = curve.on(f, name)
    for low, high in [] if recording.curve else noise.notches(curve, f[0], f[-1]):
        psd[(f >= low) & (f <= high)] = np.inf
        recording.notes.append(f"{low:g}-{high:g} Hz is left out, because a filter has notched it")
    # The PSD is not scaled by the window's power: the signal lies where the window is 1.
    strain = np.zeros(len(f), complex)
    for a, b in live.tolist():
        lead = trigger - start - (a - first) / rate
        strain += transform(series, a, b, duration, f) * np.exp(2j * np.pi * f * lead)
    segment = Segment(start - trigger, duration, f, strain, psd, whiteness(f, psd), absent)

    holes: list[Hole] = []
    for gap in (gap for gap in gaps if gap not in long):
        recording.notes.append(f"{gap.describe()}, is inpainted")
        hole = Hole(gap.start - trigger - glitches.PAD, gap.end - trigger + glitches.PAD)
        holes = glitches.with_hole(holes, hole)
    for time in gate or ():
        if not start <= time <= start + duration:
            raise InputError(
                f"`gate={{{name!r}: [{time:.3f}]}}` is outside the segment, "
                f"GPS {start:.3f} to {start + duration:.3f}"
            )
        holes = glitches.with_hole(holes, _hole_at(segment, time - trigger))
    tiles = scan(glitches.inpaint(segment, holes), glitches.WITNESS)
    return Cut(recording, start, segment, curve.source, holes, tiles)


def _hole_at(segment: Segment, time: float) -> Hole:
    """Return the hole for a time from the trigger, sized to any glitch that shows there."""
    there = [tile for tile in scan(segment) if abs(tile.time - time) < 0.01 + tile.width]
    return glitches.hole_for(there[0]) if there else Hole(time - _GATE, time + _GATE)
