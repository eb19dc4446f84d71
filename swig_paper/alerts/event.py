"""The event that a trigger calls for."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from swig_paper.alerts.settings import PSD_REACH, settings_for
from swig_paper.alerts.trigger import Trigger, read_trigger
from swig_paper.data.conditioning.band import Frequency, check_detectors, value_for
from swig_paper.data.conditioning.noise import Curve
from swig_paper.data.formats.sites import Sites, check_names, read_sites
from swig_paper.data.own_event import from_strain
from swig_paper.data.priors.user import UserPrior, prior_text, read_prior
from swig_paper.data.recorded import RecordedEvent
from swig_paper.effects.event import Event
from swig_paper.physics.limits import DEFAULT_LIMITS
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import WAVEFORMS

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


def _noise_and_band(trigger: Trigger, detector: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Choose one detector's `psd`, `f_min` and `f_max`: the user's, or else the trigger's."""
    low, high = (value_for(detector, options.get(name)) for name in ("f_min", "f_max"))
    psd, asd = ((options.get(name) or {}).get(detector) for name in ("psd", "asd"))
    high = high or trigger.f_final
    if psd is None and asd is None and detector in trigger.curves:
        table = trigger.curves[detector]
        if not high and (reach := PSD_REACH * table[-1, 0]) < _ESSENTIAL:
            high = int(reach)
        elif not high:  # the band may have to end sooner still, for the strain's own filters
            table = table[table[:, 0] <= reach]
        psd = Curve(f"{trigger.source}#{detector}", table[:, 0], table[:, 1], of_search=True)
    return {"psd": psd, "f_min": low, "f_max": high}


def sites_of(detectors: Collection[str], sites: Sites) -> list[Any]:
    """Return those of the user's sites that define one of these detectors."""
    each = [sites] if isinstance(sites, str | PathLike | Mapping) else sites or ()
    return [site for site in each if read_sites(site).keys() & detectors]


def _event(trigger: Trigger, strain: Mapping[str, Any], options: Mapping[str, Any]) -> Event:
    """Call `from_strain` for these detectors, without what `options` hold for any others."""
    chosen = {detector: _noise_and_band(trigger, detector, options) for detector in strain}
    arguments = {**options, "sites": sites_of(strain, options.get("sites"))}
    for name in (name for name in _BY_DETECTOR if isinstance(options.get(name), Mapping)):
        arguments[name] = {d: value for d, value in options[name].items() if d in strain}
    arguments["gate"] = arguments["gate"] or bool(options["gate"])
    for name in ("psd", "f_min", "f_max"):
        arguments[name] = {d: own[name] for d, own in chosen.items() if own[name] is not None}
    return from_strain(trigger.time, strain, **arguments)


def _refusals(
    trigger: Trigger, strain: Mapping[str, Any], options: Mapping[str, Any]
) -> dict[str, str]:
    """Return why each detector that cannot be analysed alone is refused."""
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
    """Return the merger that a search found, set up as LVK's online run would be (docs/alerts.md).

    Args:
        coinc: a coinc.xml, gzipped or not, or GraceDB's event JSON.
        strain: as for `from_strain`. A folder, a glob or a LAL cache of frames will do.
        detectors: those to analyse; by default all that took part in the trigger and have strain.
        chirp_mass, prior, waveform, f_min, f_max, gate: as for `from_strain`. Each overrides only
            what it sets of the trigger's choice.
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
    options |= {"f_min": f_min, "f_max": f_max, "gate": gate}
    check_names("strain", list(strain), read_sites(options.get("sites")))
    check_detectors(strain, **{name: options.get(name) for name in _BY_DETECTOR})
    if detectors and (lacking := [name for name in wanted if name not in strain]):
        raise InputError(f"`detectors` names {lacking[0]}, which has no strain")
    prior, (least, most) = prior_text(prior), DEFAULT_LIMITS["chirp_mass"]
    beyond = settings.chirp_mass[0] < least or trigger.chirp_mass > most
    if beyond and chirp_mass is None and "chirp_mass" not in read_prior(prior, trigger.time).ranges:
        raise InputError(
            f"{trigger.source}: its chirp mass, {trigger.chirp_mass:.4g}, needs a prior beyond "
            f"the defaults' limits of {least:g} to {most:g}: give `chirp_mass=(LO, HI)`"
        )
    if not WAVEFORMS[settings.waveform].tides:  # tides stay a default, which a run may give up
        waveform = waveform or settings.waveform
    options |= {"chirp_mass": chirp_mass, "prior": prior, "waveform": waveform}
    options["_defaults"] = settings.ranges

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
    assert isinstance(event, RecordedEvent)
    return replace(
        event,
        name=superevent or trigger.name or event.name,
        for_alert=True,
        notes=(str(trigger), *notes),
        caveats=tuple(f"{name} is left out: {cause}" for name, cause in causes.items()),
    )
