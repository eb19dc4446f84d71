"""The files of a run folder, and how ours are told from a user's of the same name."""

import errno
import mmap
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatch
from pathlib import Path

from swig_paper.sampler.errors import InputError
from swig_paper.support.files import LOCK, claim_folder

ALERT = SKY_MAP, PROPERTIES, SAMPLES = (
    "skymap.multiorder.fits",
    "em_bright.json",
    "posterior_samples.hdf5",
)
SUMMARY, ERROR, CHECKPOINTS = "summary.json", "error.json", "checkpoint-*.npz"
SPECTRA = "spectra.csv"
RESULTS = "posterior.csv", "nested.csv", SPECTRA, "corner.png", "sky.png", "fit.png", SUMMARY
RUN = CHECKPOINTS, *ALERT, *RESULTS


def _picture(widths: Iterable[int], heights: Iterable[int] = ()) -> bytes:
    """Match a PNG that matplotlib drew at these sizes in pixels, by default of any height."""
    wide, high = (b"|".join(re.escape(n.to_bytes(4)) for n in side) for side in (widths, heights))
    return rb"\A.{12}IHDR(%b)(%b).{26}Matplotlib" % (wide, high or b"....")


# What every release has written into each file, and other programs do not. Only add to these.
_SIGNATURES = {
    **dict.fromkeys(RESULTS[:2], rb"\A[^\n]*\bspin_azimuth_1\b"),
    SPECTRA: rb"\Afrequency_hz,\w+_psd\b",
    "corner.png": _picture([842, 959, 1076, 1193, 1300, 1310]),
    "sky.png": _picture([1200], [480]),
    "fit.png": _picture([1600], range(430, 10000, 320)),  # a row for each detector
    SUMMARY: rb'\A(?=.*"format_version").*"log_bayes_factor_error"',
    ERROR: rb'\A(?=.*"format_version").*"files"',
    SKY_MAP: rb"CREATOR = 'swig_paper'",
    PROPERTIES: rb'"eos_curves"',
    SAMPLES: rb"\A(?=.*format_version).*spin_azimuth_1",
    CHECKPOINTS: rb"\APK.{28}format_version\.npy.{0,400}settings\.npy",
}


def is_ours(path: Path) -> bool:
    """Return whether there is a file that holds what we write under its name."""
    (signature,) = (found for name, found in _SIGNATURES.items() if fnmatch(path.name, name))
    if path.is_symlink() or not path.is_file():
        return False
    try:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            return bool(re.search(signature, data, re.DOTALL))
    except (OSError, ValueError):  # it is unreadable, or empty
        return False


def own_files(folder: Path, names: Collection[str], *, any_ours: bool = True) -> list[Path]:
    """Return the folder's files of these names or patterns, and refuse any that is not ours.

    Without `any_ours`, refuse them all.
    """
    found = [path for name in names for path in folder.glob("*") if path.match(name)]
    if theirs := [path for path in found if not is_ours(path)] or ([] if any_ours else found):
        raise InputError(
            f"{theirs[0]} is not from an earlier run there, so not even `overwrite=True` replaces "
            "it: move it and run again, or choose another folder"
        ) from FileExistsError(errno.EEXIST, theirs[0])  # so `watch` tries again
    return found


@contextmanager
def claim_run(folder: Path, overwrite: bool, names: Collection[str] = RUN) -> Iterator[list[Path]]:
    """Claim a folder in which only an earlier run has written these names, and yield its files."""
    # Without such a trace of a run, even a file that we wrote is an export or a user's copy.
    traces = folder / SUMMARY, *folder.glob(CHECKPOINTS)
    found = own_files(
        folder, names, any_ours=(folder / LOCK).is_file() or any(map(is_ours, traces))
    )
    with claim_folder(folder, overwrite):
        try:
            yield found
        except BaseException:  # a run that left nothing must not vouch for a later export
            if not any(path for name in RUN for path in folder.glob(name)):
                with suppress(OSError):
                    (folder / LOCK).unlink()
            raise


def withdraw_alert(folder: Path, names: Collection[str] = ALERT) -> None:
    """Remove these of an alert's files, if they are ours."""
    for path in filter(is_ours, map(folder.joinpath, names)):
        path.unlink()
