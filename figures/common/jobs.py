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
from figures.common.campaign import Campaign, Source
from figures.common.markdown import RESULTS
from figures.common.stored import rows_of, timed
from swig_paper.campaign.rows import Settings
from swig_paper.core.configurations import Config
from swig_paper.effects.event import Event
from swig_paper.sampler.atomic import write_together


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


def _gw170817(data: Path | None, seed: int, _: int) -> Event:
    return replace(swig_paper.from_gwosc("GW170817", data=data), seed=seed)


def campaign_of(job: Job, data: Path | None) -> Campaign:
    """`data` holds GW170817's strain; without it, that is downloaded."""
    sources: dict[str, Source] = {
        # A lambda is sent whole, to workers that lack this checkout.
        "injection 0": lambda seed, _: replace(swig_paper.injection(0), seed=seed),
        "GW170817": partial(_gw170817, data),
    }
    return Campaign(Settings(job.config), range(job.size), sources.get(job.subject), job.more)


def _keep_posterior(folder: Path, event: Event, result: swig_paper.Result) -> dict[str, Any]:
    rows = result.posterior.filter(regex="^(?!mass_[12]|spin_[12]|geocent|redshift|.*source)")
    content = gzip.compress(rows.to_csv(index=False, float_format="%.8g").encode(), mtime=0)
    write_together(folder, {f"posterior-{result.summary['seed']}.csv.gz": content})
    return {"duration": event.duration, "f_min": event.frequencies[0]}


def run(job: Job, out: Path, scheduler: str | None, data: Path | None, retry: bool) -> None:
    """Run what `out` lacks of a job, on this machine if it needs this checkout or its disk."""
    folder, campaign = (out / job.folder).resolve(), campaign_of(job, data)
    if job.subject == "GW170817":
        duration, stored = _gw170817(data, 0, 0).duration, rows_of(folder)
        if len(stored) and (stored["duration"] != duration).any():
            raise swig_paper.InputError(f"{folder} holds runs on other data: choose another --out")
        campaign = campaign._replace(more=partial(_keep_posterior, folder))
    campaign.run(folder, scheduler=None if campaign.more else scheduler, retry=retry)
