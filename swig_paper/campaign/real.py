"""A campaign of real events: a run folder for each, and their values beside the published ones."""

import inspect
import json
import os
from dataclasses import dataclass
from functools import partial
from math import nan
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from swig_paper.campaign.overview import OVERVIEW, overview
from swig_paper.campaign.rows import Settings, digest, run_event
from swig_paper.campaign.table import run_campaign
from swig_paper.core.configurations import Config
from swig_paper.data.conditioning.band import check_settings
from swig_paper.data.event_table import Listed, read_event_table
from swig_paper.data.priors.published import PUBLISHED, published_values
from swig_paper.data.priors.user import prior_text, read_prior
from swig_paper.data.published import from_gwosc
from swig_paper.effects.event import Event
from swig_paper.inference.configurations import configuration
from swig_paper.report.intervals import LEVELS
from swig_paper.report.result import Result
from swig_paper.sampler.atomic import write_together
from swig_paper.sampler.errors import InputError
from swig_paper.support.run_folder import RESULTS, SUMMARY, own_files
from swig_paper.waveform.models import absent

_TABULATED = *PUBLISHED, "chirp_mass", "mass_ratio", "chi_p", "lambda_tilde", "final_spin"


def _columns(name: str, median: float, low: float, high: float) -> dict[str, float]:
    """Name a median and the distances to its interval's ends, as GWOSC does."""
    return {name: median, f"{name}_lower": low - median, f"{name}_upper": high - median}


def _label(row: Listed) -> dict[str, Any]:
    """Return the columns that an event has whether it finishes or not."""
    label: dict[str, Any] = {
        "name": row.name,
        "gps": str(row.values.get("gps", "")),
        "entry": "e" + digest(row),
    }
    published = published_values(row.values)
    for name in _TABULATED:  # ours are blank as yet, but so they stand beside the published
        label |= _columns(name, nan, nan, nan)
        label |= _columns(f"published_{name}", *published[name]) if name in published else {}
    return label


@dataclass(frozen=True)
class _Events:
    """The `Source` of a table's events. Its rows are not among the settings, so they may change."""

    rows: list[Listed]
    data: Path | None
    out: Path
    options: dict[str, Any]  # of `from_gwosc`

    def described(self) -> dict[str, Any]:
        prior = self.options.get("prior")
        lines = {"prior": digest(list(prior.lines.values()))} if prior else {}
        return json.loads(json.dumps(self.options | lines, sort_keys=True, default=str))

    def __call__(self, index: int, _: int, /) -> Event:
        event = self.rows[index].event(self.data, **self.options)
        summary = (folder := self.out / event.name) / SUMMARY
        if summary in own_files(folder, RESULTS) and "campaign" not in json.loads(
            summary.read_bytes()
        ):
            raise InputError(f"{folder} holds a run that no campaign made: move it")
        return event

    def keep(self, fingerprint: str, event: Event, result: Result) -> dict[str, Any]:
        """Write the event's run folder, and return its intervals."""
        result.summary["campaign"] = fingerprint
        result.save(self.out / event.name, overwrite=True)
        s, row = result.summary, dict[str, Any]()
        for name, column in result.posterior.filter(_TABULATED).items():
            row |= _columns(str(name), *column.quantile(LEVELS))
        return row | {
            "sky_area_90": s["sky_area"]["90"],
            "waveform": s["waveform"],
            "detectors": " ".join(s["detectors"]),
            "warnings": " | ".join(s["warnings"]),
        }

    def run(self, settings: Settings, index: int) -> dict[str, Any] | InputError:
        """Return an event's row. Its checkpoints go by its entry, since rows may move."""
        keep, number = partial(self.keep, settings.fingerprint()), int(digest(self.rows[index]), 16)
        try:
            return run_event(settings, number, lambda *_: self(index, 0), keep, self.out)
        except InputError as error:  # it cannot resume, which must stop no other
            return error


def analyse_events(
    event_file: str | PathLike[str],
    out: str | PathLike[str],
    config: Config | None = None,
    *,
    data: str | PathLike[str] | None = None,
    events: int | None = None,
    seed_offset: int = 0,
    retry: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Analyse a table's events alike, and return the rows of events.csv (docs/campaigns.md).

    The workers import the calling script, so call this under `if __name__ == "__main__":`.

    Args:
        event_file: GWOSC's table, or one with name, gps, chirp_mass_min and chirp_mass_max.
        out: for a run folder of each event, the tables and the figure. A second call resumes.
        config: from `configuration`.
        data: holds a folder of strain under each event's name. By default it is downloaded.
        events: run only so many, from the top of the table.
        seed_offset: the sampler's seed.
        retry: also run the events whose rows have an `error`.
        scheduler: the address of a Dask cluster; by default, one is started on this machine.
        workers: the size of that local cluster.
        options: of `from_gwosc`, for every event.

    An event that is refused raises nothing: its row has the cause in `error`.
    """
    # What would refuse every event must not become a folder's settings.
    inspect.signature(from_gwosc).bind("", **options)
    # A folder's settings state `gate`, so that giving its default or not is the same campaign.
    options = {"gate": True} | options | {"prior": prior_text(options.get("prior"))}
    options = {name: value for name, value in options.items() if value is not None}
    check_settings(*map(options.get, ("duration", "f_min", "f_max", "reference_frequency")))
    read_prior(options.get("prior"), None, options.get("chirp_mass"))
    if "waveform" in options:
        absent(options["waveform"])
    if data and not os.path.isdir(data):
        raise InputError(f"`data={str(data)!r}` is not a folder")
    rows, folder = read_event_table(Path(event_file)), Path(out)
    if not 1 <= (count := len(rows) if events is None else events) <= len(rows):
        raise InputError(f"`events={events}` is not from 1 to the file's {len(rows)} rows")
    for path in map(folder.joinpath, OVERVIEW):
        if os.path.lexists(path) and not (folder / "campaign.json").exists():
            raise InputError(f"{path} is not from a campaign: move it, or choose another folder")
    source = _Events(rows, Path(data).resolve() if data else None, folder.resolve(), options)
    settings = Settings(config or configuration(), 0, seed_offset, source)
    labels = list(map(_label, rows))
    table = run_campaign(
        settings, range(count), folder, scheduler, workers, source.run, retry, labels
    )
    write_together(folder, overview(table))
    return table.assign(gps=table["gps"].astype(float))
