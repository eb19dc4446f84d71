"""The paper's figure 3: sampling time for each injection, without compilation."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from figures.common import Outputs
from figures.common.jobs import Job, heterodyned, injections
from figures.common.markdown import frame, plain, spread
from figures.common.paper import PAPER, TITLES
from figures.common.stored import counted, likelihood_of, made_with, rows_of, timed


def needs(scale: str) -> list[Job]:
    """Every configuration that the paper times, and ours."""
    return [
        injections("realtime", scale, 1000),
        *(injections(name, scale, 100) for name in ("baseline", "high-res", "time-marginalised")),
        injections("sharded", scale, 100),
        heterodyned(scale),
    ]


def _figure(runs: dict[str, pd.DataFrame]) -> Figure:
    """Our times on the CPU that timed most configurations, under the paper's ranges."""
    machines = Counter(hardware for rows in runs.values() for hardware in timed(rows))
    ranked = [hardware for hardware, _ in machines.most_common()]
    bins = np.geomspace(1, 1e6, 121).tolist()
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes, longest = figure.subplots(), max(map(max, PAPER["seconds"].values()))
    frame_y, tallest = axes.get_xaxis_transform(), 0.1  # heights as fractions of the panel
    for i, (name, rows) in enumerate(runs.items()):
        colour, ours = f"C{i}", timed(rows)
        if paper := PAPER["seconds"].get(name):
            heights = [0.97 - 0.047 * i] * len(paper)
            axes.plot(paper, heights, "-o", color=colour, markevery=[0], transform=frame_y)
            axes.annotate(
                TITLES[name], (min(paper), heights[0]), (-7, 0), frame_y, "offset points",
                ha="right", va="center", size=8,
            )  # fmt: skip
        if hardware := next((cpu for cpu in ranked if cpu in ours), None):
            seconds, usual = ours[hardware], hardware == ranked[0]
            label = f"{TITLES[name]}, {plain(likelihood_of(rows.loc[seconds.index]))}"
            label += f", N = {len(seconds)}" + f", on {hardware}" * (not usual)
            shares = np.full(len(seconds), 1 / len(seconds))
            bars, *_ = axes.hist(
                seconds, bins, weights=shares, label=label, color=colour,
                histtype="stepfilled" if usual else "step", alpha=0.6 if usual else 1,
            )  # fmt: skip
            longest = max(longest, seconds.max())
            tallest = max(tallest, float(np.max(bars)))
    axes.axvline(128, color="k", ls=":", label="the segment, 128 s")
    axes.axhline(1.24 * tallest, color="k", lw=0.5)
    axes.text(1.1, 1.76 * tallest, "The paper's median and range,\non GH200 GPUs", va="top", size=9)
    note = f"Ours, on {ranked[0]}" if ranked else "Ours: not run"
    axes.text(1.1, 1.2 * tallest, note, va="top", size=9)
    axes.set(xlabel="sampling time [s]", xscale="log", xlim=(bins[0], 1.5 * longest))
    axes.set(ylim=(0, 1.8 * tallest), yticks=np.arange(0, 1.05 * tallest, 0.1))
    axes.set_ylabel("share of injections", y=1 / 3)
    axes.xaxis.set_major_formatter(ScalarFormatter())
    figure.legend(fontsize=8, loc="outside lower center", ncols=2)
    return figure


def make(results: Path) -> Outputs:
    """One panel, and a table with the times on every kind of CPU."""
    runs = {name: rows_of(results / name) for name in ["realtime", *PAPER["seconds"]]}
    table: list[dict[str, object]] = []
    for name, rows in runs.items():
        row: dict[str, object] = {"Configuration": TITLES[name], "Events": counted(rows)}
        paper = {"Paper, GH200 [s]": spread(PAPER["seconds"].get(name, []))}
        if not timed(rows):
            table.append(row | paper)
        for hardware, seconds in timed(rows).items():
            found = {"Likelihood": made_with(rows.loc[seconds.index]), "Hardware": hardware}
            table.append(row | found | {"Timed": len(seconds), "Ours [s]": spread(seconds)} | paper)
    return {"figure_runtime": _figure(runs), "table_runtime": frame(table)}
