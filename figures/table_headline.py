"""The README's table of results."""

from pathlib import Path

from figures.common import Outputs
from figures.common.jobs import Job, injections
from figures.common.markdown import frame, spread, tails
from figures.common.paper import PAPER, TITLES, sampled
from figures.common.stored import counted, likelihood_of, rows_of, timed
from swig_paper.core.coverage import calibration

EVENTS = {"realtime": 1000, "baseline": 100, "high-res": 100, "nss": 100}


def needs(scale: str) -> list[Job]:
    """A campaign for each row."""
    return [injections(name, scale, size) for name, size in EVENTS.items()]


def make(results: Path) -> Outputs:
    """Time and coverage of each configuration, on as many events as the paper's p is for."""
    table: list[dict[str, object]] = []
    for name, size in EVENTS.items():
        rows = rows_of(results / name, size)
        row: dict[str, object] = {"Configuration": TITLES[name], "Events": counted(rows)}
        if len(rows) > 1:
            c = calibration(rows, sampled(name))
            hardware, seconds = next(iter(timed(rows).items()), (None, []))  # the first machine's
            row |= {
                "Likelihood": likelihood_of(rows),
                "Sampling [s]": spread(seconds),
                "On": hardware,
                "Combined p": f"{c['combined_p']:.2g}",
                "Outer 2%": tails(c),
            }
        paper = {"Paper: s on a GH200": PAPER["seconds"].get(name, [None])[0]}
        table.append(row | paper | {"Paper: p": PAPER["combined_p"].get(name)})
    return {"table_headline": frame(table)}
