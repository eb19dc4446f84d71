"""One detector's strain in time: its padding, its gaps, its filters and its noise."""

import math

import numpy as np

from swig_paper.data.conditioning import noise, passband
from swig_paper.data.conditioning.gaps import Gap, find_gaps, stretches, without_padding
from swig_paper.data.conditioning.segment import high_pass
from swig_paper.data.conditioning.series import Series
from swig_paper.effects.event import AFTER_TRIGGER
from swig_paper.sampler.errors import InputError

BEFORE, AFTER = 2.0, 1.0  # s around the trigger that some detector's strain must reach
_TOLERANCE = 1.05  # by which a chosen band may pass the cautious edge of a filter
_NEAR = 1.12  # ratio within which a band's end is said to be a filter's doing
_SHORTEST = 3  # s, the least `duration` that advice may name


class TooLittleStrainError(InputError):
    """A detector has too little strain to be analysed. Any others can go on without it."""


def reaches(series: Series, time: float) -> bool:
    """Tell whether a series holds the seconds around a GPS time."""
    return series.start + BEFORE <= time <= series.end - AFTER


class Recording:
    """One detector's strain, with the notes and warnings that it gathers on its way to an event.

    Args:
        name: of the detector.
        series: its strain around the trigger.
        curve: its noise, or None to estimate that from the strain.
        trigger: the GPS time near which the merger lies.
        anchor: the GPS time around which the segment ends: the trigger, or for an early warning a
            time just before the strain's end.
    """

    def __init__(
        self, name: str, series: Series, curve: noise.Curve | None, trigger: float, anchor: float
    ):
        self.name, self.curve, self.trigger = name, curve, trigger
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.noisy = not passband.has_no_noise(series, anchor, curve, anchor < trigger)
        self.series = without_padding(series, zeros=self.noisy)
        if len(self.series.values) < len(series.values):
            self.notes.append(
                f"only GPS {self.series.start:.3f} to {self.series.end:.3f} holds strain; "
                "the rest is padding"
            )
        self.gaps = find_gaps(self.series, self.noisy) if len(self.series.values) else []
        # The strain that is analysed need not run into a gap that comes well after the merger.
        late = [gap for gap in self.gaps if AFTER <= gap.start - anchor < AFTER_TRIGGER][:1]
        self.end = late[0].start if late else self.series.end
        self.notes += [f"the segment ends before {gap.describe()}" for gap in late]
        self.passband = self._passband()

    def _passband(self) -> tuple[float, float]:
        """Return the Hz between which no filter shows. Noise that no detector has is refused."""
        live = stretches(self.series, self.gaps)
        if max(map(len, live), default=0) < self.series.rate:
            raise TooLittleStrainError(
                f"{self.name}: no whole second of the strain is free of NaN and gaps"
            )
        if not self.noisy:
            if not self.curve:
                raise InputError(f"{self.name}: the strain has no noise: give `psd` or `asd`")
            self.notes.append("the strain has no noise, so it is analysed against the curve alone")
            return passband.passband(passband.floor_of_curve(self.curve, self.series.rate))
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
        return low, high

    def judge_band(self, low: float, high: float) -> None:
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

    def judge_flags(self, start: float, end: float) -> None:
        """Warn of each stretch between two GPS times that fails one of GWOSC's checks."""
        failed: dict[tuple[bool, float, float], list[str]] = {}
        for name, first, last in self.series.flags:
            # Continuous waves are injected nearly all the time, and do a merger no harm.
            if first < end and last > start and "CW" not in name.split("_"):
                key = ("INJ" in name, max(first, start), min(last, end))
                failed.setdefault(key, []).append(name)
        for (injected, first, last), names in sorted(failed.items(), reverse=True):
            self.warnings.append(
                f"GWOSC's mask marks {'a hardware injection' if injected else 'bad data quality'} "
                f"from GPS {first:.0f} to {last:.0f} (it fails {', '.join(dict.fromkeys(names))})"
            )

    def estimate_noise(self, start: float, end: float, duration: int, f_min: float) -> noise.Curve:
        """Estimate the noise from the strain outside the gaps and two GPS times of a segment."""
        rate, on_source = self.series.rate, Gap(start, end, False)
        around = [x for x in stretches(self.series, [*self.gaps, on_source]) if len(x) >= rate]
        if (available := sum(map(len, around)) / rate) < noise.MIN_OFF_SOURCE:
            shorter = int(end - start + available - noise.MIN_OFF_SOURCE)
            remedy = f", or use `duration={shorter}`" if shorter >= _SHORTEST else ""
            raise TooLittleStrainError(
                f"{self.name}: {available:.1f} s away from the signal are too few to estimate the "
                f"noise: give `psd` or `asd`, or more strain{remedy}"
            )
        around = [high_pass(x, rate, f_min) for x in around]
        return noise.estimate(f"{self.name}'s off-source strain", around, rate, duration)
