"""The benchmark's measurements of parts of a run.

`python -m benchmarks.probes NAME ARGUMENT ...` writes one to run/summary.json, under the keys that
a run's summary has for the same things.
"""

import json
import re
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jax
import pandas as pd

import swig_paper
from swig_paper.core.catalogue import draw
from swig_paper.core.configurations import Config
from swig_paper.data.catalogue import simulate
from swig_paper.effects.event import Event
from swig_paper.fast.audit import DRAWS, verdict
from swig_paper.fast.model import log_likelihood_at
from swig_paper.inference import warm
from swig_paper.inference.setup import set_up
from swig_paper.inference.strategies import strategy_of
from swig_paper.sampler.devices import request_devices
from swig_paper.sampler.nested import first_state
from swig_paper.sampler.step import advance

EVENT, CATALOGUE = 0, 1  # the tuning catalogue
_COLLECTIVE = r" (all-gather|all-reduce|all-to-all|reduce-scatter|collective-\w+)(-start)?\("


def _model(config: Config) -> tuple[Event, Any, Any]:
    """Return the event, with the model and the kernel of a run on it."""
    event = swig_paper.injection(EVENT, CATALOGUE)
    return event, set_up(event, config).model, strategy_of(config).kernel()


def _timed(steps: Iterator[Any], count: int, factor: int = 1) -> dict[str, Any]:
    """Time `count` iterations, after the one that compiles."""
    jax.block_until_ready(next(steps))
    start = time.perf_counter()
    for _ in range(count):
        jax.block_until_ready(next(steps))
    return {"iterations": count, "seconds": {"sampling": factor * (time.perf_counter() - start)}}


def _draws(event: Event) -> pd.DataFrame:
    rows = swig_paper.analyse(event).posterior.head(DRAWS)
    return rows.assign(geocent_time=rows["geocent_time"] - event.trigger)


def iterations(likelihood: str, count: str) -> dict[str, Any]:
    """Time the paper's kernel on a likelihood, and find its error over the posterior."""
    config = swig_paper.configuration("baseline", likelihood=likelihood)
    # On `full` the chains run one at a time, so an eighth of them take an eighth of the time.
    thinning = 8 if likelihood == "full" else 1
    event, model, kernel = _model(config)
    steps = warm.iterations(model, kernel, config.live_points // thinning, 1, event.seed)
    found, rows = _timed(steps, int(count), thinning), _draws(event)
    rows["log_likelihood"] = log_likelihood_at(event, model, rows)
    return found | {"audit": verdict(event, rows)}


def collectives_in_step(*arguments: Any, **options: Any) -> dict[str, int]:
    """Count the exchanges between devices in an iteration: all, and those outside any loop."""
    program = jax.jit(partial(advance, **options)).lower(*arguments).compile()
    text = str(program.as_text())
    (entry,) = re.findall(r"^ENTRY.*?^}", text, re.DOTALL | re.MULTILINE)
    parts = {"everywhere": text, "at_top_level": entry}
    return {where: len(re.findall(_COLLECTIVE, part)) for where, part in parts.items()}


def collectives() -> dict[str, int]:
    """Count those of Sharded (paper, section III C), on virtual devices where there are too few."""
    config = swig_paper.configuration("sharded", likelihood="spline")
    request_devices(config.devices)
    _, model, kernel = _model(config)
    start = first_state(model.log_likelihood, kernel.dimension, config.live_points, 0)
    options = {"max_lanes": model.max_lanes, "for_fast_blocks": type(model).for_fast_blocks}
    return collectives_in_step(model, kernel, start, devices=config.devices, **options)


def jim(bins: str, count: str) -> dict[str, Any]:
    """Time Jim's kernel, and find its error over the posterior."""
    from benchmarks.peers import jim  # slow to import

    event = swig_paper.injection(EVENT, CATALOGUE)
    found = _timed(jim.iterations(event, int(bins)), int(count))
    return found | {"audit": jim.audit(event, int(bins), _draws(event))}


def duration(seconds: str) -> dict[str, Any]:
    """Run `realtime` on the same signal in a segment of another length."""
    truth, noise_seed, seed = draw(EVENT, CATALOGUE)
    return swig_paper.analyse(simulate("", truth, noise_seed, int(seconds)), seed=seed).summary


if __name__ == "__main__":
    Path("run/summary.json").write_text(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
