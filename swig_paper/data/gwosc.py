"""The Gravitational Wave Open Science Center: its catalogue, and its files, which gwpy caches."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http.client import HTTPException
from pathlib import Path
from typing import Any, NamedTuple

from swig_paper.physics.detectors import SITES
from swig_paper.support.errors import InputError

_TIMEOUT = 8.0  # s without an answer
# GW170817's version 2 is the release with Livingston's glitch subtracted.
_CLEANED = (
    "eventapi/json/O1_O2-Preliminary/GW170817/v2/{0[0]}-{0}_LOSC_CLN_4_V1-1187007040-2048.hdf5"
)


class Entry(NamedTuple):
    """What an analysis needs from the catalogue."""

    gps: float
    detectors: tuple[str, ...]
    chirp_mass: tuple[float, float] | None  # a range in the detector frame


def _server() -> str:
    """GWOSC's address. The variable is the one that its own client reads."""
    return os.environ.get("GWOSC_SERVER_URL", "https://gwosc.org").rstrip("/")


@contextmanager
def _asking(what: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except (OSError, HTTPException) as error:
        cause = getattr(error, "reason", None) or getattr(error, "response", None)
        cause = type(error).__name__ if cause is None else cause
        raise InputError(f"cannot get {what} from {_server()} ({cause}): {remedy}") from error
    except (ValueError, KeyError) as error:  # no such event, or several
        raise InputError(f"GWOSC cannot give {what}: {error}") from error


def _chirp_mass(record: Mapping[str, Any]) -> tuple[float, float] | None:
    """Twice the catalogue's 90% intervals of source-frame mass and redshift, and 2% more."""
    if not (record.get("chirp_mass_source") and record.get("redshift") is not None):
        return None
    ends = []
    for side, sign in [("lower", -1), ("upper", 1)]:
        mass, z = (
            max(record[key] / 4, record[key] + 2 * sign * abs(record.get(f"{key}_{side}") or 0))
            for key in ("chirp_mass_source", "redshift")
        )
        ends.append(round(mass * (1 + z) * (1 + 0.02 * sign), 2))
    return ends[0], ends[1]


def look_up(name: str) -> Entry:
    """An event's latest entry."""
    from gwosc import api, datasets  # slow to import

    with _asking(f"the entry of {name}", "with no network, use --trigger and --strain"):
        (record,) = api.fetch_event_json(name, host=_server())["events"].values()
        seen = datasets.event_detectors(record["commonName"], host=_server())
    if not (detectors := tuple(site for site in SITES if site in seen)):
        raise InputError(f"{name} has no strain from any of {', '.join(SITES)}")
    return Entry(record["GPS"], detectors, _chirp_mass(record))


def strain_files(name: str, detector: str) -> list[Path]:
    """The cached copies of a detector's long files at 4096 Hz, fetched if need be."""
    from gwosc import api, locate
    from gwpy.io.remote import download_file  # slow to import

    remedy = "with no network, name a folder of strain with --data"
    with _asking(f"{detector}'s strain of {name}", remedy):
        if name == "GW170817":
            urls = [f"{_server()}/{_CLEANED.format(detector)}"]
        else:
            # This one gives up within seconds, whereas the next would retry for minutes.
            (record,) = api.fetch_event_json(name, host=_server())["events"].values()
            urls = locate.get_event_urls(
                record["commonName"],
                detector=detector,
                sample_rate=4096,
                duration=4096,
                host=_server(),
            )
        if not urls:
            raise ValueError("it lists no file of 4096 s; use --trigger and --strain")
        return [
            Path(download_file(url, cache=True, timeout=_TIMEOUT, show_progress=False))
            for url in urls
        ]
