"""A seed's run must not depend on the number of cores."""

import os
import subprocess
import sys
import time
from concurrent.futures import CancelledError

import numpy as np
import pandas as pd
import pytest

from swig_paper import analyse, configuration
from swig_paper.inference.setup import job_of, set_up
from swig_paper.realtime.coordinates.proposal import Proposal
from swig_paper.realtime.job import Job
from swig_paper.realtime.journal import Journal
from swig_paper.realtime.runner import Plan, Runner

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


@pytest.fixture(scope="module")
def job(event):
    return job_of(configuration(), set_up(event, configuration()), 0, 1)


def plan(sweeps):
    return Plan(Proposal.uniform(), sweeps)


def runner_of(job):
    return Runner(job, Journal(None, {}, np.zeros(1)))


@pytest.mark.slow
@pytest.mark.parametrize("cores", [1, 2])
def test_a_right_guess_is_made_once_and_a_wrong_one_changes_nothing(job, monkeypatch, cores):
    def nested_run(job, checkpoint=None):
        made.append(run := (job.seed, job.kernel.sweeps))
        return run

    def runs(*guesses):
        runner = runner_of(job)
        return [runner.run(plan(k + 1), then) for k, then in enumerate(guesses)]

    made = []
    monkeypatch.setattr(Job, "nested_run", nested_run)
    with_cores(monkeypatch, cores)
    expected = runs(None, None, None)
    assert len({seed for seed, _ in expected}) == 3
    assert runs(plan(2), plan(3), None) == expected
    assert sorted(made) == sorted(2 * expected)
    assert runs(plan(3), plan(1), None) == expected


@pytest.mark.slow
def test_a_guess_that_is_forgotten_stops(job, monkeypatch):
    def nested_run(job, checkpoint=None):
        for _ in range(1000 if job.progress else 0):  # only the guess reports its progress
            job.progress(0.0, 0.0)
            time.sleep(0.01)

    monkeypatch.setattr(Job, "nested_run", nested_run)
    with_cores(monkeypatch, 2)
    (runner := runner_of(job)).run(plan(1), plan(1))
    guess = runner.guess
    runner.forget()
    with pytest.raises(CancelledError):
        guess.result()
