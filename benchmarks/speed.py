"""`nox -s benchmark`: every measurement in a fresh process on one core, one after another."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.markdown import RESULTS
from benchmarks.speed_report import write_report

EVENTS, COLD_EVENTS = 20, 3


def _process(
    *arguments: object, cores: int = 1, **environment: str
) -> tuple[str, dict[str, float]]:
    """Run a module. Returns its output, and its wall time and peak memory."""
    pin = partial(os.sched_setaffinity, 0, sorted(os.sched_getaffinity(0))[:cores])
    line, start = [sys.executable, "-m", *map(str, arguments)], time.perf_counter()
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        child = subprocess.Popen(
            line, stdout=out, stderr=errors, preexec_fn=pin, env=os.environ | environment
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


def _run(
    folder: Path, index: int, *flags: object, cores: int = 1, cold: bool = False
) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as empty:
        cache = {"SWIG_PAPER_CACHE": empty} if cold else {}
        line = "swig_paper", "run", "--injection", index, "--out", folder, "--overwrite", *flags
        cost = _process(*line, cores=cores, **cache)[1]
    summary = json.loads((folder / "summary.json").read_text())
    kept = (
        "seconds",
        "iterations",
        "attempts",
        "network_snr",
        "effective_sample_size",
        "audit",
        "hardware",
        "versions",
    )
    return {key: summary[key] for key in kept} | cost


def _warm(*arguments: Any, **options: Any) -> dict[str, Any]:
    """A run whose programs are in the cache: one that had to compile them is run again."""
    first = _run(*arguments, **options)
    return _run(*arguments, **options) if first["seconds"]["compile"] > 15 else first


def _measurements(scratch: Path) -> Iterator[tuple[str, Callable[[], dict[str, Any]]]]:
    draws, other = scratch / "draws", scratch / "other"
    for index in range(EVENTS):
        yield f"warm {index}", partial(_warm, other if index else draws, index)
    for index in range(COLD_EVENTS):
        yield f"cold {index}", partial(_run, other, index, cold=True)
    yield "baseline", partial(_probe, "baseline", EVENTS)
    yield "baseline cold", partial(_run, other, 0, "--config", "baseline", cold=True)
    for bins, count in [(128, 20), (5000, 3)]:
        yield f"jim {bins}", partial(_probe, "jim", bins, count, str(draws))
    for name, count in [("spline", 20), ("binned", 4), ("full", 2)]:
        yield name, partial(_probe, "iterations", name, count, str(draws))
    yield "waveform", partial(_probe, "waveform")
    for live in (1024, 2048):
        yield f"live {live}", partial(_warm, other, 0, "--live-points", live)
    for seconds in (128, 1280):
        yield f"duration {seconds}", partial(_probe, "duration", seconds)
    for cores, devices in [(1, 1), (2, 1), (2, 2)]:
        flags = "--config", "sharded", "--devices", devices
        yield f"cores {cores} devices {devices}", partial(_run, other, 0, *flags, cores=cores)


def main() -> None:
    """Measure everything, saving as it goes, and then write the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resume", action="store_true", help="keep the measurements already saved")
    path = RESULTS / "benchmark.json"
    done = json.loads(path.read_text()) if parser.parse_args().resume and path.exists() else {}
    scratch = RESULTS.parent / "runs" / "benchmark"
    for name, measure in _measurements(scratch):
        if name not in done or (name == "warm 0" and not (scratch / "draws").exists()):
            done[name] = measure()
            print(f"{name}: {done[name]['wall']:.0f} s", flush=True)
            path.write_text(json.dumps(done, indent=1) + "\n")
    print(write_report())


if __name__ == "__main__":
    main()
