"""Reading a span of strain from HDF5, GWF, NumPy and text files, or from memory."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from swig_paper.data.conditioning.series import Flag, Series, Span, runs
from swig_paper.data.formats.arrays import as_table
from swig_paper.data.formats.frames import frames_in, is_collection, is_whole
from swig_paper.data.formats.tables import read_numbers
from swig_paper.data.formats.text import datasets, open_bytes, reading
from swig_paper.physics.sites import DETECTORS, TWINS
from swig_paper.sampler.errors import InputError

RATES = (128, 65536)  # Hz, the lowest and highest
_MOST_SAMPLES = 2**28  # which take 2 GB, and hold 8 hours at 8192 Hz
# The attributes that hold the spacing and the start, for GWOSC, gwpy and PyCBC.
_CLOCKS = {"Xspacing": "Xstart", "dx": "x0", "delta_t": "start_time"}
_GWOSC_HEADER = r"(\d+) samples per second.*?GPS ([\d.]+) duration ([\d.]+)"


def _rate(path: Path | str, rate: float) -> int:
    """Return a sample rate as a whole number, which a spacing stored with few digits only nears."""
    if not (RATES[0] <= rate + 0.5 <= RATES[1] + 1 and abs(rate - round(rate)) < 1e-4 * rate):
        raise InputError(
            f"{path}: its sample rate, {rate:g} Hz, is not a whole number "
            f"from {RATES[0]} to {RATES[1]}"
        )
    return round(rate)


def _within(span: Span, start: float, rate: int, size: int) -> tuple[int, int]:
    """Find where a span starts and ends among `size` samples that begin at GPS `start`."""
    first, end = (math.ceil(min(max((t - start) * rate, 0), size)) for t in span)
    if end - first > _MOST_SAMPLES:
        raise InputError(
            f"{(end - first) / rate:.0f} s at {rate} Hz are past the limit of {_MOST_SAMPLES} "
            "samples for a detector: resample the strain, or use a shorter `duration`"
        )
    return first, end


def _choose(path: Path, names: Sequence[str], detector: str, channel: str | None) -> str:
    """Return the named channel, or the only one that can be this detector's strain."""
    if channel:
        found = [name for name in names if name in (channel, f"{detector}:{channel}")]
    else:
        found = [name for name in names if not re.search("mask|state|dq|flag", name, re.IGNORECASE)]
        for hint in ("strain", detector, TWINS.get(detector, detector)):
            found = [name for name in found if hint.lower() in name.lower()] or found
    if len(found) != 1:
        problem = f"has no channel {channel}" if channel else "has no single strain channel"
        raise InputError(
            f"{path} {problem}: give `channel={{{detector!r}: NAME}}`, from {', '.join(names[:8])}"
        )
    return found[0]


def _flags(file: h5py.File) -> Iterator[Flag]:
    """Yield the stretches in which a bit of GWOSC's masks is off, which is to say bad."""
    for stem in ("quality/simple/DQ", "quality/injections/Inj"):
        if f"{stem}mask" not in file or f"{stem}Shortnames" not in file:
            continue
        mask = file[f"{stem}mask"]
        start = float(mask.attrs.get("Xstart", file["strain/Strain"].attrs["Xstart"]))
        step, bits = float(mask.attrs.get("Xspacing", 1)), np.nan_to_num(mask[()]).astype(int)
        for bit, name in enumerate(file[f"{stem}Shortnames"].asstr()):
            for first, end in runs(bits >> bit & 1 == 0).tolist():
                yield Flag(name, start + first * step, start + end * step)


def _hdf5(path: Path, span: Span, detector: str, channel: str | None) -> Series:
    with open_bytes(path) as raw, h5py.File(raw) as file:
        if "strain/Strain" in file:  # GWOSC's layout
            data, flags = file["strain/Strain"], tuple(_flags(file))
            label = str(np.asarray(file.get("meta/Detector", "")).astype(str))
        else:
            items = datasets(file)
            names = [name for name, item in items.items() if _CLOCKS.keys() & item.attrs.keys()]
            if not names:
                raise InputError(
                    f"{path} is HDF5, but holds no time series of GWOSC, gwpy or PyCBC"
                )
            data, flags = file[name := _choose(path, names, detector, channel)], ()
            label = f"{name} {data.attrs.get('channel', '')}"
            if data.attrs.get("xunit", "s") != "s":
                raise InputError(
                    f"{path} holds a series over {data.attrs['xunit']}, not over seconds"
                )
        step = next((key for key in _CLOCKS if key in data.attrs), "Xspacing")
        start, rate = float(data.attrs[_CLOCKS[step]]), _rate(path, 1 / float(data.attrs[step]))
        return Series(start, rate, data, label, flags).part(*_within(span, start, rate, len(data)))


class _Gwf:
    """Reads one detector's GWF files with lalframe, which takes a tenth of gwpy's time for each."""

    def __init__(self) -> None:
        self.name = ""  # of the last file's strain channel
        self.read: Any = None  # lalframe's function for that channel's type

    def _find(self, path: Path, detector: str, channel: str | None) -> None:
        import lal
        import lalframe

        contents = lalframe.FrameUFrTOCRead(_held := lalframe.FrameUFrFileOpen(str(path), "r"))
        names = [
            getattr(lalframe, f"FrameUFrTOCQuery{kind}Name")(contents, i)
            for kind in ("Proc", "Sim", "Adc")
            for i in range(getattr(lalframe, f"FrameUFrTOCQuery{kind}N")(contents))
        ]
        self.name = _choose(path, names, detector, channel)
        code = lalframe.FrFileQueryChanType(lalframe.FrFileOpenURL(str(path)), self.name, 0)
        if not (size := {lal.D_TYPE_CODE: 8, lal.S_TYPE_CODE: 4}.get(code)):
            raise InputError(f"{path} does not hold one series of real numbers in {self.name}")
        self.read = getattr(lalframe, f"FrFileReadREAL{size}TimeSeries")

    def _series(self, path: Path, span: Span) -> Series:
        import lal
        import lalframe

        file = lalframe.FrFileOpenURL(str(path))
        wanted = [
            i
            for i in range(lalframe.FrFileQueryNFrame(file))
            if (start := float(lalframe.FrFileQueryGTime(lal.LIGOTimeGPS(0), file, i))) < span[1]
            and start + lalframe.FrFileQueryDt(file, i) > span[0]
        ]
        parts = [
            Series(float(x.epoch), _rate(path, 1 / x.deltaT), x.data.data.copy())
            for x in (self.read(file, self.name, i) for i in wanted or [0])
        ]
        return _joined(parts, span, f"{path}: its frames")._replace(label=self.name)

    def __call__(self, path: Path, span: Span, detector: str, channel: str | None) -> Series:
        if not is_whole(path):  # lalframe crashes on a file that is cut short
            raise InputError(f"{path} is truncated, or gzipped: it does not end as a GWF file does")
        if self.name:  # finding the channel takes as long as reading a second of it
            with suppress(RuntimeError):
                return self._series(path, span)
        try:
            self._find(path, detector, channel)
        except ImportError as error:
            raise InputError(f"reading {path} needs a GWF library: pip install lalsuite") from error
        return self._series(path, span)


def _text(path: Path, span: Span, detector: str, channel: str | None) -> Series:
    """Read the span from GWOSC's text, whose header gives the times, or else two whole columns."""
    with open_bytes(path) as file:
        header = b"".join(re.findall(rb"#.*\n", file.read(4096))).decode("latin-1")
        if not (gwosc := re.search(_GWOSC_HEADER, header, re.DOTALL)):
            return _timed(path, read_numbers(path).to_numpy(), header)
        rate, start = _rate(path, float(gwosc[1])), float(gwosc[2])
        first, end = _within(span, start, rate, round(float(gwosc[3]) * rate))
        file.seek(0)
        rows = (line for line in file if line.strip() and b"#" not in line)
        values = np.fromiter(map(float, islice(rows, first, end)), float, end - first)
    return Series(start + first / rate, rate, values, header)


def _numpy(path: Path, span: Span, detector: str, channel: str | None) -> Series:
    with open_bytes(path) as file:
        table = np.load(file, allow_pickle=False)
    return _timed(path, table.T if table.shape[:1] == (2,) else table, "")


def _timed(path: Path | str, table: np.ndarray, title: str) -> Series:
    """Make a series from rows (n, 2) of GPS time and strain."""
    if table.shape[1:] != (2,) or len(table) < 2:
        raise InputError(
            f"{path} is not HDF5, GWF, GWOSC text, or two columns of GPS time and strain"
        )
    times, values = table.T
    if not np.all((steps := np.diff(times)) > 0):
        raise InputError(f"{path}: its times do not increase; they may have too few digits")
    index = np.r_[0, np.cumsum(np.rint(steps / np.median(steps)))].astype(int)
    if (
        not steps.max() < 3600
        or np.ptp(times - index * (times[-1] - times[0]) / index[-1]) > np.median(steps) / 4
    ):
        raise InputError(
            f"{path}: its times are unevenly spaced, hold a long gap, or have too few digits"
        )
    rate = _rate(path, index[-1] / (times[-1] - times[0]))
    filled = np.full(index[-1] + 1, np.nan)
    filled[index] = values
    return Series(times[0] + np.mean(times - times[0] - index / rate), rate, filled, title)


def _in_memory(source: str, given: Any) -> Series:
    """Read a gwpy `TimeSeries`, or arrays of GPS times and strain."""
    if hasattr(given, "sample_rate") and hasattr(given, "times"):
        label = f"{given.name} {given.channel}"
        try:
            rate = given.sample_rate.to_value("Hz")
        except ValueError:  # its times are uneven, which `_timed` judges
            return _timed(source, np.c_[given.times.to_value("s"), given.value], label)
        return Series(float(given.t0.to_value("s")), _rate(source, rate), given.value, label)
    if (table := as_table(given, 2)) is None:
        raise InputError(f"{source} is not a file, a TimeSeries, or arrays of GPS time and strain")
    return _timed(source, table, "")


def _name(origin: Any, detector: str) -> str:
    return str(origin) if isinstance(origin, str | PathLike) else f"strain[{detector!r}]"


def _read(
    origin: Any, span: Span, detector: str, channel: str | None, gwf: _Gwf, sites: Collection[str]
) -> Series:
    """Read one file or series, unless it says that it is another detector's."""
    source = _name(origin, detector)
    if isinstance(origin, str | PathLike):
        with reading(path := Path(origin)):
            with open_bytes(path) as file:
                magic = file.read(4)
            readers: dict[bytes, Callable[..., Series]]
            readers = {b"\x89HDF": _hdf5, b"IGWD": gwf, b"\x93NUM": _numpy}
            series = readers.get(magic, _text)(path, span, detector, channel)
    else:
        series = _in_memory(source, origin)
    # The content outranks the file's name, of which only GWOSC's prefix counts: H-H1_...
    known = "|".join(sorted({*DETECTORS, *sites, "G1"}, key=len, reverse=True))
    named = re.findall(rf"(?<![A-Za-z0-9])({known})(?![A-Za-z0-9])", series.label)
    named = named or re.findall(rf"^[A-Z]-({known})_", Path(source).name)
    if named and not {detector, TWINS.get(detector)} & set(named):
        raise InputError(f"{source} holds strain of {named[0]}, but was given for {detector}")
    if series.values.ndim != 1 or series.values.dtype.kind != "f":
        raise InputError(f"{source} does not hold one series of real numbers")
    return series


def _origins(given: Any) -> list[Any]:
    """List the files and series given for one detector. A pair of arrays is one series."""
    if isinstance(given, Sequence) and not isinstance(given, str) and len(given):
        first = given[0]
        if isinstance(first, str | PathLike | tuple) or hasattr(first, "sample_rate"):
            return list(given)
    return [given]


def _joined(parts: list[Series], span: Span, what: str) -> Series:
    """Join what the parts hold within a span. `what` names them in a refusal."""
    parts = sorted(parts, key=lambda part: part.start)
    rate = parts[0].rate
    if any(part.rate != rate for part in parts):
        raise InputError(f"{what} differ in sample rate")
    flags = tuple(flag for part in parts for flag in part.flags)
    parts = [p.part(*_within(span, p.start, rate, len(p.values))) for p in parts]
    if not (parts := [part for part in parts if len(part.values)]):
        return Series(span[0], rate, np.empty(0))
    start = parts[0].start
    values = np.full(round((max(part.end for part in parts) - start) * rate), np.nan)
    for part in parts:
        offset = (part.start - start) * rate
        there = values[round(offset) :][: len(part.values)]
        if abs(offset - round(offset)) > 0.05 or np.any(
            np.abs(there - part.values) > 1e-6 * np.abs(there)
        ):
            raise InputError(f"{what} disagree from GPS {part.start:.4f}")
        np.copyto(there, part.values, where=np.isnan(there) & np.isfinite(part.values))
    return Series(start, rate, values, flags=flags)


def _files(origin: Any, span: Span, detector: str) -> list[Any]:
    """List the files of a collection that are needed, or else the one file or series itself."""
    if not is_collection(origin):
        return [origin]
    if not (frames := frames_in(origin, span, detector)):
        raise InputError(
            f"{origin} has no file of {detector} from GPS {span[0]:.0f} to {span[1]:.0f}, "
            f"with a name like {detector[0]}-{detector}_KIND-{span[0]:.0f}-1.gwf"
        )
    return [frame.path for frame in frames]


def read_strain(
    given: Any, span: Span, detector: str, channel: str | None = None, sites: Collection[str] = ()
) -> Series:
    """Read what there is of a detector's strain within a span, in float64. It may be empty.

    Args:
        given: a file, a gwpy `TimeSeries`, or arrays of GPS times and strain; or a list of those,
            which are joined. They may overlap where they agree, and gaps between them become NaN.
            Of a folder, a glob or a LAL cache, only the files within the span are opened.
        span: the GPS times between which strain is wanted.
        detector: whose strain it must be.
        channel: its name, for a file with several that could be the strain.
        sites: the names of the user's own detectors, which a file's label may also give.
    """
    origins = _origins(given)
    files = [file for origin in origins for file in _files(origin, span, detector)]
    names = ", ".join(dict.fromkeys(_name(origin, detector) for origin in origins))
    gwf = _Gwf()
    parts = [_read(file, span, detector, channel, gwf, sites) for file in files]
    return _joined(parts, span, f"{names}: the files of {detector}")
