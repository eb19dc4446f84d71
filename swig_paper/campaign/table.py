"""A campaign's folder: its settings, and a table that grows by one event at a time."""

import json
import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from swig_paper.campaign.rows import FORMAT_VERSION, Settings, failure, run_event
from swig_paper.support.errors import InputError
from swig_paper.support.files import claim_folder, write_together


def read_events(folder: Path) -> pd.DataFrame:
    """The table of a campaign, indexed by event. A run with no `likelihood_version` has 1."""
    path = folder / "events.csv"
    try:
        events = pd.read_csv(path, index_col="index", dtype={"version": str, "error": str})
        if (found := events["format_version"].max()) > FORMAT_VERSION:
            raise ValueError(f"its format, {found}, needs a later release")
        if events["fingerprint"].isna().any() or not events.index.is_unique:
            raise ValueError("a row is cut short or doubled")
        first = pd.Series(1, events.index).where(events["error"].isna())
        versions = events.get("likelihood_version", first).fillna(first)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error
    return events.assign(likelihood_version=versions)


def _resume(folder: Path, settings: Settings) -> tuple[dict[int, dict[str, Any]], bytes]:
    """The rows already in a folder, if the same settings made them, and its new campaign.json.

    The blocks of a kernel are the release's choice and not the user's, so they may have changed.
    """
    wanted: dict[str, Any] = {"format_version": FORMAT_VERSION, **settings.described()}
    rows: dict[int, dict[str, Any]] = {}
    if (folder / "events.csv").exists():
        events = read_events(folder)
        try:
            saved = json.loads((folder / "campaign.json").read_bytes())
            known = {*saved.get("earlier_blocks", ()), saved["blocks"]}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            saved, known = wanted, set()
        fingerprints = [settings.fingerprint(blocks) for blocks in {*known, wanted["blocks"]}]
        if not events["fingerprint"].isin(fingerprints).all():
            changes = [
                f"{key} {saved.get(key)}, not {value}"
                for key, value in wanted.items()
                if saved.get(key) != value and key != "blocks"
            ]
            raise InputError(
                f"{folder} holds a campaign with other settings: "
                f"{'; '.join(changes) or 'see its fingerprints'}"
            )
        if earlier := sorted(known - {wanted["blocks"]}):
            wanted["earlier_blocks"] = earlier
        rows = {int(str(index)): row.dropna().to_dict() for index, row in events.iterrows()}
    return rows, (json.dumps(wanted, indent=1) + "\n").encode()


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
    task: Callable[[Settings, int], dict[str, Any]] | None = None,
    retry: bool = False,
) -> pd.DataFrame:
    """Run the events that the folder lacks, and save each as it ends. Returns the whole table.

    Args:
        settings: which must be those of any rows in the folder.
        indices: of the events.
        folder: for campaign.json, events.csv, and the checkpoints of unfinished events.
        scheduler: the address of a Dask cluster; by default, one is started on this machine.
        workers: the size of that local cluster.
        task: makes an event's row on a worker; by default `run_event`.
        retry: also run the events whose rows have an error.
    """
    # Dask is slow to import, and figures only read tables.
    from swig_paper.campaign.cluster import connect
    from swig_paper.campaign.dispatch import outcomes

    task = task or partial(run_event, checkpoints=folder.resolve())
    with claim_folder(folder, overwrite=False):
        (rows, described), fingerprint = _resume(folder, settings), settings.fingerprint()
        done = {index for index, row in rows.items() if not (retry and "error" in row)}
        if not (missing := [index for index in indices if index not in done]):
            return read_events(folder)
        write_together(folder, {"campaign.json": described})
        print(f"{len(done)} events are done already; running {len(missing)}", file=sys.stderr)
        with connect(scheduler, workers, settings.config.devices) as client:
            ended = outcomes(client, partial(task, settings), missing)
            for index, row in tqdm(ended, total=len(missing), unit="event"):
                if isinstance(row, Exception):
                    row = failure(row) | {"fingerprint": fingerprint}
                if row["fingerprint"] != fingerprint:
                    raise InputError("a worker has a release of swig_paper with other settings")
                rows[index] = row | {"format_version": FORMAT_VERSION}
                write_together(folder, {"events.csv": _csv(rows)})
    return read_events(folder)
