"""A campaign's folder: its settings, and a table that grows by one event at a time."""

import json
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from swig_paper.campaign.rows import FORMAT_VERSION, Settings, failure, run_event
from swig_paper.support.errors import InputError
from swig_paper.support.files import claim_folder, write_together


def read_events(folder: Path) -> pd.DataFrame:
    """The table of a campaign, indexed by event."""
    path = folder / "events.csv"
    try:
        events = pd.read_csv(path, index_col="index", dtype={"version": str, "error": str})
        if (found := events["format_version"].max()) > FORMAT_VERSION:
            raise ValueError(f"its format, {found}, needs a later release")
        if events["fingerprint"].isna().any() or not events.index.is_unique:
            raise ValueError("a row is cut short or doubled")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error
    return events


def _resume(folder: Path, settings: Settings) -> dict[int, dict[str, Any]]:
    """The rows already in a folder, provided that the same settings made them."""
    path, wanted = folder / "campaign.json", settings.described()
    if not (folder / "events.csv").exists():
        text = json.dumps({"format_version": FORMAT_VERSION, **wanted}, indent=1) + "\n"
        write_together(folder, {path.name: text.encode()})
        return {}
    events = read_events(folder)
    if (events["fingerprint"] != settings.fingerprint()).any():
        try:
            saved = json.loads(path.read_bytes())
        except (OSError, ValueError):
            saved = wanted
        changes = [
            f"{key} {saved.get(key)}, not {value}"
            for key, value in wanted.items()
            if saved.get(key) != value
        ]
        raise InputError(
            f"{folder} holds a campaign with other settings: "
            f"{'; '.join(changes) or 'see its fingerprints'}"
        )
    return {int(str(index)): row.dropna().to_dict() for index, row in events.iterrows()}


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
    task: Callable[[Settings, int], dict[str, Any]] = run_event,
) -> pd.DataFrame:
    """Run the events that the folder lacks, and save each as it ends. Returns the whole table."""
    from distributed import KilledWorker, as_completed  # slow, and figures only read tables

    from swig_paper.campaign.cluster import connect

    with claim_folder(folder, overwrite=False):
        rows, fingerprint = _resume(folder, settings), settings.fingerprint()
        if not (missing := [index for index in indices if index not in rows]):
            return read_events(folder)
        print(f"{len(rows)} events are done already; running {len(missing)}", file=sys.stderr)
        with connect(scheduler, workers, settings.config.devices) as client:
            futures = {
                client.submit(task, settings, i, pure=False, priority=-i): i for i in missing
            }
            for future in tqdm(as_completed(futures), total=len(futures), unit="event"):
                try:
                    row = future.result()
                except KilledWorker as error:  # it killed one worker after another
                    row = failure(error) | {"fingerprint": fingerprint}
                except InputError:
                    raise
                except Exception as error:  # the cluster failed, not the event
                    raise InputError(
                        f"the cluster failed ({error!r}): run again to resume"
                    ) from error
                if row["fingerprint"] != fingerprint:
                    raise InputError("a worker has a release of swig_paper with other settings")
                rows[futures[future]] = row | {"format_version": FORMAT_VERSION}
                write_together(folder, {"events.csv": _csv(rows)})
    return read_events(folder)
