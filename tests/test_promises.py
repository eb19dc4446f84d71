"""A program written against a release keeps working, and so does what it stored."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import swig_paper
from swig_paper.campaign.table import read_events
from swig_paper.cli.main import main
from tests import offered
from tests.conftest import ROOT, SAMPLES

PROMISED = {
    release: (SAMPLES / f"offered-{release}.txt").read_text().splitlines()
    for release in ("2e4335d", "9236d9f")
}
STORED = SAMPLES / "9236d9f"  # written by that commit, from the tests' `event`


def broken(promised, now):
    """What is no longer offered, and what an old function or command newly requires."""
    old = {fact.split(" takes ")[0].removesuffix(" exists") for fact in promised}
    lost = [fact for fact in promised if fact not in now and " requires " not in fact]
    required = [fact for fact in now if " requires " in fact and fact not in promised]
    return lost + [fact for fact in required if fact.split(" requires ")[0] in old]


@pytest.mark.parametrize("release", PROMISED)
def test_everything_that_a_release_offered_is_still_offered(monkeypatch, release):
    monkeypatch.chdir(ROOT)
    assert broken(PROMISED[release], offered.facts()) == []


def test_adding_is_allowed_and_removing_is_caught(monkeypatch):
    def changes(injection):
        monkeypatch.setitem(vars(swig_paper), "injection", injection)
        promised = [f for f in PROMISED["2e4335d"] if f.startswith("swig_paper.injection ")]
        return broken(promised, list(offered.api()))

    assert not changes(lambda index, catalogue_seed=0, more=1: None)
    assert changes(lambda index: None)
    assert changes(lambda index, more=1, catalogue_seed=0: None)
    assert changes(lambda index, catalogue_seed=1: None)
    assert changes(lambda index, catalogue_seed=0, *, more: None)


def test_a_stored_run_opens_whole_and_exports(tmp_path):
    stored = swig_paper.Result.load(STORED / "run")
    for table, name in [(stored.posterior, "posterior.csv"), (stored.nested, "nested.csv")]:
        file = pd.read_csv(STORED / "run" / name, float_precision="round_trip")
        assert table.equals(file.set_axis(table.index).drop(columns="Unnamed: 0", errors="ignore"))
    assert "chirp_mass" in str(stored)
    assert main(["export", str(STORED / "run"), "--bilby", str(tmp_path / "run.json")]) == 0


def test_a_stored_campaign_opens_whole_and_counts_as_done(tmp_path, capsys):
    folder = shutil.copytree(STORED / "campaign", tmp_path / "campaign")
    file, events = pd.read_csv(folder / "events.csv", index_col=0), read_events(folder)
    assert events[file.columns.drop("error")].equals(file.drop(columns="error"))
    assert events[["likelihood_version", "strategy_version"]].values.tolist() == [[2, 1]]
    assert main(["campaign", "--events", "1", "--catalogue-seed", "1", "--out", str(folder)]) == 0
    assert "1 passed their audit" in capsys.readouterr().out


def test_a_stored_checkpoint_resumes_under_its_own_strategy(event, result, tmp_path):
    path = shutil.copy(STORED / "checkpoint.npz", tmp_path / "checkpoint-0.npz")
    dead = np.concatenate(np.load(path)["dead"])
    resumed = swig_paper.analyse(
        event, replace(swig_paper.configuration(), kernel="guided"), checkpoints=tmp_path
    )
    np.testing.assert_array_equal(resumed.nested["logL"][: len(dead)], dead[:, -2])
    assert resumed.summary["audit"]["passed"]
    evidence = result.summary["log_bayes_factor"]
    assert resumed.summary["log_bayes_factor"] == pytest.approx(evidence, abs=1.5)


def test_realtime_keeps_that_checkpoint_aside_and_says_so(event, result, tmp_path, caplog):
    shutil.copy(STORED / "checkpoint.npz", tmp_path / "checkpoint-0.npz")
    again = swig_paper.analyse(event, checkpoints=tmp_path)
    pd.testing.assert_frame_equal(again.posterior, result.posterior, check_exact=True)
    (kept,) = tmp_path.glob("earlier-*")
    assert kept.read_bytes() == (STORED / "checkpoint.npz").read_bytes()
    assert f"it is kept as {kept.name}, and that run starts again" in caplog.text
