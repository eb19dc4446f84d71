"""The paper's figure 3: sampling time for each injection, without compilation."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from figures.common import Outputs
from figures.common.jobs import Job, injections
from figures.common.markdown import frame, spread
from figures.common.paper import PAPER, TITLES
from figures.common.stored import counted, made_with, rows_of, timed


def needs(scale: str) -> list[Job]:
    """Every configuration that the paper times, and ours. Heterodyned is always on `binned`."""
    paper = scale == "paper"
    return [
        injections("realtime", scale, 1000),
        *(injections(name, scale, 100) for name in ("baseline", "high-res", "time-marginalised")),
        injections("sharded", scale, 100 if paper else 10),
        injections("heterodyned", "paper", 100 if paper else 3),
    ]


def make(results: Path) -> Outputs:
    """Our histograms, a panel for each machine, over the paper's ranges; and a table of both."""
    runs = {name: rows_of(results / name) for name in ["realtime", *PAPER["seconds"]]}
    machines = list(dict.fromkeys(hardware for rows in runs.values() for hardware in timed(rows)))
    figure = Figure(figsize=(8, 2.2 * (len(machines) + 1)), layout="constrained")
    *ours, theirs = figure.subplots(len(machines) + 1, sharex=True, squeeze=False)[:, 0]
    table: list[dict[str, object]] = []
    longest = 2500.0
    for i, (name, rows) in enumerate(runs.items()):
        row: dict[str, object] = {"Configuration": TITLES[name], "Events": counted(rows)}
        if paper := PAPER["seconds"].get(name):
            theirs.plot(paper, [TITLES[name]] * len(paper), "-o", color=f"C{i}", markevery=[0])
        published = {"Paper, GH200 [s]": paper and spread(paper)}
        if not timed(rows):
            table.append(row | published)
        for hardware, seconds in timed(rows).items():
            found = {"Likelihood": made_with(rows), "Hardware": hardware, "Timed": len(seconds)}
            table.append(row | found | {"Ours [s]": spread(seconds)} | published)
            label = f"{TITLES[name]} ({rows['likelihood'].iloc[0]}), N = {len(seconds)}"
            axes, longest = ours[machines.index(hardware)], max(longest, seconds.max())
            axes.hist(seconds, np.geomspace(1, 1e6, 181), color=f"C{i}", alpha=0.6, label=label)
    for axes, hardware in zip(ours, machines, strict=True):
        axes.set_title(f"Ours, on {hardware}", size=10)
        axes.set_ylabel("injections")
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.legend(fontsize=8, loc="upper right")
    for axes in (*ours, theirs):
        line = axes.axvline(128, color="k", ls=":", label="the segment, 128 s")
    theirs.legend(handles=[line], fontsize=8, loc="upper left")
    theirs.set_title("The paper's median and range, on GH200 GPUs and its own likelihoods", size=10)
    theirs.set(xlabel="sampling time [s]", ymargin=0.15, xscale="log", xlim=(3, 2 * longest))
    theirs.xaxis.set_major_formatter(ScalarFormatter())
    return {"figure_runtime": figure, "table_runtime": frame(table)}
