"""What a summary's evidence says: whether there is a signal, and whether two runs compare."""

import math
from typing import Any

DETECTION = 3.0  # ln Bayes factor, which noise passes with a probability under exp(-3)
_SAME = 1e-9  # relative difference in the data's power, which rounding on another machine explains


def log_noise_evidence(summary: dict[str, Any]) -> float:
    """Return ln L of noise alone, -<d|d> / 2, as bilby defines it.

    A detector's `whitened_variance` is the mean of that sum's terms over its `frequencies`.
    """
    total = 0.0
    for report in summary["data"].values():
        low, high = report["band"]
        whole = round((high - low) * report["duration"]) + 1  # for a summary that has no count
        total -= report["whitened_variance"] * report.get("frequencies", whole)
    return total


def data_difference(first: dict[str, Any], second: dict[str, Any]) -> str | None:
    """Return how the data of two runs differ, from their summaries. None if they are the same."""
    if set(first["data"]) != set(second["data"]):
        return f"the detectors are {' '.join(first['data'])} and {' '.join(second['data'])}"
    for name, one in first["data"].items():
        other = second["data"][name]
        if one["duration"] != other["duration"]:
            return (
                f"the segments last {one['duration']:g} and {other['duration']:g} s "
                "(give both runs the same `duration`)"
            )
        if abs(one["start"] - other["start"]) > 1e-6:
            return f"{name}'s segments start at GPS {one['start']:.4f} and {other['start']:.4f}"
        if one["band"] != other["band"]:
            bands = " and ".join("{:g}-{:g}".format(*report["band"]) for report in (one, other))
            return f"{name}'s bands are {bands} Hz (give both runs the same `f_min` and `f_max`)"
        if not math.isclose(one["whitened_variance"], other["whitened_variance"], rel_tol=_SAME):
            return f"{name}'s strain, gates or noise curve differ"
    return None
