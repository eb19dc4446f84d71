"""One nested run after another, while a spare core makes the one that is likely to come next.

A run's seed follows from its number. So a right guess is the very run that would have been made, a
wrong one is thrown away, and the posterior is the same on any number of cores.
"""

import zlib
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace
from threading import Event
from typing import NamedTuple

import jax
import numpy as np

from swig_paper.realtime.coordinates.proposal import Proposal
from swig_paper.realtime.densities import with_proposal
from swig_paper.realtime.job import Job
from swig_paper.realtime.journal import Journal
from swig_paper.sampler import Run
from swig_paper.support.ahead import ahead


def stream(seed: int, name: str) -> np.random.Generator:
    """Return the random numbers of one named step, which depend on no other step."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


class Plan(NamedTuple):
    """What sets a run apart, besides its seed."""

    proposal: Proposal
    sweeps: int  # times the kernel's own


class _Guess(NamedTuple):
    plan: Plan
    result: Callable[[], Run]
    unwanted: Event  # once set, the run stops after its current iteration


class Runner:
    """Makes the nested runs of one job, and keeps them in a journal."""

    def __init__(self, job: Job, journal: Journal) -> None:
        self.job, self.journal = job, journal
        self.count = 0  # of the runs that have been asked for
        self.guess: _Guess | None = None

    def _job(self, plan: Plan) -> Job:
        job = self.job
        return job._replace(
            model=with_proposal(job.model, plan.proposal),
            kernel=replace(job.kernel, sweeps=plan.sweeps * job.kernel.sweeps),
            seed=int(stream(job.seed, f"run-{self.count}").integers(2**63)),
        )

    def _guessed(self, plan: Plan) -> _Guess:
        def stop_if_unwanted(*_: float) -> None:
            if unwanted.is_set():
                raise CancelledError

        # It keeps no checkpoint, since that of a wrong guess would stand in the right run's way.
        unwanted, job = Event(), self._job(plan)._replace(progress=stop_if_unwanted)
        return _Guess(plan, ahead(job.nested_run), unwanted)

    def run(self, plan: Plan, then: Plan | None = None) -> Run:
        """Make the next run. `then` is the plan that will probably follow it."""
        name, job, guess = f"run-{self.count}", self._job(plan), self.guess
        if guess and not jax.tree.all(jax.tree.map(np.array_equal, guess.plan, plan)):
            self.forget()
            guess = None
        self.count += 1
        own = job.checkpoints and job.checkpoints / f"checkpoint-{name}.npz"
        # A run that was cut off is further on than its guess.
        resumed = bool(own and own.exists())
        compute = guess.result if guess and not resumed else lambda: job.nested_run(own)
        try:
            self.guess = self._guessed(then) if then else None
            return self.journal.step(name, Run, compute)
        finally:
            if guess:
                guess.unwanted.set()

    def forget(self) -> None:
        """Stop work on a run that will not be asked for."""
        if self.guess:
            self.guess.unwanted.set()
        self.guess = None
