"""An event in recorded strain, which can be made again with a wider prior."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

from swig_paper.core.priors import Prior, Range
from swig_paper.core.waveform import REFERENCE_FREQUENCY
from swig_paper.data.priors.hypothesis import Hypothesis
from swig_paper.effects.event import Event
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import NSBH

WIDENED = ("chirp_mass", "mass_ratio", "a_1", "a_2", "luminosity_distance", "geocent_time")
_DATA = ("detectors", "duration", "frequencies", "strain", "psd", "origins")


@dataclass(frozen=True, kw_only=True)
class RecordedEvent(Event):
    """An event that knows what its user chose, and where its data came from."""

    chosen: tuple[str, ...]  # the parameters whose range the user set
    # `choose_hypothesis` with the user's choices. None means that the prior is never widened.
    choose: Callable[..., Hypothesis] | None = field(repr=False)
    condition: Callable[[Prior], Event] = field(repr=False)  # reads and vets the data for a prior
    for_alert: bool = False  # whether slow spins are to give only a first sky map
    notes: tuple[str, ...] = ()  # printed first
    published: dict[str, list[float]] = field(default_factory=dict)  # as in summary.json

    def __post_init__(self) -> None:
        if self.waveform == NSBH and self.reference_frequency != REFERENCE_FREQUENCY:
            # Its origin of time is set at a fixed frequency, so it cannot be rescaled.
            raise InputError(f"{NSBH} takes no `reference_frequency`: its spins never change")

    @classmethod
    def of(cls, condition: Callable[[Prior], Event], hypothesis: Hypothesis, **more: Any) -> Self:
        """Read the data for a hypothesis. `more` are the other fields."""
        parts = vars(condition(hypothesis.prior))
        return cls(**parts | _fitted(hypothesis) | more, condition=condition)

    @property
    def adjustable(self) -> list[str]:
        """The parameters whose range a run may widen."""
        return [name for name in WIDENED if self.choose and name not in self.chosen]

    def widened(
        self, reach: Mapping[str, float], black_hole: bool, higher_modes: bool | None = None
    ) -> Self | None:
        """Return the event with wider defaults, or None if choices and limits leave no room.

        Args:
            reach: by parameter, a value that its range is to hold.
            black_hole: whether the default model is to lose its tides.
            higher_modes: whether it is to have them from now on. None leaves that as it was.
        """
        assert self.choose
        tides = any(self.prior[name].high for name in self.chosen if name.startswith("lambda"))
        choose = partial(self.choose, black_hole=True) if black_hole and not tides else self.choose
        choose = choose if higher_modes is None else partial(choose, higher_modes=higher_modes)
        ranges = {}
        for name in self.adjustable:
            low, high, kind = self.prior[name]
            value = reach.get(name, low)
            ranges[name] = Range(min(low, value), max(high, value), kind)
        hypothesis = choose(widened=ranges)
        if (hypothesis.waveform, hypothesis.prior) == (self.waveform, self.prior):
            return None
        # Strain is read again only if it must be, since live frames may be gone by now. The cut
        # depends on two ranges, and the allowance for a hole on all.
        holes = any(report["glitches"] for report in self.report.values())
        same = all(hypothesis.prior[n] == self.prior[n] for n in ("chirp_mass", "geocent_time"))
        source = self if same and not holes else self.condition(hypothesis.prior)
        data = {name: getattr(source, name) for name in _DATA}
        # A hole may now cost a whole detector, and so its envelope.
        envelopes = {d: one for d, one in self.calibration.items() if d in source.detectors}
        return replace(self, **data | _fitted(hypothesis), choose=choose, calibration=envelopes)

    def __str__(self) -> str:
        return "\n".join([*self.notes, super().__str__()])


def _fitted(hypothesis: Hypothesis) -> dict[str, Any]:
    """Return the fields that a hypothesis sets. Real sources may pass the mass ratio's limit."""
    found = hypothesis.fields
    watched = tuple(dict.fromkeys((*found["watched"], "mass_ratio")))
    return found | {"watched": watched, "chosen": hypothesis.chosen}
