"""The README's table: the paper's results, beside ours with the paper's algorithm."""

from pathlib import Path

from figures.common import Outputs
from figures.common.jobs import Campaign, Options, injections
from figures.common.markdown import tabulate
from figures.common.paper import PAPER, TITLES, sampled
from figures.common.stored import TAILS, described, rows_of, timed
from swig_paper import configuration

CONFIGS = "baseline", "high-res", "heterodyned", "time-marginalised", "nss"
_COLUMNS = {
    "Configuration": "{title}",
    "Paper: likelihood": "`{papers}`",
    "Paper: GH200 [s]": "{paper_seconds[0]}",
    "Paper: p": "{paper_p}",
    "Ours: likelihood": "{likelihood}",
    "Ours: one core [s]": "{seconds.median:.0f}",
    "Ours: p": "{combined_p:.2g}",
    "Ours: outer 2%": TAILS,
}


def needs(options: Options) -> list[Campaign]:
    """List a campaign for each row."""
    return injections(options, *CONFIGS)


def make(results: Path) -> Outputs:
    """Give each configuration's time and coverage, on as many events as the paper's p is for."""
    table = []
    for name in CONFIGS:
        rows, papers = rows_of(results / name, 100), configuration(name, scale="paper").likelihood
        row = described(rows, sampled(name), title=TITLES[name], papers=papers)
        row |= zip(["seconds"], timed(rows).values(), strict=False)
        row["paper_seconds"] = PAPER["seconds"].get(name, "-")
        table.append(row | {"paper_p": PAPER["combined_p"][name]})
    return {"table_headline": tabulate(_COLUMNS, table)}
