"""How accurate the evidence is, which the paper leaves open (its section V A)."""

from pathlib import Path

from figures._common import TITLES, Outputs, counted, frame, rows_of


def make(results: Path) -> Outputs:
    """Seeds of the first injection, and each event of the campaigns beside `realtime`."""
    table: list[dict[str, object]] = []
    realtime = rows_of(results / "realtime", 100)
    for name in ("baseline", "high-res", "realtime"):
        seeds, events = rows_of(results / "seeds" / name), rows_of(results / name, 100)
        table.append({"Configuration": TITLES[name], "Seeds": counted(seeds)})
        if len(seeds) > 1:
            table[-1] |= {
                "Likelihood": seeds["likelihood"].iloc[0],
                "Mean ln B": "{:.1f} ± {:.1f}".format(
                    *seeds["log_bayes_factor"].agg(["mean", "sem"])
                ),
                "Scatter": f"{seeds['log_bayes_factor'].std():.2f}",
                "Stated error": f"{seeds['log_bayes_factor_error'].mean():.2f}",
            }
        if name != "realtime" and len(events) > 1 < len(realtime):
            gap = (events["log_bayes_factor"] - realtime["log_bayes_factor"]).dropna()
            table[-1]["Less Realtime, over injections: mean, scatter"] = (
                f"{gap.mean():.2f} ± {gap.sem():.2f}, {gap.std():.2f} (N = {len(gap)})"
            )
    return {"table_evidence": frame(table)}
