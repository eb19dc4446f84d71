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
    "Seeds": "{events}",
    "Likelihood": "{likelihood}",
    "Mean ln B": "{log_bayes_factor.mean:.1f} ± {log_bayes_factor.sem:.1f}",
    "Scatter": "{log_bayes_factor.std:.2f}",
    "Stated error": "{log_bayes_factor_error.mean:.2f}",
    "Less Realtime, over injections: mean, scatter": "{gap.mean:.2f} ± {gap.sem:.2f}, "
    "{gap.std:.2f} (N = {gap.size}; {campaign[likelihood]} less `spline`)",
    f"Events more than {MISSED} below Realtime": "{below.sum}",
    "Above": "{above.sum}",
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
