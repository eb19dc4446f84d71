"""What a finished run says of its own data and prior."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from swig_paper.physics.event import Event
from swig_paper.physics.priors import Prior

_NATURAL_EDGES = (0.0, np.pi)  # of spins, tides and angles; and equal masses


def piled_up(posterior: pd.DataFrame, prior: Prior, names: Sequence[str]) -> list[str]:
    """A warning for each edge of the named ranges at which the posterior is at its highest."""
    return [
        f"{name} piles up at {edge:g}, the edge of its prior"
        for name in names
        for edge in prior[name][:2]
        if prior[name].low < prior[name].high
        and edge not in _NATURAL_EDGES
        and (name, edge) != ("mass_ratio", 1)
        # A flat posterior has 6% this near an edge, and a Gaussian cut at its peak 10%.
        and np.mean(np.abs(posterior[name] - edge) < 0.2 * posterior[name].std()) > 0.08
    ]


def warnings_for(event: Event, posterior: pd.DataFrame, log_bayes_factor: float) -> list[str]:
    """The gravest first. Rows hold the 17 parameters, with time from the trigger, and ln L."""
    return piled_up(posterior, event.prior, event.watched)
