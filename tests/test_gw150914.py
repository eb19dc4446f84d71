"""A black hole merger in real strain, with no noise curve."""

import re
import shlex

import bilby
import numpy as np
import pytest

import swig_paper
from swig_paper.cli.main import main
from swig_paper.inference.strategies import strategy_of
from tests.conftest import ROOT
from tests.oracle import bilby_log_likelihood

GUIDE = (ROOT / "docs/own-event.md").read_text()


def test_the_guides_commands_give_the_published_posterior(shared, tmp_path, monkeypatch):
    for name in ("H1", "L1"):
        (tmp_path / f"{name}.hdf5").symlink_to(next(shared.glob(f"gw150914/?-{name}_*")))
    monkeypatch.chdir(tmp_path)
    lines = re.search(r"```sh\n(.*?)```", GUIDE, re.DOTALL)[1].replace("\\\n", "").splitlines()
    assert [main(shlex.split(line)[1:]) for line in lines] == [0, 0, 0]
    exec(re.search(r"```python\n(.*?)```", GUIDE, re.DOTALL)[1], names := {})
    result = swig_paper.Result.load("runs/mine")
    assert result.posterior.equals(names["result"].posterior)
    assert (result.summary["duration"], result.summary["waveform"]) == (4, "IMRPhenomXPHM")
    assert result.summary["warnings"] == []
    # Abbott et al., Phys. Rev. Lett. 116, 241102: the 90% intervals.
    medians = result.posterior.median()
    assert 32 < medians["mass_1_source"] < 41
    assert 25 < medians["mass_2_source"] < 33
    assert 230 < medians["luminosity_distance"] < 570


def test_rows_of_an_aligned_run_give_their_likelihood_in_bilby(shared, tmp_path):
    event = swig_paper.from_gwosc("GW150914", data=shared / "gw150914", waveform="IMRPhenomD")
    result = swig_paper.analyse(event)
    rows = result.posterior.head(8)
    theirs = bilby_log_likelihood(event, rows.to_dict("records"))
    np.testing.assert_allclose(rows["log_likelihood"], theirs, atol=0.05)
    assert result.posterior["chirp_mass"].median() == pytest.approx(30.5, abs=1.5)
    result.export_bilby(tmp_path / "run.json")
    assert "chi_1" in bilby.read_in_result(str(tmp_path / "run.json")).search_parameter_keys

    first = strategy_of(swig_paper.configuration("baseline")).kernel(event.prior).blocks[0]
    assert len(first.coordinates) == 6  # large spins move with the masses, and there are no tides
