"""`nox -s gpu`: check this machine's device against a CPU, and time the paper's configurations.

It writes results/gpu.md. On a machine without a GPU it runs on the CPU, which tests only itself.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import jax
import numpy as np

import swig_paper
from figures.common.markdown import RESULTS, ROOT, table
from figures.common.paper import PAPER, TITLES
from figures.common.stored import rows_of
from swig_paper.core.configurations import Config
from swig_paper.effects.event import Event
from swig_paper.fast.audit import DRAWS, MAX_STD
from swig_paper.inference.configurations import SCALES
from swig_paper.inference.setup import set_up
from swig_paper.inference.strategies import strategy_of
from swig_paper.inference.warm import iterations
from swig_paper.sampler.devices import request_devices
from swig_paper.support.runtime import hardware

EVENT = 0  # of the published catalogue, whose stored runs say how many iterations a whole one takes
# A GPU runs stock ripple, and rounds otherwise. That may cost a tenth of what the audit allows.
TOLERANCE = MAX_STD / 10
# The first marginalises time, which scatters its sums, and so is the hardest to repeat.
CONFIGS = ("time-marginalised", "heterodyned", "baseline", "high-res", "sharded")
_ITERATIONS, _SECONDS = 20, 15.0  # a configuration is timed until it has spent either

Row = list[object]


def log_likelihoods(run: Path) -> dict[str, list[float]]:
    """Return ln L at a run's first rows on each likelihood, as this process's device has it."""
    event, rows = swig_paper.injection(EVENT), swig_paper.Result.load(run).posterior.head(DRAWS)
    return {
        name: swig_paper.log_likelihood(event, rows, name).tolist() for name in ("spline", "full")
    }


def _against_cpu(result: swig_paper.Result) -> Iterator[tuple[str, str, bool]]:
    with TemporaryDirectory() as folder:
        result.save(run := Path(folder, "run"))
        line = [sys.executable, "-m", "benchmarks.gpu", "--likelihood-of", str(run)]
        environment = os.environ | {"JAX_PLATFORMS": "cpu"}
        on_cpu = json.loads(subprocess.check_output(line, env=environment, cwd=ROOT))
        for name, values in log_likelihoods(run).items():
            gap = np.abs(np.subtract(values, on_cpu[name])).max()
            measured = f"differs by at most {gap:.1e} in {len(values)} rows; the limit is"
            yield f"ln L on `{name}`, beside a CPU's", f"{measured} {TOLERANCE:g}", gap < TOLERANCE


def _iterations(event: Event, config: Config) -> tuple[float, list[float], bool]:
    """Time the set-up and each later iteration in seconds, and tell whether one repeats."""
    start, model = time.perf_counter(), set_up(event, config).model
    run = model, strategy_of(config).kernel_for(event), config.live_points, config.devices
    steps, again = (iterations(*run, event.seed) for _ in "12")
    first = jax.device_get(next(steps)[0].particles.position)
    preparation, seconds = time.perf_counter() - start, list[float]()
    while len(seconds) < _ITERATIONS and sum(seconds) < _SECONDS:
        start = time.perf_counter()
        jax.block_until_ready(next(steps))
        seconds.append(time.perf_counter() - start)
    return preparation, seconds, np.array_equal(first, next(again)[0].particles.position)


def _timed(event: Event, config: Config, deadline: float) -> tuple[Row, bool]:
    """Return a row of the table of times, and whether nothing was found wrong."""
    paper = PAPER["seconds"][config.name][0]
    named: Row = [TITLES[config.name], f"`{config.likelihood}`"]
    try:
        request_devices(config.devices)
    except swig_paper.InputError:
        return [*named, "-", "-", f"needs {config.devices} GPUs", "-", paper], True
    if time.monotonic() > deadline:
        return [*named, "-", "-", "not reached in the time", "-", paper], True
    preparation, seconds, repeats = _iterations(event, config)
    whole = rows_of(RESULTS / config.name).loc[EVENT, "iterations"]
    projected = f"{np.mean(seconds) * whole:.0f} (projected)"
    timing = [f"{preparation:.0f}", f"{len(seconds)} of {whole}", projected]
    return [*named, *timing, "yes" if repeats else "**no**", paper], repeats


def report(names: Sequence[str], scale: str, minutes: float) -> tuple[str, bool]:
    """Return the tables, and whether every check passed."""
    deadline, event = time.monotonic() + 60 * minutes, swig_paper.injection(EVENT)
    first, second = (swig_paper.analyse(event) for _ in range(2))
    summary, same = second.summary, first.posterior.equals(second.posterior)
    sound = summary["audit"]["passed"] and summary["convergence"]["passed"]
    checks = [
        ("`realtime`, twice with one seed", "the same rows" if same else "other rows", same),
        ("its audit and its convergence", f"ln B {summary['log_bayes_factor']:.2f}", sound),
        *_against_cpu(first),
    ]
    stages, sampling = summary["seconds"], f"{summary['seconds']['sampling']:.1f}"
    rows: list[Row] = [["Realtime", "`spline`", f"{stages['reference']:.0f}", "all", sampling]]
    rows[0] += ["yes" if same else "**no**", "-"]
    passed = all(held for *_, held in checks)
    for name in names:
        row, repeats = _timed(event, swig_paper.configuration(name, scale=scale), deadline)
        rows, passed = [*rows, row], passed and repeats
    header = ["Configuration", "Likelihood", "Preparation [s]", "Iterations timed", "Sampling [s]"]
    verdicts = [[what, found, "yes" if held else "**no**"] for what, found, held in checks]
    parts = [
        "Injection {} on {device} ({platform}).\n".format(EVENT, **hardware()),
        table(["Check", "Measured", "Passed"], verdicts),
        table([*header, "Repeats", "Paper: median s on GH200 GPUs"], rows),
    ]
    return "\n".join(parts), passed


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line. The exit status is 1 if a check fails."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--configs", nargs="+", choices=CONFIGS, default=CONFIGS, help="to time; default: all")
    add("--scale", choices=SCALES, help="default: paper on a GPU, and laptop on a CPU")
    add("--minutes", type=float, default=8, help="after which no configuration is begun")
    add("--out", type=Path, default=RESULTS / "gpu.md", metavar="FILE")
    add("--likelihood-of", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args(arguments)
    if args.likelihood_of:
        print(json.dumps(log_likelihoods(args.likelihood_of)))
        return 0
    scale = args.scale or ("laptop" if jax.default_backend() == "cpu" else "paper")
    text, passed = report(args.configs, scale, args.minutes)
    args.out.write_text(text)
    print(text)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
