"""A published event, from GWOSC or from a folder of its strain."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path

from swig_paper.core.priors import GW170817_PRIOR, Prior, Range
from swig_paper.data.conditioning.band import Frequency, check_settings
from swig_paper.data.conditioning.framing import Framing
from swig_paper.data.conditioning.observed import Gate, observed
from swig_paper.data.conditioning.series import Series, Span
from swig_paper.data.formats import gwosc
from swig_paper.data.formats.curves import read_curve
from swig_paper.data.formats.envelopes import Envelopes, with_envelopes
from swig_paper.data.formats.strain import read_strain
from swig_paper.data.priors.hypothesis import Hypothesis, choose_hypothesis
from swig_paper.data.priors.published import published_choice
from swig_paper.data.priors.user import UserPrior, prior_text
from swig_paper.data.recorded import RecordedEvent
from swig_paper.effects.event import Event
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import absent

# Trigger, detectors and ranges that need no look-up, so that `data` works offline.
_KNOWN: dict[str, tuple[float, tuple[str, ...], Prior]] = {
    "GW150914": (1126259462.4, ("H1", "L1"), {"chirp_mass": Range(25.0, 40.0)}),
    # The paper's 1187008882 would put the merger outside its window.
    "GW170817": (1187008882.43, ("H1", "L1", "V1"), GW170817_PRIOR),
}


def _strain_in(folder: Path, detector: str) -> Path:
    if not folder.is_dir():
        raise InputError(f"`data={str(folder)!r}` is not a folder")
    pattern = f"{detector[0]}-{detector}_*.hdf5"
    found = sorted(path for path in folder.glob(pattern) if "RAW" not in path.name)
    if len(found) != 1:
        raise InputError(
            f"`data={str(folder)!r}` must hold one file {pattern}, but holds {len(found)}"
        )
    return found[0]


def _downloaded(entry: gwosc.Entry, detector: str, span: Span) -> Series:
    return read_strain(gwosc.download(entry, detector, span), span, detector)


def from_gwosc(
    name: str,
    *,
    data: str | PathLike[str] | None = None,
    chirp_mass: Sequence[float] | None = None,
    prior: UserPrior = None,
    waveform: str | None = None,
    duration: float | None = None,
    f_min: Frequency = None,
    f_max: Frequency = None,
    gate: Gate = False,
    calibration: Envelopes = None,
    calibration_convention: Mapping[str, str] | None = None,
) -> Event:
    """Return a published event, ready for `analyse` (docs/published-events.md).

    Args:
        name: as GWOSC prints it, like "GW190814", "GW200311_115853" or "GW190814-v2". Without a
            version, the latest; for GW170817, the one with its glitch subtracted.
        data: a folder of strain like `H-H1_*.hdf5`, and perhaps PSDs like `H1_psd.txt`. By
            default the strain is downloaded and cached, and the noise is estimated from it.
        chirp_mass: the two ends of its prior, in solar masses in the detector frame.
        prior: other ranges and fixed values, as for `from_strain`. What neither sets holds the
            event's published values; GW170817 has the paper's priors (section V B).
        waveform: a model's name. By default it precesses, and has tides for two neutron stars.
        duration: of the segment, in whole seconds. By default what the signal needs, up to 128.
        f_min: where the band starts, in Hz: one value, or {"V1": 30}, in which "*" stands for the
            other detectors. By default 20, or above a filter, or where the signal fits the segment.
        f_max: where it ends, likewise. By default below GWOSC's anti-aliasing filter.
        gate: inpaint glitches, gates and short gaps. {"L1": [GPS, ...]} also inpaints those times.
        calibration: by detector, an envelope file of LVK's, over whose errors to marginalise.
        calibration_convention: by detector, whether its envelope corrects the "data" or the
            "template". By default "template" for V1, and "data" for the others.

    Unusable input, or an event that GWOSC cannot give, raises `InputError`. Doubts about the data,
    and what our models lack for this event, are in the event's `warnings`.
    """
    check_settings(duration, f_min, f_max)
    if waveform:
        absent(waveform)  # refuses a bad name before any download
    stem, version = gwosc.split_version(name)
    name = stem if version is None else f"{stem}-v{version}"
    papers = stem == "GW170817"  # it keeps the paper's priors, and marginalises time as that does
    if stem in _KNOWN:
        trigger, detectors, defaults = _KNOWN[stem]
        choices = chirp_mass, prior_text(prior), waveform, defaults
        choose: Callable[..., Hypothesis]
        choose = partial(choose_hypothesis, *choices, trigger=trigger, lvk=not papers)
        caveats: list[str] = []
        if data is None:
            entry = gwosc.cleaned_gw170817(trigger) if name == "GW170817" else gwosc.look_up(name)
    else:
        entry = gwosc.look_up(name)
        trigger, detectors = entry.gps, tuple(entry.files)
        choose, caveats = published_choice(name, entry.values, chirp_mass, prior, waveform, trigger)
    if data is None:
        readers, curves = {d: partial(_downloaded, entry, d) for d in entry.files}, {}
    else:
        readers = {
            d: partial(read_strain, _strain_in(Path(data), d), detector=d) for d in detectors
        }
        paths = {d: Path(data, f"{d}_psd.txt") for d in detectors}
        curves = {d: read_curve(path, "psd", d) for d, path in paths.items() if path.exists()}
    framing = Framing(tuple(readers), duration, f_min, f_max)
    event = RecordedEvent.of(
        partial(observed, name, trigger, readers, curves, framing, gate),
        choose(),
        choose=None if papers else choose,
        marginalise="time" if papers else None,
        caveats=tuple(caveats),
    )
    return with_envelopes(event, calibration, calibration_convention)
