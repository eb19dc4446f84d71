"""Whether a merger had a neutron star, and left matter outside: an alert's source properties."""

import re
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from swig_paper.data.formats.tables import read_numbers
from swig_paper.data.formats.text import datasets, located, open_bytes, reading
from swig_paper.sampler.errors import InputError

_SOLAR_LENGTH = 1.476625  # km, G M / c^2 of the Sun
_LIGHTEST_STAR, _MASS_GAP = 1.0, (3.0, 5.0)  # solar masses, as ligo.em_bright has them
_RADII = (5.0, 30.0)  # km, between which every star above one solar mass lies
_MOST_COMPACT = 0.36  # causality allows a star no more than 0.354
_RESTART = 0.25  # solar masses: a fall of more, before a rise, starts another curve
_TITLES = {
    "mass": r"(m|mass|gravitational_?mass|m(ass)?_?g(rav)?)?_?(m?_?(sun|sol|solar|odot|\u2609))?",
    "radius": r"(r|radius)?_?\d*_?(km)?",
    "eos": r"(eos|curve|id|index|draw|sample)(_?(id|index|number))?",
    "weight": r"weights?",
    "unread": r"lambda|k_?2|i|m_?b|(rho|p)_?c",
}
Files = str | PathLike[str] | Sequence[str | PathLike[str]] | None


class Stars(NamedTuple):
    """The stable neutron stars of one equation of state."""

    masses: np.ndarray  # solar masses, rising to the largest
    radii: np.ndarray  # km
    weight: float = 1.0  # in an average


class Matter(NamedTuple):
    """The equations of state over which source properties are averaged."""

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


def _stable(masses: np.ndarray, radii: np.ndarray, weight: float) -> Stars:
    """Keep the stars of a curve that are heavier than all before them, and check their units."""
    rising = np.r_[True, masses[1:] > np.maximum.accumulate(masses)[:-1]]
    masses, radii = masses[rising], radii[rising]
    if len(masses) < 2 or not 0 < weight < np.inf:
        raise InputError("each curve needs two or more stable stars, and one weight above 0")
    heavy = masses > _LIGHTEST_STAR
    least = np.maximum(_RADII[0], _SOLAR_LENGTH * masses / _MOST_COMPACT)
    if not (heavy.any() and np.all((least < radii) & (radii < _RADII[1]), where=heavy)):
        raise InputError(
            f"its masses to {masses[-1]:.4g} and radii from {radii.min():.4g} to {radii.max():.4g} "
            "are not those of neutron stars in solar masses and km"
        )
    # Not even a quark star grows by 3 km for a solar mass.
    if np.any(np.diff((radii - 3 * masses)[heavy]) > 1):
        raise InputError("its radius leaps: if it holds several curves, number them in `eos`")
    return Stars(masses, radii, weight)


def _kind(title: str) -> str | None:
    """Return the key of `_TITLES` for a column's title with its unit, if there is one."""
    word = re.sub(r"[^\w\u2609]", "", title).lower()
    if not re.search("[a-z]", word):  # it is untitled, or pandas' index
        return None if word else "unread"
    return next((kind for kind, pattern in _TITLES.items() if re.fullmatch(pattern, word)), None)


def _curves(table: pd.DataFrame) -> Iterator[Stars]:
    """Yield the curves of a table: numbered, one below another, or with radii side by side."""
    kinds = list(map(_kind, table))
    if len(kinds) == 2 and set(kinds) <= {None, "eos"}:  # untitled, or under "SLY EOS"
        # The smaller numbers are the masses.
        kinds = ["mass", "radius"] if table.median().argmin() == 0 else ["radius", "mass"]
    for column, kind in enumerate(kinds):
        if not kind or (kind in kinds[:column] and kind not in ("radius", "unread")):
            raise InputError(
                f"cannot use the column {table.columns[column]!r}: title its columns `mass` and "
                "`radius`, in solar masses and km, and perhaps `eos` and `weight`"
            )
    if not {"mass", "radius"} <= set(kinds):
        raise InputError(f"it needs a mass and a radius, but has {', '.join(table)}")
    table = table.set_axis(kinds, axis=1)
    for _, radius in table[["radius"]].items():
        rows = table.drop(columns="radius").assign(radius=radius).dropna(subset=["mass", "radius"])
        for _, own in rows.groupby("eos", dropna=False) if "eos" in rows else [(0, rows)]:
            own = own[:: -1 if own["mass"].head(1).sum() > own["mass"].tail(1).sum() else 1]
            steps = own["mass"].diff()
            for _, one in own.groupby(((steps < -_RESTART) & (steps.shift(-1) > 0)).cumsum()):
                weights = set(one.get("weight", [1.0]))
                weight = weights.pop() if len(weights) == 1 else 0
                yield _stable(one["mass"].to_numpy(), one["radius"].to_numpy(), weight)


def _tables(path: Path) -> list[pd.DataFrame]:
    """Read the one table of a text file, or those of an HDF5 file that have a radius."""
    import h5py  # which a run of an injection has no other use for

    with reading(path), open_bytes(path) as raw:
        if raw.read(4) != b"\x89HDF":
            return [read_numbers(path)]
        with h5py.File(raw) as file:
            return [
                pd.DataFrame({name: np.ravel(item[name]) for name in names}, dtype=float)
                for item in datasets(file).values()
                if "radius" in map(_kind, names := item.dtype.names or ())
            ]


def read_matter(eos: Files) -> Matter:
    """Read the mass-radius curves in one file or several, or return SLY if none is given."""
    if not eos:
        return SLY
    paths = [Path(eos)] if isinstance(eos, str | PathLike) else [Path(file) for file in eos]
    curves = []
    for path in paths:
        tables = _tables(path)
        with located(path):
            if not (own := [curve for table in tables for curve in _curves(table)]):
                raise InputError("it holds no table of masses and radii")
        curves += own
    more = f" and {len(paths) - 1} more" * (len(paths) > 1)
    return Matter(paths[0].name + more, curves)


def innermost_orbit(spin: np.ndarray) -> np.ndarray:
    """Return a black hole's innermost stable orbit for an aligned spin, in units of its mass."""
    one = 1 + np.cbrt(1 - spin**2) * (np.cbrt(1 + spin) + np.cbrt(1 - spin))
    two = np.sqrt(3 * spin**2 + one**2)
    return 3 + two - np.sign(spin) * np.sqrt((3 - one).clip(0) * (3 + one + 2 * two))


def disruption(hole: np.ndarray, star: np.ndarray, orbit: np.ndarray, stars: Stars) -> np.ndarray:
    """Return Foucart, Hinderer and Nissanke's (2018) fit: positive if matter stays outside.

    `hole` and `star` are masses in the source frame, and `orbit` is the `innermost_orbit`.
    """
    eta = hole * star / (hole + star) ** 2
    compactness = _SOLAR_LENGTH * star / np.interp(star, stars.masses, stars.radii)
    return 0.406 * (1 - 2 * compactness) / np.cbrt(eta) - 0.139 * orbit * compactness / eta + 0.255


def source_properties(posterior: pd.DataFrame, matter: Matter = SLY) -> dict[str, float]:
    """Return the share of the posterior with each property, averaged over equations of state."""
    masses = posterior[["mass_1_source", "mass_2_source"]].to_numpy().T
    orbit, shares = innermost_orbit(posterior["spin_1z"].to_numpy()), []
    sub_solar = masses[1] <= _LIGHTEST_STAR
    for stars in matter.curves:
        heavier, lighter = (masses >= _LIGHTEST_STAR) & (masses <= stars.masses[-1])
        disrupted = disruption(masses[0], masses[1], orbit, stars) > 0
        leaves_matter = (heavier & (lighter | sub_solar)) | (lighter & disrupted)
        shares.append([np.mean(heavier | lighter), np.mean(leaves_matter)])
    star, remnant = np.average(shares, 0, [stars.weight for stars in matter.curves]).clip(0, 1)
    return {
        "HasNS": float(star),
        "HasRemnant": float(remnant),
        "HasMassGap": float(np.mean(((masses >= _MASS_GAP[0]) & (masses <= _MASS_GAP[1])).any(0))),
        "HasSSM": float(np.mean(sub_solar)),
    }
