"""The README's table of results."""

from pathlib import Path

from figures.common import Outputs
from figures.common.jobs import Campaign, Options, injections
from figures.common.markdown import tabulate
from figures.common.paper import PAPER, TITLES, sampled
from figures.common.stored import COVERAGE, described, rows_of, timed

EVENTS = {"realtime": 1000, "baseline": 100, "high-res": 100, "nss": 100}
_COLUMNS = {
    "Configuration": "{title}",
    "Events": "{events}",
    "Likelihood": "{likelihood}",
    "Sampling [s]": "{seconds:.0f}",
    "On": "{cpu}",
    **COVERAGE,
    "Paper: s on a GH200": "{paper_seconds[0]}",
    "Paper: p": "{paper_p}",
}


def needs(options: Options) -> list[Campaign]:
    """List a campaign for each row."""
    return [injections(options, name, size=size)[0] for name, size in EVENTS.items()]


def make(results: Path) -> Outputs:
    """Give each configuration's time and coverage, on as many events as the paper's p is for."""
    table = []
    for name, size in EVENTS.items():
        rows = rows_of(results / name, size)
        row = described(rows, sampled(name), title=TITLES[name])
        row |= zip(("cpu", "seconds"), next(iter(timed(rows).items()), ()), strict=False)
        row["paper_seconds"] = PAPER["seconds"].get(name, "-")
        table.append(row | {"paper_p": PAPER["combined_p"].get(name, "-")})
    return {"table_headline": tabulate(_COLUMNS, table)}
