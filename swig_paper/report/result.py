"""A finished analysis, and the folder that holds it (docs/formats.md)."""

import json
import logging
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
from swig_paper.report.export import to_bilby, to_fits
from swig_paper.report.sky import sky_picture
from swig_paper.report.text import report
from swig_paper.sampler.atomic import write_together
from swig_paper.sampler.errors import InputError
from swig_paper.support.run_folder import RESULTS, SUMMARY, claim_run

FORMAT_VERSION = 1


def _csv(table: pd.DataFrame) -> bytes:
    """Return what pandas would write, to the last bit of each number, but many times sooner."""
    if not len(table) or any(dtype not in (float, int) for dtype in table.dtypes):
        return table.to_csv(index=False).encode()
    columns = []
    for _, column in table.items():
        values = np.ascontiguousarray(column)
        cells = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].split(b",")
        for row in np.flatnonzero(~np.isfinite(values)):  # JSON has no such numbers
            cells[row] = str(values[row]).encode()
        columns.append(cells)
    rows = map(b",".join, zip(*columns, strict=True))
    return (
        table.head(0).to_csv(index=False, lineterminator="\n").encode() + b"\n".join(rows) + b"\n"
    )


@dataclass(frozen=True)
class Result:
    """The tables and summary of a run, as in posterior.csv, nested.csv and summary.json."""

    posterior: pd.DataFrame  # equal weights, in random order
    nested: pd.DataFrame  # every point, with `weights`, `logL`, `logL_birth` and `nlive`
    summary: dict[str, Any]
    # Draws fit.png, which takes a second and so waits until the run is saved.
    _fit: Callable[[], bytes] | None = field(default=None, repr=False, compare=False)

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a run folder. `overwrite` replaces a finished run, but never a user's own files."""
        with claim_run(Path(folder), overwrite, RESULTS):
            self._write(Path(folder))

    def _write(self, folder: Path) -> None:
        """Fill a claimed folder. The results come first, so that no picture can cost them."""
        # anesthetic takes the first two columns for an index and the weights.
        nested = self.nested.set_index("weights", append=True).reset_index(names=["", "weights"])
        summary = (json.dumps(self.summary, indent=1) + "\n").encode()
        tables = {"posterior.csv": _csv(self.posterior), "nested.csv": _csv(nested)}
        write_together(folder, tables | {SUMMARY: summary})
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
        to_bilby(self.posterior, self.nested, self.summary, Path(path), overwrite)

    def export_fits(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a .fits or .fits.gz sky map that ligo.skymap reads."""
        to_fits(self.posterior, self.summary, Path(path), overwrite)

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> Self:
        """Read a run folder."""
        path = Path(folder) / SUMMARY
        try:
            summary = json.loads(path.read_bytes())
            if (found := summary["format_version"]) > FORMAT_VERSION:
                raise ValueError(f"its format, {found}, needs a later release")
            posterior = pd.read_csv(
                path := path.with_name("posterior.csv"), float_precision="round_trip"
            )
            nested = pd.read_csv(
                path := path.with_name("nested.csv"), float_precision="round_trip", index_col=0
            )
            picture = path.read_bytes() if (path := path.with_name("fit.png")).exists() else None
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error
        return cls(posterior, nested, summary, partial(bytes, picture) if picture else None)

    def __str__(self) -> str:
        return report(self.posterior, self.summary)
