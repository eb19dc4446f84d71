"""Judging one detector's segment: its noise against its PSD, its glitches, and its holes."""

from typing import Any

import numpy as np

from swig_paper.core.priors import Prior
from swig_paper.core.waveform import chirp_time
from swig_paper.data.conditioning import glitches, noise
from swig_paper.data.conditioning.cutting import Cut
from swig_paper.data.conditioning.holes import reweighted
from swig_paper.data.conditioning.recording import TooLittleStrainError
from swig_paper.physics.excess import LOUD, Segment, Tile
from swig_paper.sampler.errors import InputError

_REFUSED, _DOUBTED = 3.0, 1.3  # factors between the strain's power and a curve, past its scatter
_LASTING = 1 / 8  # of the segment: a signal that dwells this long in a band may pass for noise
# Shares of a signal's SNR that holes leave: under the first we say so, under the second we warn,
# and under the third the detector adds nothing.
_NOTED, _WARNED, _USELESS = 0.995, 0.8, 0.15


def vet(cut: Cut, others: list[Tile], prior: Prior, gate: bool) -> tuple[Segment, dict[str, Any]]:
    """Return the segment as it is analysed, and its entry in `Event.origins`.

    Args:
        cut: one detector's segment.
        others: the other detectors' tiles, which may bear out a signal.
        prior: which says what a signal may look like.
        gate: whether to remove glitches. Otherwise each is warned of or refused.
    """
    recording, trigger = cut.recording, cut.recording.trigger
    tiles = cut.tiles if recording.noisy else []  # without noise, all excess power is signal
    found = glitches.find_glitches(cut.segment, tiles, others, prior, cut.holes)
    if recording.noisy:
        _judge_noise(cut, found, prior["chirp_mass"].low)
    suspects = [hole.glitch for hole in found.holes if hole.glitch and hole not in cut.holes]
    for tile in sorted([*suspects, *filter(None, [found.left])], reverse=True):
        removed, time = gate and tile is not found.left, trigger + tile.time
        remedy = "it is gated" if removed else "`gate=True` removes it"
        if found.left and not removed:
            remedy = "gating does not clean these data"
        elif glitches.coincident(tile, others):
            remedy = (
                "another detector has it too, so it may be a merger outside the prior: use "
                f"`trigger={time:.2f}` or another `chirp_mass`; if not, {remedy}"
            )
        elif removed:
            continue
        glitch = f"glitch (SNR {tile.snr:.0f}) at GPS {time:.3f}: {remedy}"
        if tile.snr > LOUD and not removed:
            raise InputError(f"{recording.name}: a loud {glitch}")
        recording.warnings.append(f"a {glitch}")

    gates = found.holes if gate else []
    segment, left = reweighted(found.cleaned if gate else cut.segment, gates, prior, found.signal)
    loss = f"what is gated or missing leaves about {left:.0%} of a signal's SNR"
    advice = f"{loss}: a narrower `prior` on geocent_time and chirp_mass may keep more"
    if left < _USELESS:
        raise TooLittleStrainError(f"{recording.name}: {advice}")
    if left < _WARNED:
        recording.warnings.append(advice)
    elif left < _NOTED:
        recording.notes.append(loss)
    return segment, {
        "start": cut.start,
        "sample_rate": recording.series.rate,
        "noise": cut.noise,
        "gates": [trigger + (h.glitch.time if h.glitch else (h.start + h.end) / 2) for h in gates],
        "glitches": np.add(trigger, [h[:2] for h in (*found.holes, *segment.absent)]).tolist(),
        "excess": [
            {"time": trigger + t.time, "frequency": t.frequency, "snr": t.snr}
            for t in found.signal[:8]
        ],
        "notes": recording.notes,
        "warnings": recording.warnings,
    }


def _judge_noise(cut: Cut, found: glitches.Findings, lightest: float) -> None:
    """Refuse a user's curve that is far from the strain, and warn of a lesser misfit."""
    recording, segment, f = cut.recording, found.cleaned, cut.segment.frequencies
    signal = sum(tile.snr**2 for tile in found.signal)
    slow = (chirp_time(lightest, 1.0) / (segment.duration * _LASTING)) ** (3 / 8)
    # Where a chosen band runs into a filter, that has been said.
    low, high = recording.passband
    grave, slight = (
        [
            m
            for m in noise.misfits(segment, factor, found.holes, signal, slow)
            if low < m.high and m.low < high
        ]
        for factor in (_REFUSED, _DOUBTED)
    )
    if grave and recording.curve:
        edges = [f[0], *(edge for m in grave for edge in m[:2]), f[-1]]
        first, last = max(zip(edges[::2], edges[1::2], strict=True), key=lambda e: e[1] / e[0])
        narrower = noise.narrowing(f, first, last, recording.name) if first < 100 < last else None
        raise InputError(
            f"{recording.name}: the curve {cut.noise} does not fit the strain, whose power is "
            f"{', '.join(map(str, grave))}: "
            + ", or ".join(filter(None, ["give the curve of these data", narrower]))
        )
    if listed := slight if recording.curve else grave:
        recording.warnings.append(
            f"the noise from {cut.noise} does not fit the segment well, whose power is "
            + ", ".join(map(str, listed))
        )
