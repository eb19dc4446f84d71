"""Rows from all over a prior, at which a compressed likelihood must hold."""

import numpy as np
import pandas as pd

from swig_paper.core.priors import CATALOGUE_PRIOR, Range

HIGH_SPINS = {
    **CATALOGUE_PRIOR,
    "chirp_mass": Range(2.0, 3.0),
    "mass_ratio": Range(0.125, 1.0),
    **dict.fromkeys(("a_1", "a_2"), Range(0.0, 0.99)),
    **dict.fromkeys(("lambda_1", "lambda_2"), Range(0.0, 0.0)),
}


def prior_draws(event, count=64):
    rng = np.random.default_rng(1)
    return pd.DataFrame({name: r.quantile(rng.random(count)) for name, r in event.prior.items()})
