"""Fetching from a server that sometimes fails. Files go to astropy's cache, which gwpy shares."""

import sys
import tempfile
import time
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import Any

import h5py
import requests
import tenacity
from tqdm import tqdm

_TIMEOUT = 10.0  # s without an answer, as for GWOSC's own client
# A server that is busy or slow gets as many tries as that client gives it. Other faults get fewer,
# so that a user without a network is soon told.
_TRIES_IF_BUSY, _TRIES = 10, 4
_BUSY = (408, 413, 429)  # the statuses under 500 that ask for another try
_BACK_OFF = tenacity.wait_exponential(0.5, max=4)  # s, unless the server names a time
_SILENT_WAIT, _LONGEST_WAIT = 5.0, 600.0  # s; past these a wait is announced, and is not made


def asked_wait(error: BaseException | None) -> float:
    """The seconds that a reply's `Retry-After` asks for, as a number or a date; or else 0."""
    if not isinstance(error, requests.HTTPError) or error.response is None:
        return 0
    if (text := error.response.headers.get("Retry-After", "").strip()).isdecimal():
        return float(text)
    date = parsedate_tz(text)
    return max(0, mktime_tz(date) - time.time()) if date else 0


def _tries(error: BaseException | None) -> int:
    """How often in all to make a request that fails in this way."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        busy = error.response.status_code in _BUSY or error.response.status_code >= 500
        return _TRIES_IF_BUSY if busy and asked_wait(error) <= _LONGEST_WAIT else 1
    if isinstance(error, requests.ReadTimeout):
        return _TRIES_IF_BUSY
    return _TRIES if isinstance(error, requests.RequestException) else 1


def _error(state: tenacity.RetryCallState) -> BaseException | None:
    return state.outcome.exception() if state.outcome else None


def _announce(state: tenacity.RetryCallState) -> None:
    if (seconds := asked_wait(_error(state))) > _SILENT_WAIT:
        print(f"the server is busy, and asks for a wait of {seconds:.0f} s", file=sys.stderr)


retried = tenacity.Retrying(
    retry=lambda state: state.attempt_number < _tries(_error(state)),
    wait=lambda state: asked_wait(_error(state)) or _BACK_OFF(state),
    before_sleep=_announce,
)


def _json(url: str) -> Any:
    reply = requests.get(url, timeout=_TIMEOUT)
    reply.raise_for_status()
    return reply.json()


def fetch_json(url: str) -> Any:
    """The parsed reply."""
    return retried(_json, url)


def _is_whole(path: Path) -> bool:
    """An HDF5 file states its own length, so neither half of one nor an error page opens."""
    with suppress(OSError), h5py.File(path):
        return True
    return False


def _save(url: str, path: Path) -> None:
    with requests.get(url, timeout=_TIMEOUT, stream=True) as reply, path.open("wb") as file:
        reply.raise_for_status()
        size, name = int(reply.headers.get("Content-Length", 0)), url.rpartition("/")[2]
        # The bar clears itself, so that a failure leaves only its one line.
        with tqdm(desc=name, total=size, unit="B", unit_scale=True, leave=False) as bar:
            for piece in reply.iter_content(2**16):
                bar.update(file.write(piece))
    if not _is_whole(path):
        raise requests.RequestException("its reply is not a whole HDF5 file")


def fetch_hdf5(url: str) -> Path:
    """The cached copy of a file. A download enters the cache only once it is known to be whole."""
    from astropy.utils.data import clear_download_cache, download_file  # slow to import

    with suppress(KeyError):  # not in the cache
        if _is_whole(path := Path(download_file(url, cache=True, sources=[]))):
            return path
        clear_download_cache(url)  # other programs put whatever they receive there
    with tempfile.TemporaryDirectory() as folder:
        retried(_save, url, path := Path(folder, "download"))
        return Path(download_file(url, cache=True, sources=[path.as_uri()], show_progress=False))
