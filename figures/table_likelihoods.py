"""Whole runs on the paper's likelihoods, and on four devices, beside Baseline on `spline`."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from figures.common import Outputs
from figures.common.agreement import pulls
from figures.common.jobs import Job, gw170817_seeds, heterodyned, injections
from figures.common.markdown import RESULTS, frame, plain
from figures.common.paper import SYMBOLS, UNITS
from figures.common.stored import counted, data_of, likelihood_of, posteriors, rows_of
from figures.gw170817 import NAMES

SPLINE = "gw170817/baseline-spline"
PAIRS = {
    "injections, four devices": ("sharded", "baseline"),
    "injections, Heterodyned": ("heterodyned", "baseline"),
    "GW170817, Heterodyned": ("gw170817/heterodyned-binned", SPLINE),
    "GW170817, Baseline": ("gw170817/baseline-full", SPLINE),
}


def needs(scale: str) -> list[Job]:
    """The first of each pair. The second, on `spline`, is always the stored run."""
    paper = scale == "paper"
    return [
        injections("sharded", scale, 100),
        heterodyned(scale),
        gw170817_seeds("heterodyned", "binned", 3 if paper else 1),
        gw170817_seeds("baseline", "full", 3 if paper else 1),
    ]


def _marginals(results: Path) -> Figure:
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    panels = dict(zip(NAMES, figure.subplots(3, 5, sharey=True).flat, strict=True))
    styles = {
        RESULTS / SPLINE: ("silver", "-", 2.5),
        results / PAIRS["GW170817, Heterodyned"][0]: ("C1", "-", 1.2),
        results / PAIRS["GW170817, Baseline"][0]: ("k", "--", 1.2),
    }
    for folder, (colour, dashes, width) in styles.items():
        rows = rows_of(folder)
        for k, run in enumerate(posteriors(folder)):
            label = f"{plain(likelihood_of(rows))}, {data_of(rows)}, {len(rows)} seed(s)"
            for name, axes in panels.items():
                (line := axes.ecdf(run[name], color=colour)).set(linestyle=dashes, linewidth=width)
            line.set_label("" if k else label)
    pooled = pd.concat(posteriors(three := RESULTS / "gw170817/high-res-spline"))
    ends = pooled.quantile([0.005, 0.995])
    for name, axes in panels.items():
        line = axes.ecdf(pooled[name], color="C0", linestyle=":")
        axes.set(xlabel=SYMBOLS[name] + UNITS.get(name, ""), xlim=ends[name])
        axes.xaxis.set(major_locator=MaxNLocator(3), major_formatter="{x:g}")
    line.set_label(f"{plain(likelihood_of(rows_of(three)))}, three sweeps, pooled")
    figure.suptitle("GW170817 with one sweep on each likelihood; angles in rad; data from GWOSC")
    figure.supylabel("cumulative posterior")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def make(results: Path) -> Outputs:
    """Differences in the evidence, and in each parameter's mean, width and credible level."""
    table: list[dict[str, object]] = []
    for what, (name, other) in PAIRS.items():
        rows, spline = rows_of(results / name), rows_of(RESULTS / other)
        table.append({"Runs": what, "Number": counted(rows)})
        if len(both := rows.index.intersection(spline.index)):
            rows, spline = rows.loc[both], spline.loc[both]
            found, limit = pulls(rows, spline, "baseline")
            largest, past = found.abs().max(), found.index[(found.abs() > limit).any(axis=1)]
            gap = (rows["log_bayes_factor"] - spline["log_bayes_factor"]).abs()
            shift = (rows.filter(regex="^mean_") - spline.filter(regex="^mean_")).abs()
            shift = (shift / spline.filter(regex="^std_").to_numpy()).melt()["value"]
            table[-1] |= {
                "Likelihoods": f"{likelihood_of(rows)} against {likelihood_of(spline)}",
                "Difference in ln Z: median, largest": f"{gap.median():.2f}, {gap.max():.2f}",
                "In a mean, over the width": f"{shift.median():.2f}, {shift.max():.2f}",
                "Largest pull of ln Z": f"{largest['log_bayes_factor']:.1f}",
                "Of any quantity": f"{largest.max():.1f} (`{largest.idxmax()}`)",
                "Limit": f"{limit:.1f}",
                "Runs past it": ", ".join(map(str, past)) or "none",
                "Median audit scatter: these, Baseline": ", ".join(
                    f"{runs['audit_std'].median():.1g}" for runs in (rows, spline)
                ),
            }
    return {"table_likelihoods": frame(table), "figure_likelihoods": _marginals(results)}
