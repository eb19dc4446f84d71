"""Tables in Markdown: their cells, and their marked places in the docs."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import median

import pandas as pd

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "results"
QUANTILES = [0.5, 0.05, 0.95]


def spread(values: Iterable[float], digits: int = 0) -> str:
    """A median and range."""
    if not (ranked := sorted(values)):
        return "-"
    middle, low, high = (f"{x:.{digits}f}" for x in (median(ranked), ranked[0], ranked[-1]))
    return f"{middle} ({low}-{high})" if len(ranked) > 1 else middle


def interval(quantiles: Iterable[float], digits: int) -> str:
    """A posterior's `QUANTILES`: its median and 90% interval."""
    return "{:.{d}f} ({:.{d}f}, {:.{d}f})".format(*quantiles, d=digits)


def tails(c: Mapping[str, float]) -> str:
    """The share of true values in the outer 2%, and its 95% interval, from `calibration`."""
    return f"{c['tail_share']:.1%} ({100 * c['tail_share_low']:.1f}-{c['tail_share_high']:.1%})"


def plain(text: str) -> str:
    """Text without Markdown's marks, for a picture or for LaTeX."""
    return text.replace("`", "").replace("**", "")


def frame(rows: Sequence[Mapping[str, object]]) -> pd.DataFrame:
    """A table of text, with a dash where a row has nothing."""
    return pd.DataFrame(rows, dtype=object).fillna("-").astype(str)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    return "".join(
        f"| {' | '.join(map(str, row))} |\n" for row in [header, ["---"] * len(header), *rows]
    )


def filled(text: str, tables: Mapping[str, str]) -> str:
    """The text with each table placed between its `<!-- NAME -->` and `<!-- end -->`."""
    return re.sub(
        r"(<!-- ([^\n]*) -->\n)(.*?)<!-- end -->",
        lambda place: f"{place[1]}{tables.get(place[2], place[3])}<!-- end -->",
        text,
        flags=re.DOTALL,
    )


def pages() -> list[Path]:
    """The files that may show measured tables."""
    return [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def fill_pages(tables: Mapping[str, str]) -> None:
    """Put tables in their places in the docs."""
    for page in pages():
        page.write_text(filled(page.read_text("utf-8"), tables), "utf-8")


def publish(name: str, tables: Mapping[str, str]) -> str:
    """Write tables to results/NAME.md and into the docs, and return them as text."""
    text = "\n".join(f"## {title}\n\n{content}" for title, content in tables.items())
    (RESULTS / f"{name}.md").write_text(text)
    fill_pages(tables)
    return text
