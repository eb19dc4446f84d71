"""The runs that a script can need, what they cost, and making those that a folder lacks."""

import gzip
import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import swig_paper
from figures.common.markdown import RESULTS
from figures.common.stored import first, measured, rows_of
from swig_paper.campaign.rows import Settings, run_event
from swig_paper.campaign.table import run_campaign
from swig_paper.effects.event import Event
from swig_paper.sampler.atomic import write_together

Source = Callable[[int, int], Event]  # from an index and the catalogue's seed
Row = dict[str, Any]
SEEDS = 10  # of an event that is run again and again


class Options(NamedTuple):
    """The flags of a recomputation (docs/reproducing.md)."""

    out: Path = RESULTS
    scale: str = "laptop"
    events: int | None = None
    only: Sequence[str] = ("*",)
    data: Path | None = None
    against: str | None = None
    scheduler: str | None = None
    retry: bool = False

    def gw170817(self, **choices: Any) -> Event:
        """Read that event from the folder `data`, or else download it."""
        return swig_paper.from_gwosc("GW170817", data=self.data, **choices)


class Campaign(NamedTuple):
    """Analyses whose rows are in NAME/events.csv. `source` and `more` are as in `run_event`."""

    name: str  # within the folder of results
    settings: Settings
    indices: Sequence[int]
    source: Source | None = None
    more: Callable[..., Row] | None = None
    task: Callable[[Settings, int], Row] | None = None  # makes a row with another sampler

    def cost(self) -> float:
        """Return the seconds of one run on one core: as stored, or projected from the benchmark."""
        rows, config = rows_of(RESULTS / self.name), self.settings.config
        if first(rows).get("likelihood") == config.likelihood:
            return rows["wall_seconds"].median()
        part = first(measured(RESULTS / "benchmark/probes" / config.likelihood))
        whole = first(measured(RESULTS / "benchmark/kernel/baseline"))
        return part["seconds_sampling"] / part["iterations"] * whole["iterations"] * config.sweeps

    def run(self, options: Options) -> None:
        """Run the missing events, on this machine if `more` may need this checkout or its disk."""
        folder = options.out / self.name
        duration = first(rows_of(folder)).get("duration")  # which only a real event's rows have
        if duration and self.source and duration != self.source(0, 0).duration:
            raise swig_paper.InputError(f"{folder} holds runs on other data: choose another --out")
        task = partial(run_event, source=self.source, more=self.more, checkpoints=folder)
        scheduler = None if self.more else options.scheduler
        run_campaign(
            self.settings, self.indices, folder, scheduler, None, self.task or task, options.retry
        )


class Measurement(NamedTuple):
    """Anything else that is measured, in this process. Each row is a line of NAME.jsonl."""

    name: str
    measure: Callable[[int], Row]  # from the row's index
    indices: Sequence[int] = range(1)

    def run(self, options: Options, index: int) -> None:
        """Measure a row and add it to the file, if that has just the rows before it."""
        if index == len(measured(stem := options.out / self.name)):
            print(f"{self.name}: {index + 1} of {len(self.indices)}", flush=True)
            stem.parent.mkdir(parents=True, exist_ok=True)
            line = json.dumps(self.measure(index))
            with open(f"{stem}.jsonl", "a") as file:
                print(line, file=file)


Job = Campaign | Measurement


def settings_of(name: str, **choices: Any) -> Settings:
    """Return the settings of a configuration on the published catalogue."""
    return Settings(swig_paper.configuration(name, **choices))


def injections(options: Options, *names: str, size: int = 100) -> list[Campaign]:
    """List each configuration's campaign on the catalogue's first events.

    Heterodyned is always on `binned`, which takes minutes for each event, so a laptop runs three.
    """
    found = []
    for name in names:
        scale = "paper" if name == "heterodyned" else options.scale
        count = options.events or (size if scale == options.scale else 3)
        found.append(Campaign(name, settings_of(name, scale=scale), range(count)))
    return found


def reseeded(source: Source) -> Source:
    """Take a source's event from the tens of the index, and the sampler's seed from its units."""
    # A lambda is sent whole, to workers that lack this checkout.
    return lambda index, seed: replace(source(index // SEEDS, seed), seed=index % SEEDS)


def gw170817_seeds(options: Options, name: str, likelihood: str, size: int) -> Campaign:
    """Return a configuration's campaign over the seeds of GW170817, which keeps each posterior."""
    folder = f"gw170817/{name}-{likelihood}"

    def keep(event: Event, result: swig_paper.Result) -> Row:
        rows = result.posterior.filter(regex="^(?!mass_[12]|spin_[12]|geocent|redshift|.*source)")
        content = gzip.compress(rows.to_csv(index=False, float_format="%.8g").encode(), mtime=0)
        write_together(options.out / folder, {f"posterior-{event.seed}.csv.gz": content})
        return {"duration": event.duration, "f_min": event.frequencies[0]}

    source = reseeded(lambda *_: options.gw170817())
    return Campaign(folder, settings_of(name, likelihood=likelihood), range(size), source, keep)


def plan(scripts: Iterable[Any], options: Options) -> dict[str, Job]:
    """Return what the scripts need, by name. Where several need a campaign, the largest counts."""
    found: dict[str, Job] = {}
    for script in scripts:
        for job in script.needs(options) if hasattr(script, "needs") else ():
            if len(job.indices) > len(found[job.name].indices if job.name in found else ()):
                found[job.name] = job._replace(indices=job.indices[: options.events])
    return found
