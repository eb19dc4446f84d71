"""One detector's strain on its way into an event, and what there is to say about it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from swig_paper.core.priors import Prior
from swig_paper.core.waveform import chirp_time
from swig_paper.data.conditioning import glitches, noise, passband
from swig_paper.data.conditioning.gaps import Gap, find_gaps, stretches, without_padding
from swig_paper.data.conditioning.segment import high_pass, transform
from swig_paper.data.conditioning.series import Series
from swig_paper.effects.event import AFTER_TRIGGER
from swig_paper.physics.excess import LOUD, Hole, Segment, Tile, scan, whiteness
from swig_paper.sampler.errors import InputError

BEFORE, AFTER = 2.0, 1.0  # s around the trigger that the strain must reach
_REFUSED, _DOUBTED = 3.0, 1.3  # factors between the strain's power and a curve, past its scatter
_TOLERANCE = 1.05  # by which a chosen band may pass the cautious edge of a filter
_NEAR = 1.12  # ratio within which a band's end is said to be a filter's doing
_MOST_GAPS = 8  # in a segment; with more, the data are too broken to inpaint
_SHORTEST = 3  # s, the least `duration` that advice may name
_LASTING = 1 / 8  # of the segment: a signal that dwells this long in a band may pass for noise
_GATE = 1 / 32  # s on either side of a time that the user gives, if nothing shows there


class Recording:
    """One detector's strain, with the notes and warnings that it gathers on its way to an event.

    Making one finds its padding, gaps and filters, from which the caller chooses a segment and a
    band for all detectors. Then call `cut`, `vet` and `report` in turn.

    Args:
        name: of the detector.
        series: its strain around the trigger.
        curve: its noise, or None to estimate that from the strain.
        trigger: the GPS time near which the merger lies.
        anchor: the GPS time around which the strain must reach: the trigger, or for an early
            warning a time just before the strain's end.
    """

    def __init__(
        self, name: str, series: Series, curve: noise.Curve | None, trigger: float, anchor: float
    ):
        self.name, self.curve, self.trigger, self.anchor = name, curve, trigger, anchor
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.noisy = not passband.has_no_noise(
            self._reaching(series), anchor, curve, anchor < trigger
        )
        self.series = self._reaching(without_padding(series, zeros=self.noisy))
        if len(self.series.values) < len(series.values):
            self.notes.append(
                f"only GPS {self.series.start:.3f} to {self.series.end:.3f} holds strain; "
                "the rest is padding"
            )
        self.gaps = find_gaps(self.series, self.noisy)
        # The segment need not run into a gap that comes well after the merger.
        late = [gap for gap in self.gaps if AFTER <= gap.start - anchor < AFTER_TRIGGER][:1]
        self.end = late[0].start if late else self.series.end
        self.notes += [f"the segment ends before {gap.describe()}" for gap in late]
        self.passband = passband.passband(self._floor())

    def _reaching(self, series: Series) -> Series:
        """The series itself, which is refused unless it reaches around the trigger."""
        if not (len(series.values) and series.start + BEFORE <= self.anchor <= series.end - AFTER):
            raise InputError(
                f"the trigger, GPS {self.trigger:.3f}, is outside the strain of {self.name}, "
                f"which must reach from {BEFORE:g} s before it to {AFTER:g} s after, unpadded"
                + ": for an early warning, use `before_merger`"
                * bool(len(series.values) and series.end < self.anchor)
            )
        return series

    def _floor(self) -> passband.Floor:
        """The noise without its lines. Strain whose noise no detector could have is refused."""
        if not self.noisy:
            if not self.curve:
                raise InputError(f"{self.name}: the strain has no noise: give `psd` or `asd`")
            self.notes.append("the strain has no noise, so it is analysed against the curve alone")
            return passband.floor_of_curve(self.curve, self.series.rate)
        live = stretches(self.series, self.gaps)
        if max(map(len, live), default=0) < self.series.rate:
            raise InputError(f"{self.name}: no whole second of the strain is free of NaN and gaps")
        floor = passband.floor_of_strain(live, self.series.rate)
        low, high = passband.passband(floor)
        passed = floor.psd[(floor.frequencies >= low) & (floor.frequencies <= high)]
        best = math.sqrt(np.quantile(passed, 0.1) if len(passed) else np.median(floor.psd))
        if not passband.QUIETEST < best < passband.LOUDEST:
            against = ""
            if self.curve:
                ratio = best**2 / self.curve.psd[self.curve.valid].min()
                against = f", {ratio:.0e} times the power of {self.curve.source}"
            raise InputError(
                f"{self.name} is not in units of strain: its noise is at best {best:.0e} per root "
                f"Hz{against}. It may be whitened or rescaled"
            )
        return floor

    def cut(self, end: float, duration: int, f: np.ndarray, gate: Sequence[float] | None) -> None:
        """Take the segment's spectrum and noise, and scan it for excess power.

        Args:
            end: the GPS time at which the segment ends.
            duration: its length, in s.
            f: the band's frequencies (n,).
            gate: None forbids gating. A list allows it, and names GPS times that must be gated.
        """
        series, rate = self.series, self.series.rate
        last = len(series.values) - duration * rate
        first = int(np.clip(round((end - duration - series.start) * rate), 0, last))
        self.start, self.gate = series.start + first / rate, gate is not None
        self.holes = self._holes_of_gaps(end, duration)
        self._judge_band(f[0], f[-1])
        self._judge_flags(end)
        self.used = self.curve or self._estimate(duration, f[0])
        psd = self.used.on(f, self.name)
        for low, high in [] if self.curve else noise.notches(self.used, f[0], f[-1]):
            psd[(f >= low) & (f <= high)] = np.inf
            self.notes.append(f"{low:g}-{high:g} Hz is left out, because a filter has notched it")
        # The PSD is not scaled by the window's power: the signal lies where the window is 1.
        strain = transform(series, first, duration, f)
        strain = strain * np.exp(2j * np.pi * f * (self.trigger - self.start))
        self.segment = Segment(
            self.start - self.trigger, duration, f, strain, psd, whiteness(f, psd)
        )
        for time in gate or ():
            self.holes = glitches.with_hole(self.holes, self._hole_at(time))
        self.tiles = scan(glitches.inpaint(self.segment, self.holes), glitches.WITNESS)

    def _holes_of_gaps(self, end: float, duration: int) -> list[Hole]:
        """A hole for each gap in the segment. Gaps are refused unless they may be inpainted."""
        holes: list[Hole] = []
        inside = [gap for gap in self.gaps if gap.end > self.start and gap.start < end - 1e-3]
        longest = min(glitches.LONGEST_HOLE, duration / 2)
        fillable = len(inside) <= _MOST_GAPS and all(
            gap.end - gap.start < longest for gap in inside
        )
        if inside and not (self.gate and fillable):
            remedies = ["`gate=True` inpaints it"] * fillable
            if (shorter := int(end - inside[-1].end)) >= _SHORTEST:
                remedies.append(f"`duration={shorter}` avoids it")
            raise InputError(
                f"{self.name}: {inside[-1].describe(' in the segment')}: "
                + (", or ".join(remedies) or "leave this detector out")
            )
        for gap in inside:
            self.notes.append(f"{gap.describe()}, is inpainted")
            first, last = gap.start - self.trigger, gap.end - self.trigger
            holes = glitches.with_hole(holes, Hole(first - glitches.PAD, last + glitches.PAD))
        return holes

    def _hole_at(self, time: float) -> Hole:
        """The hole for a GPS time that the user gave, sized to any glitch that shows there."""
        offset, last = time - self.trigger, self.start + self.segment.duration
        if not self.start <= time <= last:
            raise InputError(
                f"`gate={{{self.name!r}: [{time:.3f}]}}` is outside the segment, "
                f"GPS {self.start:.3f} to {last:.3f}"
            )
        there = [tile for tile in scan(self.segment) if abs(tile.time - offset) < 0.01 + tile.width]
        return glitches.hole_for(there[0]) if there else Hole(offset - _GATE, offset + _GATE)

    def _judge_band(self, low: float, high: float) -> None:
        """Warn of a band that runs into a filter, and note one that stops for it."""
        first, last = self.passband
        # Without noise no filter can show. The curve may fall all the same, if its data had one.
        below, above = "a high-pass filter below", "a low-pass filter above"
        harm = "that the templates lack, which biases the result"
        if not self.noisy:
            below, above = "a fall of the curve below", "a fall of the curve above"
            harm = "that no detector's noise has, which gives that part too much weight"
        for argument, edge, chosen, past, kind in [
            ("f_min", first, low, low * _TOLERANCE < first, below),
            ("f_max", last, high, high > last * _TOLERANCE, above),
        ]:
            if past:
                self.warnings.append(
                    f"the band runs to {chosen:g} Hz, into {kind} {edge:g} Hz {harm}: "
                    f"use `{argument}={{{self.name!r}: {edge:g}}}`"
                )
            elif 1 / _NEAR < chosen / max(edge, 1) < _NEAR:
                self.notes.append(f"the band stops at {chosen:g} Hz, for {kind} it")

    def _judge_flags(self, end: float) -> None:
        """Warn of each stretch of the segment that fails one of GWOSC's checks."""
        failed: dict[tuple[bool, float, float], list[str]] = {}
        for name, start, stop in self.series.flags:
            # Continuous waves are injected nearly all the time, and do a merger no harm.
            if start < end and stop > self.start and "CW" not in name.split("_"):
                key = ("INJ" in name, max(start, self.start), min(stop, end))
                failed.setdefault(key, []).append(name)
        for (injected, start, stop), names in sorted(failed.items(), reverse=True):
            self.warnings.append(
                f"GWOSC's mask marks {'a hardware injection' if injected else 'bad data quality'} "
                f"from GPS {start:.0f} to {stop:.0f} (it fails {', '.join(dict.fromkeys(names))})"
            )

    def _estimate(self, duration: int, f_min: float) -> noise.Curve:
        """The noise of the strain outside the segment and the gaps."""
        rate, on_source = self.series.rate, Gap(self.start, self.start + duration, False)
        around = [x for x in stretches(self.series, [*self.gaps, on_source]) if len(x) >= rate]
        if (available := sum(map(len, around)) / rate) < noise.MIN_OFF_SOURCE:
            shorter = int(duration + available - noise.MIN_OFF_SOURCE)
            remedy = f", or use `duration={shorter}`" if shorter >= _SHORTEST else ""
            raise InputError(
                f"{self.name}: {available:.1f} s away from the signal are too few to estimate the "
                f"noise: give `psd` or `asd`, or more strain{remedy}"
            )
        around = [high_pass(x, rate, f_min) for x in around]
        return noise.estimate(f"{self.name}'s off-source strain", around, rate, duration)

    def vet(self, others: list[Tile], prior: Prior) -> None:
        """Hold the segment against its PSD, and gate, warn of or refuse each glitch.

        Args:
            others: the other detectors' tiles, which may bear out a signal.
            prior: which says what a signal may look like.
        """
        if self.noisy:
            found = glitches.find_glitches(self.segment, self.tiles, others, prior, self.holes)
            self._judge_noise(found, prior["chirp_mass"].low)
        else:  # a simulation, all of which is signal
            cleaned = glitches.inpaint(self.segment, self.holes)
            found = glitches.Findings(cleaned, self.holes, [], None)
        self.signal, window = found.signal, prior["geocent_time"]
        self.holes, self.ungated = (found.holes, []) if self.gate else ([], found.holes)
        if self.gate:
            self.segment = found.cleaned
        named = [hole.glitch for hole in self.ungated if hole.glitch]
        for tile in sorted([*named, *filter(None, [found.left])], reverse=True):
            time = self.trigger + tile.time
            remedy = "`gate=True` removes it"
            if found.left:
                remedy = "gating does not clean these data"
            elif glitches.coincident(tile, others):
                remedy = (
                    "another detector has it too, so it may be a merger outside the prior: use "
                    f"`trigger={time:.2f}` or another `chirp_mass`; if not, {remedy}"
                )
            glitch = f"glitch (SNR {tile.snr:.0f}) at GPS {time:.3f}: {remedy}"
            if tile.snr > LOUD:
                raise InputError(f"{self.name}: a loud {glitch}")
            self.warnings.append(f"a {glitch}")
        for hole in self.holes:
            if hole.start < window.high and hole.end > window.low:
                self.warnings.append(
                    f"the gate from GPS {self.trigger + hole.start:.3f} to "
                    f"{self.trigger + hole.end:.3f} reaches into the time prior: if it holds the "
                    "merger, the distance and the sky position are biased"
                )

    def _judge_noise(self, found: glitches.Findings, lightest: float) -> None:
        """Refuse a user's curve that is far from the strain, and warn of a lesser misfit."""
        segment, f, source = found.cleaned, found.cleaned.frequencies, self.used.source
        signal = sum(tile.snr**2 for tile in found.signal)
        slow = (chirp_time(lightest, 1.0) / (segment.duration * _LASTING)) ** (3 / 8)
        # Where a chosen band runs into a filter, that has been said.
        low, high = self.passband
        grave, slight = (
            [
                m
                for m in noise.misfits(segment, factor, found.holes, signal, slow)
                if low < m.high and m.low < high
            ]
            for factor in (_REFUSED, _DOUBTED)
        )
        if grave and self.curve:
            edges = [f[0], *(edge for m in grave for edge in m[:2]), f[-1]]
            widest = max(zip(edges[::2], edges[1::2], strict=True), key=lambda e: e[1] / e[0])
            narrower = (
                noise.narrowing(f, *widest, self.name) if widest[0] < 100 < widest[1] else None
            )
            raise InputError(
                f"{self.name}: the curve {source} does not fit the strain, whose power is "
                f"{', '.join(map(str, grave))}: "
                + ", or ".join(filter(None, ["give the curve of these data", narrower]))
            )
        if listed := slight if self.curve else grave:
            self.warnings.append(
                f"the noise from {source} does not fit the segment well, whose power is "
                + ", ".join(map(str, listed))
            )

    def report(self) -> dict[str, Any]:
        """The detector's entry in `Event.origins` (docs/own-event.md)."""

        def gps(time: float) -> float:
            return float(self.trigger + time)

        return {
            "start": self.start,
            "sample_rate": self.series.rate,
            "noise": self.used.source,
            "gates": [
                gps(h.glitch.time if h.glitch else (h.start + h.end) / 2) for h in self.holes
            ],
            "glitches": [[gps(h.start), gps(h.end)] for h in (*self.holes, *self.ungated)],
            "excess": [
                {"time": gps(t.time), "frequency": t.frequency, "snr": t.snr}
                for t in self.signal[:8]
            ],
            "notes": self.notes,
            "warnings": self.warnings,
        }
