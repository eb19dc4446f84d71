"""GW170817, with the paper's priors (section V B)."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from swig_paper._errors import InputError
from swig_paper._priors import GW170817_PRIOR
from swig_paper.data._event import Event
from swig_paper.data._gwosc import download, server
from swig_paper.data._noise import read_curve
from swig_paper.data._observed import check_settings, observed

TRIGGER = 1187008882.43  # the paper's 1187008882 would put the merger outside its window
DETECTORS = ("H1", "L1", "V1")
# Version 2 is the release with Livingston's glitch subtracted.
RELEASE = (
    "eventapi/json/O1_O2-Preliminary/GW170817/v2/{0[0]}-{0}_LOSC_CLN_4_V1-1187007040-2048.hdf5"
)


def _strain_in(folder: Path, detector: str) -> Path:
    if not folder.is_dir():
        raise InputError(f"--data {folder} is not a folder")
    pattern = f"{detector[0]}-{detector}_*.hdf5"
    found = sorted(path for path in folder.glob(pattern) if "RAW" not in path.name)
    if len(found) != 1:
        raise InputError(f"--data {folder} must hold one file {pattern}, but holds {len(found)}")
    return found[0]


def gw170817(
    data: str | PathLike[str] | None = None,
    *,
    duration: float | None = None,
    f_min: float | None = None,
) -> Event:
    """GW170817 from a folder of strain and PSDs (docs/usage.md), or else from GWOSC.

    By default the segment is 128 s, or all there is, and the band starts where the signal fits it.
    """
    check_settings(duration, f_min, None)
    if data is None:
        remedy = "with no network, name a folder of strain with --data"
        strain = {d: [download(f"{server()}/{RELEASE.format(d)}", remedy)] for d in DETECTORS}
        curves = {}
    else:
        strain = {d: [_strain_in(Path(data), d)] for d in DETECTORS}
        curves = {d: read_curve(Path(data, f"{d}_psd.txt"), "psd") for d in DETECTORS}
    event = observed(
        "GW170817", TRIGGER, strain, curves, GW170817_PRIOR, duration=duration, f_min=f_min
    )
    return replace(event, marginalise="time")
