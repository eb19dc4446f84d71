"""`nox -s jim`: GW170817 with our code and with jimgw, which holds the authors' kernel."""

import argparse
import json
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import ks_2samp

import swig_paper
from figures.common.markdown import QUANTILES, RESULTS, interval, publish, table
from figures.common.stored import posteriors, rows_of
from figures.gw170817 import NAMES
from swig_paper.effects.event import Event
from swig_paper.fast.audit import DRAWS
from swig_paper.physics.parameters import derived
from swig_paper.support.runtime import hardware, stopwatch

PATH = RESULTS / "jim.csv"
RUN, POSTERIOR = RESULTS / "jim-run.json", RESULTS / "jim-posterior.csv.gz"
RELAXED, OURS = RESULTS / "jim-relaxed.csv.gz", RESULTS / "gw170817" / "high-res-spline"
BINS, STEPS = 128, 2000


def compare(event: Event, result: swig_paper.Result) -> pd.DataFrame:
    """Both codes' ln L at points of a `realtime` run, as it writes them."""
    from benchmarks import jim  # slow to import, and an extra

    spread = np.linspace(0, len(result.nested) - 1, DRAWS).astype(int)
    points = {
        "the posterior": result.posterior[:DRAWS],
        "the whole run": result.nested.iloc[spread],
    }
    rows = pd.concat(points, names=["points", "row"])
    return pd.DataFrame(
        {"ours": rows["log_likelihood"], "jim": jim.full_log_likelihood(event, rows)}
    )


def sample(event: Event, ours: pd.DataFrame) -> None:
    """Store a whole run of Jim. It takes nothing from ours but the reference for its bins."""
    from benchmarks import jim

    best = ours.loc[ours["log_likelihood"].idxmax()].to_dict()
    best["geocent_time"] -= event.trigger
    event = replace(event, injection=best)  # which `jim` takes for the reference
    with stopwatch(seconds := dict[str, float](), "sampling"):
        draws, diagnostics = jim.posterior(event, BINS)
    draws.to_csv(POSTERIOR, index=False, float_format="%.8g")
    errors = jim.errors(event, BINS, draws[:DRAWS])
    run = {  # named as a campaign's columns
        "log_bayes_factor": diagnostics["log_Z"],
        "log_bayes_factor_error": diagnostics["log_Z_error"],
        "iterations": diagnostics["n_iterations"],
        "audit_mean": errors.mean(),
        "audit_std": errors.std(ddof=1),
        **{f"{stage}_seconds": spent for stage, spent in seconds.items()},
    }
    RUN.write_text(json.dumps(run | hardware(), indent=1) + "\n")
    relaxed = jim.relaxed(event, BINS, pd.read_csv(POSTERIOR), STEPS)
    relaxed.to_csv(RELAXED, index=False, float_format="%.8g")


def _likelihoods() -> str:
    rows = []
    for points, both in pd.read_csv(PATH).groupby("points"):
        gap = both["ours"] - both["jim"]
        span = "{:.0f} to {:.0f}".format(*both["jim"].agg(["min", "max"]))
        sizes = gap.mean(), gap.std(), gap.abs().max()
        rows.append([points, len(gap), span, *(f"{x:.4f}" for x in sizes)])
    header = ["Points from", "Number", "ln L"]
    return table([*header, "Ours less Jim's: mean", "Standard deviation", "Largest"], rows)


def _runs() -> str:
    cells = {
        "ln B": "{log_bayes_factor:.1f} ± {log_bayes_factor_error:.1f}",
        "Sampling [s]": "{sampling_seconds:.0f}",
        "Compiling or reading the cache [s]": "{compile_seconds:.0f}",
        "ln L error": "{audit_mean:.3f} ± {audit_std:.3f}",
    }
    runs = {f"Jim, {BINS} bins": json.loads(RUN.read_text())}
    runs |= {f"High-Res, `spline`, seed {seed}": run for seed, run in rows_of(OURS).iterrows()}
    rows = [[name, *(cell.format(**run) for cell in cells.values())] for name, run in runs.items()]
    return table(["Run", *cells], rows)


def _draws(path: Path) -> pd.DataFrame:
    draws = pd.read_csv(path)
    columns: dict[str, Any] = {str(name): x.to_numpy() for name, x in draws.items()}
    return draws.assign(**derived(columns | {"phase": 0.0}))


def _marginals() -> str:
    jim, relaxed, seeds, rows = _draws(POSTERIOR), _draws(RELAXED), posteriors(OURS), []
    for name in [*NAMES, "chi_eff", "lambda_tilde"]:
        ours = [seed[name] for seed in seeds]
        digits = max(0, 1 - int(np.floor(np.log10(jim[name].std()))))
        intervals = [interval(x.quantile(QUANTILES), digits) for x in (jim[name], pd.concat(ours))]
        groups = product([jim[name]], ours), product([relaxed[name]], ours), combinations(ours, 2)
        gaps = [np.mean([ks_2samp(*pair).statistic for pair in pairs]) for pairs in groups]
        rows.append([f"`{name}`", *intervals, *(f"{gap:.2f}" for gap in gaps)])
    header = ["Median (5%, 95%)", "Jim", "High-Res, pooled", "KS distance to our seeds: Jim"]
    return table([*header, "Jim, relaxed", "Our other seeds"], rows)


def tables() -> dict[str, str]:
    """The tables, by title, from the stored rows."""
    return {
        "Jim's likelihood": _likelihoods(),
        "Jim's run": _runs(),
        "Jim's posterior": _marginals(),
    }


def main() -> None:
    """Compare, and write the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="GW170817's folder; default: download it")
    parser.add_argument("--posterior", action="store_true", help="repeat Jim's whole run instead")
    args = parser.parse_args()
    event = swig_paper.from_gwosc("GW170817", data=args.data)
    result = swig_paper.analyse(event, progress=True)
    if args.posterior:
        sample(event, result.posterior)
    else:
        compare(event, result).to_csv(PATH, float_format="%.10g")
    print(publish("jim", tables()))


if __name__ == "__main__":
    main()
