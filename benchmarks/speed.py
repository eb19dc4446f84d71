"""`nox -s benchmark`: every measurement in a fresh process on one core, one after another."""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import batched, product
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.probes import CATALOGUE
from benchmarks.speed_report import POPULATIONS, RELEASE, write_report
from figures.common.markdown import QUANTILES, RESULTS, ROOT

EVENTS, FEW_EVENTS, SLOW_EVENTS = 20, 5, 3
SCRATCH = ROOT / "runs" / "benchmark"
# Each goes on the path in turn, so both run on the same libraries.
CHECKOUTS = {"ours": ROOT, "release": SCRATCH / "release"}
_KEPT = (
    "seconds", "iterations", "likelihood_version", "network_snr", "sky_area",
    "effective_sample_size", "audit", "hardware", "versions", "strategy_version",
    "waveform_evaluations", "convergence",
)  # fmt: skip
_RESIDENT = 10  # events for each resident process, so that both versions meet a machine's drift
_LOADING = 8.0  # s; a run that spent more on its programs has compiled them

Measurements = Iterator[tuple[str, Callable[[], dict[str, Any]]]]


def unpack_release() -> None:
    """Put the last release in its checkout."""
    line = ["git", "-C", str(ROOT), "archive", RELEASE]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(line))) as archive:
        archive.extractall(CHECKOUTS["release"], filter="data")


def _process(
    *arguments: object, who: str = "ours", cores: int = 1, cache: str | None = None
) -> tuple[str, dict[str, Any]]:
    """Run Python, with the user's cache or another. Returns its output, and what it cost."""
    pin = partial(os.sched_setaffinity, 0, sorted(os.sched_getaffinity(0))[:cores])
    line, start = [sys.executable, "-P", *map(str, arguments)], time.perf_counter()
    environment = os.environ | {"PYTHONPATH": str(CHECKOUTS[who])}
    environment |= {"SWIG_PAPER_CACHE": cache} if cache else {}
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        child = subprocess.Popen(line, stdout=out, stderr=errors, preexec_fn=pin, env=environment)
        _, status, usage = os.wait4(child.pid, 0)
        cost = {"wall": time.perf_counter() - start, "gigabytes": usage.ru_maxrss * 1024 / 1e9}
        out.seek(0), errors.seek(0)
        notices = errors.read()
        if os.waitstatus_to_exitcode(status) not in (0, 3):  # a failed check is a result too
            raise RuntimeError(f"{line} failed:\n{notices}")
        return out.read(), cost | {"first": "first run compiles" in notices}


def _probe(name: str, *arguments: object, cores: int = 1) -> dict[str, Any]:
    output, cost = _process("-m", "benchmarks.probes", name, json.dumps(arguments), cores=cores)
    return json.loads(output.splitlines()[-1]) | cost


def _kept(folder: Path) -> dict[str, Any]:
    summary = json.loads((folder / "summary.json").read_text())
    return {key: summary[key] for key in _KEPT if key in summary}


def _run(*flags: object, out: str = "run", **options: Any) -> dict[str, Any]:
    """A run as the cache stands. That is enough for its sampling, which leaves out compiling."""
    line = "-m", "swig_paper", "run", "--out", SCRATCH / out, "--overwrite", *flags
    return _process(*line, **options)[1] | _kept(SCRATCH / out)


def _warmed(run: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    first = run()
    compiled = first["seconds"]["compile"] > max(_LOADING, first["seconds"]["sampling"] / 4)
    return run() if compiled or first["first"] else first


def warm_run(*flags: object, **options: Any) -> dict[str, Any]:
    """A run whose programs are in the cache: one that had to make them is run again."""
    return _warmed(partial(_run, *flags, **options))


def _cold(*flags: object, who: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as cache:
        return _run(*flags, who=who, cache=cache)


def _resident(*indices: object, who: str) -> dict[str, Any]:
    output, cost = _process(ROOT / "benchmarks" / "resident.py", CATALOGUE, *indices, who=who)
    return {"events": json.loads(output)} | cost


def _of_population(name: str, index: int, cores: int = 1) -> dict[str, Any]:
    folder = SCRATCH / "run"
    return _warmed(
        lambda: _probe("population", name, index, str(folder), cores=cores) | _kept(folder)
    )


def _gw150914(data: Path, waveform: str, who: str) -> dict[str, Any]:
    flags = "--event=GW150914", f"--data={data.resolve()}", f"--waveform={waveform}"
    runs = [warm_run(*flags, who=who), *(_run(*flags, who=who) for _ in range(2))]
    names = ["mass_1_source", "mass_2_source", "luminosity_distance"]
    rows = pd.read_csv(SCRATCH / "run" / "posterior.csv")[names]
    middle = sorted(runs, key=lambda run: run["wall"])[1]
    return middle | rows.quantile(QUANTILES).to_dict("list")


def _injection(index: int, config: str = "realtime") -> tuple[str, ...]:
    return f"--injection={index}", f"--catalogue-seed={CATALOGUE}", f"--config={config}"


def _in_turn(name: str, measure: Callable[..., Any], *flags: object) -> Measurements:
    yield name, partial(measure, *flags, who="ours")
    yield f"release {name}", partial(measure, *flags, who="release")


def _beside_release(args: argparse.Namespace) -> Measurements:
    for index in range(args.events):
        yield from _in_turn(f"warm {index}", warm_run, *_injection(index))
    for k, indices in enumerate(batched(range(args.events), _RESIDENT)):
        yield from _in_turn(f"resident {k}", _resident, *indices)
    if args.gw150914:
        yield from _in_turn("GW150914 IMRPhenomPv2", _gw150914, args.gw150914, "IMRPhenomPv2")


def _first_runs(args: argparse.Namespace) -> Measurements:
    for index in range(args.few):
        yield from _in_turn(f"cold {index}", _cold, *_injection(index))


def _populations(args: argparse.Namespace) -> Measurements:
    for index in range(args.few):
        yield f"release yardstick {index}", partial(warm_run, "--injection=0", who="release")
        for name in POPULATIONS:
            yield f"{name} {index}", partial(_of_population, name, index)


def _two_cores(args: argparse.Namespace) -> Measurements:
    for index, name, cores in product(range(args.few), POPULATIONS, (1, 2)):
        yield f"{name} on {cores} {index}", partial(_of_population, name, index, cores)


def _scaling(args: argparse.Namespace) -> Measurements:
    for live in (512, 1024, 2048):
        yield f"live {live}", partial(warm_run, *_injection(0), "--live-points", live)
    for seconds in (128, 1280):
        yield f"duration {seconds}", partial(_warmed, partial(_probe, "duration", seconds))
    if args.gw150914:
        yield "GW150914 IMRPhenomD", partial(_gw150914, args.gw150914, "IMRPhenomD", "ours")


def _papers_kernel(_: argparse.Namespace) -> Measurements:
    for index in range(SLOW_EVENTS):
        yield f"high-res {index}", partial(_run, *_injection(index, "high-res"))
    for index in range(2):
        for name in ("baseline", "time-marginalised"):
            yield f"{name} {index}", partial(_run, *_injection(index, name))
    yield "baseline, live 2048", partial(_run, *_injection(0, "baseline"), "--live-points", 2048)
    yield "waveform", partial(_probe, "waveform")
    yield "collectives", partial(_probe, "collectives")
    yield "draws", partial(_run, *_injection(0), out="draws")
    for name, count in [("spline", 20), ("binned", 4), ("full", 2)]:
        yield name, partial(_probe, "iterations", name, count, str(SCRATCH / "draws"))
    yield "jim 128", partial(_probe, "jim", 128, 20, str(SCRATCH / "draws"))


PARTS = {
    "release": _beside_release,
    "first-runs": _first_runs,
    "populations": _populations,
    "two-cores": _two_cores,
    "scaling": _scaling,
    "kernel": _papers_kernel,
}


def main() -> None:
    """Measure, saving as it goes, and then write the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, default=PARTS, help="the others stay as they are")
    add("--events", type=int, default=EVENTS, metavar="N", help="to time beside the release")
    add("--few", type=int, default=FEW_EVENTS, metavar="N", help="events for the slow measurements")
    add("--resume", action="store_true", help="keep the measurements already saved")
    add("--gw150914", type=Path, metavar="DIR", help="its strain, to time it too")
    args, path = parser.parse_args(), RESULTS / "benchmark.json"
    done = json.loads(path.read_text()) if path.exists() else {}
    if not args.resume:
        done = {name: found for name, found in done.items() if found["part"] not in args.parts}
    unpack_release()
    for part in args.parts:
        for name, measure in PARTS[part](args):
            if name not in done or (name == "draws" and not (SCRATCH / name).exists()):
                done[name] = measure() | {"part": part}
                print(f"{name}: {done[name]['wall']:.1f} s", flush=True)
                path.write_text(json.dumps(done, indent=1) + "\n")
    print(write_report())


if __name__ == "__main__":
    main()
