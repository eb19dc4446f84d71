"""Run by test_sharding.py in a process of its own, because it changes JAX's devices."""

import json

import jax

import swig_paper
from benchmarks.probes import collectives_in_step
from swig_paper.inference import analysis
from swig_paper.sampler import nested, sample
from swig_paper.sampler.step import step
from tests.toys import PAIR, ROUND


def spy(*arguments, **options):
    calls[:] = arguments, options
    return step(*arguments, **options)


calls, report = [], {}
nested.step = spy
for devices in (1, 2, 4):
    run = sample(ROUND, PAIR, devices=devices)
    report[devices] = [run.log_evidence / run.log_evidence_error, *(run.weights @ run.points)]

arguments, options = calls
report["collectives"] = collectives_in_step(*arguments, **options)

analysis._second_opinion = lambda *_: {}  # it would compile `realtime`, on one device
result = swig_paper.analyse(swig_paper.injection(0, 1), swig_paper.configuration("sharded"))
arguments, options = calls
assert options["devices"] == len(jax.devices()) == 4
report["shards"] = [
    shard.data.shape[0] for shard in arguments[2].particles.position.addressable_shards
]
print(
    json.dumps(report | {"summary": result.summary, "posterior": result.posterior.to_dict("list")})
)
