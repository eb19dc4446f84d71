"""A published event, from GWOSC or from a folder of its strain."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path

from swig_paper.core.priors import GW170817_PRIOR, Prior, Range
from swig_paper.core.waveform import REFERENCE_FREQUENCY
from swig_paper.data.conditioning.band import Frequency, check_detectors, check_settings
from swig_paper.data.conditioning.framing import Framing
from swig_paper.data.conditioning.observed import Gate, observed
from swig_paper.data.conditioning.series import Series, Span
from swig_paper.data.formats import gwosc
from swig_paper.data.formats.curves import Curves, read_curve, read_curves
from swig_paper.data.formats.envelopes import Envelopes, with_envelopes
from swig_paper.data.formats.strain import read_strain
from swig_paper.data.priors.hypothesis import Hypothesis, choose_hypothesis
from swig_paper.data.priors.published import published_choice, published_values
from swig_paper.data.priors.user import UserPrior, prior_text
from swig_paper.data.recorded import RecordedEvent
from swig_paper.effects.event import Event
from swig_paper.physics.sites import OBSERVING
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import absent

# Trigger, detectors and ranges that need no look-up, so that `data` works offline.
_KNOWN: dict[str, tuple[float, tuple[str, ...], Prior]] = {
    "GW150914": (1126259462.4, ("H1", "L1"), {"chirp_mass": Range(25.0, 40.0)}),
    # The paper's 1187008882 would put the merger outside its window.
    "GW170817": (1187008882.43, ("H1", "L1", "V1"), GW170817_PRIOR),
}
# Their values in GWTC-1 (Abbott et al. 2019), for a run that makes no look-up.
_GWTC_1 = {
    "GW150914": {
        "mass_1_source": [35.6, 32.5, 40.3],
        "mass_2_source": [30.6, 26.2, 33.6],
        "chirp_mass_source": [28.6, 27.1, 30.3],
        "chi_eff": [-0.01, -0.14, 0.11],
        "luminosity_distance": [440, 270, 590],
    },
    "GW170817": {
        "mass_1_source": [1.46, 1.36, 1.58],
        "mass_2_source": [1.27, 1.18, 1.36],
        "chirp_mass_source": [1.186, 1.185, 1.187],
        "chi_eff": [0, -0.01, 0.02],
        "luminosity_distance": [40, 25, 47],
    },
}
_FILES = "{0[0]}-{0}_*.hdf5", "{0[0]}-{0}_*.gwf", "{0}.*"  # of a detector's strain; the first wins


def _files_in(folder: Path, detector: str) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"`data={str(folder)!r}` is not a folder")
    found = ([x for x in folder.glob(f.format(detector)) if "RAW" not in x.name] for f in _FILES)
    return next(filter(None, found), [])


def _strain_in(folder: Path, detector: str) -> Path:
    if len(found := _files_in(folder, detector)) != 1:
        raise InputError(
            f"`data={str(folder)!r}` must hold one file {_FILES[0].format(detector)}, "
            f"but holds {len(found)}"
        )
    return found[0]


def _downloaded(entry: gwosc.Entry, detector: str, span: Span) -> Series:
    return read_strain(gwosc.download(entry, detector, span), span, detector)


def from_gwosc(
    name: str,
    *,
    data: str | PathLike[str] | None = None,
    detectors: str | Sequence[str] | None = None,
    psd: Curves = None,
    asd: Curves = None,
    chirp_mass: Sequence[float] | None = None,
    prior: UserPrior = None,
    waveform: str | None = None,
    duration: float | None = None,
    f_min: Frequency = None,
    f_max: Frequency = None,
    reference_frequency: float = REFERENCE_FREQUENCY,
    gate: Gate = True,
    calibration: Envelopes = None,
    calibration_convention: Mapping[str, str] | None = None,
    _row: gwosc.Record | None = None,  # of a table of events, which takes the catalogue's place
) -> Event:
    """Return a published event, ready for `analyse` (docs/published-events.md).

    Args:
        name: as GWOSC prints it, like "GW190814", "GW200311_115853" or "GW190814-v2". Without a
            version, the latest; for GW170817, the one with its glitch subtracted.
        data: a folder of strain like `H-H1_*.hdf5`, and perhaps PSDs like `H1_psd.txt`. By
            default the strain is downloaded and cached, and the noise is estimated from it.
        detectors: those to analyse, like ["H1", "L1"]. By default all that have strain.
        psd, asd: by detector, a noise curve as for `from_strain`. It outranks one in `data`.
        chirp_mass: the two ends of its prior, in solar masses in the detector frame.
        prior: other ranges and fixed values, as for `from_strain`. What neither sets holds the
            event's published values; GW170817 has the paper's priors (section V B).
        waveform: a model's name. By default it has tides for stars, or else higher modes.
        duration: of the segment, in whole seconds. By default what the signal needs, up to 128.
        f_min: where the band starts, in Hz: one value, or {"V1": 30}, in which "*" stands for the
            other detectors. By default 20, or above a filter, or where the signal fits the segment.
        f_max: where it ends, likewise. By default below GWOSC's anti-aliasing filter.
        reference_frequency: in Hz, at which the spins, `iota` and the phase are defined.
        gate: inpaint glitches, gates and short gaps. {"L1": [GPS, ...]} also inpaints those times.
            With False, a gap or a loud glitch is refused, and a faint one is left in.
        calibration: by detector, an envelope file of LVK's, over whose errors to marginalise.
        calibration_convention: by detector, whether its envelope corrects the "data" or the
            "template". By default "template" for V1, and "data" for the others.

    Unusable input, or an event that GWOSC cannot give, raises `InputError`. Doubts about the data,
    and what our models lack for this event, are in the event's `warnings`.
    """
    check_settings(duration, f_min, f_max, reference_frequency)
    if waveform:
        absent(waveform)  # refuses a bad name before any download
    stem, version = gwosc.split_version(name)
    known = not _row and stem in _KNOWN
    papers = known and stem == "GW170817"  # it has the paper's priors, and marginalises time too
    choose: Callable[..., Hypothesis]
    if _row:
        entry = gwosc.Entry(trigger := _row["gps"], {}, _row)
        if data is None:
            found = gwosc.look_up(_row["listed"]) if "listed" in _row else gwosc.at_time(trigger)
            entry = found._replace(gps=trigger, values=_row)
    else:
        name = stem if version is None else f"{stem}-v{version}"
        if known and data is not None:
            entry = gwosc.Entry(0, {d: [] for d in _KNOWN[stem][1]}, {})
        elif name == "GW170817":
            entry = gwosc.cleaned_gw170817(_KNOWN[name][0])
        else:
            entry = gwosc.look_up(name)
    if known:
        trigger, _, defaults = _KNOWN[stem]
        choices = chirp_mass, prior_text(prior), waveform, defaults
        choose = partial(choose_hypothesis, *choices, trigger=trigger, lvk=not papers)
        caveats: list[str] = []
    else:
        trigger = entry.gps
        choose, caveats = published_choice(name, entry.values, chirp_mass, prior, waveform, trigger)
    present = list(entry.files) or [d for d in OBSERVING if data and _files_in(Path(data), d)]
    listed = detectors if isinstance(detectors, str) else ",".join(detectors or present)
    wanted = listed.upper().replace(",", " ").split()
    # The events of a table differ in their detectors, so each takes those that it has.
    lacking = [d for d in wanted if d not in (OBSERVING if _row else present)]
    if lacking or not (used := [d for d in present if d in wanted]):
        raise InputError(
            f"{data or 'GWOSC'} has no strain of {name} from "
            f"{' or '.join(lacking or wanted or OBSERVING)}"
            + f", in a file like {_FILES[0].format('H1')} or H1.hdf5"
            * bool(data)
        )
    check_detectors(used, psd=psd, asd=asd)
    curves = read_curves(psd, asd)
    if data is None:
        readers = {d: partial(_downloaded, entry, d) for d in used}
    else:
        readers = {d: partial(read_strain, _strain_in(Path(data), d), detector=d) for d in used}
        paths = {d: Path(data, f"{d}_psd.txt") for d in used if d not in curves}
        curves |= {d: read_curve(path, "psd", d) for d, path in paths.items() if path.exists()}
    framing = Framing(tuple(readers), duration, f_min, f_max)
    event = RecordedEvent.of(
        partial(observed, name, trigger, readers, curves, framing, gate),
        choose(),
        choose=None if papers else choose,
        marginalise="time" if papers else None,
        caveats=tuple(caveats),
        published=published_values(entry.values) or (_GWTC_1[stem] if known else {}),
        reference_frequency=float(reference_frequency),
    )
    return with_envelopes(event, calibration, calibration_convention)
