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

import pandas as pd

from benchmarks.speed_report import write_report
from figures.common.markdown import RESULTS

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


def _run(folder: Path, *flags: object, cores: int = 1, cache: str = "") -> dict[str, Any]:
    line = "swig_paper", "run", "--out", folder, "--overwrite", *flags
    cost = _process(*line, cores=cores, **({"SWIG_PAPER_CACHE": cache} if cache else {}))[1]
    summary = json.loads((folder / "summary.json").read_text())
    kept = (
        "seconds",
        "iterations",
        "attempts",
        "network_snr",
        "sky_area",
        "effective_sample_size",
        "audit",
        "hardware",
        "versions",
    )
    return {key: summary[key] for key in kept if key in summary} | cost


def _warm(*arguments: Any, **options: Any) -> dict[str, Any]:
    """A run whose programs are in the cache: one that had to compile them is run again."""
    first = _run(*arguments, **options)
    return _run(*arguments, **options) if first["seconds"]["compile"] > 15 else first


def _gw150914(folder: Path, data: Path, waveform: str) -> dict[str, Any]:
    flags = folder, "--event=GW150914", f"--data={data}", f"--waveform={waveform}"
    with tempfile.TemporaryDirectory() as cache:
        first, second = (_run(*flags, cache=cache) for _ in range(2))
    names = ["mass_1_source", "mass_2_source", "luminosity_distance"]
    rows = pd.read_csv(folder / "posterior.csv")[names]
    return second | {"cold": first["wall"], **rows.quantile([0.5, 0.05, 0.95]).to_dict("list")}


def _cold(*arguments: Any) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as empty:
        return _run(*arguments, cache=empty)


def _measurements(
    scratch: Path, gw150914: Path | None
) -> Iterator[tuple[str, Callable[[], dict[str, Any]]]]:
    draws, other, first = scratch / "draws", scratch / "other", "--injection=0"
    yield "warm 0", partial(_warm, draws, first)
    for bins, count in [(128, 20), (5000, 3)]:
        yield f"jim {bins}", partial(_probe, "jim", bins, count, str(draws))
    for index in range(1, EVENTS):
        yield f"warm {index}", partial(_warm, other, f"--injection={index}")
    for index in range(COLD_EVENTS):
        yield f"cold {index}", partial(_cold, other, f"--injection={index}")
    yield "baseline", partial(_probe, "baseline", EVENTS)
    yield "baseline cold", partial(_cold, other, first, "--config=baseline")
    for name, count in [("spline", 20), ("binned", 4), ("full", 2)]:
        yield name, partial(_probe, "iterations", name, count, str(draws))
    yield "waveform", partial(_probe, "waveform")
    for live in (1024, 2048):
        yield f"live {live}", partial(_warm, other, first, "--live-points", live)
    for seconds in (128, 1280):
        yield f"duration {seconds}", partial(_probe, "duration", seconds)
    for cores, devices in [(1, 1), (2, 1), (2, 2)]:
        flags = "--config", "sharded", "--devices", devices
        yield f"cores {cores} devices {devices}", partial(_run, other, first, *flags, cores=cores)
    if gw150914:
        for waveform in ("IMRPhenomPv2", "IMRPhenomD"):
            yield f"GW150914 {waveform}", partial(_gw150914, other, gw150914, waveform)


def main() -> None:
    """Measure everything, saving as it goes, and then write the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resume", action="store_true", help="keep the measurements already saved")
    parser.add_argument("--gw150914", type=Path, metavar="DIR", help="its strain, to time it too")
    args, path = parser.parse_args(), RESULTS / "benchmark.json"
    done = json.loads(path.read_text()) if args.resume and path.exists() else {}
    scratch = RESULTS.parent / "runs" / "benchmark"
    for name, measure in _measurements(scratch, args.gw150914):
        if name not in done or (name == "warm 0" and not (scratch / "draws").exists()):
            done[name] = measure()
            print(f"{name}: {done[name]['wall']:.0f} s", flush=True)
            path.write_text(json.dumps(done, indent=1) + "\n")
    print(write_report())


if __name__ == "__main__":
    main()
