"""The paper's figure 3: sampling time for each injection, without compilation."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from figures.common import Outputs
from figures.common.jobs import Campaign, Options, Row, injections
from figures.common.markdown import spread, tabulate
from figures.common.paper import PAPER, TITLES
from figures.common.stored import described, rows_of, timed
from swig_paper import configuration

_COLOURS = {"full": "C3", "binned": "C1", "spline": "C0"}
_COLUMNS = {
    "Configuration": "{title}",
    "Events": "{events}",
    "Likelihood": "{made_with}",
    "Hardware": "{cpu}",
    "Timed": "{seconds.size}",
    "Ours [s]": "{seconds:.0f}",
    "Paper's likelihood": "`{papers}`",
    "Paper, GH200 [s]": "{paper}",
}


def needs(options: Options) -> list[Campaign]:
    """List every configuration that the paper times, and ours."""
    return injections(options, "realtime", size=1000) + injections(options, *PAPER["seconds"])


def _figure(runs: dict[str, pd.DataFrame]) -> Figure:
    """Draw a line for each set of times. A colour is a likelihood, and the paper's are hollow."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()

    def line(y: float, seconds: pd.Series, likelihood: str, whose: str, face: str | None) -> None:
        ends, colour = [seconds.median(), seconds.min(), seconds.max()], _COLOURS[likelihood]
        axes.plot(ends, [y] * 3, "-o", color=colour, markerfacecolor=face, markevery=[0])
        text = f"{seconds.median():.0f} s: {likelihood}, {whose}"
        axes.text(1.15 * seconds.max(), y, text, va="center", size=9, backgroundcolor="w", zorder=1)

    axes.axvline(128, color="k", ls=":", zorder=0)
    for y, (name, rows) in enumerate(runs.items()):
        if paper := PAPER["seconds"].get(name):
            whose = "the paper's " + ("four GPUs" if name == "sharded" else "GPU")
            line(y - 0.2, pd.Series(paper), _papers(name), whose, "w")
        for seconds in sorted(timed(rows).values(), key=len)[-1:]:  # the CPU that timed the most
            line(y + 0.2 * bool(paper), seconds, rows["likelihood"].iloc[0], "our core", None)
        axes.axhline(y + 0.5, color="0.85", lw=0.8)
    titles = [TITLES[name] + "\n(not in the paper)" * (name == "realtime") for name in runs]
    axes.set(yticks=range(len(runs)), yticklabels=titles, ylim=(len(runs) - 0.5, -0.5))
    axes.set(xscale="log", xlim=(0.5, 2e5), xlabel="sampling time [s]: median and range")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.text(128, -0.55, "the data last 128 s", ha="center", va="bottom", size=9)
    return figure


def _papers(name: str) -> str:
    return configuration(name, scale="paper").likelihood


def make(results: Path) -> Outputs:
    """Draw one panel, and a table with the times on every kind of CPU."""
    runs = {name: rows_of(results / name) for name in [*PAPER["seconds"], "realtime"]}
    table: list[Row] = []
    for name, rows in runs.items():
        row = described(rows, title=TITLES[name])
        if paper := PAPER["seconds"].get(name):
            row.update(paper=spread(paper), papers=_papers(name))
        table += [row | {"cpu": cpu, "seconds": s} for cpu, s in timed(rows).items()] or [row]
    return {"figure_runtime": _figure(runs), "table_runtime": tabulate(_COLUMNS, table)}
