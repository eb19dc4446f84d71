"""A finished analysis, and the folder that holds it (docs/formats.md)."""

import gzip
import json
import logging
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import orjson
import pandas as pd

from swig_paper.report.corner import corner
from swig_paper.report.export import fits_map
from swig_paper.report.sky import sky_picture
from swig_paper.report.text import report
from swig_paper.sampler.atomic import write_together
from swig_paper.sampler.errors import InputError
from swig_paper.support.files import as_json, check_target
from swig_paper.support.run_folder import RESULTS, SPECTRA, SUMMARY, claim_run, is_ours

FORMAT_VERSION = 1


def _csv(table: pd.DataFrame) -> bytes:
    """Return what pandas would write, to the last bit of each number, but many times sooner."""
    if not len(table) or any(dtype not in (float, int) for dtype in table.dtypes):
        return table.to_csv(index=False).encode()
    cells, odd = table.to_numpy(object, copy=True), ~np.isfinite(table.to_numpy())
    cells[odd] = cells[odd].astype(str)  # JSON has no such numbers
    rows = orjson.dumps(cells.tolist()).replace(b"],[", b"\n").translate(None, b'["]')
    return table.head(0).to_csv(index=False, lineterminator="\n").encode() + rows + b"\n"


@dataclass(frozen=True, repr=False)
class Result:
    """The tables and summary of a run, as in posterior.csv, nested.csv and summary.json."""

    posterior: pd.DataFrame  # equal weights, in random order
    nested: pd.DataFrame  # every point, with `weights`, `logL`, `logL_birth` and `nlive`
    summary: dict[str, Any]
    # Draws fit.png, which takes a second and so waits until the run is saved.
    _fit: Callable[[], bytes] | None = field(default=None, compare=False)
    spectra: pd.DataFrame | None = None  # the noise curves and the strain; older runs have none

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a run folder. `overwrite` replaces a finished run, but never a user's own files."""
        with claim_run(Path(folder), overwrite, RESULTS):
            self._write(Path(folder))

    def _write(self, folder: Path) -> None:
        """Fill a claimed folder. The results come first, so that no picture can cost them."""
        # anesthetic takes the first two columns for an index and the weights.
        nested = self.nested.set_index("weights", append=True).reset_index(names=["", "weights"])
        tables = {"posterior.csv": _csv(self.posterior), "nested.csv": _csv(nested)}
        if self.spectra is None:
            (folder / SPECTRA).unlink(missing_ok=True)
        else:
            tables[SPECTRA] = _csv(self.spectra)
        write_together(folder, tables | {SUMMARY: as_json(self.summary)})
        pictures = {
            "sky.png": partial(sky_picture, self.posterior, self.summary),
            "corner.png": partial(corner, self.posterior, self.summary),
            "fit.png": self._fit,
        }
        for name in pictures:  # none of a replaced run may stay beside the new tables
            (folder / name).unlink(missing_ok=True)
        for name, draw in pictures.items():
            try:
                if draw:
                    write_together(folder, {name: draw()})
            except Exception as error:
                logging.getLogger("swig_paper").warning(f"{name} is left out: {error!r}")

    def export_bilby(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a .json file that bilby and PESummary open. Needs the `bilby` extra."""
        check_target(path := Path(path), (".json",), overwrite)
        with tempfile.TemporaryDirectory() as folder:
            try:
                from swig_paper.report.bilby_result import bilby_result

                result = bilby_result(
                    path.stem, self.posterior, self.nested, self.summary, self.spectra
                )
                scratch = Path(folder, "scratch.json")
                result.save_to_file(str(scratch), outdir=folder, extension="json")
            except ModuleNotFoundError as error:
                raise InputError(
                    f'{path} needs {error.name}: pip install "swig_paper[bilby]"'
                ) from error
            write_together(path.parent, {path.name: scratch.read_bytes()})

    def export_fits(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a .fits or .fits.gz sky map that ligo.skymap reads."""
        check_target(path := Path(path), (".fits", ".fits.gz"), overwrite)
        if not (content := fits_map(self.posterior, self.summary)):
            raise InputError("this run's sky position was fixed, so it has no sky map")
        zipped = path.suffix == ".gz"
        write_together(path.parent, {path.name: gzip.compress(content) if zipped else content})

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> Self:
        """Read a run folder."""
        path, read = Path(folder) / SUMMARY, partial(pd.read_csv, float_precision="round_trip")
        try:
            summary = json.loads(path.read_bytes())
            if (found := summary["format_version"]) > FORMAT_VERSION:
                raise ValueError(f"its format, {found}, needs a later release")
            posterior = read(path := path.with_name("posterior.csv"))
            nested = read(path := path.with_name("nested.csv"), index_col=0)
            spectra = read(path) if is_ours(path := path.with_name(SPECTRA)) else None
            picture = path.read_bytes() if (path := path.with_name("fit.png")).exists() else None
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error
        return cls(
            posterior, nested, summary, partial(bytes, picture) if picture else None, spectra
        )

    def __repr__(self) -> str:
        text = "<Result of {event}: {waveform}, ln Bayes factor {log_bayes_factor:.1f}, {} rows>"
        return text.format(len(self.posterior), **self.summary)

    def _repr_png_(self) -> bytes:
        """Return the corner plot, which a notebook then shows."""
        return corner(self.posterior, self.summary)

    def __str__(self) -> str:
        return report(self.posterior, self.summary)
