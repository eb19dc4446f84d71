import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import swig_paper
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


@pytest.mark.usefixtures("no_second_opinion")
def test_sharded_event_has_the_rows_of_one_device(probe, event):
    result = swig_paper.analyse(event, swig_paper.configuration("baseline"))
    # The chains take the same steps. Their queues differ in length, which rounds a last bit.
    theirs, ours = pd.DataFrame(probe["posterior"]), result.posterior
    snrs = ours.filter(like="matched_filter_snr").columns
    pd.testing.assert_frame_equal(
        theirs.drop(columns=snrs), ours.drop(columns=snrs), rtol=1e-12, atol=1e-12
    )
    # A detector's overlap is linear in the phase, whose 10^4 rad magnify a chirp mass's last bit.
    np.testing.assert_allclose(theirs[snrs], ours[snrs], rtol=1e-10, atol=1e-10)
    for name in ("log_bayes_factor", "iterations", "waveform_evaluations"):
        assert probe["summary"][name] == pytest.approx(result.summary[name], rel=1e-12)
