"""A published event, from GWOSC or from a folder of its strain."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from swig_paper.data import gwosc
from swig_paper.data.noise import read_curve
from swig_paper.data.observed import check_settings, observed
from swig_paper.data.own_prior import choose_model
from swig_paper.physics.event import Event
from swig_paper.physics.priors import GW170817_PRIOR
from swig_paper.support.errors import InputError
from swig_paper.waveform.models import absent

# These need no look-up, so `--data` works offline.
_KNOWN = {
    "GW150914": gwosc.Entry(1126259462.4, ("H1", "L1"), (25.0, 40.0)),
    # The paper's 1187008882 would put the merger outside its window.
    "GW170817": gwosc.Entry(1187008882.43, ("H1", "L1", "V1"), GW170817_PRIOR["chirp_mass"][:2]),
}


def _strain_in(folder: Path, detector: str) -> Path:
    if not folder.is_dir():
        raise InputError(f"--data {folder} is not a folder")
    pattern = f"{detector[0]}-{detector}_*.hdf5"
    found = sorted(path for path in folder.glob(pattern) if "RAW" not in path.name)
    if len(found) != 1:
        raise InputError(f"--data {folder} must hold one file {pattern}, but holds {len(found)}")
    return found[0]


def from_gwosc(
    name: str,
    *,
    data: str | PathLike[str] | None = None,
    chirp_mass: Sequence[float] | None = None,
    prior: str | PathLike[str] | None = None,
    waveform: str | None = None,
    duration: float | None = None,
    f_min: float | None = None,
    f_max: float | None = None,
    gate: bool = False,
) -> Event:
    """A published event, downloaded or read from the folder `data` (docs/published-events.md).

    GW170817 has the paper's priors (section V B). The other arguments are those of `from_strain`.
    """
    check_settings(duration, f_min, f_max)
    if waveform:
        absent(waveform)  # refuses a bad name before any download
    entry = _KNOWN.get(name := name.upper()) or gwosc.look_up(name)
    defaults = GW170817_PRIOR if name == "GW170817" else {}
    model = choose_model(chirp_mass, prior, waveform, entry.chirp_mass, defaults)
    if data is None:
        strain, curves = {d: gwosc.strain_files(name, d) for d in entry.detectors}, {}
    else:
        strain = {d: [_strain_in(Path(data), d)] for d in entry.detectors}
        paths = {d: Path(data, f"{d}_psd.txt") for d in entry.detectors}
        curves = {d: read_curve(path, "psd") for d, path in paths.items() if path.exists()}
    event = observed(
        name, entry.gps, strain, curves, model.prior,
        duration=duration, f_min=f_min, f_max=f_max, gate=gate,
    )  # fmt: skip
    marginalise = "time" if name == "GW170817" else None
    return replace(event, waveform=model.waveform, watched=model.watched, marginalise=marginalise)
