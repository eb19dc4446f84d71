"""The paper's figure 3: sampling time for each injection, without compilation."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from benchmarks.markdown import spread
from figures._common import PAPER, TITLES, Outputs, counted, frame, made_with, rows_of, timed


def make(results: Path) -> Outputs:
    """Our histograms over the paper's ranges, and a table of both."""
    figure = Figure(figsize=(7.5, 5.5), layout="constrained")
    ours, theirs = figure.subplots(2, sharex=True, height_ratios=[3, 1.3])
    table, hardware = [], set()
    for i, name in enumerate(["realtime", *PAPER["seconds"]]):
        rows, paper = rows_of(results / name, 100), PAPER["seconds"].get(name)
        row: dict[str, object] = {"Configuration": TITLES[name], "Events": counted(rows)}
        if len(seconds := timed(rows)):
            row |= {
                "Likelihood": made_with(rows),
                "Timed": len(seconds),
                "Ours [s]": spread(seconds),
            }
            hardware |= set(rows["hardware"])
            label = f"{TITLES[name]} ({rows['likelihood'].iloc[0]}), N = {len(seconds)}"
            bins = np.geomspace(1, 1e6, 181)
            ours.hist(seconds, bins, color=f"C{i}", alpha=0.6, label=label)
        if paper:
            theirs.plot(paper, [TITLES[name]] * len(paper), "-o", color=f"C{i}", markevery=[0])
        table.append(row | {"Paper, GH200 [s]": paper and spread(paper)})
    for axes in (ours, theirs):
        axes.axvline(128, color="k", ls=":", label="the segment, 128 s")
    longest = max(bar.get_x() for bar in ours.patches if bar.get_height()) if hardware else 0
    ours.set(xscale="log", xlim=(3, max(5000, 2 * longest)), ylabel="injections")
    ours.set_title(f"Ours, on {' and '.join(sorted(hardware)) or 'nothing yet'}", size=10)
    ours.legend(fontsize=8, loc="upper right")
    theirs.set_title("The paper's median and range, on GH200 GPUs and its own likelihoods", size=10)
    theirs.set(xlabel="sampling time [s]", ymargin=0.15)
    theirs.xaxis.set_major_formatter(ScalarFormatter())
    return {"figure_runtime": figure, "table_runtime": frame(table)}
