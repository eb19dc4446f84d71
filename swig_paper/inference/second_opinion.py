"""The verdict on a run of one of the paper's configurations (docs/method.md)."""

from typing import Any

import numpy as np
import pandas as pd

from swig_paper.effects.event import Event
from swig_paper.fast.model import rows_at_points
from swig_paper.inference.configurations import configuration
from swig_paper.inference.setup import job_of, set_up
from swig_paper.inference.strategies import strategy_of
from swig_paper.realtime.convergence import Estimate, agreement, height, verdict
from swig_paper.sampler import Run
from swig_paper.sampler.errors import InputError


def second_opinion(event: Event, run: Run, posterior: pd.DataFrame, seed: int) -> dict[str, Any]:
    """Judge one nested run by an independent analysis by `realtime`."""
    config, ours = configuration(), Estimate("nested run", run.log_evidence, run.log_evidence_error)
    try:
        job = job_of(config, set_up(event, config), seed, 1)
    except InputError as error:  # the prior is too wide for `spline`
        return verdict({}, [ours]) | {"passed": False, "failures": [f"nothing checked it: {error}"]}
    other = strategy_of(config).sample(job).independent
    assert other
    theirs = Estimate("`realtime`", other.log_evidence, other.log_evidence_error)
    rows = rows_at_points(event, other.model, other.points, np.random.default_rng([seed, 2]))
    checks = {
        "evidence": agreement(ours, [theirs]),
        "highest_point": height(*(table["log_likelihood"].max() for table in (rows, posterior))),
    }
    return verdict(checks, [ours, theirs])
