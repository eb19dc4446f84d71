"""Whole runs on the paper's likelihoods, and on four devices, beside Baseline on `spline`."""

from pathlib import Path

from benchmarks.markdown import RESULTS
from figures._agreement import pulls
from figures._common import Outputs, counted, frame, rows_of

PAIRS = {
    "injections, four devices": ("sharded", "baseline"),
    "injections, binned": ("heterodyned", "baseline"),
    "GW170817, binned": ("gw170817/heterodyned-binned", "gw170817/baseline-spline"),
    "GW170817, full": ("gw170817/baseline-full", "gw170817/baseline-spline"),
}


def make(results: Path) -> Outputs:
    """Pulls of the evidence, and of each parameter's mean, width and credible level."""
    table: list[dict[str, object]] = []
    for what, (name, other) in PAIRS.items():
        rows, spline = rows_of(results / name), rows_of(RESULTS / other)
        table.append({"Runs": what, "Number": counted(rows)})
        if len(both := rows.index.intersection(spline.index)):
            found, limit = pulls(rows.loc[both], spline.loc[both], "baseline")
            largest = found.abs().max()
            table[-1] |= {
                "Largest pull of ln Z": f"{largest['log_bayes_factor']:.1f}",
                "Of any quantity": f"{largest.max():.1f} (`{largest.idxmax()}`)",
                "Limit": f"{limit:.1f}",
            }
    return {"table_likelihoods": frame(table)}
