"""Another program's posterior: a result of bilby's or PESummary's, or a table (docs/judging.md)."""

import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from swig_paper.data.formats.tables import read_table
from swig_paper.data.formats.text import datasets, read_text, reading
from swig_paper.sampler.errors import InputError

_LARGEST = 2048  # MiB of text
# How a column follows from others, by pandas' `eval`. The first whose inputs are there is used.
_DERIVED = [
    ("mass_ratio", "mass_2 / mass_1"),
    ("chirp_mass", "(mass_1 * mass_2) ** 0.6 / (mass_1 + mass_2) ** 0.2"),
    ("chi_eff", "(spin_1z + mass_ratio * spin_2z) / (1 + mass_ratio)"),
    ("chi_eff", "(chi_1 + mass_ratio * chi_2) / (1 + mass_ratio)"),
    ("chi_eff", "(a_1 * cos(tilt_1) + mass_ratio * a_2 * cos(tilt_2)) / (1 + mass_ratio)"),
    ("theta_jn", "arccos(cos_theta_jn)"),
]


def _in_hdf5(path: Path, label: str) -> pd.DataFrame:
    with h5py.File(path) as file:
        found = datasets(file)
        if own := [name for name in found if name.startswith("posterior/")]:  # as bilby writes it
            return pd.DataFrame({name.partition("/")[2]: found[name][()] for name in own})
        tables = [n for n in found if n.endswith("posterior_samples") and found[n].dtype.names]
        if len(chosen := [n for n in tables if label in ("", n.partition("/")[0])]) != 1:
            choices = " or ".join(f"{path}#{name.partition('/')[0]}" for name in tables)
            raise InputError(f"{path} has no single posterior" + f": give {choices}" * bool(tables))
        return pd.DataFrame(found[chosen[0]][()])


def read_samples(path: Path) -> pd.DataFrame:
    """Return the numbers of a file, or of `FILE#LABEL`, as equally weighted rows."""
    file, _, label = str(path).rpartition("#")
    path, label = (Path(file), label) if file and not path.exists() else (path, "")
    with reading(path):
        if h5py.is_hdf5(path):
            rows = _in_hdf5(path, label)
        elif (text := read_text(path, _LARGEST, "not JSON, HDF5 or a table")).lstrip()[:1] == "{":
            # bilby's own reader would import whatever modules the file names.
            whole = json.loads(text, object_hook=lambda d: d.get("content", d))
            if not isinstance(whole.get("posterior"), dict):
                raise InputError(f"{path} is not a result of bilby's: it has no posterior")
            rows = pd.DataFrame(whole["posterior"])
        else:
            rows = read_table(path).rename(columns=str.lower)
        rows = rows.loc[:, ~rows.columns.duplicated()].apply(pd.to_numeric, errors="coerce")
        for name, formula in _DERIVED:
            if name not in rows:
                try:
                    rows[name] = rows.eval(formula)
                except pd.errors.UndefinedVariableError:
                    continue
        if "weights" in rows:
            rng = np.random.default_rng(0)
            rows = rows.iloc[rng.choice(len(rows), len(rows), p=rows.weights / rows.weights.sum())]
    return rows
