"""The paper's quantitative claims, each with a verdict that is computed from the results."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from figures import gw170817
from figures.common import Outputs
from figures.common.extensions import EVENTS, calibration_cost
from figures.common.jobs import Job, gw170817_seeds, heterodyned, injections
from figures.common.markdown import RESULTS, frame, spread, tails
from figures.common.paper import PAPER, TITLES, sampled
from figures.common.stored import (
    data_of,
    likelihood_name,
    likelihood_of,
    made_with,
    posteriors,
    rows_of,
    timed,
    times,
)
from figures.figure_snr import network_snr
from swig_paper import configuration
from swig_paper.core.catalogue import BAND, DURATION
from swig_paper.core.coverage import calibration

PASS = 0.01  # a p-value above this counts as calibrated
SUBSTITUTE = " (a substitute)"
INTRODUCTION = """# The paper's claims

`nox -s claims` computes each verdict from the stored runs, by the rule beside it. A likelihood
marked as a substitute is not the one that the paper used for that claim. Shares in the outer 2%
have a 95% interval.
"""


def needs(scale: str) -> list[Job]:
    """The paper's campaigns, and its runs on GW170817."""
    whole = ("baseline", "high-res", "nss", "time-marginalised", "sharded")
    return [
        *(injections(name, scale, 100) for name in whole),
        heterodyned(scale),
        *gw170817.needs(scale),
        gw170817_seeds("heterodyned", "binned", 1),
    ]


class Claim(NamedTuple):
    """A row of a table. `holds` is None if the runs to decide it are missing."""

    claim: str
    paper: object
    rule: str = "-"
    ours: str = "-"
    holds: bool | None = None
    likelihood: str = "-"
    otherwise: str = "not run here: its runs are not stored yet"
    headline: bool = False

    def row(self) -> dict[str, object]:
        """With the verdict in words."""
        verdict = {None: self.otherwise, True: "reproduced", False: "**differs**"}
        return {
            "Claim": self.claim,
            "Verdict": verdict[None if self.holds is None else bool(self.holds)],
            "Paper": self.paper,
            "Ours": self.ours,
            "Our likelihood": self.likelihood,
            "Rule": self.rule,
        }


def _headline(claim: Claim) -> Claim:
    return claim._replace(headline=True)


def _near(what: str, paper: float, ours: float, factor: float, likelihood: str = "-") -> Claim:
    holds = None if np.isnan(ours) else bool(1 / factor <= ours / paper <= factor)
    shown = "-" if holds is None else f"{float(f'{ours:.3g}'):g}"
    return Claim(what, f"{paper:g}", f"within a factor of {factor:g}", shown, holds, likelihood)


def _likelihood(*runs: pd.DataFrame) -> str:
    """What made each set of rows, and whether it stands in for the paper's likelihood."""

    def one(rows: pd.DataFrame) -> str:
        papers = configuration(rows["config"].iloc[0], scale="paper").likelihood
        return made_with(rows) + SUBSTITUTE * (rows["likelihood"].iloc[0] != papers)

    return "; ".join(dict.fromkeys(one(rows) for rows in runs if len(rows))) or "-"


def _benchmarked(run: dict[str, Any]) -> str:
    """The likelihood of one of the benchmark's runs."""
    return likelihood_name("spline", run.get("likelihood_version", 1)) + SUBSTITUTE


def _median(rows: pd.DataFrame, column: str) -> float:
    return float(rows[column].median()) if len(rows) else np.nan


def _coverage(results: Path) -> Iterator[Claim]:
    def claim(
        what: str,
        paper: object,
        name: str,
        names: list[str] | None = None,
        test: Callable[[float], bool] = lambda p: p > PASS,
        size: int = 100,
    ) -> Claim:
        rows = rows_of(results / name, size)
        rule = f"p {'above' if test(1) else 'below'} {PASS}, on {size} events"
        if len(rows) < 2:
            return Claim(what, paper, rule)
        c, count = calibration(rows, names or sampled(name)), len(rows) + rows.attrs["unfinished"]
        ours = f"p {c['combined_p']:.2g}, outer 2% {tails(c)}, N = {len(rows)}"
        holds = test(c["combined_p"]) if count == size else None
        return Claim(
            what,
            paper,
            rule,
            ours,
            holds,
            _likelihood(rows),
            f"not run here: only {count} of {size} events",
        )

    def fails(p: float) -> bool:
        return p < PASS

    p, binned = PAPER["combined_p"], PAPER["heterodyned"]
    for name in ("baseline", "high-res", "time-marginalised"):
        yield _headline(claim(f"{TITLES[name]} is calibrated", p[name], name))
    yield _headline(claim("NSS is not calibrated", "about 0", "nss", test=fails))
    yield _headline(claim("Sharded is calibrated", "as Baseline", "sharded"))
    yield claim("Baseline's t_c is calibrated", "yes", "baseline", ["geocent_time"])
    what = "Heterodyned's t_c is not calibrated"
    yield _headline(claim(what, binned["time_p"], "heterodyned", ["geocent_time"], fails))
    yield claim("Heterodyned fails as a whole", p["heterodyned"], "heterodyned", test=fails)
    rest = sampled("heterodyned")[:-1]
    yield claim(
        "Without t_c, Heterodyned passes", binned["combined_p_without_time"], "heterodyned", rest
    )
    distance = (
        PAPER["time_marginalised"]["distance_p"],
        "time-marginalised",
        ["luminosity_distance"],
    )
    yield claim("A sampled distance is calibrated", *distance)
    yield _headline(
        claim("High-Res passes the stress test", PAPER["stress_p"], "high-res", size=1000)
    )
    for size in (100, 1000):
        width = np.sqrt(0.683 * 0.317 / size)
        yield _near(f"Width of the 1 sigma band, N = {size}", PAPER[f"band_at_{size}"], width, 1.05)


def _costs(results: Path, benchmark: dict[str, Any]) -> Iterator[Claim]:
    base, three = (rows_of(results / name, 100) for name in ("baseline", "high-res"))
    worst = base["sampling_seconds"].max() if len(base) else np.nan
    compressed = len(base) == 100 and base["likelihood"].iloc[0] != "full"
    ours = f"{worst:.0f} on one CPU core"
    if binned := timed(rows_of(results / "heterodyned", 100)):
        ours += f"; {max(map(max, binned.values())):.0f} with the paper's `binned`"
    yield Claim(
        "One sweep with compression always samples within the segment [s]",
        PAPER["seconds"]["heterodyned"][-1], "below 128, on 100 events", ours,
        worst < 128 if compressed else None, _likelihood(base), headline=True,
    )  # fmt: skip
    # By work, because a virtual machine's speed drifts from one campaign to the next.
    ratio = _median(three, "waveform_evaluations") / _median(base, "waveform_evaluations")
    what = "High-Res's cost over Baseline's (ours in waveforms)"
    yield _near(what, 3, ratio, 1.25, _likelihood(three, base))
    pairs = [
        (benchmark[key], benchmark[key.replace("time-marginalised", "baseline")])
        for key in benchmark
        if key.startswith("time-marginalised")
    ]
    ratio = float(
        np.median([a["seconds"]["sampling"] / b["seconds"]["sampling"] for a, b in pairs])
    )
    what = (
        "Marginalising time over marginalising distance: ratio of times (ours from the benchmark)"
    )
    premium = PAPER["time_marginalised"]["premium"]
    yield _headline(_near(what, premium, ratio, 1.25, _benchmarked(pairs[0][0])))
    size = _median(base, "effective_sample_size")
    what = "Median effective sample size (ours is Kish's)"
    yield _near(what, PAPER["effective_sample_size"], size, 1.25, _likelihood(base))

    # These are claims about nested samples, which `realtime`'s posterior does not come from.
    usual, large = benchmark["baseline 0"], benchmark["baseline, live 2048"]
    ratios = {"samples": ("effective_sample_size", 4), "iterations": ("iterations", 1)}
    for name, (key, paper) in ratios.items():
        what = f"Four times the live points: ratio of {name} (Baseline)"
        yield _near(what, paper, large[key] / usual[key], 1.1, _benchmarked(large))
    seconds = usual["seconds"]["post"]
    ours = f"{seconds:.1f}, with the audit"
    yield Claim("Reconstruction [s]", "a few", "below 10", ours, seconds < 10, _benchmarked(usual))
    if run := benchmark.get("GW150914 IMRPhenomD"):
        what, ours = "4 s of black holes, not precessing [s]", f"{run['wall']:.0f}, whole process"
        yield Claim(what, "below 60", "below 60", ours, run["wall"] < 60, _benchmarked(run))
    ratio = max(float(np.median(calibration_cost(event))) for event in EVENTS)
    what, ours = "Calibration error is cheap to add (Realtime)", f"{ratio:.2f} times as long"
    rule = "sampling takes at most twice as long, on GW150914 and on GW170817"
    yield Claim(what, "expected", rule, ours, ratio <= 2, "`spline`")
    count, outside = (benchmark["collectives"][where] for where in ("everywhere", "at_top_level"))
    what, ours = "Collectives in a sharded iteration", f"{count}; {count - outside} in a loop"
    rule = "two in the program compiled for four devices, and none in a loop"
    yield Claim(what, 2, rule, ours, count == outside == 2, "`spline`" + SUBSTITUTE)


def _on_gw170817(results: Path, name: str) -> pd.DataFrame:
    """A configuration's runs, on the likelihood that has most of them."""
    folders = [results / "gw170817" / f"{name}-{kind}" for kind in ("full", "binned", "spline")]
    return max(map(rows_of, folders), key=len)


def _gw170817(results: Path) -> Iterator[Claim]:
    for name in ("baseline", "high-res"):
        rows, paper = _on_gw170817(results, name), PAPER["GW170817"][name]
        for kind in ("waveform", "likelihood"):
            what = f"GW170817, {TITLES[name]}: million {kind}s"
            millions = paper[f"{kind}s"] / 1e6, _median(rows, f"{kind}_evaluations") / 1e6
            yield _near(what, *millions, 2, _likelihood(rows))
    one, three = gw170817.corner_runs(results)
    if len(rows := rows_of(one)) and len(rows_of(three)):
        pooled = pd.concat(posteriors(three))
        # The paper's corner plot is on `binned`, whatever the configuration's own likelihood.
        made = "; ".join(dict.fromkeys(made_with(rows_of(folder)) for folder in (one, three)))
        made += SUBSTITUTE * (rows["likelihood"].iloc[0] != "binned")
        snr = np.sqrt(2 * pooled["log_likelihood"].max())
        what = f"GW170817's SNR (ours on {data_of(rows)})"
        yield _near(what, PAPER["snr"]["GW170817"], snr, 1.1, made)
        gaps = [(run.mean() - pooled.mean()).abs() / pooled.std() for run in posteriors(one)]
        gap = pd.concat(gaps, axis=1).max(axis=1)[gw170817.NAMES]
        what = "On GW170817, one sweep gives the posterior of three"
        ours = f"{gap.max():.2f} (`{gap.idxmax()}`), on {data_of(rows)}"
        rule = "every mean within a quarter of the posterior's width"
        yield _headline(Claim(what, "yes", rule, ours, gap.max() < 0.25, made))


def _gh200(results: Path, benchmark: dict[str, Any]) -> Iterator[tuple[str, object, str, str]]:
    """What the paper timed, its value, ours, and our likelihood."""
    for name, paper in PAPER["seconds"].items():
        rows = rows_of(results / name, 100)
        made = likelihood_of(rows) if len(rows) else "-"
        yield f"{TITLES[name]}: sampling [s]", spread(paper), times(rows), made
    for name, paper in PAPER["GW170817"].items():
        ours = made = "-"
        if len(rows := _on_gw170817(results, name)):
            ours = f"{times(rows)}, {rows['compile_seconds'].max():.0f}"
            made = f"{likelihood_of(rows)}, {data_of(rows)}"
        what = f"GW170817, {TITLES[name]}: sampling, compilation [s]"
        yield what, f"{paper['sampling']}, {paper['compile']}", ours, made
    usual, large = benchmark["baseline 0"], benchmark["baseline, live 2048"]
    ratio = large["seconds"]["sampling"] / usual["seconds"]["sampling"]
    what = "Four times the live points: ratio of times (Baseline)"
    yield what, "about 1", f"{ratio:.1f}", _benchmarked(large).removesuffix(SUBSTITUTE)
    yield "Gain from four GPUs", PAPER["sharding_gain"], "-", "-"
    yield "Gain over 11 hours of parallel bilby", "100 to 300", "-", "-"


def make(results: Path) -> Outputs:
    """The headline claims, the others, and the times that need the paper's hardware."""
    snr, benchmark = network_snr(results), json.loads((RESULTS / "benchmark.json").read_text())
    claims = [*_coverage(results), *_costs(results, benchmark), *_gw170817(results)]
    claims += [
        _near(f"Catalogue's SNR: {what}", PAPER["snr"][what], snr.agg(what), factor)
        for what, factor in [("median", 1.1), ("mean", 1.1), ("min", 1.5), ("max", 1.5)]
    ]
    frequencies = (BAND[1] - BAND[0]) * DURATION
    claims.append(_near("Frequencies in a detector", PAPER["frequencies"], frequencies, 1.05))
    header = ("Measure", "Paper, GH200", "Ours, one CPU core", "Our likelihood")
    page = [
        INTRODUCTION,
        "## Headline claims\n",
        frame([claim.row() for claim in claims if claim.headline]),
        "## Other claims\n",
        frame([claim.row() for claim in claims if not claim.headline]),
        "## Times on a GH200\n\nWe have no such GPU, so these get no verdict.\n",
        frame([dict(zip(header, row, strict=True)) for row in _gh200(results, benchmark)]),
    ]
    return {"claims": page}
