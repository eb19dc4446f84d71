"""The paper's figure 3: sampling time for each injection, without compilation."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from benchmarks.markdown import spread
from figures._common import PAPER, TITLES, Outputs, counted, frame, made_with, rows_of, timed


def make(results: Path) -> Outputs:
    """Our histograms over the paper's ranges, and a table of both."""
    figure = Figure(figsize=(7.5, 5.5), layout="constrained")
    ours, theirs = figure.subplots(2, sharex=True, height_ratios=[3, 1.3])
    table: list[dict[str, object]] = []
    machines: dict[str, str] = {}  # a hatching for each
    longest = 2500.0
    for i, name in enumerate(["realtime", *PAPER["seconds"]]):
        rows, paper = rows_of(results / name), PAPER["seconds"].get(name)
        row: dict[str, object] = {"Configuration": TITLES[name], "Events": counted(rows)}
        table += [] if timed(rows) else [row | {"Paper, GH200 [s]": paper and spread(paper)}]
        for hardware, seconds in timed(rows).items():
            found = {"Likelihood": made_with(rows), "Hardware": hardware, "Timed": len(seconds)}
            found |= {"Ours [s]": spread(seconds), "Paper, GH200 [s]": paper and spread(paper)}
            table.append(row | found)
            hatch = machines.setdefault(hardware, "///" * len(machines))
            label = f"{TITLES[name]} ({rows['likelihood'].iloc[0]}), N = {len(seconds)}"
            style: Any = {"color": f"C{i}", "alpha": 0.6, "hatch": hatch, "histtype": "stepfilled"}
            ours.hist(seconds, np.geomspace(1, 1e6, 181), label=label, log=True, **style)
            longest = max(longest, seconds.max())
        if paper:
            theirs.plot(paper, [TITLES[name]] * len(paper), "-o", color=f"C{i}", markevery=[0])
    for axes in (ours, theirs):
        axes.axvline(128, color="k", ls=":", label="the segment, 128 s")
    ours.set(xscale="log", xlim=(3, 2 * longest), ylim=(0.7, None), ylabel="injections")
    named = [hardware + ", hatched" * bool(hatch) for hardware, hatch in machines.items()]
    ours.set_title(f"Ours, on {' and '.join(named) or 'nothing yet'}", size=10)
    ours.legend(fontsize=8, loc="upper right")
    theirs.set_title("The paper's median and range, on GH200 GPUs and its own likelihoods", size=10)
    theirs.set(xlabel="sampling time [s]", ymargin=0.15)
    theirs.xaxis.set_major_formatter(ScalarFormatter())
    return {"figure_runtime": figure, "table_runtime": frame(table)}
