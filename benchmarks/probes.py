"""Single measurements. `python -m benchmarks.probes NAME ARGUMENTS` prints one as JSON."""

import hashlib
import inspect
import json
import re
import sys
import time
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import jax
import numpy as np

import swig_paper
from benchmarks import injections
from swig_paper.core.catalogue import draw
from swig_paper.core.waveform import binary_of
from swig_paper.data.catalogue import simulate
from swig_paper.fast.audit import DRAWS, verdict
from swig_paper.fast.model import log_likelihood_at
from swig_paper.inference.analysis import set_up
from swig_paper.inference.strategies import strategy_of
from swig_paper.sampler.devices import compiler_options, request_devices
from swig_paper.sampler.nested import first_state, iterate
from swig_paper.sampler.sizes import CPU_LANES
from swig_paper.sampler.step import step
from swig_paper.support.runtime import stopwatch
from swig_paper.waveform import ripple

EVENT, CATALOGUE = 0, 1  # the tuning catalogue
_TILE = CPU_LANES, 176  # the sampler's batch on the smallest `spline`
_COLLECTIVE = r" (all-gather|all-reduce|all-to-all|reduce-scatter|collective-\w+)(-start)?\("


def waveform() -> dict[str, float]:
    """Microseconds for one waveform in a compiled loop over batches."""
    model, f = ripple.load("IMRPhenomPv2_NRTidalv2"), np.geomspace(20, 2048, _TILE[1])
    binaries = np.array([binary_of(draw(i, 0)[0]) for i in range(_TILE[0])])
    repeats = 500

    def time_of(function: Any) -> float:
        def loop(f: jax.Array, binaries: jax.Array) -> Any:
            def once(i: jax.Array, _: Any) -> Any:
                return jax.lax.optimization_barrier(function(model, f, binaries * (1 - 1e-9 * i)))

            return jax.lax.fori_loop(0, repeats, once, (np.zeros(_TILE, complex),) * 2)

        compiled = jax.jit(loop, compiler_options=compiler_options()).lower(f, binaries).compile()
        start = time.perf_counter()
        jax.block_until_ready(compiled(f, binaries))
        return (time.perf_counter() - start) / repeats / _TILE[0] * 1e6

    return {"stock": time_of(ripple.stock), "ours": time_of(ripple.vectorised)}


def iterations(name: str, count: int, run: str) -> dict[str, Any]:
    """First iterations of the paper's kernel on a likelihood, and its error at a run's points."""
    event = swig_paper.injection(EVENT, CATALOGUE)
    config = swig_paper.configuration("baseline", likelihood=name)
    model, schedule, times = set_up(event, config).model, strategy_of(config).kernel(), []
    # Where chains run one at a time, an eighth of them take an eighth of the time.
    thinning = 8 if model.max_lanes == 1 else 1
    live = config.live_points // thinning
    start = first_state(model.log_likelihood, schedule.dimension, live, event.seed)
    steps = iterate(model, schedule, start, model.max_lanes, 1, type(model).for_fast_blocks)
    for _ in range(count):
        with stopwatch(seconds := dict[str, float](), "step"):
            jax.block_until_ready(next(steps))
        times.append(thinning * seconds["step"])
    rows = _draws(run)
    found = rows.assign(log_likelihood=log_likelihood_at(event, model, rows))
    return {"seconds": times, "error": verdict(event, found)}


def collectives_in_step(*arguments: Any, **options: Any) -> dict[str, int]:
    """The exchanges between devices in a compiled iteration: all, and those outside any loop."""
    program = jax.jit(partial(inspect.unwrap(step), **options)).lower(*arguments).compile()
    text = str(program.as_text())
    (entry,) = re.findall(r"^ENTRY.*?^}", text, re.DOTALL | re.MULTILINE)
    parts = {"everywhere": text, "at_top_level": entry}
    return {where: len(re.findall(_COLLECTIVE, part)) for where, part in parts.items()}


def collectives() -> dict[str, int]:
    """Those of Sharded (paper, section III C), on virtual devices where there are too few."""
    config = swig_paper.configuration("sharded", likelihood="spline")
    request_devices(config.devices)
    event = swig_paper.injection(EVENT, CATALOGUE)
    model, schedule = set_up(event, config).model, strategy_of(config).kernel()
    start = first_state(model.log_likelihood, schedule.dimension, config.live_points, event.seed)
    options = {"max_lanes": model.max_lanes, "for_fast_blocks": type(model).for_fast_blocks}
    return collectives_in_step(model, schedule, start, devices=config.devices, **options)


def _draws(run: str) -> Any:
    result = swig_paper.Result.load(Path(run))
    rows = result.posterior.head(DRAWS)
    return rows.assign(geocent_time=rows["geocent_time"] - result.summary["trigger"])


def jim(bins: int, count: int, run: str) -> dict[str, Any]:
    """Jim's first iterations, after the one that compiles, and its error at a run's points."""
    from benchmarks import jim  # slow to import

    event = swig_paper.injection(EVENT, CATALOGUE)
    times = list(islice(jim.iteration_seconds(event, bins), 1, count + 1))
    errors = jim.errors(event, bins, _draws(run))
    return {"seconds": times, "error": {"mean": errors.mean(), "std": errors.std(ddof=1)}}


def duration(seconds: int) -> dict[str, Any]:
    """`realtime` on the same signal in a segment of another length."""
    truth, noise_seed, seed = draw(EVENT, CATALOGUE)
    return swig_paper.analyse(simulate("", truth, noise_seed, seconds), seed=seed).summary


def population(name: str, index: int, out: str) -> dict[str, Any]:
    """Simulate, analyse and save an event of one of the populations in `injections`."""
    result = swig_paper.analyse(getattr(injections, name)(index, CATALOGUE))
    result.save(out, overwrite=True)
    rows = hashlib.sha256(result.posterior.to_numpy().tobytes()).hexdigest()[:16]
    return {"converged": result.summary["convergence"]["passed"], "rows": rows}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
