"""The paper's quantitative claims, each with a verdict that is computed from the results."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from figures import gw170817
from figures.common import Outputs
from figures.common.jobs import Campaign, Options, gw170817_seeds, injections
from figures.common.markdown import RESULTS, cell, tabulate
from figures.common.paper import PAPER, TITLES, sampled
from figures.common.stored import TAILS, described, first, measured, posteriors, rows_of, timed
from figures.figure_snr import network_snr
from swig_paper import configuration
from swig_paper.core.coverage import TAIL

PASS = 0.01  # the least p-value of a calibrated sampler
SUBSTITUTE = " (a substitute)"
_SPLINE, _CORE, _REALTIME = (x + SUBSTITUTE for x in ("`spline`", "one CPU core", "`realtime`"))
_INTRODUCTION = f"""\
`nox -s claims` computes each verdict from the stored runs, by the rule beside it.

- **Calibrated** means two things. The combined p of the KS tests, which the paper uses, is above
  {PASS}. And the share of true values in the outer 2% of their posteriors is 2%, within its 95%
  interval. A verdict "by the tails" would be the opposite by KS alone.
- **A substitute** is a likelihood, sampler or processor that the paper did not use for that claim.
  A verdict on one need not hold for the paper's own.
"""
_GH200 = """\
We have no such GPU, so the paper's times get no verdict. Ours stand beside them for
[the injections](figures/table_runtime.md) and for [GW170817](figures/table_gw170817.md). The paper
finds that four times the live points take about as long, and [the benchmark](benchmark.md#ratios)
has our ratio. Its gains from four GPUs, and over 11 hours of parallel bilby, are not measured.
"""
_COLUMNS = {
    "Claim": "{claim}",
    "Verdict": "{verdict}",
    "Paper": "{paper}",
    "Ours": "{ours}",
    "Run on": "{likelihood}",
    "Rule": "{rule}",
}


def needs(options: Options) -> list[Campaign]:
    """List the paper's campaigns, and its runs on GW170817."""
    return [
        *injections(options, "nss", *PAPER["seconds"]),
        *gw170817.needs(options),
        gw170817_seeds(options, "heterodyned", "binned", 1),
    ]


class Claim(NamedTuple):
    """A row of a table. `holds` is None if the runs to decide it are missing."""

    claim: str
    paper: object
    rule: str
    ours: str = "-"
    holds: bool | None = None
    likelihood: str = "-"
    headline: bool = False
    missing: str = "its runs are not stored yet"
    by_tails: bool = False

    def row(self) -> dict[str, object]:
        """Return its cells, with the verdict in words."""
        words = {None: "not run here: " + self.missing, True: "reproduced", False: "**differs**"}
        how = " by the tails" * self.by_tails + " on a substitute" * (SUBSTITUTE in self.likelihood)
        return self._asdict() | {"verdict": words[self.holds] + how * (self.holds is not None)}


def _near(what: str, paper: float, ours: float, factor: float, likelihood: str = "-") -> Claim:
    claim = Claim(what, f"{paper:g}", f"within a factor of {factor:g}", likelihood=likelihood)
    if np.isnan(ours):
        return claim
    return claim._replace(
        ours=f"{float(f'{ours:.3g}'):g}", holds=1 / factor <= ours / paper <= factor
    )


def _likelihood(*runs: pd.DataFrame, papers: str | None = None) -> str:
    """Say what made each set of rows, and whether it stands in for the paper's likelihood."""

    def one(rows: pd.DataFrame) -> str:
        row = first(rows)
        wanted = papers or configuration(row["config"], scale="paper").likelihood
        return described(rows)["made_with"] + SUBSTITUTE * (row["likelihood"] != wanted)

    return "; ".join(dict.fromkeys(one(rows) for rows in runs if len(rows))) or "-"


def _median(rows: pd.DataFrame, column: str) -> float:
    return rows[column].median() if len(rows) else np.nan


def _benchmark(name: str) -> pd.DataFrame:
    return measured(RESULTS / "benchmark" / name)


def _ratio(one: str, other: str) -> float:
    """Return the median ratio of the sampling times of two benchmark cases, event by event."""
    return (_benchmark(one)["seconds_sampling"] / _benchmark(other)["seconds_sampling"]).median()


def _coverage(results: Path) -> Iterator[Claim]:
    def claim(
        what: str,
        paper: object,
        name: str,
        names: list[str] | None = None,
        passes: bool = True,
        size: int = 100,
        headline: bool = True,
    ) -> Claim:
        rows = rows_of(results / name, size)
        paper = f"p = {paper}" if isinstance(paper, float) else paper
        rule = f"{'' if passes else 'not '}calibrated, on {size} events"
        if len(rows) < 2:
            return Claim(what, paper, rule, headline=headline)
        c, count = described(rows, names or sampled(name)), len(rows) + rows.attrs["unfinished"]
        ours = cell("p = {combined_p:.2g}, and " + TAILS + " in the outer 2%", c)
        ks, thin = c["combined_p"] > PASS, not c["tail_share_low"] <= TAIL <= c["tail_share_high"]
        holds = (ks and not thin) == passes if count == size else None
        made, missing = _likelihood(rows), f"only {count} of {size} events"
        return Claim(what, paper, rule, ours, holds, made, headline, missing, ks and thin)

    p, binned, time = PAPER["combined_p"], PAPER["heterodyned"], ["geocent_time"]
    for name in ("baseline", "high-res", "time-marginalised"):
        yield claim(f"{TITLES[name]} is calibrated", p[name], name)
    yield claim("NSS is not calibrated", "p is about 0", "nss", passes=False)
    yield claim("Baseline's t_c is calibrated", "yes", "baseline", time, headline=False)
    name = "heterodyned"
    yield claim("Heterodyned's t_c is not calibrated", binned["time_p"], name, time, passes=False)
    yield claim("Heterodyned fails as a whole", p[name], name, passes=False, headline=False)
    yield claim(
        "Without t_c, Heterodyned passes", binned["combined_p_without_time"], name,
        sampled(name)[:-1], headline=False,
    )  # fmt: skip
    yield claim(
        "A sampled distance is calibrated", PAPER["time_marginalised"]["distance_p"],
        "time-marginalised", ["luminosity_distance"], headline=False,
    )  # fmt: skip
    yield claim("High-Res passes the stress test", PAPER["stress_p"], "high-res", size=1000)


def _costs(results: Path) -> Iterator[Claim]:
    for name in ("heterodyned", "baseline"):  # which differ only in their likelihoods
        rows = rows_of(results / name, 100)
        longest = max(map(max, timed(rows).values()), default=np.nan)
        yield Claim(
            "With compression, the slowest run samples in real time [s]",
            PAPER["seconds"]["heterodyned"][-1], "below the segment's 128, on 100 events",
            f"{longest:.0f}" if longest > 0 else "-", longest < 128 if len(rows) == 100 else None,
            f"{_likelihood(rows, papers='binned')}; {_CORE}", headline=True,
        )  # fmt: skip
    yield _near(
        "Sampling time with t_c marginalised, over that with distance marginalised",
        PAPER["time_marginalised"]["premium"],
        _ratio("kernel/time-marginalised", "kernel/baseline"), 1.25, f"{_SPLINE}; {_CORE}",
    )._replace(headline=True)  # fmt: skip
    yield _near(
        "Baseline's median effective sample size (ours is Kish's)", PAPER["effective_sample_size"],
        _median(rows, "effective_sample_size"), 1.25, _likelihood(rows),
    )  # fmt: skip
    seconds = _benchmark("kernel/baseline")["seconds_post"][0]
    ours = f"{seconds:.1f}, with the audit"
    yield Claim("Reconstruction [s]", "a few", "below 10", ours, seconds < 10, _SPLINE)
    seconds = _benchmark("real/GW150914-IMRPhenomD")["wall"].median()
    yield Claim(
        "4 s of black holes, not precessing [s]", "below 60", "below 60",
        f"{seconds:.0f}, whole process", seconds < 60, _REALTIME,
    )  # fmt: skip
    ratio = max(_ratio(f"{e}-with", e) for e in ("calibration/GW150914", "calibration/GW170817"))
    yield Claim(
        "Calibration error is cheap to add", "expected",
        "sampling takes at most twice as long, on GW150914 and on GW170817",
        f"{ratio:.2f} times as long", ratio <= 2, _REALTIME,
    )  # fmt: skip
    count, outside = _benchmark("probes/collectives").loc[0, ["everywhere", "at_top_level"]]
    yield Claim(
        "Collectives in a sharded iteration", 2,
        "two in the program compiled for four devices, and none in a loop",
        f"{count:g}, with {count - outside:g} in a loop", count == outside == 2, _SPLINE,
    )  # fmt: skip


def _gw170817(results: Path) -> Iterator[Claim]:
    one, three = gw170817.corner_runs(results)
    for kind in ("waveform", "likelihood"):
        yield _near(
            f"GW170817 with one sweep: million {kind}s",
            PAPER["GW170817"]["baseline"][f"{kind}s"] / 1e6,
            _median(rows := rows_of(one), f"{kind}_evaluations") / 1e6, 2, _likelihood(rows),
        )  # fmt: skip
    if len(rows) and len(rows_of(three)):
        pooled, data = pd.concat(posteriors(three)), described(rows)["data"]
        # The paper's corner plot is on `binned`, whatever the configuration's own likelihood.
        made = _likelihood(rows, rows_of(three), papers="binned")
        snr = np.sqrt(2 * pooled["log_likelihood"].max())
        yield _near(f"GW170817's SNR (ours on {data})", PAPER["snr"]["GW170817"], snr, 1.1, made)
        gaps = [(run.mean() - pooled.mean()).abs() / pooled.std() for run in posteriors(one)]
        gap = pd.DataFrame(gaps)[gw170817.NAMES].max()
        yield Claim(
            "On GW170817, one sweep gives the posterior of three", "yes",
            "every mean within a quarter of the posterior's width",
            f"{gap.max():.2f} (`{gap.idxmax()}`), on {data}", gap.max() < 0.25, made, headline=True,
        )  # fmt: skip


def make(results: Path) -> Outputs:
    """Judge the headline claims, and then the others."""
    snr, claims = network_snr(results), [*_coverage(results), *_costs(results), *_gw170817(results)]
    claims += [
        _near(f"Catalogue's SNR: {what}", PAPER["snr"][what], snr.agg(what), factor)
        for what, factor in [("median", 1.1), ("mean", 1.1), ("min", 1.5), ("max", 1.5)]
    ]
    return {
        "claims": {
            "The paper's claims": _INTRODUCTION,
            "Headline claims": tabulate(_COLUMNS, (c.row() for c in claims if c.headline)),
            "Other claims": tabulate(_COLUMNS, (c.row() for c in claims if not c.headline)),
            "Times on a GH200": _GH200,
        }
    }
