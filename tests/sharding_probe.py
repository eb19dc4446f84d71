"""Run by test_sharding.py in a process of its own, because it changes JAX's devices."""

import json
import re

import jax
import numpy as np
from jax.sharding import Mesh

import swig_paper
from swig_paper.campaign.rows import moments
from swig_paper.sampler import nested, sample
from swig_paper.sampler.step import AXIS, step
from tests.toys import PAIR, ROUND

COLLECTIVE = r" (all-gather|all-reduce|all-to-all|reduce-scatter|collective-\w+)(-start)?\("


def collectives(text):
    """How many collectives a compiled program has, and how many of them are in its top level."""
    entry = re.search(r"^ENTRY.*?^}", text, re.DOTALL | re.MULTILINE)[0]
    return [len(re.findall(COLLECTIVE, part)) for part in (text, entry)]


def spy(*arguments):
    calls[:] = arguments
    return step(*arguments)


calls, report = [], {}
nested.step = spy
for devices in (1, 2, 4):
    run = sample(ROUND, PAIR, devices=devices)
    report[devices] = [run.log_evidence / run.log_evidence_error, *(run.weights @ run.points)]

result = swig_paper.analyse(swig_paper.injection(0, 1), swig_paper.configuration(devices=4))
assert calls[-1] == Mesh(np.array(jax.devices()), (AXIS,))
report["shards"] = [shard.data.shape[0] for shard in calls[2].live.addressable_shards]
report["collectives"] = collectives(step.lower(*calls).compile().as_text())
print(json.dumps(report | {"summary": result.summary, "moments": moments(result)}))
