"""Which runs each output needs, what they cost, and running those that a folder lacks."""

import gzip
import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import swig_paper
from benchmarks.markdown import RESULTS
from benchmarks.speed_report import iteration_seconds
from figures._common import rows_of, timed
from swig_paper.campaign.rows import Settings, run_event
from swig_paper.campaign.table import run_campaign
from swig_paper.inference.configurations import Config
from swig_paper.support.files import write_together

# Folders of results/, or the starts of their names. Any other output needs no sampling.
NEEDS = {
    "figure_pp": ("baseline", "high-res", "nss"),
    "figure_pp_time_marginalised": ("time-marginalised",),
    "figure_runtime": ("realtime", "baseline", "high-res", "sharded", "heterodyned", "time-marg"),
    "gw170817": ("gw170817/",),
    "figure_stress": ("realtime", "high-res"),
    "figure_time_error": ("time-error", "baseline", "high-res"),
    "table_evidence": ("seeds/",),
    "table_likelihoods": (
        "sharded",
        "heterodyned",
        "gw170817/heterodyned",
        "gw170817/baseline-full",
    ),
    "table_headline": ("realtime", "baseline", "high-res", "nss"),
    "claims": ("",),
}


class Job(NamedTuple):
    """A campaign over the catalogue's first events, or over the seeds of one event."""

    folder: str
    config: Config
    size: int


def jobs(outputs: list[str], scale: str, events: int | None) -> list[Job]:
    """What those outputs need. `events` sets the injections, and caps the seeds."""
    at, paper = partial(swig_paper.configuration, scale=scale), scale == "paper"
    binned = at("heterodyned", scale="paper")
    counts = {"realtime": 1000, "baseline": 100, "high-res": 100, "nss": 100}
    counts |= {"sharded": 100 if paper else 10, "time-marginalised": 100}
    injections = [Job(name, at(name), count) for name, count in counts.items()]
    injections += [Job("time-error", at(), 20), Job("heterodyned", binned, 100 if paper else 3)]
    real = {at(): 1, at("baseline"): 3, at("high-res"): 3, at("sharded"): 3 if paper else 1}
    if paper:
        real |= {binned: 3, at("high-res", likelihood="binned"): 3}
    elif outputs != ["gw170817"]:  # these take hours, and that figure can do without them
        real |= {binned: 1, at("baseline", scale="paper"): 1}
    seeds = [Job(f"seeds/{name}", at(name), 10) for name in ("baseline", "high-res", "realtime")]
    seeds += [Job(f"gw170817/{c.name}-{c.likelihood}", c, count) for c, count in real.items()]
    every = [job._replace(size=events or job.size) for job in injections]
    every += [job._replace(size=min(events or job.size, job.size)) for job in seeds]
    wanted = sum((NEEDS.get(output, ()) for output in outputs), ())
    return sorted((job for job in every if job.folder.startswith(wanted)), key=cost)


def cost(job: Job) -> float:
    """Seconds on one core for one run: as stored, or else projected from the benchmark."""
    rows = rows_of(RESULTS / job.folder)
    if len(rows) and rows["likelihood"].iloc[0] == job.config.likelihood and timed(rows):
        return float(rows["wall_seconds"].median())
    m = json.loads((RESULTS / "benchmark.json").read_text())
    each = mean(iteration_seconds(m)[job.config.likelihood])
    return float(each * m["baseline"]["events"][0]["iterations"] * job.config.sweeps)


def _on_gw170817(folder: Path, data: Path | None) -> Callable[..., dict[str, Any]]:
    event, stored = swig_paper.from_gwosc("GW170817", data=data), rows_of(folder)
    if len(stored) and (stored["duration"] != event.duration).any():
        raise swig_paper.InputError(f"{folder} holds runs on other data: choose another --out")

    def keep(_: object, result: swig_paper.Result) -> dict[str, Any]:
        rows = result.posterior.filter(regex="^(?!mass_[12]|spin_[12]|geocent|redshift|.*source)")
        content = gzip.compress(rows.to_csv(index=False, float_format="%.8g").encode(), mtime=0)
        write_together(folder, {f"posterior-{result.summary['seed']}.csv.gz": content})
        return {"duration": event.duration, "f_min": event.frequencies[0]}

    return partial(
        run_event, source=lambda seed, _: replace(event, seed=seed), more=keep, checkpoints=folder
    )


def run(job: Job, out: Path, scheduler: str | None, data: Path | None) -> None:
    """Run what `out` lacks of a job. GW170817 and `time-error` stay on this machine."""
    folder, task = (out / job.folder).resolve(), partial(run_event)
    if job.folder.startswith("seeds/"):
        task = partial(task, source=lambda seed, _: replace(swig_paper.injection(0), seed=seed))
    elif job.folder.startswith("gw170817/"):
        task, scheduler = partial(_on_gw170817(folder, data)), None
    elif job.folder == "time-error":
        from reproduce import time_error  # imports JAX

        if not (folder / "scan.csv").exists():
            folder.mkdir(parents=True, exist_ok=True)
            write_together(folder, {"scan.csv": time_error.scan().to_csv().encode()})
        task, scheduler = partial(task, more=time_error.reweighted), None
    run_campaign(Settings(job.config), range(job.size), folder, scheduler, task=task)
