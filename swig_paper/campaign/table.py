"""A campaign's folder: its settings, and a table that grows by one event at a time."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from swig_paper.campaign.rows import FORMAT_VERSION, UNFINISHED, Settings, failure, run_event
from swig_paper.sampler.atomic import write_together
from swig_paper.sampler.errors import InputError
from swig_paper.support.files import as_json, claim_folder
from swig_paper.support.run_folder import CHECKPOINTS, is_ours

_VERSIONS = ("likelihood_version", "strategy_version")  # the columns that say what made a row
_TEXTS: Any = dict.fromkeys(("version", "error", "gps"), str)
_CHOSEN_BY_RELEASE = ("blocks", "earlier_blocks", "strategy_version")


def read_events(folder: Path) -> pd.DataFrame:
    """Return a campaign's table, indexed by event. A row that is stored without a version has 1."""
    path = folder / "events.csv"
    try:
        events = pd.read_csv(path, index_col="index", dtype=_TEXTS, converters={"name": str})
        if (found := events["format_version"].max()) > FORMAT_VERSION:
            raise ValueError(f"its format, {found}, needs a later release")
        if events["fingerprint"].isna().any() or not events.index.is_unique:
            raise ValueError("a row is cut short or doubled")
        first = pd.Series(1, events.index).where(events["error"].isna())
        versions = {name: events.get(name, first).fillna(first) for name in _VERSIONS}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error
    return events.copy().assign(**versions)  # pandas warns of a wide table unless it is copied


def _saved_settings(folder: Path) -> dict[str, Any]:
    """Return what a folder's campaign.json holds, which is nothing unless a campaign wrote it."""
    try:
        saved = json.loads((folder / "campaign.json").read_bytes())
        return saved if saved.keys() >= {"format_version", "catalogue_seed", "blocks"} else {}
    except (OSError, ValueError, AttributeError):
        return {}


def _refuse_others_files(folder: Path) -> None:
    """Refuse a folder in which a campaign would replace or delete what no campaign wrote."""
    unfinished = [
        path for path in folder.glob(UNFINISHED.format("*")) if path.name.split("-", 1)[1].isdigit()
    ]
    if _saved_settings(folder):
        theirs = [path for one in unfinished for path in one.glob(CHECKPOINTS) if not is_ours(path)]
    else:
        theirs = [*filter(os.path.lexists, [folder / "campaign.json"]), *unfinished]
    if theirs:
        raise InputError(f"{theirs[0]} is not from a campaign: move it, or choose another folder")
    if os.path.lexists(folder / "events.csv"):
        read_events(folder)  # which refuses any other table


def _differences(saved: dict[str, Any], wanted: dict[str, Any]) -> Iterator[str]:
    """Yield each setting of the user's that differs, with its saved and its wanted value."""
    for key in {**wanted, **saved}:
        old, new = saved.get(key), wanted.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _differences(old, new)
        elif old != new and key not in _CHOSEN_BY_RELEASE:
            old, new = ("your own" if isinstance(x, dict) else x for x in (old, new))
            yield f"{key} {old}, not {new}"


def _resume(folder: Path, settings: Settings) -> tuple[dict[int, dict[str, Any]], dict[str, Any]]:
    """Return a folder's rows, if the same settings made them, and its new campaign.json.

    The kernel's blocks and the strategy are the release's choice and not the user's, so they may
    have changed.
    """
    wanted: dict[str, Any] = {"format_version": FORMAT_VERSION, **settings.described()}
    if not (folder / "events.csv").exists():
        return {}, wanted
    events, saved = read_events(folder), _saved_settings(folder) or wanted
    known = {*saved.get("earlier_blocks", ()), saved["blocks"]}
    newest = np.nanmax([wanted["strategy_version"], *events["strategy_version"]])
    fingerprints = [
        settings.fingerprint(blocks, version)
        for blocks in {*known, wanted["blocks"]}
        for version in range(1, int(newest) + 1)
    ]
    if not events["fingerprint"].isin(fingerprints).all():
        changes = "; ".join(_differences(saved, wanted)) or "see its fingerprints"
        raise InputError(f"{folder} holds a campaign with other settings: {changes}")
    if earlier := sorted(known - {wanted["blocks"]}):
        wanted["earlier_blocks"] = earlier
    return {int(str(index)): row.dropna().to_dict() for index, row in events.iterrows()}, wanted


def _csv(rows: dict[int, dict[str, Any]]) -> bytes:
    events = pd.DataFrame.from_dict(rows, orient="index").sort_index()
    last = ["error", "format_version", "fingerprint"]  # so a row that was cut short shows
    events = events.reindex(columns=[*events.columns.drop(last, errors="ignore"), *last])
    return events.to_csv(index_label="index", float_format="%.10g").encode()


def run_campaign(
    settings: Settings,
    indices: Iterable[int],
    folder: Path,
    scheduler: str | None = None,
    workers: int | None = None,
    task: Callable[[Settings, int], Any] | None = None,
    retry: bool = False,
    labels: Sequence[dict[str, Any]] = (),
) -> pd.DataFrame:
    """Run the events that the folder lacks, save each as it ends, and return the whole table.

    Args:
        settings: which must be those of any rows in the folder.
        indices: of the events.
        folder: for campaign.json, events.csv, and the checkpoints of unfinished events.
        scheduler: the address of a Dask cluster; by default, one is started on this machine.
        workers: the size of that local cluster.
        task: makes an event's row, or its error, on a worker; by default `run_event`.
        retry: also run the events whose rows have an error.
        labels: by index, the first columns of each row. A saved row then goes to the index that
            now has its "entry", or else is dropped.
    """
    # Dask is slow to import, and figures only read tables.
    from swig_paper.campaign.cluster import connect
    from swig_paper.campaign.dispatch import outcomes

    task = task or partial(run_event, checkpoints=folder.resolve())
    _refuse_others_files(folder)
    with claim_folder(folder, overwrite=False):
        (rows, described), fingerprint = _resume(folder, settings), settings.fingerprint()
        if labels:
            saved = {row["entry"]: row for row in rows.values()}
            rows = {i: x | saved[x["entry"]] for i, x in enumerate(labels) if x["entry"] in saved}
        done = {index for index, row in rows.items() if not (retry and "error" in row)}
        if not (missing := [index for index in indices if index not in done]):
            if labels:
                write_together(folder, {"events.csv": _csv(rows)})
            return read_events(folder)
        write_together(folder, {"campaign.json": as_json(described)})
        print(f"{len(done)} events are done already; running {len(missing)}", file=sys.stderr)
        with connect(scheduler, workers, settings.config.devices) as client:
            ended = outcomes(client, partial(task, settings), missing)
            for index, row in tqdm(ended, total=len(missing), unit="event"):
                if isinstance(row, Exception):
                    row = failure(row) | {"fingerprint": fingerprint}
                if row["fingerprint"] != fingerprint:
                    raise InputError("a worker has a release of swig_paper with other settings")
                rows[index] = (
                    (labels[index] if labels else {}) | row | {"format_version": FORMAT_VERSION}
                )
                write_together(folder, {"events.csv": _csv(rows)})
    return read_events(folder)
