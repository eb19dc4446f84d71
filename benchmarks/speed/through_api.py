"""`python through_api.py SOURCE INDEX`: analyse an event, and save it in the folder `run`.

SOURCE is a population of `benchmarks.injections`, "resident" to time a second analysis of one of
the paper's injections, or a table of real events beside their strain. A range of chirp mass and any
waveform then follow, and choose among those. The benchmark runs this file on other commits too, so
it uses public names.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import pandas as pd

import swig_paper
from benchmarks import injections

CATALOGUE = 6  # a seed on which the code was not tuned


def recorded(table: Path, index: int, low: str, high: str, waveform: str | None = None) -> Any:
    """Read one of every third event whose chirp mass in the detectors lies in a range."""
    rows = pd.read_csv(table).eval("mass = chirp_mass_source * (1 + redshift)")
    row = rows[rows["mass"].between(float(low), float(high))].iloc[3 * index]
    files = {path.name[2:4]: path for path in table.with_name(row["name"]).glob("*.hdf5")}
    reach = 2 if row["mass"] > 15 else 1.3  # the lighter a binary, the better its mass is measured
    return swig_paper.from_strain(
        row["gps"],
        dict(sorted(files.items())),
        chirp_mass=(row["mass"] / reach, row["mass"] * reach),
        prior={"geocent_time": (-0.1, 0.2)},  # the table's time is cut to 0.1 s
        waveform=waveform,
        gate=True,  # which is not the default of every commit
    )


if __name__ == "__main__":
    source, index = sys.argv[1], int(sys.argv[2])
    if source == "resident":
        swig_paper.analyse(event := swig_paper.injection(index, CATALOGUE))
        start = time.perf_counter()
        summary = swig_paper.analyse(event).summary | {"wall": time.perf_counter() - start}
        Path("run/summary.json").write_text(json.dumps(summary))
    else:
        if source.endswith(".csv"):
            event = recorded(Path(source), index, *sys.argv[3:])
        else:
            event = getattr(injections, source)(index, CATALOGUE)
        swig_paper.analyse(event).save("run", overwrite=True)
