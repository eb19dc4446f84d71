"""Run by test_sharding.py in a process of its own, because it changes JAX's devices."""

import json

import jax

import swig_paper
from benchmarks.probes import collectives_in_step
from swig_paper.inference import analysis
from swig_paper.sampler import sample
from swig_paper.sampler.devices import jit
from tests.toys import PAIR, ROUND


def spying(function):
    def spy(*arguments, **options):
        calls[:] = arguments, options
        return jit(function)(*arguments, **options)

    return spy


calls, report = [], {}
for devices in (1, 2, 4):
    run = sample(ROUND, PAIR, devices=devices, jit=spying)
    report[devices] = [run.log_evidence / run.log_evidence_error, *(run.weights @ run.points)]

arguments, options = calls
report["collectives"] = collectives_in_step(*arguments, **options)
report["shards"] = [len(shard.data) for shard in arguments[2].particles.position.addressable_shards]

analysis.second_opinion = lambda *_: {}  # it would compile `realtime`, on one device
result = swig_paper.analyse(swig_paper.injection(0, 1), swig_paper.configuration("sharded"))
assert result.summary["devices"] == len(jax.devices()) == 4
print(
    json.dumps(report | {"summary": result.summary, "posterior": result.posterior.to_dict("list")})
)
