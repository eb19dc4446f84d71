"""Picking a detector's noise curve from a file or arrays, and checking that it is one."""

import re
import shlex
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from swig_paper.data.conditioning.noise import Curve
from swig_paper.data.formats.arrays import as_table
from swig_paper.data.formats.curve_tables import read_tables
from swig_paper.physics.sites import DETECTORS, TWINS
from swig_paper.sampler.errors import InputError

Curves = Mapping[str, Any] | None  # by detector, whatever `read_curve` takes

_NOISE_BELOW = 1e-10  # anything larger is a frequency or another column, not strain noise
_ASD_ABOVE = 1e-32  # detectors have ASDs near 1e-23 and PSDs near 1e-46
# GEO600 cannot be analysed here, but its curve must not be taken for another detector's.
_OTHER_NAMES = {"G1": ("GEO",)} | {
    name: (TWINS.get(name, name), *detector.other_names) for name, detector in DETECTORS.items()
}


def detectors_in(text: str) -> list[str]:
    """List the detectors that a title or a file's name mentions."""
    return [
        name
        for name, others in _OTHER_NAMES.items()
        if re.search(rf"(?<![a-z0-9])({'|'.join((name, *others))})(?![a-z0-9])", text, re.I)
    ]


def _kind(values: np.ndarray) -> str | None:
    """Tell whether values have the size of a "psd" or an "asd". Up to nine tenths may be filler."""
    small = values[(values > 0) & (values < _NOISE_BELOW)]
    if len(small) <= np.count_nonzero(values >= _NOISE_BELOW) / 9:
        return None
    return "asd" if np.median(small) > _ASD_ABOVE else "psd"


def _choose(path: Path, kind: str, detector: str | None) -> tuple[str, np.ndarray]:
    """Return the name and table (n, 2) of the curve in `FILE#NAME`, or of the detector's own."""
    file, _, wanted = str(path).rpartition("#")
    if not file or path.exists():
        file, wanted = str(path), ""
    tables = {name: t for name, t in read_tables(Path(file)).items() if len(t) > 1}
    if not tables:
        raise InputError(
            f"{file} does not hold two columns of numbers, frequency and {kind.upper()}"
        )
    if wanted in tables:
        names = [wanted]
    else:
        names = [name for name in tables if wanted in name]
        if detector and len(tables) > 1:
            own = [name for name in names if detector in detectors_in(name)]
            names = own or [name for name in names if not detectors_in(name)]
        names = [n for n in names if _kind(tables[n][:, 1]) in (kind, None)] or names
    if not names or any(not np.array_equal(tables[n], tables[names[0]], True) for n in names):
        choices = ", ".join(shlex.quote(f"{file}#{name}") for name in list(names or tables)[:12])
        raise InputError(
            f"{path} has no single curve for {detector or 'this'}: give one of {choices}"
        )
    named = detectors_in(names[0])
    plain = len(tables) == 1 and (not named or detector in named)
    return file if plain else f"{file}#{names[0]}", tables[names[0]].astype(float)


def _in_memory(source: str, given: Any, kind: str) -> np.ndarray:
    """Return the table (n, 2) of a gwpy `FrequencySeries`, or of frequencies and values."""
    if hasattr(given, "frequencies"):
        given = given.frequencies.to_value("Hz"), given.value
    table = as_table(given, 2)
    if table is None:
        raise InputError(
            f"{source} is not a file, a FrequencySeries, or arrays of frequency and {kind.upper()}"
        )
    return table


def read_curves(psd: Curves, asd: Curves) -> dict[str, Curve]:
    """Read each detector's curve, from a user's `psd` and `asd`."""
    curves = {}
    for kind, given in [("psd", psd), ("asd", asd)]:
        for detector, origin in (given or {}).items():
            if detector in curves:
                raise InputError(f"{detector} has both `psd` and `asd`")
            curves[detector] = read_curve(origin, kind, detector)
            # Sharing a curve can be deliberate, so a name is no reason to refuse.
            file, _, title = curves[detector].source.partition("#")
            named = detectors_in(title) or detectors_in(Path(file).name)
            if named and detector not in named:
                warnings.warn(
                    f"{origin} is named for {'/'.join(named)}, but was given for {detector}",
                    stacklevel=3,
                )
    return curves


def read_curve(origin: Any, kind: str, detector: str | None = None) -> Curve:
    """Read a noise curve, if its values have the size of that kind.

    Args:
        origin: a file, which may hold several curves; a gwpy `FrequencySeries`; arrays; or a
            `Curve` that is yet to be checked.
        kind: "psd" or "asd".
        detector: whose curve to pick from a file of several.
    """
    if isinstance(origin, str | PathLike):
        source, table = _choose(Path(origin), kind, detector)
    elif isinstance(origin, Curve):
        source, table = origin.source, np.c_[origin.frequencies, origin.psd]
    else:
        table = _in_memory(source := f"{kind}[{detector!r}]", origin, kind)
    f, values = (table[::-1] if table[0, 0] > table[-1, 0] else table).T
    if len(back := np.flatnonzero(~(np.diff(f) >= 0))):
        raise InputError(f"{source}: the frequencies are out of order after {f[back[0]]:g} Hz")
    curve = Curve(source, f, values * np.abs(values) if kind == "asd" else values)
    curve = curve._replace(of_search=isinstance(origin, Curve) and origin.of_search)
    if not curve.valid.any():
        raise InputError(f"{source} holds no positive, finite {kind.upper()}")
    typical = np.median(values[curve.valid])
    if not (found := _kind(values[curve.valid])):
        raise InputError(
            f"{source}: values near {typical:.0e} are too large for strain noise; "
            f"the columns must be frequency and then the unscaled {kind.upper()}"
        )
    if found != kind:
        raise InputError(
            f"{source} was given as {kind.upper()}, but its values near {typical:.0e} are those of "
            f"a{'n' * (found == 'asd')} {found.upper()}: use `{found}`"
        )
    return curve
