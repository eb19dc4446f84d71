"""The event that a trigger calls for."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from os import PathLike
from typing import Any

from swig_paper.alerts.settings import PSD_REACH, Settings, settings_for
from swig_paper.alerts.trigger import Trigger, read_trigger
from swig_paper.core.priors import Range
from swig_paper.data.conditioning.band import Frequency, check_detectors, value_for
from swig_paper.data.conditioning.noise import Curve
from swig_paper.data.own_event import from_strain
from swig_paper.data.priors.hypothesis import TIDAL_LIMITS, default_prior
from swig_paper.data.priors.user import PriorText, UserPrior, checked, prior_text, read_prior
from swig_paper.effects.event import Event
from swig_paper.physics.limits import LIMITS
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import NSBH, WAVEFORMS

_CLASSES = {
    "chirp_mass": "UniformInComponentsChirpMass",
    "mass_ratio": "UniformInComponentsMassRatio",
    "luminosity_distance": "UniformSourceFrame",
}
_KINDS = {"uniform": "Uniform", "sine": "Sine", "cosine": "Cosine"}
_BY_DETECTOR = (
    "channel",
    "psd",
    "asd",
    "f_min",
    "f_max",
    "gate",
    "calibration",
    "calibration_convention",
)
_ESSENTIAL = 1000.0  # Hz; the default band gives way only to a curve that reaches this


@dataclass(frozen=True)
class Triggered(Event):
    """An event that also tells of its trigger, and of the detectors that it lacks."""

    notes: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()  # warnings

    @property
    def warnings(self) -> list[str]:
        return [*self.left_out, *super().warnings]

    def __str__(self) -> str:
        return "\n".join([*self.notes, super().__str__()])


def _line(name: str, bounds: Range) -> str:
    """A range as one of bilby's lines, in the shape that LVK gives it."""
    if bounds.low == bounds.high:
        return f"{name} = {bounds.low!r}"
    kind = _CLASSES.get(name) or _KINDS[bounds.kind]
    return f"{name} = {kind}(minimum={bounds.low!r}, maximum={bounds.high!r})"


def _prior(
    trigger: Trigger,
    settings: Settings,
    waveform: str,
    chirp_mass: Sequence[float] | None,
    prior: UserPrior,
) -> PriorText:
    """The user's prior, with the trigger's for each parameter that it does not set."""
    text = prior_text(prior)
    chosen = read_prior(text, trigger.time, chirp_mass)
    ranges = {name: Range(*getattr(settings, name)) for name in _CLASSES}
    if chirp_mass is not None:
        if "chirp_mass" in chosen.ranges and not chosen.stated:
            raise InputError(f"both `chirp_mass` and {chosen.source} set the chirp mass")
        ranges["chirp_mass"] = checked("`chirp_mass`", "chirp_mass", [*map(float, chirp_mass)])
    masses, (least, most) = (ranges | chosen.ranges)["chirp_mass"], LIMITS["chirp_mass"]
    if masses.low < least or (masses == ranges["chirp_mass"] and trigger.chirp_mass > most):
        raise InputError(
            f"{trigger.source}: its chirp mass, {trigger.chirp_mass:.4g}, needs a prior beyond "
            f"our limits of {least:g} to {most:g}"
        )
    # A spin that keeps the usual range gets no line, so that a run looks for a better fit beyond.
    usual = default_prior(masses.high > TIDAL_LIMITS["chirp_mass"][1])
    spins = {name: Range(0.0, settings.spin) for name in ("a_1", "a_2") if waveform != NSBH}
    ranges |= {name: bounds for name, bounds in spins.items() if bounds != usual[name]}
    if waveform in WAVEFORMS and len(WAVEFORMS[waveform].tides) == 2:
        # A model with tides that the user chose may not reach as far as LVK's ranges.
        for name in ranges.keys() & TIDAL_LIMITS.keys() - {"chirp_mass"}:
            low, high = TIDAL_LIMITS[name]
            ranges[name] = Range(max(ranges[name].low, low), min(ranges[name].high, high))
    if text and chosen.stated:
        ranges = {name: bounds for name, bounds in ranges.items() if name not in chosen.ranges}
        own = {name for name in ranges if chosen.stated.get(name)}  # constraints, which narrow ours
        for name in own:
            ends = chosen.stated[name]
            ranges[name] = Range(
                max(ranges[name].low, ends["minimum"]), min(ranges[name].high, ends["maximum"])
            )
        kept = {at: x for at, x in text.lines.items() if at not in map(chosen.lines.get, own)}
    else:
        ranges, kept = ranges | chosen.ranges, {}
    lines = {f"the prior on {name}": _line(name, bounds) for name, bounds in ranges.items()}
    return PriorText(text.source if text else "the trigger's prior", lines | kept)


def _noise_and_band(trigger: Trigger, detector: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """What the trigger says of one detector's `psd`, `f_min` and `f_max`, or else the user."""
    low, high = (value_for(detector, options.get(name)) for name in ("f_min", "f_max"))
    psd, asd = ((options.get(name) or {}).get(detector) for name in ("psd", "asd"))
    high = high or trigger.f_final
    if psd is None and asd is None and detector in trigger.curves:
        table = trigger.curves[detector]
        if not high and (reach := PSD_REACH * table[-1, 0]) < _ESSENTIAL:
            high = int(reach)
        elif not high:  # the band may have to end sooner still, for the strain's own filters
            table = table[table[:, 0] <= reach]
        psd = Curve(f"{trigger.source}#{detector}", *table.T)
    return {"psd": psd, "f_min": low, "f_max": high}


def _event(trigger: Trigger, strain: Mapping[str, Any], options: Mapping[str, Any]) -> Event:
    """`from_strain` for these detectors, with what `options` hold for others taken out."""
    chosen = {detector: _noise_and_band(trigger, detector, options) for detector in strain}
    arguments = dict(options)
    for name in (name for name in _BY_DETECTOR if isinstance(options.get(name), Mapping)):
        arguments[name] = {d: value for d, value in options[name].items() if d in strain}
    arguments["gate"] = arguments["gate"] or bool(options["gate"])
    for name in ("psd", "f_min", "f_max"):
        arguments[name] = {d: own[name] for d, own in chosen.items() if own[name] is not None}
    return from_strain(trigger.time, strain, **arguments)


def _refusals(
    trigger: Trigger, strain: Mapping[str, Any], options: Mapping[str, Any]
) -> dict[str, str]:
    """Why each detector that cannot be analysed alone is refused."""
    causes = {}
    for detector, given in strain.items():
        try:
            _event(trigger, {detector: given}, options)
        except InputError as error:
            causes[detector] = str(error).removeprefix(f"{detector}: ")
    return causes


def from_coinc(
    coinc: str | PathLike[str] | Trigger,
    strain: Mapping[str, Any],
    *,
    detectors: Collection[str] | None = None,
    chirp_mass: Sequence[float] | None = None,
    prior: UserPrior = None,
    waveform: str | None = None,
    f_min: Frequency = None,
    f_max: Frequency = None,
    gate: bool | Mapping[str, Sequence[float]] = True,
    superevent: str | None = None,
    skip_unusable: bool = False,
    **options: Any,
) -> Event:
    """The merger that a search found, set up as LVK's online run would be (docs/alerts.md).

    Args:
        coinc: a coinc.xml, gzipped or not, or GraceDB's event JSON.
        strain: as for `from_strain`. A folder, a glob or a LAL cache of frames will do.
        detectors: those to analyse; by default all that took part in the trigger and have strain.
        chirp_mass, prior, waveform, f_min, f_max: as for `from_strain`. Each overrides only what
            it sets of the trigger's choice.
        gate: as for `from_strain`, but on by default.
        superevent: the event's name, and so that of its sky map.
        skip_unusable: leave out, with a warning, a detector whose strain is missing or refused.
        options: the other arguments of `from_strain`. `psd` and `asd` replace the trigger's curves.
    """
    trigger = coinc if isinstance(coinc, Trigger) else read_trigger(coinc)
    if not isinstance(strain, Mapping) or not strain:
        raise InputError(f"`strain` is needed for one or more of {', '.join(trigger.detectors)}")
    if isinstance(detectors, str):
        detectors = detectors.replace(",", " ").split()
    wanted = dict.fromkeys(map(str.upper, detectors or trigger.detectors))
    settings = settings_for(trigger)
    waveform = waveform or settings.waveform
    options |= {"f_min": f_min, "f_max": f_max, "gate": gate}
    check_detectors(strain, **{name: options.get(name) for name in _BY_DETECTOR})
    if detectors and (lacking := [name for name in wanted if name not in strain]):
        raise InputError(f"`detectors` names {lacking[0]}, which has no strain")
    options |= {
        "waveform": waveform,
        "prior": _prior(trigger, settings, waveform, chirp_mass, prior),
    }

    causes = {d: "no strain is given for it" for d in wanted if d not in strain}
    if not (used := {d: strain[d] for d in wanted if d not in causes}):
        raise InputError(f"`strain` is needed for one or more of {', '.join(wanted)}")
    try:
        event = _event(trigger, used, options)
    except InputError:
        refused = _refusals(trigger, used, options) if skip_unusable and len(used) > 1 else {}
        if not 0 < len(refused) < len(used):
            raise
        event = _event(trigger, {d: used[d] for d in used if d not in refused}, options)
        causes |= refused

    spare = [] if detectors else [name for name in strain if name not in wanted]
    notes = [f"{name} took no part in the trigger: `detectors` can add it" for name in spare]
    event = replace(event, name=superevent or trigger.name or event.name)
    return Triggered(
        **{field.name: getattr(event, field.name) for field in fields(event)},
        notes=(str(trigger), *notes),
        left_out=tuple(f"{name} is left out: {cause}" for name, cause in causes.items()),
    )
