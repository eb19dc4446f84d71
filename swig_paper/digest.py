"""A digest of the code that a stored program can hold (docs/usage.md).

`import swig_paper` takes it, before any of that code is loaded. If the files differ later, this
process may be running their old form or their new one.
"""

import hashlib
from pathlib import Path

PACKAGE = Path(__file__).parent
# The folders whose code can end up in a waveform's trace, and in any program's.
OF_WAVEFORMS = ("sampler", "core", "support", "waveform")
OF_PROGRAMS = (*OF_WAVEFORMS, "physics", "effects", "fast", "realtime")


def _digest(folders: tuple[str, ...]) -> str:
    paths = sorted(path for folder in folders for path in (PACKAGE / folder).rglob("*.py"))
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in paths)).hexdigest()


_AT_IMPORT = {tuple(folders): _digest(folders) for folders in (OF_WAVEFORMS, OF_PROGRAMS)}


def unchanged_digest(folders: tuple[str, ...]) -> str | None:
    """Return the digest of these folders, or None if they have changed since the import."""
    return _AT_IMPORT[folders] if _digest(folders) == _AT_IMPORT[folders] else None
