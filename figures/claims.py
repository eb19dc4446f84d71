"""The paper's quantitative claims, each with a verdict that is computed from the results."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from figures import gw170817
from figures.common import Outputs
from figures.common.jobs import Job, gw170817_seeds, injections
from figures.common.markdown import RESULTS, frame, spread, tails
from figures.common.paper import PAPER, TITLES, sampled
from figures.common.stored import data_of, posteriors, rows_of, timed, times
from figures.figure_snr import network_snr
from swig_paper import configuration
from swig_paper.data.catalogue import BAND, DURATION
from swig_paper.output.coverage import calibration

PASS = 0.01  # a p-value above this counts as calibrated
NO_GPU = "not run here: no GH200"


def needs(scale: str) -> list[Job]:
    """The paper's campaigns, and its runs on GW170817."""
    paper, whole = scale == "paper", ("baseline", "high-res", "nss", "time-marginalised")
    return [
        *(injections(name, scale, 100) for name in whole),
        injections("sharded", scale, 100 if paper else 10),
        injections("heterodyned", "paper", 100 if paper else 3),
        *gw170817.needs(scale),
        gw170817_seeds("heterodyned", "binned", 1),
    ]


class Claim(NamedTuple):
    """A row of the table. `holds` is None if the runs to decide it are missing."""

    claim: str
    paper: object
    rule: str = "-"
    ours: str = "-"
    holds: bool | None = None
    substitute: bool = False  # made with another likelihood than the paper's
    otherwise: str = "not run here: its runs are not stored yet"

    def verdict(self) -> str:
        """In words."""
        if self.holds is None:
            return self.otherwise
        way = " with a substitute likelihood" * self.substitute
        return f"reproduced{way}" if self.holds else f"**differs**{way}"


def _near(what: str, paper: float, ours: float, factor: float, substitute: bool = False) -> Claim:
    holds = None if np.isnan(ours) else bool(1 / factor <= ours / paper <= factor)
    shown = "-" if holds is None else f"{ours:.4g}"
    return Claim(what, f"{paper:g}", f"within a factor of {factor:g}", shown, holds, substitute)


def _substitute(rows: pd.DataFrame) -> bool:
    if rows.empty:
        return False
    return (
        rows["likelihood"].iloc[0]
        != configuration(rows["config"].iloc[0], scale="paper").likelihood
    )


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
            _substitute(rows),
            f"not run here: only {count} of {size} events",
        )

    def fails(p: float) -> bool:
        return p < PASS

    p, binned = PAPER["combined_p"], PAPER["heterodyned"]
    for name in ("baseline", "high-res", "time-marginalised"):
        yield claim(f"{TITLES[name]} is calibrated", p[name], name)
    yield claim("NSS is not calibrated", "about 0", "nss", test=fails)
    yield claim("Sharded is calibrated", "as Baseline", "sharded")
    yield claim("Baseline's t_c is calibrated", "yes", "baseline", ["geocent_time"])
    yield claim(
        "Heterodyned's t_c is not", binned["time_p"], "heterodyned", ["geocent_time"], fails
    )
    yield claim("So Heterodyned fails as a whole", p["heterodyned"], "heterodyned", test=fails)
    rest = sampled("heterodyned")[:-1]
    yield claim("Without t_c it passes", binned["combined_p_without_time"], "heterodyned", rest)
    distance = (
        PAPER["time_marginalised"]["distance_p"],
        "time-marginalised",
        ["luminosity_distance"],
    )
    yield claim("A sampled distance is calibrated", *distance)
    yield claim("High-Res passes the stress test", PAPER["stress_p"], "high-res", size=1000)
    for size in (100, 1000):
        width = np.sqrt(0.683 * 0.317 / size)
        yield _near(f"Width of the 1 sigma band, N = {size}", PAPER[f"band_at_{size}"], width, 1.05)


def _costs(results: Path) -> Iterator[Claim]:
    runs = {name: rows_of(results / name, 100) for name in PAPER["seconds"]}
    for name, rows in runs.items():
        ours = f"{rows['likelihood'].iloc[0]}: {times(rows)}" if len(rows) else "-"
        paper = spread(PAPER["seconds"][name])
        yield Claim(f"{TITLES[name]}: sampling [s]", paper, ours=ours, otherwise=NO_GPU)
    yield Claim("Gain from four GPUs", PAPER["sharding_gain"], otherwise=NO_GPU)
    base = runs["baseline"]
    # By work, because a virtual machine's speed drifts from one campaign to the next.
    work = [_median(rows, "waveform_evaluations") for rows in (runs["high-res"], base)]
    what = "High-Res's cost over Baseline's (ours in waveforms)"
    yield _near(what, 3, work[0] / work[1], 1.25, _substitute(base))
    slow, fast = timed(runs["time-marginalised"]), timed(base)
    ratio = next((slow[cpu].median() / fast[cpu].median() for cpu in fast if cpu in slow), np.nan)
    what = (
        "Marginalising time over marginalising distance: ratio of times (ours on one kind of CPU)"
    )
    yield _near(what, PAPER["time_marginalised"]["premium"], ratio, 1.25, _substitute(base))
    worst = base["sampling_seconds"].max() if len(base) else np.nan
    yield Claim(
        "One sweep with compression always samples within the segment [s]",
        PAPER["seconds"]["heterodyned"][-1], "below 128, on 100 events", f"{worst:.0f}, CPU",
        bool(worst < 128) if len(base) == 100 and _substitute(base) else None, True,
    )  # fmt: skip
    size = _median(base, "effective_sample_size")
    what = "Median effective sample size (ours is Kish's)"
    yield _near(what, PAPER["effective_sample_size"], size, 1.25, _substitute(base))

    m = json.loads((RESULTS / "benchmark.json").read_text())
    for what, key, paper_ratio in [
        ("samples", "effective_sample_size", 4),
        ("iterations", "iterations", 1),
    ]:
        ratio = m["live 2048"][key] / m["warm 0"][key]
        yield _near(
            f"Four times the live points: ratio of {what} (Realtime)", paper_ratio, ratio, 1.1, True
        )
    ratio = m["live 2048"]["seconds"]["sampling"] / m["warm 0"]["seconds"]["sampling"]
    yield Claim("The same: ratio of times", "about 1", ours=f"{ratio:.1f}, CPU", otherwise=NO_GPU)
    seconds = m["warm 0"]["seconds"]["post"]
    yield Claim(
        "Reconstruction [s]",
        "a few",
        "below 10",
        f"{seconds:.1f}, with the audit",
        seconds < 10,
        True,
    )
    if run := m.get("GW150914 IMRPhenomD"):
        what = "4 s of black holes, not precessing [s]"
        yield Claim(
            what,
            "below 60",
            "below 60",
            f"{run['wall']:.0f}, whole process",
            run["wall"] < 60,
            True,
        )
    why = "not run here: the tests count them in the compiled step"
    yield Claim("Collectives in a sharded iteration", 2, otherwise=why)


def _gw170817(results: Path) -> Iterator[Claim]:
    one, three = gw170817.corner_runs(results)
    for name, paper in PAPER["GW170817"].items():
        folders = [f"{name}-{kind}" for kind in ("full", "binned", "spline")]
        rows = max((rows_of(results / "gw170817" / folder) for folder in folders), key=len)
        ours = "-"
        if len(rows):
            ours = f"{rows['likelihood'].iloc[0]}, {data_of(rows)}: {times(rows)}"
            ours += f", {rows['compile_seconds'].max():.0f}"
        what, theirs = f"GW170817, {TITLES[name]}", f"{paper['sampling']}, {paper['compile']}"
        yield Claim(f"{what}: sampling, compilation [s]", theirs, ours=ours, otherwise=NO_GPU)
        for kind in ("waveform", "likelihood") if name in ("baseline", "high-res") else ():
            millions = paper[f"{kind}s"] / 1e6, _median(rows, f"{kind}_evaluations") / 1e6
            yield _near(f"{what}: million {kind}s", *millions, 2, _substitute(rows))
    yield Claim("Gain over 11 hours of parallel bilby", "100 to 300", otherwise=NO_GPU)
    if len(rows := rows_of(one)) and len(rows_of(three)):
        pooled, spline = pd.concat(posteriors(three)), rows["likelihood"].iloc[0] == "spline"
        snr = np.sqrt(2 * pooled["log_likelihood"].max())
        yield _near(
            f"GW170817's SNR (ours on {data_of(rows)})", PAPER["snr"]["GW170817"], snr, 1.1, spline
        )
        gaps = [(run.mean() - pooled.mean()).abs() / pooled.std() for run in posteriors(one)]
        gap = pd.concat(gaps, axis=1).max(axis=1)[gw170817.NAMES]
        ours = f"{gap.max():.2f} (`{gap.idxmax()}`), on {data_of(rows)}"
        rule = "every mean within a quarter of the posterior's width"
        yield Claim(
            "One sweep gives the posterior of three", "yes", rule, ours, gap.max() < 0.25, spline
        )


def make(results: Path) -> Outputs:
    """The table."""
    snr = network_snr(results)
    claims = [
        _near(f"Catalogue's SNR: {what}", PAPER["snr"][what], snr.agg(what), factor)
        for what, factor in [("median", 1.1), ("mean", 1.1), ("min", 1.5), ("max", 1.5)]
    ]
    frequencies = (BAND[1] - BAND[0]) * DURATION
    claims.append(_near("Frequencies in a detector", PAPER["frequencies"], frequencies, 1.05))
    claims += [*_coverage(results), *_costs(results), *_gw170817(results)]
    rows = [
        {"Claim": c.claim, "Paper": c.paper, "Ours": c.ours, "Rule": c.rule, "Verdict": c.verdict()}
        for c in claims
    ]
    return {"claims": frame(rows)}
