"""`nox -s jim`: GW170817 with our code and with jimgw, which holds the authors' kernel."""

from dataclasses import replace
from functools import partial
from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import ks_2samp

import swig_paper
from figures.common import Outputs, Page
from figures.common.jobs import Measurement, Options, Row
from figures.common.markdown import QUANTILES, RESULTS, tabulate
from figures.common.stored import first, measured, posteriors, rows_of
from figures.gw170817 import NAMES
from swig_paper.fast.audit import DRAWS
from swig_paper.physics.parameters import derived
from swig_paper.support.runtime import hardware, stopwatch

OURS = RESULTS / "gw170817/high-res-spline"
BINS, STEPS = 128, 2000
_POINTS = "the posterior", "the whole run"
_LIKELIHOODS = {
    "Points from": "{points}",
    "Number": "{gap.size}",
    "ln L": "{jim.min:.0f} to {jim.max:.0f}",
    "Ours less Jim's: mean": "{gap.mean:.4f}",
    "Standard deviation": "{gap.std:.4f}",
    "Largest": "{size.max:.4f}",
}
_RUNS = {
    "Run": "{title}",
    "ln B": "{log_bayes_factor:.1f} ± {log_bayes_factor_error:.1f}",
    "Sampling [s]": "{sampling_seconds:.0f}",
    "Compiling or reading the cache [s]": "{compile_seconds:.0f}",
    "ln L error": "{audit_mean:.3f} ± {audit_std:.3f}",
}
_MARGINALS = {
    "Median (5%, 95%)": "`{name}`",
    "Jim": "{jim:.{digits}f}",
    "High-Res, pooled": "{ours:.{digits}f}",
    "KS distance to our seeds: Jim": "{gaps[0]:.2f}",
    "Jim, relaxed": "{gaps[1]:.2f}",
    "Our other seeds": "{gaps[2]:.2f}",
}


def _compare(options: Options, index: int) -> Row:
    """Evaluate both codes' ln L at one of the sets of `_POINTS` of a `realtime` run."""
    from benchmarks.peers import jim  # slow to import, and an extra

    result = swig_paper.analyse(event := options.gw170817())
    spread = np.linspace(0, len(result.nested) - 1, DRAWS).astype(int)
    rows = [result.posterior[:DRAWS], result.nested.iloc[spread]][index]
    theirs = jim.full_log_likelihood(event, rows).tolist()
    return {"points": _POINTS[index], "ours": rows["log_likelihood"].tolist(), "jim": theirs}


def _sample(options: Options, _: int) -> Row:
    """Make a whole run of Jim. It takes nothing from ours but the reference for its bins."""
    from benchmarks.peers import jim

    ours = swig_paper.analyse(event := options.gw170817()).posterior
    best = ours.loc[ours["log_likelihood"].idxmax()].to_dict()
    best["geocent_time"] -= event.trigger
    event = replace(event, injection=best)  # which `jim` takes for the reference
    with stopwatch(seconds := dict[str, float](), "sampling"):
        draws, diagnostics = jim.posterior(event, BINS)
    for name, rows in [("posterior", draws), ("relaxed", jim.relaxed(event, BINS, draws, STEPS))]:
        rows.to_csv(options.out / f"jim/{name}.csv.gz", index=False, float_format="%.8g")
    return {  # named as a campaign's columns
        "log_bayes_factor": float(diagnostics["log_Z"]),
        "log_bayes_factor_error": float(diagnostics["log_Z_error"]),
        "audit": jim.audit(event, BINS, draws[:DRAWS]),
        **{f"{stage}_seconds": spent for stage, spent in seconds.items()},
        **hardware(),
    }


def needs(options: Options) -> list[Measurement]:
    """List the comparison of the likelihoods, and Jim's whole run."""
    return [
        Measurement("jim/likelihood", partial(_compare, options), range(len(_POINTS))),
        Measurement("jim/run", partial(_sample, options)),
    ]


def _draws(path: Path) -> pd.DataFrame:
    draws = pd.read_csv(path)
    columns: dict[str, Any] = {str(name): x.to_numpy() for name, x in draws.items()}
    return draws.assign(**derived(columns | {"phase": 0.0}))


def _marginal(jim: pd.Series, relaxed: pd.Series, ours: list[pd.Series]) -> Row:
    groups = product([jim], ours), product([relaxed], ours), combinations(ours, 2)
    return {
        "name": jim.name,
        "digits": max(0, 1 - int(np.floor(np.log10(jim.std())))),
        "jim": jim.quantile(QUANTILES).tolist(),
        "ours": pd.concat(ours).quantile(QUANTILES).tolist(),
        "gaps": [np.mean([ks_2samp(*pair).statistic for pair in pairs]) for pairs in groups],
    }


def make(results: Path) -> Outputs:
    """Compare the likelihoods, and then Jim's run with the stored seeds of High-Res."""
    likelihoods = []
    for row in measured(results / "jim/likelihood").to_dict("records"):
        gap = row["ours"] - (jim := pd.Series(row["jim"]))
        likelihoods.append(row | {"jim": jim, "gap": gap, "size": gap.abs()})
    page: Page = {"Jim's likelihood": tabulate(_LIKELIHOODS, likelihoods)}
    if run := first(measured(results / "jim/run")):
        runs = [dict(x, title=f"High-Res, `spline`, seed {k}") for k, x in rows_of(OURS).iterrows()]
        page["Jim's run"] = tabulate(_RUNS, [run | {"title": f"Jim, {BINS} bins"}, *runs])
        draws, relaxed = (_draws(results / f"jim/{x}.csv.gz") for x in ("posterior", "relaxed"))
        seeds = posteriors(OURS)
        marginals = (
            _marginal(draws[name], relaxed[name], [seed[name] for seed in seeds])
            for name in [*NAMES, "chi_eff", "lambda_tilde"]
        )
        page["Jim's posterior"] = tabulate(_MARGINALS, marginals)
    return {"jim": page}
