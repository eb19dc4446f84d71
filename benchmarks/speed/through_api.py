"""`python through_api.py SOURCE INDEX`: analyse an event, and save it in the folder `run`.

SOURCE is a population of `benchmarks.injections`, or "resident" to time a second analysis of one of
the paper's injections. The benchmark runs this file on other commits too, so it uses public names.
"""

import json
import sys
import time
from pathlib import Path

import swig_paper
from benchmarks import injections

CATALOGUE = 1  # the seed of the events on which the code was tuned

if __name__ == "__main__":
    source, index = sys.argv[1], int(sys.argv[2])
    if source == "resident":
        swig_paper.analyse(event := swig_paper.injection(index, CATALOGUE))
        start = time.perf_counter()
        summary = swig_paper.analyse(event).summary | {"wall": time.perf_counter() - start}
        Path("run/summary.json").write_text(json.dumps(summary))
    else:
        result = swig_paper.analyse(getattr(injections, source)(index, CATALOGUE))
        result.save("run", overwrite=True)
