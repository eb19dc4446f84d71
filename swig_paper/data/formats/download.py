"""Fetching from a server that sometimes fails. Files go to astropy's cache, which gwpy shares."""

import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import requests
import tenacity
from tqdm import tqdm

_TIMEOUT = 8.0  # s without an answer


def _transient(error: BaseException) -> bool:
    """A busy server, a lost connection or a spoilt reply. Silence has cost enough time already."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code in (408, 429) or error.response.status_code >= 500
    return isinstance(error, requests.RequestException) and not isinstance(error, requests.Timeout)


retried = tenacity.Retrying(
    retry=tenacity.retry_if_exception(_transient),
    stop=tenacity.stop_after_attempt(4),
    wait=tenacity.wait_exponential(0.5),
    reraise=True,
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
