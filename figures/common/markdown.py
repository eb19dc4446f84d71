"""Tables in Markdown: their cells, and their marked places in the docs."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import median
from string import Formatter
from typing import Any

import numpy as np
import pandas as pd

from swig_paper.inference.strategies import Realtime, Strategy

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "results"
QUANTILES = [0.5, 0.05, 0.95]


def spread(values: Iterable[float], spec: str = ".0f") -> str:
    """Return the median and the range, as text."""
    if not (ranked := sorted(values)):
        return "-"
    middle, low, high = (format(x, spec) for x in (median(ranked), ranked[0], ranked[-1]))
    return f"{middle} ({low}-{high})" if len(ranked) > 1 else middle


class _Cell(Formatter):
    """`str.format`, extended as `tabulate` describes."""

    def format_field(self, value: Any, spec: str) -> str:
        match value := value() if callable(value) else value:
            case pd.Series():
                return spread(value.dropna(), spec)
            case list():
                return "{} ({}, {})".format(*(format(x, spec) for x in value))
            case bool() | np.bool_():
                return "passed" if value else "**failed**"
        return format(value, spec)


def cell(template: str, values: Mapping[str, Any]) -> str:
    """Fill in a template, or return a dash if one of its values has not been measured."""
    try:
        return _Cell().vformat(template, (), values)
    except KeyError:
        return "-"


def tabulate(columns: Mapping[str, str], rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Make a table of text, from a template for each column's title and the values of each row.

    Templates are those of `str.format`. A series of runs shows as its median and range, and a
    method is called, so `{wall:.0f}` gives "6 (5-13)" and `{wall.max:.0f}` gives "13". A list
    holds a posterior's `QUANTILES`, and a boolean says whether a check passed. If any row is of
    a sampler that has changed since, a last column has each row's `strategy_version`.
    """
    cells, versions = [], []
    for row in rows:
        cells.append([cell(template, row) for template in columns.values()])
        versions.append(", ".join(f"{v:g}" for v in np.unique(row.get("strategy_version", []))))
    found = pd.DataFrame(cells, columns=list(columns))
    outdated = {*versions} - {"", str(Strategy.version), str(Realtime.version)}
    return found.assign(Version=[v or "-" for v in versions]) if outdated else found


def plain(text: str) -> str:
    """Remove Markdown's marks, for a picture or for LaTeX."""
    return text.replace("`", "").replace("**", "")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Write a table in Markdown."""
    return "".join(
        f"| {' | '.join(map(str, row))} |\n" for row in [header, ["---"] * len(header), *rows]
    )


def filled(text: str, tables: Mapping[str, str]) -> str:
    """Place each table between its `<!-- NAME -->` and `<!-- end -->` in the text."""
    return re.sub(
        r"(<!-- ([^\n]*) -->\n)(.*?)<!-- end -->",
        lambda place: f"{place[1]}{tables.get(place[2], place[3])}<!-- end -->",
        text,
        flags=re.DOTALL,
    )


def pages() -> list[Path]:
    """List the files that may show measured tables."""
    return [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
