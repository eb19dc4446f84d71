"""One segment of data, ready for a likelihood."""

import textwrap
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from swig_paper.core.detectors import Antennas, Detector
from swig_paper.core.observation import Observation
from swig_paper.core.waveform import REFERENCE_FREQUENCY
from swig_paper.effects.calibration import Envelope
from swig_paper.effects.factors import Factor
from swig_paper.effects.instruments import Instruments
from swig_paper.physics.sites import DETECTORS
from swig_paper.physics.thinning import is_early, is_long, shortened
from swig_paper.waveform.compiled import Compiled
from swig_paper.waveform.rescaled import Rescaled

AFTER_TRIGGER = 2.0  # s of data that a segment holds after its trigger
# What may change a response, by the names of the fields and of the arguments that set them.
EFFECTS = {"earth_rotation": "the Earth's rotation", "finite_arms": "the arms' finite length"}
_LOUD = 150.0  # SNR, past which single precision and the usual sizes of `spline` do not serve


@dataclass(frozen=True)
class Event(Observation):
    """An `Observation` with what the paper's lack: other detectors, effects and priors."""

    marginalise: str | None = None  # overrides the choice of the paper's configurations
    origins: dict[str, Any] | None = None  # by detector, what `report` says of its data's source
    watched: tuple[str, ...] = ()  # parameters whose posterior should keep off its prior's edges
    factors: dict[str, Factor] = field(default_factory=dict)  # on `prior`, each with a mean of 1
    stated_prior: dict[str, Any] = field(default_factory=dict)  # bilby's priors that gave those
    calibration: dict[str, Envelope] = field(default_factory=dict)  # by detector
    defined: dict[str, Detector] = field(default_factory=dict)  # the user's own detectors
    # Whether the response has each effect. None leaves it out until `effects.choice` decides.
    earth_rotation: bool | None = None
    finite_arms: bool | None = None
    loudness: float = 0.0  # the network's SNR as the search found it, which sizes the likelihood
    caveats: tuple[str, ...] = ()  # warnings of what the model or the network lacks
    reference_frequency: float = REFERENCE_FREQUENCY  # Hz, at which spins and phase are defined

    def changed(self, **fields: Any) -> Self:
        """Replace fields other than the data and the prior, and keep what is cached."""
        new = replace(self, **fields)
        vars(new).update({n: v for n, v in vars(self).items() if n in ("weights", "report")})
        if vars(self).get("searched", self) is not self and "waveform" not in fields:
            vars(new)["searched"] = self.searched
        return new

    @property
    def sites(self) -> tuple[Detector, ...]:
        return tuple(self.defined.get(name) or DETECTORS[name] for name in self.detectors)

    @property
    def approximant(self) -> Compiled:
        factor = self.reference_frequency / REFERENCE_FREQUENCY
        return Compiled(self.waveform) if factor == 1 else Rescaled(self.waveform, factor)

    @property
    def instruments(self) -> Instruments | None:
        """Their geometry for a response that changes, or None if it does not."""
        effects = bool(self.earth_rotation), bool(self.finite_arms)
        return Instruments.of(self.sites, *effects) if any(effects) else None

    @property
    def antennas(self) -> Antennas:
        """What gives their response, but for calibration error."""
        return self.instruments or self.network

    @property
    def long(self) -> bool:
        """Whether sums over the band go through `physics.thinning`."""
        return is_long(self)

    @property
    def loud(self) -> bool:
        """Whether the likelihood and the coordinates must be sized for the signal's own SNR."""
        return self.loudness > _LOUD

    @property
    def early(self) -> bool:
        """Whether every signal of the prior leaves the band well before its merger."""
        return is_early(self)

    @cached_property
    def searched(self) -> "Event":
        """The part of the data that a search reads."""
        return shortened(self) if self.long else self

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
                "frequencies": int(used.sum()),
                "whitened_variance": float(np.mean((weights * np.abs(strain) ** 2)[used]) / 2),
            }
        return report

    @property
    def warnings(self) -> list[str]:
        """What is doubtful about the model, and then about the data."""
        of_data = (f"{name}: {text}" for name, r in self.report.items() for text in r["warnings"])
        return [*self.caveats, *of_data]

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
        if self.reference_frequency != REFERENCE_FREQUENCY:
            lines.append(f"  spins and phase are defined at {self.reference_frequency:g} Hz")
        if self.snr:
            each = ", ".join(map("{} {:.1f}".format, self.detectors, self.snr))
            lines.append(
                f"  injected with an optimal SNR of {np.linalg.norm(self.snr):.1f}: {each}"
            )
        if self.instruments:
            states = {True: "with {}", False: "without {}", None: "with {} if it matters"}
            effects = (states[getattr(self, name)].format(text) for name, text in EFFECTS.items())
            lines.append(f"  response: {', '.join(effects)}")
        shapes = {n: "" if n in self.factors else b.kind for n, b in self.prior.items()}
        shapes |= {name: stated["kind"] for name, stated in self.stated_prior.items()}
        ranges = [
            f"{name} {bounds} {shapes[name] * (bounds.low < bounds.high)}".strip()
            for name, bounds in self.prior.items()
        ]
        ranges += [f"{name} is {shapes[name]}" for name in shapes if name not in self.prior]
        return "\n".join(
            [
                *lines,
                textwrap.fill(
                    ", ".join(ranges), 100, initial_indent="  prior: ", subsequent_indent="    "
                ),
                *(f"warning: {warning}" for warning in self.warnings),
            ]
        )
