"""The stored runs on real events with calibration error or higher modes (`nox -s extensions`)."""

import json
import re
from typing import Any

import numpy as np

from figures.common.markdown import RESULTS

FOLDER = RESULTS / "extensions"
EVENTS = {"GW150914": ("H1", "L1"), "GW170817": ("H1", "L1", "V1")}
# The edges of the bins in which GW190412's marginals are stored.
HISTOGRAMS = {
    "chirp_mass": np.linspace(14.6, 16.0, 36),
    "mass_ratio": np.linspace(0.125, 1, 36),
    "chi_eff": np.linspace(-0.05, 0.5, 36),
    "luminosity_distance": np.linspace(300, 1200, 36),
}


def runs_of(pattern: str) -> dict[str, Any]:
    """The runs whose names match."""
    runs = json.loads((FOLDER / "events.json").read_text())
    return {name: run for name, run in runs.items() if re.fullmatch(pattern, name)}


def calibration_cost(event: str) -> list[float]:
    """For each seed, the time of sampling with calibration error over that without."""
    exact, uncertain = (runs_of(rf"{event}{kind} \d").values() for kind in ("", " calibration"))
    pairs = zip(uncertain, exact, strict=True)
    return [a["seconds"]["sampling"] / b["seconds"]["sampling"] for a, b in pairs]
