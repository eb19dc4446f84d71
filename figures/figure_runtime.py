"""The paper's figure 3: sampling time for each injection, without compilation."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from figures.common import Outputs
from figures.common.jobs import Campaign, Options, Row, injections
from figures.common.markdown import spread, tabulate
from figures.common.paper import PAPER, TITLES
from figures.common.stored import described, rows_of, timed

_COLUMNS = {
    "Configuration": "{title}",
    "Events": "{events}",
    "Likelihood": "{made_with}",
    "Hardware": "{cpu}",
    "Timed": "{seconds.size}",
    "Ours [s]": "{seconds:.0f}",
    "Paper, GH200 [s]": "{paper}",
}


def needs(options: Options) -> list[Campaign]:
    """List every configuration that the paper times, and ours."""
    return injections(options, "realtime", size=1000) + injections(options, *PAPER["seconds"])


def _figure(runs: dict[str, pd.DataFrame]) -> Figure:
    """Draw our times on the CPU that timed most configurations, under the paper's ranges."""
    machines = Counter(hardware for rows in runs.values() for hardware in timed(rows))
    cpu = max(machines, key=machines.__getitem__, default="no CPU yet")
    bins = np.geomspace(1, 1e6, 121).tolist()
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes, longest = figure.subplots(), max(map(max, PAPER["seconds"].values()))
    frame_y, tallest = axes.get_xaxis_transform(), 0.1  # heights as fractions of the panel
    for i, (name, rows) in enumerate(runs.items()):
        colour = f"C{i}"
        if paper := PAPER["seconds"].get(name):
            heights = [0.97 - 0.047 * i] * len(paper)
            axes.plot(paper, heights, "-o", color=colour, markevery=[0], transform=frame_y)
            axes.annotate(
                TITLES[name], (min(paper), heights[0]), (-7, 0), frame_y, "offset points",
                ha="right", va="center", size=8,
            )  # fmt: skip
        if (seconds := timed(rows).get(cpu)) is not None:
            label = f"{TITLES[name]}, {rows['likelihood'].iloc[0]}, N = {len(seconds)}"
            bars, *_ = axes.hist(
                seconds, bins, weights=np.full(len(seconds), 1 / len(seconds)), label=label,
                color=colour, histtype="stepfilled", alpha=0.6,
            )  # fmt: skip
            longest = max(longest, seconds.max())
            tallest = max(tallest, float(np.max(bars)))
    axes.axvline(128, color="k", ls=":", label="the segment, 128 s")
    axes.axhline(1.24 * tallest, color="k", lw=0.5)
    axes.text(1.1, 1.76 * tallest, "The paper's median and range,\non GH200 GPUs", va="top", size=9)
    axes.text(1.1, 1.2 * tallest, f"Ours, on {cpu}", va="top", size=9)
    axes.set(xlabel="sampling time [s]", xscale="log", xlim=(bins[0], 1.5 * longest))
    axes.set(ylim=(0, 1.8 * tallest), yticks=np.arange(0, 1.05 * tallest, 0.1))
    axes.set_ylabel("share of injections", y=1 / 3)
    axes.xaxis.set_major_formatter(ScalarFormatter())
    figure.legend(fontsize=8, loc="outside lower center", ncols=2)
    return figure


def make(results: Path) -> Outputs:
    """Draw one panel, and a table with the times on every kind of CPU."""
    runs = {name: rows_of(results / name) for name in ["realtime", *PAPER["seconds"]]}
    table: list[Row] = []
    for name, rows in runs.items():
        row = described(rows, title=TITLES[name], paper=spread(PAPER["seconds"].get(name, [])))
        table += [row | {"cpu": cpu, "seconds": s} for cpu, s in timed(rows).items()] or [row]
    return {"figure_runtime": _figure(runs), "table_runtime": tabulate(_COLUMNS, table)}
