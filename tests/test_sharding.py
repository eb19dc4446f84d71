import json
import subprocess
import sys

import numpy as np
import pytest

from swig_paper.campaign.rows import moments
from tests.conftest import ROOT


@pytest.fixture(scope="module")
def probe():
    return json.loads(
        subprocess.check_output([sys.executable, "-m", "tests.sharding_probe"], cwd=ROOT)
    )


def test_live_points_are_spread_over_four_devices(probe):
    assert probe["shards"] == [128] * 4


def test_step_holds_two_collectives_and_none_in_a_loop(probe):
    counts = probe["collectives"]
    assert 1 <= counts["everywhere"] <= 2
    assert counts["at_top_level"] == counts["everywhere"]


@pytest.mark.parametrize("devices", "124")
def test_known_evidence_on_any_number_of_devices(probe, devices):
    pull, *mean = probe[devices]
    assert abs(pull) < 3
    np.testing.assert_allclose(mean, [0.4, 0.6], atol=3 * 0.03 / np.sqrt(1500))


def test_sharded_event_agrees_with_one_device(probe, result):
    four, one = probe["summary"], result.summary
    assert four["audit"]["passed"]
    error = np.hypot(four["log_bayes_factor_error"], one["log_bayes_factor_error"])
    assert abs(four["log_bayes_factor"] - one["log_bayes_factor"]) < 3 * error
    ours = moments(result)
    for name in ("chirp_mass", "mass_ratio", "lambda_1", "luminosity_distance", "iota", "dec"):
        assert (
            abs(probe["moments"][f"mean_{name}"] - ours[f"mean_{name}"]) < 0.5 * ours[f"std_{name}"]
        ), name
        assert probe["moments"][f"std_{name}"] == pytest.approx(ours[f"std_{name}"], rel=0.3), name
