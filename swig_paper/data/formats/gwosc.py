"""The Gravitational Wave Open Science Center: its catalogue, and its files of strain."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http.client import HTTPException
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import tenacity

from swig_paper.data.conditioning.series import Span
from swig_paper.physics.sites import OBSERVING
from swig_paper.sampler.errors import InputError

Record = Mapping[str, Any]  # one version of an event, from version 1 of the event API

# GW170817's version 2 is the release with Livingston's glitch subtracted.
_CLEANED = (
    "eventapi/json/O1_O2-Preliminary/GW170817/v2/{0[0]}-{0}_LOSC_CLN_4_V1-1187007040-2048.hdf5"
)
_MISREAD = (LookupError, TypeError)
TIMEOUT = 10.0  # s without an answer, as for GWOSC's own client
_TRIES, _PATIENCE = 5, 600  # the most tries of a request, and the s within which they start


class Entry(NamedTuple):
    """What an analysis needs from the catalogue."""

    gps: float
    files: Mapping[str, list[str]]  # the addresses of each detector's strain at that time
    values: Record  # of this version, or if it has no masses of the latest that has
    run: str | None = None  # the observing run, if the files are its own and not the event's


def _server() -> str:
    """Return GWOSC's address. The variable is the one that its own client reads."""
    return os.environ.get("GWOSC_SERVER_URL", "https://gwosc.org").rstrip("/")


def _asked_wait(state: Any) -> int:
    """Return the seconds that a refusal's `Retry-After` asks for, or else 0."""
    text = getattr(state.outcome.exception(), "headers", {}).get("Retry-After", "")
    return int(text) if text.isdecimal() else 0


# GWOSC's client waits for a busy server, but gives up on a lost connection or a spoilt reply, and
# astropy on any fault.
retried = tenacity.Retrying(
    retry=tenacity.retry_if_exception_type((OSError, HTTPException)),
    wait=tenacity.wait_exponential(0.5) + _asked_wait,  # type: ignore[operator]
    stop=tenacity.stop_after_attempt(_TRIES) | tenacity.stop_before_delay(_PATIENCE),
    reraise=True,
)


def _fetch_json(url: str) -> Any:
    from gwosc.api.v2 import fetch_json

    return retried(fetch_json, url)


def _fetch_hdf5(url: str) -> Path:
    """Return a file from astropy's cache, which gwpy shares. Only a whole one stays there."""
    from astropy.utils.data import clear_download_cache, download_file  # slow to import

    path = download_file(url, cache=True, timeout=TIMEOUT)
    try:
        h5py.File(path).close()  # it states its length, so neither half of one nor a page opens
    except OSError:
        clear_download_cache(url)
        raise OSError("its reply is not a whole HDF5 file") from None
    return Path(path)


@contextmanager
def _asking(what: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, HTTPException, ValueError, tenacity.RetryError, *_MISREAD) as error:
        # requests nests its causes in a text too long to show.
        cause = str(error).partition(" for url")[0]
        cause = cause if len(cause) < 80 else type(error).__name__
        cause = "its reply is not a catalogue" if isinstance(error, _MISREAD) else cause
        cause = "it stays busy" if isinstance(error, tenacity.RetryError) else cause
        raise InputError(f"cannot get {what} from {_server()} ({cause}): {remedy}") from error


def split_version(name: str) -> tuple[str, int | None]:
    """Split a name like `gw190814-v2` into ("GW190814", 2)."""
    stem, *version = re.split(r"-V(\d{1,4})$", name.strip().upper())
    return stem, int(version[0]) if version else None


def _versions(stem: str, listing: Mapping[str, Record]) -> list[Record]:
    """List an event's versions, the latest first. Its names differ between catalogues."""
    # Whole names come first. Of two events on a date, a marginal one is listed without its "GW".
    for names in (
        lambda listed, common: (listed, common),
        lambda listed, common: (listed.partition("_")[0],),
        lambda listed, common: (common.partition("_")[0],),
    ):
        if found := {
            record["commonName"]
            for key, record in listing.items()
            if stem in names(split_version(key)[0], record["commonName"].upper())
        }:
            break
    else:
        raise InputError(f"GWOSC lists no event {stem}")
    if len(found) > 1:
        raise InputError(f"{stem} is the date of several events: {', '.join(sorted(found))}")
    versions = [record for record in listing.values() if record["commonName"] in found]
    return sorted(versions, key=lambda record: -record["version"])


def _in_full(listed: Record) -> Record:
    (record,) = _fetch_json(listed["jsonurl"])["events"].values()
    return record


def _run_files(run: str, site: str, span: Span) -> list[str]:
    """List the addresses of a run's HDF5 files at 4096 Hz that reach into a span."""
    from gwosc.locate import get_run_urls

    return retried(get_run_urls, run, site, math.floor(span[0]), math.ceil(span[1]), host=_server())


def _without_files(record: Record, version: int | None, values: Record) -> Entry:
    """Make the entry of an event whose record lists no strain, as is usual from GWTC-4.0 on.

    Version 2 of the API may know files of its own. Otherwise it lies in its run's files only.
    """
    from gwosc.api.v2 import fetch_event_strain_data, fetch_event_version

    name, gps, where = record["commonName"], record["GPS"], {"version": version, "host": _server()}

    def own(site: str) -> list[str]:
        files = fetch_event_strain_data(name, site, sample_rate=4096, duration=4096, **where)
        return [file["download_url"] for file in files]

    found = retried(fetch_event_version, name, **where)
    sites = [site for site in OBSERVING if site in found["detectors"]]
    if any((files := {site: retried(own, site) for site in sites}).values()):
        return Entry(gps, files, values)
    files = {site: _run_files(found["run"], site, (gps, gps + 1)) for site in sites}
    return Entry(gps, files, values, found["run"])


def _own_files(record: Record) -> dict[str, list[str]]:
    """List each detector's longest HDF5 files at 4096 Hz."""
    files = {}
    for site in OBSERVING:
        wanted = (site, "hdf5", 4096)
        own = [
            f
            for f in record["strain"]
            if (f["detector"], f["format"], f["sampling_rate"]) == wanted
        ]
        files[site] = [f["url"] for f in own if f["duration"] == max(g["duration"] for g in own)]
    return files


def look_up(name: str) -> Entry:
    """Find the version of an event that `name` gives, or else the latest."""
    stem, version = split_version(name)
    with _asking(
        f"the entry of {name}", "try later, or analyse your own `strain` at its `trigger`"
    ):
        versions = _versions(stem, _fetch_json(f"{_server()}/eventapi/json/allevents/")["events"])
        if not (chosen := [one for one in versions if version in (None, one["version"])]):
            choices = ", ".join(f"{stem}-v{one['version']}" for one in reversed(versions))
            raise InputError(f"GWOSC lists no {name}, only {choices}")
        values = record = _in_full(chosen[0])
        if not record.get("chirp_mass_source"):
            others = (_in_full(one) for one in versions if one is not chosen[0])
            values = next((one for one in others if one.get("chirp_mass_source")), record)
        if record.get("strain"):
            entry = Entry(record["GPS"], _own_files(record), values)
        else:
            entry = _without_files(record, version, values)
        if not (files := {site: urls for site, urls in entry.files.items() if urls}):
            raise InputError(f"GWOSC lists no strain of {name} from any of {', '.join(OBSERVING)}")
        return entry._replace(files=files)


def at_time(gps: float) -> Entry:
    """Return the entry of any time within an observing run, for an event that is not listed."""
    from gwosc.datasets import run_at_gps

    with _asking(f"the strain at GPS {gps}", "name a folder of strain with `data`"):
        run = retried(run_at_gps, gps, host=_server())
        files = {site: _run_files(run, site, (gps, gps + 1)) for site in OBSERVING}
    return Entry(gps, {site: urls for site, urls in files.items() if urls}, {}, run)


def cleaned_gw170817(gps: float) -> Entry:
    """Return the entry of GW170817's strain without its glitch, which needs no look-up."""
    files = {site: [f"{_server()}/{_CLEANED.format(site)}"] for site in ("H1", "L1", "V1")}
    return Entry(gps, files, {})


def download(entry: Entry, site: str, span: Span) -> list[Path]:
    """Return the cached files that hold a detector's strain within a span, fetched if need be."""
    remedy, urls, paths = "try later, or name a folder of strain with `data`", entry.files[site], []
    if entry.run:  # its files are cut with no regard for events, so a span may cross several
        with _asking(f"the list of {entry.run}'s files", remedy):
            urls = [*urls, *_run_files(entry.run, site, span)]
    for url in dict.fromkeys(urls):
        with _asking(url.rpartition("/")[2], remedy):
            paths.append(retried(_fetch_hdf5, url))
    return paths
