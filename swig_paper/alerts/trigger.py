"""What a search found, from its coinc.xml or from GraceDB's event JSON."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swig_paper.core.waveform import chirp_time
from swig_paper.data.formats.ligolw import read_document
from swig_paper.data.formats.text import located, read_text, reading
from swig_paper.sampler.errors import InputError

_SAME_MASS = 0.01  # share by which a stated chirp mass may differ from that of the two masses
_SAME_TIME = 0.5  # s between a trigger's times; those of an early warning differ by tenths
_EARLY = 0.1  # s before the merger: a template that stops sooner is an early warning's
Row = Mapping[str, Any]


class Trigger(NamedTuple):
    """A candidate. Its time and masses are those of the loudest detector."""

    source: str  # the file
    name: str | None  # of its superevent, or else GraceDB's own
    time: float  # GPS
    masses: tuple[float, float]  # in the detector frame, the heavier first
    detectors: tuple[str, ...]  # all that took part, whether or not they triggered
    snr: dict[str, float]  # of those that did
    effective_distance: float | None  # Mpc, the least of any detector
    f_final: float | None  # Hz, only if the template stops before the merger
    curves: dict[str, np.ndarray]  # by detector, each (n, 2): Hz, and the PSD

    @property
    def chirp_mass(self) -> float:
        """The template's chirp mass, in the detector frame."""
        return math.prod(self.masses) ** 0.6 / sum(self.masses) ** 0.2

    def __str__(self) -> str:
        heard = (f"{d} (SNR {self.snr[d]:.1f})" if d in self.snr else d for d in self.detectors)
        return (
            f"{self.source}: GPS {self.time:.4f} in {', '.join(heard)}, chirp mass "
            f"{self.chirp_mass:.5g}, noise curves for {', '.join(self.curves) or 'none'}"
            + (f", early warning to {self.f_final:g} Hz" if self.f_final else "")
        )


def _number(row: Row, column: str) -> float:
    """Return a cell's value, or 0 for the blank or NaN that a search writes for the unknown."""
    try:
        value = float(row.get(column) or 0)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"its {column} is {row[column]!r:.40}, which is not a number") from None
    return value if math.isfinite(value) else 0.0


def _time(row: Row, nearby: float) -> float:
    """Return a row's GPS time, or 0. What it lacks below a second comes from a time `nearby`."""
    seconds = _number(row, "end_time")
    if seconds % 1 or str(row.get("end_time_ns")).lower() not in ("none", "nan", ""):
        return seconds + 1e-9 * _number(row, "end_time_ns")
    return seconds and nearby and min(max(nearby, seconds), seconds + 1)


def _names(text: Any) -> list[str]:
    """List the detectors in "H1,L1", "H1L1", "ET1 CE" or a list."""
    return re.findall(r"[A-Z][A-Z_]+\d*|[A-Z]\d", str(text or "").upper())


def _effective_distance(single: Row) -> float:
    from_norm = math.sqrt(max(_number(single, "sigmasq"), 0)) / _number(single, "snr")
    return _number(single, "eff_distance") or from_norm


def _contradictions(found: Trigger, loudest: Row, coinc: Row, times: list[float]) -> list[str]:
    stated = {_number(row, "mchirp") for row in (loudest, coinc)} - {0}
    masses = [f"{m:.4g}" for m in sorted(stated) if abs(m / found.chirp_mass - 1) > _SAME_MASS]
    apart = max(abs(time - found.time) for time in times if time)
    return [
        *[f"mchirp is {' and '.join(masses)}, but the masses give {found.chirp_mass:.4g}"]
        * bool(masses),
        *[f"its times are {apart:.1f} s apart, as in a time slide"] * (apart > _SAME_TIME),
    ]


def _trigger(singles: Sequence[Row], coinc: Row, event: Row, **fields: Any) -> Trigger:
    """Read rows of sngl_inspiral, with those of coinc_inspiral and the event, if any."""
    heard = {"".join(_names(row.get("ifo"))): row for row in singles if _number(row, "snr") > 0}
    if not heard or "" in heard:
        raise InputError("it holds no trigger of a compact binary with a detector and an SNR")
    if len({str(row.get("ifo")) for row in singles}) < len(singles):
        raise InputError("it holds several triggers of one detector, but must hold one candidate")
    loudest = max(heard.values(), key=lambda row: _number(row, "snr"))
    lighter, heavier = sorted(_number(loudest, name) for name in ("mass1", "mass2"))
    if not (lighter > 0 and heavier < 1e6):
        raise InputError("its template has no usable mass1 and mass2")
    gps = _number(event, "gpstime")
    nearby = _time(coinc, gps) or gps
    if not 0 < (time := _time(loudest, nearby)) < 2**31:
        raise InputError("its end_time is not a GPS time with an end_time_ns or a gpstime")
    named = [event.get("instruments"), coinc.get("ifos"), *(row.get("ifo") for row in singles)]
    distances = [distance for distance in map(_effective_distance, heard.values()) if distance > 0]
    found = Trigger(
        time=time,
        masses=(heavier, lighter),
        detectors=tuple(sorted(set(_names([name for name in named if name])))),
        snr={name: _number(row, "snr") for name, row in heard.items()},
        effective_distance=min(distances, default=None),
        f_final=None,
        **fields,
    )
    times = [gps, nearby, *(_time(row, time) for row in heard.values())]
    if contradictions := _contradictions(found, loudest, coinc, times):
        raise InputError(f"it contradicts itself: {'; '.join(contradictions)}")
    f_final = _number(loudest, "f_final")
    early = f_final > 1 and chirp_time(found.chirp_mass, f_final) > _EARLY
    return found._replace(f_final=f_final) if early else found


def _from_xml(path: Path) -> dict[str, Any]:
    tables, curves = read_document(path)
    coincs, events = (tables.get(name) or [{}] for name in ("coinc_inspiral", "coinc_event"))
    if len(coincs) > 1:
        raise InputError(f"{path} holds {len(coincs)} candidates, but must hold one")
    if curves and not tables.get("sngl_inspiral"):
        raise InputError(f"{path} holds noise curves, but no trigger: give it as `psd`")
    return {
        "singles": tables.get("sngl_inspiral", []),
        "coinc": coincs[0],
        "event": events[0],
        "name": None,
        "curves": {name: table for name, table in curves.items() if name},
    }


def _from_json(path: Path, text: str) -> dict[str, Any]:
    with reading(path):
        event = json.loads(text)
    match event:
        case {"extra_attributes": {"SingleInspiral": [*singles]} as tables} if all(
            isinstance(row, dict) for row in [*singles, tables.get("CoincInspiral") or {}]
        ):
            name = event.get("superevent") or event.get("graceid")
            return {
                "singles": singles,
                "coinc": tables.get("CoincInspiral") or {},
                "event": event,
                "name": str(name) if name else None,
                "curves": {},
            }
    raise InputError(
        f"{path} is JSON, but not GraceDB's event of a compact binary: "
        "it has no rows under extra_attributes.SingleInspiral"
    )


def read_trigger(file: str | PathLike[str]) -> Trigger:
    """Read the one candidate in a file, whose content tells its format. It may be gzipped."""
    neither = "neither a coinc.xml nor GraceDB's event JSON"
    text = read_text(path := Path(file), otherwise=neither)
    if (first := text.lstrip()[:1]) not in ("<", "{"):
        raise InputError(f"{path} is {neither if first else 'empty'}")
    content = _from_xml(path) if first == "<" else _from_json(path, text)
    with located(path):
        return _trigger(source=str(path), **content)
