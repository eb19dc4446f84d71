"""How accurate the evidence is, which the paper leaves open (its section V A)."""

from pathlib import Path

import swig_paper
from figures.common import Outputs
from figures.common.jobs import SEEDS, Campaign, Options, injections, reseeded, settings_of
from figures.common.markdown import tabulate
from figures.common.paper import TITLES
from figures.common.stored import MISSED, described, rows_of

RESEEDED = "baseline", "high-res", "realtime"
CONFIGS = *RESEEDED, "nss", "time-marginalised", "heterodyned"
_COLUMNS = {
    "Configuration": "{title}",
    "Likelihood": "{campaign[likelihood]}",
    "Scatter of ln B over seeds": "{log_bayes_factor.std:.2f}",
    "Stated error": "{log_bayes_factor_error.mean:.2f}",
    "Injections": "{gap.size}",
    "Mean ln B less Realtime's": "{gap.mean:.2f} ± {gap.sem:.2f}",
    f"More than {MISSED} below it": "{below.sum}",
    f"More than {MISSED} above it": "{above.sum}",
}


def needs(options: Options) -> list[Campaign]:
    """List ten seeds of the first injection, and the first injections once each."""
    source = reseeded(swig_paper.injection)
    return injections(options, *CONFIGS) + [
        Campaign(f"seeds/{name}", settings_of(name, scale=options.scale), range(SEEDS), source)
        for name in RESEEDED
    ]


def make(results: Path) -> Outputs:
    """Set the seeds of the first injection side by side, and each campaign beside `realtime`."""
    table, realtime = [], rows_of(results / "realtime")
    for name in CONFIGS:
        row = described(rows_of(results / "seeds" / name), title=TITLES[name])
        if name != "realtime" and len(events := rows_of(results / name)) > 1 < len(realtime):
            gap = (events["log_bayes_factor"] - realtime["log_bayes_factor"]).dropna()
            row.update(gap=gap, below=gap < -MISSED, above=gap > MISSED, campaign=described(events))
        table.append(row)
    return {"table_evidence": tabulate(_COLUMNS, table)}
