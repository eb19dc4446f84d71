"""Single measurements. `python -m benchmarks.probes NAME ARGUMENTS` prints one as JSON."""

import json
import sys
import time
from itertools import islice
from pathlib import Path
from typing import Any

import jax
import numpy as np
from swig_paper.likelihood.model import build, max_lanes
from swig_paper.likelihood.reconstruct import cube_point, reconstruct

import swig_paper
from swig_paper.data.catalogue import draw, simulate
from swig_paper.inference.analysis import reference_at
from swig_paper.inference.blocks import kernel
from swig_paper.likelihood.audit import DRAWS, audit
from swig_paper.physics.parameters import binary_of
from swig_paper.sampler import sample
from swig_paper.sampler.nested import first_state, iterate, lane_count
from swig_paper.support.runtime import CPU_OPTIONS, stopwatch
from swig_paper.waveform import ripple
from swig_paper.waveform.compiled import TILE

EVENT = 0  # of the published catalogue, on which nothing was tuned


def _likelihood(index: int, name: str) -> tuple[Any, Any]:
    event = swig_paper.injection(index)
    return event, build(event, name, "distance", reference_at(event, event.injection, event.snr))


def waveform() -> dict[str, float]:
    """Microseconds for one waveform at 128 frequencies, in a loop over batches of 64."""
    model, f = ripple.load("IMRPhenomPv2_NRTidalv2"), np.geomspace(20, 2048, TILE[1])
    binaries = np.array([binary_of(draw(i, 0)[0]) for i in range(TILE[0])])
    repeats = 500

    def time_of(function: Any) -> float:
        def loop(f: jax.Array, binaries: jax.Array) -> Any:
            def once(i: jax.Array, _: Any) -> Any:
                return jax.lax.optimization_barrier(function(model, f, binaries * (1 - 1e-9 * i)))

            return jax.lax.fori_loop(0, repeats, once, (np.zeros(TILE, complex),) * 2)

        compiled = jax.jit(loop, compiler_options=CPU_OPTIONS).lower(f, binaries).compile()
        start = time.perf_counter()
        jax.block_until_ready(compiled(f, binaries))
        return (time.perf_counter() - start) / repeats / TILE[0] * 1e6

    return {"stock": time_of(ripple.stock), "ours": time_of(ripple.vectorised)}


def baseline(events: int) -> dict[str, Any]:
    """Whole runs of the paper's kernel on `spline`."""
    rows = []
    for index in range(events):
        (event, likelihood), seconds = _likelihood(index, "spline"), dict[str, float]()
        with stopwatch(seconds, "sampling"):
            run = sample(
                likelihood,
                kernel(swig_paper.configuration("baseline")),
                seed=event.seed,
                max_lanes=64,
            )
        rows.append({"sampling": seconds["sampling"], "iterations": run.iterations})
    return {"events": rows}


def iterations(name: str, count: int, run: str) -> dict[str, Any]:
    """First iterations of the paper's kernel on a likelihood, and its error at a run's points."""
    event, likelihood = _likelihood(EVENT, name)
    lanes, times = lane_count(64, max_lanes(likelihood)), []
    start = first_state(likelihood, 15, 512, lanes, event.seed)
    steps = iterate(likelihood, kernel(swig_paper.configuration("baseline")), start, lanes, 1)
    for _ in range(count):
        with stopwatch(seconds := dict[str, float](), "step"):
            jax.block_until_ready(next(steps))
        times.append(seconds["step"])
    rng = np.random.default_rng(0)
    rows = _draws(run).to_dict("records")
    points = np.array([cube_point(event, likelihood, row) for row in rows])
    return {
        "seconds": times,
        "error": audit(event, reconstruct(event, likelihood, points, lanes, rng)),
    }


def _draws(run: str) -> Any:
    result = swig_paper.Result.load(Path(run))
    rows = result.posterior.head(DRAWS)
    return rows.assign(geocent_time=rows["geocent_time"] - result.summary["trigger"])


def jim(bins: int, count: int, run: str) -> dict[str, Any]:
    """Jim's first iterations, after the one that compiles, and its error at a run's points."""
    from benchmarks import jim  # slow to import

    event = swig_paper.injection(EVENT)
    times = list(islice(jim.iteration_seconds(event, bins), 1, count + 1))
    errors = jim.errors(event, bins, _draws(run))
    return {"seconds": times, "error": {"mean": errors.mean(), "std": errors.std(ddof=1)}}


def duration(seconds: int) -> dict[str, Any]:
    """`realtime` on the same signal in a segment of another length."""
    truth, noise_seed, seed = draw(EVENT, 0)
    return swig_paper.analyse(simulate("", truth, noise_seed, seconds), seed=seed).summary


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
