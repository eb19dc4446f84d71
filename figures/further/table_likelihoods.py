"""Whole runs on the paper's likelihoods, and on four devices, beside Baseline on `spline`."""

from pathlib import Path

from figures.common import Outputs
from figures.common.agreement import pulls
from figures.common.jobs import Campaign, Options, gw170817_seeds, injections
from figures.common.markdown import RESULTS, tabulate
from figures.common.stored import described, rows_of

SPLINE = "gw170817/baseline-spline"
PAIRS = {
    "injections, four devices": ("sharded", "baseline"),
    "injections, Heterodyned": ("heterodyned", "baseline"),
    "GW170817, Heterodyned": ("gw170817/heterodyned-binned", SPLINE),
    "GW170817, Baseline": ("gw170817/baseline-full", SPLINE),
}
_COLUMNS = {
    "Runs": "{title}",
    "Number": "{events}",
    "Likelihoods": "{likelihood} against {spline[likelihood]}",
    "Difference in ln Z: median, largest": "{gap.median:.2f}, {gap.max:.2f}",
    "In a mean, over the width": "{shift.median:.2f}, {shift.max:.2f}",
    "Largest pull of ln Z": "{largest[log_bayes_factor]:.1f}",
    "Of any quantity": "{largest.max:.1f} (`{largest.idxmax}`)",
    "Limit": "{limit:.1f}",
    "Runs past it": "{past}",
    "Median audit scatter: these, Baseline": "{audit_std.median:.1g}, "
    "{spline[audit_std].median:.1g}",
}


def needs(options: Options) -> list[Campaign]:
    """List the first of each pair. The second, on `spline`, is always the stored run."""
    seeds = 3 if options.scale == "paper" else 1
    return [
        *injections(options, "sharded", "heterodyned"),
        gw170817_seeds(options, "heterodyned", "binned", seeds),
        gw170817_seeds(options, "baseline", "full", seeds),
    ]


def make(results: Path) -> Outputs:
    """Compare the evidence, and each parameter's mean, width and credible level."""
    table = []
    for title, (name, other) in PAIRS.items():
        rows, spline = rows_of(results / name), rows_of(RESULTS / other)
        table.append(described(rows, title=title))
        if len(both := rows.index.intersection(spline.index)):
            rows, spline = rows.loc[both], spline.loc[both]
            found, limit = pulls(rows, spline, "baseline")
            shift = (rows.filter(regex="^mean_") - spline.filter(regex="^mean_")).abs()
            table[-1].update(
                spline=described(spline),
                gap=(rows["log_bayes_factor"] - spline["log_bayes_factor"]).abs(),
                shift=(shift / spline.filter(regex="^std_").to_numpy()).stack(),
                largest=found.abs().max(),
                limit=limit,
                past=", ".join(map(str, both[(found.abs() > limit).any(axis=1)])) or "none",
            )
    return {"table_likelihoods": tabulate(_COLUMNS, table)}
