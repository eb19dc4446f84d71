"""A seed's run must not depend on the number of cores."""

import os
import subprocess
import sys

import pandas as pd
import pytest

from swig_paper import analyse

CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
PROBE = """
import hashlib, os
os.sched_setaffinity(0, {cores})
import jax, numpy as np
from swig_paper.waveform import ripple
traced = jax.make_jaxpr(ripple.load("IMRPhenomD"))(np.arange(20.0, 60), *[1.0] * 11)
tables = [np.asarray(x) for x in traced.consts if np.size(x) > 1000]
assert tables
print(hashlib.sha256(np.concatenate(tables)).hexdigest())
"""


@pytest.mark.skipif(len(CORES) < 2, reason="needs two cores, and a way to use only one")
def test_the_tables_in_a_waveform_have_the_same_bits_on_one_core_and_on_all():
    one, every = (
        subprocess.check_output([sys.executable, "-c", PROBE.format(cores=cores)])
        for cores in (CORES[:1], CORES)
    )
    assert one == every


def with_cores(monkeypatch, count):
    monkeypatch.setattr("swig_paper.support.ahead.cores", lambda: count)


def test_a_posterior_has_the_same_bits_with_a_spare_core_and_without(event, result, monkeypatch):
    with_cores(monkeypatch, 1 if len(CORES) > 1 else 2)
    pd.testing.assert_frame_equal(analyse(event).posterior, result.posterior, check_exact=True)
