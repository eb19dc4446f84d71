"""The README's table of results."""

from pathlib import Path

from benchmarks.markdown import spread, tails
from figures._common import PAPER, TITLES, Outputs, counted, frame, rows_of, sampled, timed
from swig_paper.output.coverage import calibration


def make(results: Path) -> Outputs:
    """Time and coverage of each configuration, on all of its events."""
    table: list[dict[str, object]] = []
    for name in ("realtime", "baseline", "high-res", "nss"):
        rows = rows_of(results / name)
        row: dict[str, object] = {"Configuration": TITLES[name], "Events": counted(rows)}
        if len(rows) > 1:
            c = calibration(rows, sampled(name))
            hardware, seconds = next(iter(timed(rows).items()), (None, []))  # the first machine's
            row |= {
                "Sampling [s]": spread(seconds),
                "On": hardware,
                "Combined p": f"{c['combined_p']:.2g}",
                "Outer 2%": tails(c),
            }
        paper = {"Paper: s on a GH200": PAPER["seconds"].get(name, [None])[0]}
        table.append(row | paper | {"Paper: p": PAPER["combined_p"].get(name)})
    return {"table_headline": frame(table)}
