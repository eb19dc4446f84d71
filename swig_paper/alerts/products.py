"""The files that an alert is made from: a sky map, source properties, and the samples."""

import io
import json
import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from swig_paper.alerts.matter import Files, Matter, read_matter, source_properties
from swig_paper.output.export import fits_map
from swig_paper.sampler.atomic import write_together
from swig_paper.sampler.errors import InputError

if TYPE_CHECKING:
    from swig_paper.output.result import Result

FORMAT_VERSION = 1
PRODUCTS = SKY_MAP, PROPERTIES, SAMPLES = (
    "skymap.multiorder.fits",
    "em_bright.json",
    "posterior_samples.hdf5",
)


def _properties(posterior: pd.DataFrame, summary: Mapping[str, Any], matter: Matter) -> bytes:
    content = {
        **source_properties(posterior, matter),
        "eos": matter.name,
        "eos_curves": len(matter.curves),
        "event": summary["event"],
        "converged": summary.get("convergence", {}).get("passed"),
        "audit_passed": summary.get("audit", {}).get("passed"),
        "format_version": FORMAT_VERSION,
    }
    return (json.dumps(content, indent=1) + "\n").encode()


def _samples(posterior: pd.DataFrame) -> bytes:
    import h5py  # which a run of an injection has no other use for

    # ligo.skymap would take any attribute of the dataset for a column.
    with h5py.File(content := io.BytesIO(), "w") as file:
        file["posterior_samples"] = posterior.to_records(index=False)
        file.attrs["format_version"] = FORMAT_VERSION
    return content.getvalue()


def write_urgent(
    folder: Path, matter: Matter, posterior: pd.DataFrame, summary: Mapping[str, Any]
) -> None:
    """Write the sky map and then the source properties, each in one step.

    `summary` needs only what is known when the sampling ends.
    """
    if content := fits_map(posterior, summary):
        write_together(folder, {SKY_MAP: content})
    else:
        (folder / SKY_MAP).unlink(missing_ok=True)
        logging.getLogger("swig_paper").warning("The sky position was fixed, so there is no map.")
    write_together(folder, {PROPERTIES: _properties(posterior, summary, matter)})


def write_rest(folder: Path, matter: Matter, result: "Result") -> None:
    """Write the samples, and the urgent files if they lack something: a failed audit, or all."""
    early = result.summary["posterior_from"] != "nested run"  # `analyse` has handed over the rows
    if not (early and result.summary["audit"]["passed"]):
        write_urgent(folder, matter, result.posterior, result.summary)
    write_together(folder, {SAMPLES: _samples(result.posterior)})


def remove_products(folder: Path) -> None:
    """Take away an earlier run's, so that none is mistaken for a later run's."""
    for name in PRODUCTS:
        (folder / name).unlink(missing_ok=True)


def export_alert(
    result: "Result",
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
        overwrite: replace those files if they exist.
    """
    matter, folder = read_matter(eos), Path(folder)
    if not overwrite and (there := [name for name in PRODUCTS if (folder / name).exists()]):
        raise InputError(f"{folder / there[0]} exists: choose another folder, or `overwrite=True`")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from error
    summary = result.summary | {"event": superevent or result.summary["event"]}
    write_urgent(folder, matter, result.posterior, summary)
    write_together(folder, {SAMPLES: _samples(result.posterior)})
