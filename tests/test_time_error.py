import numpy as np

from figures import time_error
from swig_paper.inference.search import search
from swig_paper.likelihood import compress


def test_the_time_scan_uses_the_samplers_likelihood(event, result):
    rule = compress.spline(event, compress.carrier(event, search(event).intrinsic), 128)
    row = result.posterior.head(1)
    row = row.assign(geocent_time=row["geocent_time"] - event.trigger)
    ours = time_error.log_likelihood(event, rule, row)
    np.testing.assert_allclose(ours, row["log_likelihood"], atol=2e-3)
