"""What users stored with a release opens, whole, in every later one."""

import shutil

import pandas as pd

import swig_paper
from swig_paper.campaign.table import read_events
from swig_paper.cli.main import main
from tests.conftest import SAMPLES

STORED = SAMPLES / "9236d9f"  # written by that commit, from the tests' `event`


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


def test_a_checkpoint_of_another_strategy_is_kept_aside(event, result, tmp_path, caplog):
    shutil.copy(STORED / "checkpoint.npz", tmp_path / "checkpoint-0.npz")
    again = swig_paper.analyse(event, checkpoints=tmp_path)
    pd.testing.assert_frame_equal(again.posterior, result.posterior, check_exact=True)
    (kept,) = tmp_path.glob("earlier-*")
    assert kept.read_bytes() == (STORED / "checkpoint.npz").read_bytes()
    assert f"it is kept as {kept.name}, and that run starts again" in caplog.text
