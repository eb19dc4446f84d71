"""A result in other tools' formats. Each needs an optional extra."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swig_paper.support.errors import InputError
from swig_paper.support.files import check_target, write_together

_SKY_SAMPLES, _SKY_CLUSTERS = 2000, 12  # more of either costs minutes, and changes little


@contextmanager
def _writing(path: Path, endings: tuple[str, ...], extra: str, overwrite: bool) -> Iterator[Path]:
    """A scratch file to write, which then takes the place of `path` in one step."""
    check_target(path, endings, overwrite)
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield (scratch := Path(folder, f"scratch{endings[path.name.endswith('.gz')]}"))
        except ModuleNotFoundError as error:
            raise InputError(
                f'{path} needs {error.name}: pip install "swig_paper[{extra}]"'
            ) from error
        write_together(path.parent, {path.name: scratch.read_bytes()})


def to_bilby(
    posterior: pd.DataFrame,
    nested: pd.DataFrame,
    summary: dict[str, Any],
    path: Path,
    overwrite: bool,
) -> None:
    """A JSON result, for `bilby.read_in_result` and PESummary."""
    with _writing(path, (".json",), "bilby", overwrite) as scratch:
        from swig_paper.output.bilby_result import bilby_result

        result = bilby_result(path.stem, posterior, nested, summary)
        result.save_to_file(str(scratch), outdir=str(scratch.parent), extension="json")


def to_fits(posterior: pd.DataFrame, summary: dict[str, Any], path: Path, overwrite: bool) -> None:
    """A multi-order HEALPix map with distances, from ligo.skymap's own density estimate."""
    points = posterior[["ra", "dec", "luminosity_distance"]].to_numpy()[:_SKY_SAMPLES]
    if np.ptp(points[:, 1]) == 0:
        raise InputError("this run's sky position was fixed, so it has no sky map")
    with _writing(path, (".fits", ".fits.gz"), "skymap", overwrite) as scratch:
        from astropy.utils import NumpyRNGContext
        from ligo.skymap import io, kde

        with NumpyRNGContext(summary["seed"] % 2**32):  # its clustering uses the global generator
            sky = kde.Clustered2Plus1DSkyKDE(points, _SKY_CLUSTERS, trials=1).as_healpix()
        sky.meta.update(
            objid=summary["event"],
            creator="swig_paper",
            instruments=set(summary["detectors"]),
            gps_time=posterior["geocent_time"].mean(),
            distmean=posterior["luminosity_distance"].mean(),
            diststd=posterior["luminosity_distance"].std(),
        )
        io.write_sky_map(str(scratch), sky, nest=True)
