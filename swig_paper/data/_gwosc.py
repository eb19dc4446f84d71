"""Downloads from the Gravitational Wave Open Science Center, which gwpy caches."""

import os
from http.client import HTTPException
from pathlib import Path

from swig_paper._errors import InputError

_TIMEOUT = 8.0  # s without an answer


def server() -> str:
    """GWOSC's address. The variable is the one that its own client reads."""
    return os.environ.get("GWOSC_SERVER_URL", "https://gwosc.org").rstrip("/")


def download(url: str, remedy: str) -> Path:
    """The cached copy of a file, fetched if need be. `remedy` is offered if that fails."""
    from gwpy.io.remote import download_file  # slow to import

    try:
        return Path(download_file(url, cache=True, timeout=_TIMEOUT, show_progress=False))
    except (OSError, HTTPException) as error:
        raise InputError(
            f"cannot download {url} ({getattr(error, 'reason', error)}): {remedy}"
        ) from error
