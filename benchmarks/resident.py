"""Time `analyse` in a process that has run before, with only what every release offers.

`python resident.py CATALOGUE_SEED INDEX ...` prints each event's seconds as one line of JSON.
"""

import json
import sys
import time

import swig_paper

_LOADING = 0.2  # s of compiling or loading, past which the process had not met such an event


def timed(index: int, catalogue_seed: int) -> dict[str, object]:
    """The wall time of one analysis, and its stages."""
    event = swig_paper.injection(index, catalogue_seed)
    while True:
        start = time.perf_counter()
        seconds = swig_paper.analyse(event).summary["seconds"]
        if seconds["compile"] < _LOADING:
            return {"wall": time.perf_counter() - start, "seconds": seconds}


if __name__ == "__main__":
    catalogue, *indices = map(int, sys.argv[1:])
    print(json.dumps([timed(index, catalogue) for index in indices]))
