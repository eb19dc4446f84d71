"""A table of real events, GWOSC's or a user's (docs/campaigns.md). A bad row blocks only itself."""

import csv
import math
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from swig_paper.data.formats.text import read_text, reading
from swig_paper.data.own_event import gps_time
from swig_paper.data.priors.published import PUBLISHED
from swig_paper.data.published import from_gwosc
from swig_paper.effects.event import Event
from swig_paper.sampler.errors import InputError

_RANGE = "chirp_mass_min", "chirp_mass_max"
_NUMBERS = *_RANGE, *(name + end for name in PUBLISHED for end in ("", "_lower", "_upper"))
# Other titles of the columns, in lower case and with underscores for spaces.
_TITLES = {
    "name": r"(common|event)?_?name|event",
    "gps": r"(gps|utc|trigger|geocent)(_?time)?|time",
    "catalog": r"catalog(_shortname)?",
    _RANGE[0]: r"chirp_mass_(min|minimum|lo|low)|min_chirp_mass",
    _RANGE[1]: r"chirp_mass_(max|maximum|hi|high)|max_chirp_mass",
}
# A name becomes a folder's, on any system. None of these starts a formula, or is a mark of LaTeX's.
_NAME = re.compile(r"[^\W_]([\w .+-]{0,58}[\w+-])?")
_TAKEN = re.compile(r"events\..*|campaign\.json|summary\.json|unfinished-.*", re.IGNORECASE)


class Listed(NamedTuple):
    """One row of the table."""

    name: str  # empty if it cannot be a folder's
    values: dict[str, Any]  # its numbers, and in "listed" its name and version at GWOSC
    refusal: str = ""

    def event(self, data: Path | None, **options: Any) -> Event:
        """Read its strain from its folder in `data`, or download it, as `from_gwosc` does."""
        if self.refusal:
            raise InputError(self.refusal)
        if _RANGE[0] in self.values:
            options["chirp_mass"] = [self.values[end] for end in _RANGE]
        elif not any(
            map((self.values | options).get, ("listed", "chirp_mass", "prior", PUBLISHED[0]))
        ):
            raise InputError(f"its row needs {' and '.join(_RANGE)}")
        return from_gwosc(self.name, data=data and data / self.name, _row=self.values, **options)


def _title(cell: str) -> str:
    plain = re.sub(r"[\W_]+", "_", re.sub(r"[(\[].*", "", cell.lower())).strip("_")  # no units
    return next((name for name, forms in _TITLES.items() if re.fullmatch(forms, plain)), plain)


def _cells(path: Path) -> dict[str, dict[str | None, Any]]:
    """Return each row's text by title, under the place where it stands.

    `read_table` would not do: it takes GWOSC's addresses for comments, and names for numbers.
    """
    lines = read_text(path).splitlines()
    for top, line in enumerate(lines):
        for separator in ",;\t| ":
            form: Any = {"delimiter": separator, "skipinitialspace": True}
            titles = list(map(_title, next(csv.reader([line.strip("# ")], **form), [])))
            if titles.count("name") == titles.count("gps") == 1:
                body = [x.strip(" ") * (not x.lstrip().startswith("#")) for x in lines[top + 1 :]]
                rows = csv.DictReader(body, titles, **form)
                return {f"{path}, line {top + 1 + rows.line_num}": row for row in rows}
    raise InputError(f"{path} has no header with one column for the name, and one for the gps time")


def _values(cells: dict[str | None, Any]) -> dict[str, Any]:
    if any(cells.get(None, ())):
        raise InputError("it has more cells than the header")
    values: dict[str, Any] = {}
    for name in ("gps", *_NUMBERS):
        text = (cells.get(name) or "").strip()
        if name == "gps" or text not in ("", "--", "NaN", "nan"):
            try:
                values[name] = (gps_time if name == "gps" else float)(text.replace(",", "."))
            except ValueError:
                values[name] = math.nan
            if not abs(values[name]) < 2**31:
                kind = "a GPS or UTC time" if name == "gps" else "a number"
                raise InputError(f"{name} is {text!r:.40}, which is not {kind}")
    if sum(end in values for end in _RANGE) == 1:
        raise InputError(f"it has only one of {' and '.join(_RANGE)}")
    return values


def read_event_table(path: Path) -> list[Listed]:
    """Return the rows of a table. An event that GWOSC lists in several versions is NAME-vN."""
    try:
        with reading(path):
            rows = {
                at: row
                for at, row in _cells(path).items()
                if (row["name"] or "").strip() or row["gps"]
            }
    except csv.Error as error:
        raise InputError(f"cannot read {path}: {error}") from error
    if not rows:
        raise InputError(f"{path} lists no events")
    versions = Counter(row["name"] for row in rows.values())
    found, seen = [], set()
    for where, row in rows.items():
        name, more = (row["name"] or "").strip(), {}
        if row.get("catalog") and row.get("version"):
            more["listed"] = f"{name}-v{row['version'].strip()}"
            name = more["listed"] if versions[row["name"]] > 1 else name
        causes = {
            "may hold only letters, digits, spaces and _ + - . in up to 60 characters, and must "
            "start with a letter or a digit": not _NAME.fullmatch(name),
            "is that of one of the campaign's files": _TAKEN.fullmatch(name),
            "is that of an earlier row": name.casefold() in seen,
        }
        seen.add(name.casefold())
        cause = next((text for text, holds in causes.items() if holds), None)
        try:
            if cause:
                raise InputError(f"the name {name!r:.70} becomes a folder's, but {cause}")
            found.append(Listed(name, _values(row) | more))
        except InputError as error:
            found.append(
                Listed("" if cause else name, {}, f"{where}: {error}".removeprefix(f"{path}, "))
            )
    return found
