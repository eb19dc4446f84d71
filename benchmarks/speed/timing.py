"""Timing a case: a fresh process, pinned to its cores, on this checkout or on another commit."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.speed.cases import Case
from figures.common.jobs import Row
from figures.common.markdown import QUANTILES, ROOT
from figures.common.third_generation import ALIGNED, PRECESSING
from figures.further.figure_gw190412 import HISTOGRAMS

_KEPT = (  # of a summary, or of what a probe writes in its place
    "seconds", "wall", "iterations", "network_snr", "sky_area", "effective_sample_size", "audit",
    "convergence", "hardware", "versions", "strategy_version", "waveform_evaluations",
    "everywhere", "at_top_level", "log_bayes_factor",
)  # fmt: skip
_LOADING = 8.0  # s; a run that spent more on its programs has compiled them


def marginals(posterior: Path, histograms: bool) -> Row:
    """Return the quantiles that the tables show, and if asked the shares in GW190412's bins."""
    rows = pd.read_csv(posterior)
    names = [*HISTOGRAMS, "chi_p", "mass_1_source", "mass_2_source", "chirp_mass_source"]
    return rows.filter(names).quantile(QUANTILES).to_dict("list") | {
        f"shares_{name}": (np.histogram(rows[name], edges)[0] / len(rows)).tolist()
        for name, edges in HISTOGRAMS.items()
        if histograms
    }


def _once(case: Case, line: list[str], checkout: Path, folder: Path) -> tuple[Row, bool]:
    """Run a line in a folder. Return its row, and whether it had to compile its programs."""
    pin = partial(os.sched_setaffinity, 0, sorted(os.sched_getaffinity(0))[: case.cores])
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    if case.cold:
        environment["SWIG_PAPER_CACHE"] = str(folder / "cache")
    start = time.perf_counter()
    with (log := folder / "log").open("w") as file:
        child = subprocess.Popen(
            line, stdout=file, stderr=file, preexec_fn=pin, cwd=folder, env=environment
        )
    _, status, usage = os.wait4(child.pid, 0)
    row: Row = {"wall": time.perf_counter() - start, "gigabytes": usage.ru_maxrss * 1024 / 1e9}
    row["cpu"] = usage.ru_utime + usage.ru_stime
    if os.waitstatus_to_exitcode(status) not in (0, 3):  # a failed check is a result too
        raise RuntimeError(f"{line} failed:\n{log.read_text()}")
    summary = json.loads((folder / "run/summary.json").read_text())
    row |= {key: summary[key] for key in _KEPT if key in summary}
    if (posterior := folder / "run/posterior.csv").exists():
        row |= marginals(posterior, "GW190412" in case.line)
        row["rows"] = hashlib.sha256(posterior.read_bytes()).hexdigest()[:16]
    seconds = row.get("seconds", {})
    slow = seconds.get("compile", 0) > max(_LOADING, seconds.get("sampling", 0) / 4)
    return row, slow or "first run compiles" in log.read_text()


def measure(case: Case, data: Path | None, commit: str | None, index: int) -> Row:
    """Time one of a case's runs. Unless it is `cold`, one that compiled is run again."""
    with TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("run").mkdir()
        pd.DataFrame([ALIGNED]).to_csv(folder / "aligned.csv", index=False)
        pd.DataFrame([PRECESSING]).to_csv(folder / "precessing.csv", index=False)
        checkout = ROOT / f"runs/at-{commit}" if commit else ROOT
        if commit:  # it stays, with its bytecode, and runs on the same libraries as ours
            line = ["git", "archive", commit, "swig_paper", "benchmarks", "-o", f"{name}/code.tar"]
            subprocess.run(line, cwd=ROOT, check=True)
            shutil.unpack_archive(folder / "code.tar", checkout, filter="data")
        words = (word.format(index=index, data=data, root=ROOT) for word in case.line.split())
        run = partial(_once, case, [sys.executable, "-P", *words], checkout, folder)
        row, compiled = run()
        return run()[0] if compiled and not case.cold else row
