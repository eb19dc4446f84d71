"""The runs that a script can ask for, what they cost, and making those that a folder lacks."""

import gzip
import json
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any, Literal, NamedTuple

import swig_paper
from figures.common.markdown import RESULTS
from figures.common.stored import rows_of, timed
from swig_paper.campaign.rows import Settings, run_event
from swig_paper.campaign.table import run_campaign
from swig_paper.inference.configurations import Config
from swig_paper.support.files import write_together


class Job(NamedTuple):
    """A campaign over the catalogue's first events, or over the seeds of one event."""

    folder: str  # within the folder of results
    config: Config
    size: int
    subject: Literal["catalogue", "injection 0", "GW170817"] = "catalogue"
    more: Callable[..., dict[str, Any]] | None = None  # further columns, as in `run_event`


def injections(name: str, scale: str, size: int = 100) -> Job:
    """A configuration on the catalogue's first events."""
    return Job(name, swig_paper.configuration(name, scale=scale), size)


def heterodyned(scale: str) -> Job:
    """Always on `binned`, which takes minutes for each event, so a laptop runs only a few."""
    return injections("heterodyned", "paper", 100 if scale == "paper" else 3)


def injection_seeds(name: str, scale: str, size: int) -> Job:
    """A configuration on the first injection, again and again."""
    return Job(f"seeds/{name}", swig_paper.configuration(name, scale=scale), size, "injection 0")


def gw170817_seeds(name: str, likelihood: str, size: int) -> Job:
    """A configuration on GW170817, with each seed's posterior kept."""
    config = swig_paper.configuration(name, likelihood=likelihood)
    return Job(f"gw170817/{name}-{likelihood}", config, size, "GW170817")


def plan(jobs: Iterable[Job], events: int | None) -> list[Job]:
    """Each folder's largest job, cheapest first. `events` sets the injections, and caps seeds."""
    largest = {job.folder: job for job in sorted(jobs, key=lambda job: job.size)}

    def resized(job: Job) -> Job:
        size = events or job.size
        return job._replace(size=size if job.subject == "catalogue" else min(size, job.size))

    return sorted(map(resized, largest.values()), key=cost)


def cost(job: Job) -> float:
    """Seconds on one core for one run: as stored, or else projected from the benchmark."""
    rows = rows_of(RESULTS / job.folder)
    if len(rows) and rows["likelihood"].iloc[0] == job.config.likelihood and timed(rows):
        return float(rows["wall_seconds"].median())
    benchmark = json.loads((RESULTS / "benchmark.json").read_text())
    each = mean(benchmark[job.config.likelihood]["seconds"][1:])  # the first loads the program
    return float(each * benchmark["baseline 0"]["iterations"] * job.config.sweeps)


def _on_gw170817(folder: Path, data: Path | None) -> dict[str, Any]:
    """The arguments of `run_event` that analyse GW170817 and keep its posterior."""
    event, stored = swig_paper.from_gwosc("GW170817", data=data), rows_of(folder)
    if len(stored) and (stored["duration"] != event.duration).any():
        raise swig_paper.InputError(f"{folder} holds runs on other data: choose another --out")

    def keep(_: object, result: swig_paper.Result) -> dict[str, Any]:
        rows = result.posterior.filter(regex="^(?!mass_[12]|spin_[12]|geocent|redshift|.*source)")
        content = gzip.compress(rows.to_csv(index=False, float_format="%.8g").encode(), mtime=0)
        write_together(folder, {f"posterior-{result.summary['seed']}.csv.gz": content})
        return {"duration": event.duration, "f_min": event.frequencies[0]}

    return {"source": lambda seed, _: replace(event, seed=seed), "more": keep}


def run(job: Job, out: Path, scheduler: str | None, data: Path | None, retry: bool) -> None:
    """Run what `out` lacks of a job, on this machine if it needs this checkout or its disk."""
    folder = (out / job.folder).resolve()
    task = partial(run_event, more=job.more, checkpoints=folder)
    if job.subject == "injection 0":
        task = partial(task, source=lambda seed, _: replace(swig_paper.injection(0), seed=seed))
    elif job.subject == "GW170817":
        task = partial(task, **_on_gw170817(folder, data))
    if job.more or job.subject == "GW170817":
        scheduler = None
    run_campaign(Settings(job.config), range(job.size), folder, scheduler, task=task, retry=retry)
