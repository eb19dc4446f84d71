"""Whether a merger had a neutron star, and left matter outside: an alert's source properties."""

import re
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from swig_paper.data.formats.text import open_bytes, read_table, reading
from swig_paper.sampler.errors import InputError

_SOLAR_LENGTH = 1.476625  # km, G M / c^2 of the Sun
_LIGHTEST_STAR, _MASS_GAP = 1.0, (3.0, 5.0)  # solar masses, as ligo.em_bright has them
_HEAVIEST, _RADII = (1.0, 5.0), (5.0, 30.0)  # where a star's largest mass and its km must lie
_TITLES = {
    "mass": r"(m|mass|grav\w*)(_?(sun|msun|solar|g|grav))?",
    "radius": r"(r|radius)(_?km|_?\d+)?",
    "curve": r"(eos|curve|id|index|draw|sample)(_?(id|index|number))?",
    "weight": r"weights?",
}
Files = str | PathLike[str] | Sequence[str | PathLike[str]] | None


class Stars(NamedTuple):
    """The stable neutron stars of one equation of state."""

    masses: np.ndarray  # solar masses, rising to the largest
    radii: np.ndarray  # km
    weight: float = 1.0  # in an average


class Matter(NamedTuple):
    """Equations of state to average over."""

    name: str
    curves: Sequence[Stars]


# Douchin and Haensel's (2001), as LAL solves it. A test holds it against LAL.
SLY = Matter(
    "SLY",
    [
        Stars(
            np.r_[np.linspace(1, 2, 11), 2.02, 2.04, 2.05, 2.0537],
            np.r_[
                [11.958, 11.925, 11.887, 11.841, 11.783, 11.708, 11.613, 11.489],
                [11.325, 11.092, 10.7, 10.57, 10.382, 10.216, 10.025],
            ],
        )
    ],
)


def _stable(path: Path, masses: np.ndarray, radii: np.ndarray, weight: float) -> Stars:
    """The branch of a curve that rises to the largest mass from the larger stars."""
    peak = int(np.argmax(masses))
    if peak == 0 or (peak < len(masses) - 1 and radii[-1] > radii[0]):
        masses, radii = masses[::-1], radii[::-1]
    rising = np.r_[True, masses[1:] > np.maximum.accumulate(masses)[:-1]]
    masses, radii = masses[rising], radii[rising]
    if not (_HEAVIEST[0] < masses[-1] < _HEAVIEST[1] and _RADII[0] < radii[-1] < _RADII[1]):
        raise InputError(
            f"{path}: its heaviest star has a mass of {masses[-1]:.4g} and a radius of "
            f"{radii[-1]:.4g}, but the columns must be in solar masses and km"
        )
    if len(masses) < 2 or not 0 < weight < np.inf:
        raise InputError(f"{path}: each curve needs two or more stable stars, and a weight above 0")
    return Stars(masses, radii, weight)


def _curves(path: Path, table: np.ndarray, titles: Sequence[str]) -> Iterator[Stars]:
    """The curves in a table (n, k): side by side, numbered, or one below another."""
    found = {
        kind: [i for i, title in enumerate(titles) if re.fullmatch(pattern, title, re.IGNORECASE)]
        for kind, pattern in _TITLES.items()
    }
    if table.shape[1] == 2 and len(table) and not (found["mass"] and found["radius"]):
        found["mass"], found["radius"] = ([i] for i in np.argsort(np.nanmedian(table, axis=0)))
    if len(found["mass"]) != 1 or not found["radius"] or len(table) < 2:
        raise InputError(
            f"{path} must hold two columns, of mass and radius, or title its columns `mass` and "
            "`radius`, and if it likes `eos` and `weight`"
        )
    for column in found["radius"]:
        rows = table[np.isfinite(table[:, [*found["mass"], column]]).all(1)]
        if len(rows) < 2:
            raise InputError(f"{path}: each curve needs two or more stable stars")
        masses = rows[:, found["mass"][0]]
        # Without numbers, a new curve starts where the mass leaps back.
        steps = np.diff(masses) * np.sign(np.median(np.diff(masses)))
        numbers = np.cumsum(np.r_[0, steps < -np.ptp(masses) / 3])
        for _, own in pd.DataFrame(rows).groupby(
            rows[:, found["curve"][0]] if found["curve"] else numbers, dropna=False
        ):
            weight = own[found["weight"][0]].iloc[0] if found["weight"] else 1.0
            yield _stable(path, own[found["mass"][0]].to_numpy(), own[column].to_numpy(), weight)


def _tables(path: Path) -> list[tuple[np.ndarray, Sequence[str]]]:
    """The tables of a file and their titles: one of text, or HDF5's with a mass and a radius."""
    import h5py  # which a run of an injection has no other use for

    with reading(path), open_bytes(path) as raw:
        if raw.read(4) != b"\x89HDF":
            return [read_table(path)]
        with h5py.File(raw) as file:
            items: dict[str, h5py.HLObject] = {}
            file.visititems(items.__setitem__)
            return [
                (np.column_stack([np.ravel(item[name]) for name in names]).astype(float), names)
                for item in items.values()
                if isinstance(item, h5py.Dataset) and (names := item.dtype.names)
                if any(re.fullmatch(_TITLES["radius"], name, re.IGNORECASE) for name in names)
            ]


def read_matter(eos: Files) -> Matter:
    """The mass-radius curves in one file or several, or SLY if none is given."""
    if not eos:
        return SLY
    paths = [Path(eos)] if isinstance(eos, str | PathLike) else [Path(file) for file in eos]
    curves = []
    for path in paths:
        if not (tables := _tables(path)):
            raise InputError(f"{path} holds no table with fields for the mass and the radius")
        curves += [curve for table in tables for curve in _curves(path, *table)]
    more = f" and {len(paths) - 1} more" * (len(paths) > 1)
    return Matter(paths[0].name + more, curves)


def innermost_orbit(spin: np.ndarray) -> np.ndarray:
    """The innermost stable orbit of a black hole with this aligned spin, in units of its mass."""
    one = 1 + np.cbrt(1 - spin**2) * (np.cbrt(1 + spin) + np.cbrt(1 - spin))
    two = np.sqrt(3 * spin**2 + one**2)
    return 3 + two - np.sign(spin) * np.sqrt((3 - one).clip(0) * (3 + one + 2 * two))


def disruption(hole: np.ndarray, star: np.ndarray, orbit: np.ndarray, stars: Stars) -> np.ndarray:
    """Foucart, Hinderer and Nissanke's (2018) fit, which is positive if matter stays outside.

    `hole` and `star` are masses in the source frame, and `orbit` is the `innermost_orbit`.
    """
    eta = hole * star / (hole + star) ** 2
    compactness = _SOLAR_LENGTH * star / np.interp(star, stars.masses, stars.radii)
    return 0.406 * (1 - 2 * compactness) / np.cbrt(eta) - 0.139 * orbit * compactness / eta + 0.255


def source_properties(posterior: pd.DataFrame, matter: Matter = SLY) -> dict[str, float]:
    """The shares of the posterior that have each property, averaged over equations of state."""
    masses = posterior[["mass_1_source", "mass_2_source"]].to_numpy().T
    orbit, shares = innermost_orbit(posterior["spin_1z"].to_numpy()), []
    for stars in matter.curves:
        heavier, lighter = (masses >= _LIGHTEST_STAR) & (masses <= stars.masses[-1])
        disrupted = disruption(masses[0], masses[1], orbit, stars) > 0
        shares.append([np.mean(heavier | lighter), np.mean(lighter & (heavier | disrupted))])
    star, remnant = np.average(shares, 0, [stars.weight for stars in matter.curves]).clip(0, 1)
    return {
        "HasNS": float(star),
        "HasRemnant": float(remnant),
        "HasMassGap": float(np.mean(((masses >= _MASS_GAP[0]) & (masses <= _MASS_GAP[1])).any(0))),
        "HasSSM": float(np.mean(masses[1] <= _LIGHTEST_STAR)),
    }
