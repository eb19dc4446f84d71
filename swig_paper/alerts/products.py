"""The files that an alert is made from: a sky map, source properties, and the samples."""

import io
import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from swig_paper.alerts.matter import Files, Matter, read_matter, source_properties
from swig_paper.report.export import fits_map, standing
from swig_paper.report.result import Result
from swig_paper.sampler.atomic import write_together
from swig_paper.sampler.errors import InputError
from swig_paper.support.files import as_json
from swig_paper.support.run_folder import (
    ALERT,
    PROPERTIES,
    SAMPLES,
    SKY_MAP,
    own_files,
    withdraw_alert,
)

FORMAT_VERSION = 1


def _properties(posterior: pd.DataFrame, summary: Mapping[str, Any], matter: Matter) -> bytes:
    content = {
        **source_properties(posterior, matter),
        "eos": matter.name,
        "eos_curves": len(matter.curves),
        "event": summary["event"],
        **standing(summary),
        "format_version": FORMAT_VERSION,
    }
    return as_json(content)


def _samples(posterior: pd.DataFrame, summary: Mapping[str, Any]) -> bytes:
    import h5py  # which a run of an injection has no other use for

    # ligo.skymap would take any attribute of the dataset for a column.
    with h5py.File(content := io.BytesIO(), "w") as file:
        file["posterior_samples"] = posterior.to_records(index=False)
        said = {name: value for name, value in standing(summary).items() if value is not None}
        file.attrs.update(said, format_version=FORMAT_VERSION)
    return content.getvalue()


def write_urgent(
    folder: Path, matter: Matter, posterior: pd.DataFrame, summary: Mapping[str, Any]
) -> None:
    """Write the sky map and then the source properties, each in one step.

    `summary` needs only what `on_posterior` gets. A `provisional` posterior gives only a map, since
    its prior is about to be widened.
    """
    # No file of an earlier posterior may stay beside this one's.
    withdraw_alert(folder, [PROPERTIES, SAMPLES] if summary.get("provisional") else [SAMPLES])
    if content := fits_map(posterior, summary):
        write_together(folder, {SKY_MAP: content})
    else:
        withdraw_alert(folder, [SKY_MAP])
        logging.getLogger("swig_paper").warning("The sky position was fixed, so there is no map.")
    if not summary.get("provisional"):
        write_together(folder, {PROPERTIES: _properties(posterior, summary, matter)})


def write_alert(
    folder: Path, matter: Matter, posterior: pd.DataFrame, summary: Mapping[str, Any]
) -> None:
    """Write all three files of a finished run."""
    write_urgent(folder, matter, posterior, summary)
    write_together(folder, {SAMPLES: _samples(posterior, summary)})


def export_alert(
    result: Result,
    folder: str | PathLike[str],
    *,
    eos: Files = None,
    superevent: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write skymap.multiorder.fits, em_bright.json and posterior_samples.hdf5 (docs/alerts.md).

    Args:
        result: of any run.
        folder: which is made if it is not there.
        eos: one or more files of mass-radius curves to average over; by default SLY.
        superevent: the name in the map's header; by default the event's.
        overwrite: replace those files if we wrote them.
    """
    matter, folder = read_matter(eos), Path(folder)
    if (there := own_files(folder, ALERT)) and not overwrite:
        raise InputError(f"{there[0]} exists: choose another folder, or `overwrite=True`")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from error
    summary = result.summary | {"event": superevent or result.summary["event"]}
    write_alert(folder, matter, result.posterior, summary)
