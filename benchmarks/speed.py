"""`nox -s benchmark`: every measurement in a fresh process on one core, one after another."""

import argparse
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.probes import CATALOGUE
from benchmarks.speed_report import RELEASE, write_report
from figures.common.markdown import QUANTILES, RESULTS, ROOT

EVENTS, FEW_EVENTS, SLOW_EVENTS = 20, 5, 3
SCRATCH = ROOT / "runs" / "benchmark"
# `python -m` takes the package from the working directory, so both run on the same libraries.
CHECKOUTS = {"ours": ROOT, "release": SCRATCH / "release"}
_KEPT = (
    "seconds", "iterations", "likelihood_version", "network_snr", "sky_area",
    "effective_sample_size", "audit", "convergence", "hardware", "versions",
)  # fmt: skip


def unpack_release() -> None:
    """Put the first release in its checkout."""
    line = ["git", "-C", str(ROOT), "archive", RELEASE]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(line))) as archive:
        archive.extractall(CHECKOUTS["release"], filter="data")


def _process(*arguments: object, who: str = "ours", cores: int = 1) -> tuple[str, dict[str, float]]:
    """Run a module. Returns its output, and its wall time and peak memory."""
    pin = partial(os.sched_setaffinity, 0, sorted(os.sched_getaffinity(0))[:cores])
    line, start = [sys.executable, "-m", *map(str, arguments)], time.perf_counter()
    environment = os.environ | {"SWIG_PAPER_CACHE": str(SCRATCH / f"cache-{who}")}
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        child = subprocess.Popen(
            line, stdout=out, stderr=errors, preexec_fn=pin, env=environment, cwd=CHECKOUTS[who]
        )
        _, status, usage = os.wait4(child.pid, 0)
        cost = {"wall": time.perf_counter() - start, "gigabytes": usage.ru_maxrss * 1024 / 1e9}
        out.seek(0), errors.seek(0)
        if os.waitstatus_to_exitcode(status) not in (0, 3):  # a failed audit is a result too
            raise RuntimeError(f"{line} failed:\n{errors.read()}")
        return out.read(), cost


def _probe(name: str, *arguments: object) -> dict[str, Any]:
    output, cost = _process("benchmarks.probes", name, json.dumps(arguments))
    return json.loads(output.splitlines()[-1]) | cost


def _run(*flags: object, who: str = "ours", cores: int = 1, out: str = "run") -> dict[str, Any]:
    """A run as the cache stands. That is enough for its sampling, which leaves out compiling."""
    line = "swig_paper", "run", "--out", SCRATCH / out, "--overwrite", *flags
    cost = _process(*line, who=who, cores=cores)[1]
    summary = json.loads((SCRATCH / out / "summary.json").read_text())
    return {key: summary[key] for key in _KEPT if key in summary} | cost


def warm_run(*flags: object, **options: Any) -> dict[str, Any]:
    """A run whose programs are in the cache: one that had to compile them is run again."""
    first = _run(*flags, **options)
    compiled = first["seconds"]["compile"] > max(12, first["seconds"]["sampling"] / 4)
    return _run(*flags, **options) if compiled else first


def second_run(*flags: object, **options: Any) -> dict[str, Any]:
    """A run that repeats another, and so compiles nothing."""
    _run(*flags, **options)
    return _run(*flags, **options)


def _cold(*flags: object, who: str) -> dict[str, Any]:
    shutil.rmtree(SCRATCH / f"cache-{who}", ignore_errors=True)
    return _run(*flags, who=who)


def _gw150914(data: Path, waveform: str, who: str) -> dict[str, Any]:
    flags = "--event=GW150914", f"--data={data.resolve()}", f"--waveform={waveform}"
    runs = [warm_run(*flags, who=who), *(_run(*flags, who=who) for _ in range(2))]
    names = ["mass_1_source", "mass_2_source", "luminosity_distance"]
    rows = pd.read_csv(SCRATCH / "run" / "posterior.csv")[names]
    middle = sorted(runs, key=lambda run: run["wall"])[1]
    return middle | rows.quantile(QUANTILES).to_dict("list")


def _injection(index: int, config: str = "realtime") -> tuple[str, ...]:
    return f"--injection={index}", f"--catalogue-seed={CATALOGUE}", f"--config={config}"


def _measurements(gw150914: Path | None) -> Iterator[tuple[str, Callable[[], dict[str, Any]]]]:
    def in_turn(name: str, measure: Callable[..., Any], *flags: object) -> Iterator[Any]:
        yield name, partial(measure, *flags, who="ours")
        yield f"release {name}", partial(measure, *flags, who="release")

    for index in range(SLOW_EVENTS):
        yield from in_turn(f"cold {index}", _cold, *_injection(index))
    for index in range(EVENTS):
        yield from in_turn(f"warm {index}", warm_run, *_injection(index))
        if index < FEW_EVENTS:
            yield f"two cores {index}", partial(warm_run, *_injection(index), cores=2)
    for index in range(SLOW_EVENTS):
        yield from in_turn(f"high-res {index}", _run, *_injection(index, "high-res"))
    if gw150914:
        yield from in_turn("GW150914 IMRPhenomPv2", _gw150914, gw150914, "IMRPhenomPv2")
        yield "GW150914 IMRPhenomD", partial(_gw150914, gw150914, "IMRPhenomD", "ours")
    for index in range(2):
        for name in ("baseline", "time-marginalised"):
            yield f"{name} {index}", partial(_run, *_injection(index, name))
    for live in (1024, 2048):
        yield f"live {live}", partial(warm_run, *_injection(0), "--live-points", live)
    for seconds in (128, 1280):
        yield f"duration {seconds}", partial(_probe, "duration", seconds)
    yield "waveform", partial(_probe, "waveform")
    yield "collectives", partial(_probe, "collectives")
    yield "draws", partial(_run, *_injection(0), out="draws")
    for name, count in [("spline", 20), ("binned", 4), ("full", 2)]:
        yield name, partial(_probe, "iterations", name, count, str(SCRATCH / "draws"))
    yield "jim 128", partial(_probe, "jim", 128, 20, str(SCRATCH / "draws"))


def main() -> None:
    """Measure everything, saving as it goes, and then write the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resume", action="store_true", help="keep the measurements already saved")
    parser.add_argument("--gw150914", type=Path, metavar="DIR", help="its strain, to time it too")
    args, path = parser.parse_args(), RESULTS / "benchmark.json"
    done = json.loads(path.read_text()) if args.resume and path.exists() else {}
    unpack_release()
    for name, measure in _measurements(args.gw150914):
        if name not in done or (name == "draws" and not (SCRATCH / name).exists()):
            done[name] = measure()
            print(f"{name}: {done[name]['wall']:.0f} s", flush=True)
            path.write_text(json.dumps(done, indent=1) + "\n")
    print(write_report())


if __name__ == "__main__":
    main()
