"""The user's cache folder: where it is, who may write to it, and how it is kept whole and small.

It holds machine code, so whoever can write to it can run anything as its user.
"""

import atexit
import functools
import hashlib
import os
import shutil
import stat
import tempfile
import warnings
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import platformdirs
from jax._src import compilation_cache

from swig_paper.sampler.atomic import write_together
from swig_paper.sampler.errors import InputError
from swig_paper.support.cpu import instruction_set

COMPILED_BYTES, TRACE_BYTES = 2**31, 2**30  # beyond these, the least recently used are deleted
_CHECKSUM_BYTES = 4


def _make_private(folder: Path) -> None:
    """Make a folder that only this user can enter, or raise OSError."""
    folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    folder.mkdir(mode=0o700, exist_ok=True)
    if hasattr(os, "getuid"):  # on Windows the user's profile is private as a whole
        found = folder.stat()
        if found.st_uid != os.getuid() or found.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            raise PermissionError(0, "another user can write to it")
        if found.st_mode & (stat.S_IRWXG | stat.S_IRWXO):
            folder.chmod(0o700)
    tempfile.TemporaryFile(dir=folder).close()


@functools.cache
def program_folder() -> Path:
    """Return the user's own part of the cache for this kind of CPU, or else a temporary folder."""
    cache = Path(os.environ.get("SWIG_PAPER_CACHE") or platformdirs.user_cache_dir("swig_paper"))
    # Nodes of a cluster share a home folder, but not always an instruction set.
    name = "programs-" + hashlib.sha256(instruction_set().encode()).hexdigest()[:8]
    for folder in (cache / name, cache / f"{name}-user-{getattr(os, 'getuid', int)()}"):
        try:
            _make_private(folder)
        except OSError as error:
            cause = error.strerror
        else:
            return folder
    warnings.warn(f"cannot keep programs in {cache} ({cause}): compiling afresh", stacklevel=2)
    atexit.register(shutil.rmtree, scratch := tempfile.mkdtemp(prefix="swig_paper-"), True)
    return Path(scratch)


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def read_trace(name: str) -> bytes | None:
    """Return what `keep_trace` was given, or None if that is absent or damaged."""
    path = program_folder() / f"{name}.stablehlo"
    try:
        whole = path.read_bytes()
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)  # marks it as recently used
    content, checksum = whole[:-_CHECKSUM_BYTES], whole[-_CHECKSUM_BYTES:]
    return content if content and checksum == _checksum(content) else None


def keep_trace(name: str, content: bytes) -> None:
    """Store a trace, and make room for it. A run goes on even if the disk is full."""
    folder, traces = program_folder(), []
    for path in folder.glob("*.stablehlo*"):  # with any that a killed process left half written
        with suppress(OSError):  # another run may be deleting too
            found = path.stat()
            traces.append((found.st_mtime_ns, found.st_size, path))
    total = len(content)
    for _, size, path in sorted(traces, reverse=True):
        if (total := total + size) > TRACE_BYTES:
            with suppress(OSError):
                path.unlink()
    try:
        write_together(folder, {f"{name}.stablehlo": content + _checksum(content)})
    except InputError as error:
        warnings.warn(f"{error}, so the next run will trace again", stacklevel=2)


def _replace_damaged_programs(folder: Path) -> None:
    """Have JAX delete a compiled program that it cannot load.

    Left alone, it compiles again in every run, because it never overwrites an entry. It has no
    public hook for this.
    """
    load = compilation_cache.get_executable_and_time

    def load_or_delete(cache_key: str, *arguments: Any, **options: Any) -> Any:
        try:
            return load(cache_key, *arguments, **options)
        except OSError:  # the disk or the lock failed, and not the entry
            raise
        except Exception:
            (folder / f"{cache_key}-cache").unlink()
            return None, None

    compilation_cache.get_executable_and_time = load_or_delete


def keep_compiled_programs() -> None:
    """Point JAX's own cache of compiled programs at the folder."""
    folder = program_folder() / "compiled"
    jax.config.update("jax_compilation_cache_dir", str(folder))
    # A size limit also makes JAX lock the folder, so that concurrent runs can share it.
    jax.config.update("jax_compilation_cache_max_size", COMPILED_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    _replace_damaged_programs(folder)
