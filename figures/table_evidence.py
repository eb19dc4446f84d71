"""How accurate the evidence is, which the paper leaves open (its section V A)."""

from pathlib import Path

from figures.common import Outputs
from figures.common.jobs import Job, heterodyned, injection_seeds, injections
from figures.common.markdown import frame
from figures.common.paper import TITLES
from figures.common.stored import counted, likelihood_of, rows_of

CONFIGS, SEEDS, EVENTS = ("baseline", "high-res", "realtime"), 10, 100
CAMPAIGNS = (*CONFIGS, "nss", "time-marginalised")  # only the first have repeated seeds
MISSED = 3  # in ln Z: a run that falls so far short has missed the main peak, or most of it


def needs(scale: str) -> list[Job]:
    """Seeds of the first injection, and the first injections once each."""
    seeds = [injection_seeds(name, scale, SEEDS) for name in CONFIGS]
    campaigns = [injections(name, scale, EVENTS) for name in CAMPAIGNS]
    return [*seeds, *campaigns, heterodyned(scale)]


def make(results: Path) -> Outputs:
    """Seeds of the first injection, and each event of the campaigns beside `realtime`."""
    table: list[dict[str, object]] = []
    realtime = rows_of(results / "realtime")
    for name in (*CAMPAIGNS, "heterodyned"):
        seeds, events = rows_of(results / "seeds" / name), rows_of(results / name)
        table.append({"Configuration": TITLES[name], "Seeds": counted(seeds)})
        if len(seeds) > 1:
            table[-1] |= {
                "Likelihood": likelihood_of(seeds),
                "Mean ln B": "{:.1f} ± {:.1f}".format(
                    *seeds["log_bayes_factor"].agg(["mean", "sem"])
                ),
                "Scatter": f"{seeds['log_bayes_factor'].std():.2f}",
                "Stated error": f"{seeds['log_bayes_factor_error'].mean():.2f}",
            }
        if name != "realtime" and len(events) > 1 < len(realtime):
            gap = (events["log_bayes_factor"] - realtime["log_bayes_factor"]).dropna()
            table[-1]["Less Realtime, over injections: mean, scatter"] = (
                f"{gap.mean():.2f} ± {gap.sem():.2f}, {gap.std():.2f} (N = {len(gap)}; "
                f"{likelihood_of(events)} less {likelihood_of(realtime)})"
            )
            table[-1] |= {
                f"Events more than {MISSED} below Realtime": f"{(gap < -MISSED).sum()}",
                "Above": f"{(gap > MISSED).sum()}",
            }
    return {"table_evidence": frame(table)}
