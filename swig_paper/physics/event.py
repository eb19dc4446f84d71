"""One segment of data, ready for a likelihood."""

import textwrap
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from swig_paper.physics.calibration import Envelope
from swig_paper.physics.factors import Factor
from swig_paper.physics.priors import Prior

AFTER_TRIGGER = 2.0  # s of data that a segment holds after its trigger


@dataclass(frozen=True)
class Event:
    """Frequency-domain data of D detectors over the n frequencies of the band, and a prior."""

    name: str
    detectors: tuple[str, ...]
    trigger: float  # GPS
    duration: float  # s
    frequencies: np.ndarray  # (n,) Hz, spaced by 1 / duration
    strain: np.ndarray  # (D, n) 1/Hz, with time measured from the trigger
    psd: np.ndarray  # (D, n) 1/Hz, one-sided; infinite outside a detector's own band
    prior: Prior
    waveform: str = "IMRPhenomPv2_NRTidalv2"
    injection: dict[str, float] | None = None  # the 17 true values, as the prior defines them
    snr: tuple[float, ...] | None = None  # of the injection, optimal, in each detector
    seed: int = 0  # for the sampler, unless another is given
    marginalise: str | None = None  # overrides the choice of the paper's configurations
    origins: dict[str, Any] | None = None  # by detector, what `report` says of its data's source
    watched: tuple[str, ...] = ()  # parameters whose posterior should keep off its prior's edges
    factors: dict[str, Factor] = field(default_factory=dict)  # on `prior`, each with a mean of 1
    stated_prior: dict[str, Any] = field(default_factory=dict)  # bilby's priors that gave those
    calibration: dict[str, Envelope] = field(default_factory=dict)  # by detector

    @cached_property
    def weights(self) -> np.ndarray:
        """4 df / S, (D, n): the weights of the inner product (paper, section III A)."""
        return 4 / (self.duration * self.psd)

    @cached_property
    def report(self) -> dict[str, dict[str, Any]]:
        """Each detector's segment and band, and its whitened variance, which should be near 1."""
        simulated: dict[str, Any] = {
            "start": self.trigger + AFTER_TRIGGER - self.duration,
            "sample_rate": round(2 * self.frequencies[-1]),
            "noise": "a design curve",
            "gates": [],
        }
        origins, report = self.origins or {}, dict[str, dict[str, Any]]()
        for name, weights, strain in zip(self.detectors, self.weights, self.strain, strict=True):
            used = weights > 0
            report[name] = {"notes": [], "warnings": [], **simulated, **origins.get(name, {})}
            report[name] |= {
                "duration": self.duration,
                "band": self.frequencies[used][[0, -1]].tolist(),
                "whitened_variance": float(np.mean((weights * np.abs(strain) ** 2)[used]) / 2),
            }
        return report

    @property
    def warnings(self) -> list[str]:
        """What is doubtful about the data."""
        return [f"{name}: {text}" for name, r in self.report.items() for text in r["warnings"]]

    def __str__(self) -> str:
        low, high = self.frequencies[[0, -1]]
        lines = [f"{self.name}: {self.duration:g} s, {low:g}-{high:g} Hz, {self.waveform}"]
        for name, r in self.report.items():
            lines.append(
                f"  {name}: from GPS {r['start']:.4f} at {r['sample_rate']} Hz, "
                f"{r['band'][0]:g}-{r['band'][1]:g} Hz, noise from {r['noise']}, "
                f"whitened variance {r['whitened_variance']:.3f}"
                + "".join(f", glitch gated at GPS {time:.3f}" for time in r["gates"])
            )
            lines += [f"    {note}" for note in r["notes"]]
            if name in self.calibration:
                lines.append(f"    calibration from {self.calibration[name].source}")
        ranges = [f"{name} {bounds}" for name, bounds in self.prior.items()]
        ranges += [f"{name} is {stated['kind']}" for name, stated in self.stated_prior.items()]
        return "\n".join(
            [
                *lines,
                textwrap.fill(
                    ", ".join(ranges), 100, initial_indent="  prior: ", subsequent_indent="    "
                ),
                *(f"warning: {warning}" for warning in self.warnings),
            ]
        )
