import errno
import os
import shutil
import subprocess
import sys
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure

import swig_paper
from swig_paper import InputError, Result
from swig_paper.cli.main import main
from swig_paper.cli.messages import with_flags
from swig_paper.sampler.atomic import write_together
from swig_paper.support.files import claim_folder
from swig_paper.support.run_folder import ALERT, RESULTS, RUN
from tests.conftest import ROOT, SAMPLES


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run", "--injection"),
        ("run --injection 1000", "0 to 999"),
        ("run --injection -1", "0 to 999"),
        ("run --injection one", "--injection"),
        ("run --injection 0 --bogus", "--bogus"),
        ("run --injection 0 --config fast", "--config"),
        ("run --injection 0 --seed -1", "--seed"),
        ("run --injection 0 --live-points 100", "multiple of 8"),
        ("run --injection 0 --live-points 80000000", "65536"),
        ("run --injection 0 --config sharded --devices 3", "3 does not divide 512"),
        ("run --injection 0 --data .", "--data does not apply"),
        ("run --event GW170817 --catalogue-seed 1", "--catalogue-seed"),
        ("run --event GW170817 --data nowhere", "nowhere is not a folder"),
        ("run --event GW170817 --data docs", "H-H1_"),
        ("run --event GW170817 --data docs --duration 1e6", "--duration"),
        ("run --event GW170817 --data docs --f-min nan", "--f-min"),
        ("run --injection 0 --event GW170817", "--event does not apply"),
        ("run --injection 0 --zero-noise", "--zero-noise does not apply"),
        ("run --injection-file nowhere", "cannot read nowhere"),
        ("run --injection-file README.md --gate", "--gate does not apply"),
        ("run --trigger 1e9", "--strain is needed"),
        ("run --trigger 1e9 --strain H1=a", "--chirp-mass LO HI is needed, or a --prior that"),
        ("campaign --events 1001", "--events"),
        ("campaign", "--events is required"),
        ("campaign --events 1 --detectors H1", "--detectors needs --prior or --injection-file"),
        ("campaign --events 1 --chirp-mass 1 2 --duration 4 --f-min 20", "use --f-min 1"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(line, cause, tmp_path, capsys):
    assert main([*line.split(), "--out", str(tmp_path / "out")]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        ("`f_min={'V1': 30}` `f_max=512`", "--f-min V1=30 --f-max 512"),
        ("`chirp_mass=(1.1, 1.3)`", "--chirp-mass 1.1 1.3"),
        ("`gate=False`", "--no-gate"),
        ("`gate=True`, or `gate={'L1': [1.5]}`", "--gate, or --gate-at L1=1.5"),
        ("`config=configuration('high-res')`", "--config high-res"),
        ("`data='a (1), b'` on `spline`", "--data a (1), b on `spline`"),
    ],
)
def test_arguments_in_messages_become_flags(python, flags):
    assert with_flags({"warnings": [python], "seed": 1}) == {"warnings": [flags], "seed": 1}


def test_folders_that_cannot_take_a_run(tmp_path, capsys):
    def refusal(folder):
        assert main(["run", "--injection", "0", "--out", str(folder)]) == 2
        return capsys.readouterr().err

    with claim_folder(tmp_path, overwrite=False):
        assert "another run" in refusal(tmp_path)
    shutil.copy(SAMPLES / "run-1" / "summary.json", tmp_path)
    assert "finished run: choose another, or pass --overwrite" in refusal(tmp_path)
    assert "it is a file" in refusal(tmp_path / "summary.json")
    assert "cannot write" in refusal(tmp_path / "summary.json" / "below")


@pytest.fixture
def run(monkeypatch):
    """Run the command with a stored result in place of an analysis, and return its status."""
    monkeypatch.setattr(swig_paper, "injection", lambda _: "an event")
    monkeypatch.setattr(swig_paper, "analyse", lambda *_, **__: Result.load(SAMPLES / "run-1"))
    return lambda folder, *more: main(["run", "--injection", "0", "--out", str(folder), *more])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def write_theirs(path):
    if path.suffix == ".png":
        Figure(figsize=({"sky": 12, "fit": 16}.get(path.stem, 8), 6)).savefig(path)  # our widths
    elif path.suffix == ".npz":
        np.savez(path, format_version=1, weights=np.ones(3))
    else:
        path.write_text('{"format_version": 1, "chirp_mass": 1.2}')


@pytest.mark.parametrize("earlier_run", [False, True])
@pytest.mark.parametrize("name", [name.replace("*", "0") for name in RUN])
def test_a_users_own_file_is_refused_before_any_work(name, earlier_run, tmp_path, capsys):
    if earlier_run:
        shutil.copytree(SAMPLES / "run-1", tmp_path, dirs_exist_ok=True)
    write_theirs(tmp_path / name)
    before = contents(tmp_path)
    assert main(["run", "--injection-file", "absent", "--out", str(tmp_path), "--overwrite"]) == 2
    assert f"{name} is not from an earlier run" in capsys.readouterr().err
    if name in RESULTS + ALERT:
        write = Result.save if name in RESULTS else swig_paper.export_alert
        with pytest.raises(InputError, match=name):
            write(Result.load(SAMPLES / "run-1"), tmp_path, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("copied", ["run-1/posterior.csv", "alert-1/posterior_samples.hdf5"])
def test_a_copy_or_an_export_of_ours_is_the_users_too(copied, run, tmp_path):
    shutil.copy(SAMPLES / copied, tmp_path)
    before = contents(tmp_path)
    assert [run(tmp_path), run(tmp_path, "--overwrite")] == [2, 2]
    assert contents(tmp_path) == before


def test_a_run_that_wrote_nothing_gives_no_right_to_a_later_export(run, tmp_path):
    assert main(["run", "--injection-file", "absent", "--out", str(tmp_path)]) == 2
    shutil.copytree(SAMPLES / "alert-1", tmp_path, dirs_exist_ok=True)
    before = contents(tmp_path)
    assert run(tmp_path) == 2
    assert contents(tmp_path) == before


def test_a_resumed_run_that_fails_withdraws_the_alert_that_it_had_published(tmp_path):
    shutil.copytree(SAMPLES / "alert-1", tmp_path, dirs_exist_ok=True)
    shutil.copy(SAMPLES / "steps-1.npz", tmp_path / "checkpoint-steps-4.npz")
    assert main(["run", "--coinc", "absent.xml", "--strain", "H1=x", "--out", str(tmp_path)]) == 2
    assert set(contents(tmp_path)) == {".lock", "checkpoint-steps-4.npz"}


def test_a_file_that_comes_during_the_run_is_kept(run, tmp_path, monkeypatch, capsys):
    def analyse(*_, **__):
        (tmp_path / "posterior.csv").write_text("mine")
        return Result.load(SAMPLES / "run-1")

    monkeypatch.setattr(swig_paper, "analyse", analyse)
    assert run(tmp_path) == 2
    assert (tmp_path / "posterior.csv").read_text() == "mine"
    assert len(Result.load(capsys.readouterr().err.split("kept in ")[1].strip()).posterior) == 24


def test_the_folders_of_releases_are_ours_and_other_files_stay(run, tmp_path):
    shutil.copytree(SAMPLES / "alert-1", tmp_path, dirs_exist_ok=True)  # as a kill leaves them
    for sample, name in [("checkpoint-1", "0"), ("checkpoint-2", "run-0"), ("steps-1", "steps-4")]:
        shutil.copy(SAMPLES / f"{sample}.npz", tmp_path / f"checkpoint-{name}.npz")
    for name in ("notes.txt", ".notes.partial", f".nested.csv.{'a' * 32}.partial"):
        (tmp_path / name).touch()
    assert run(tmp_path) == 0
    expected = {*RESULTS, ".lock", "notes.txt", ".notes.partial"} - {"fit.png", "spectra.csv"}
    assert set(contents(tmp_path)) == expected
    shutil.copytree(SAMPLES / "9236d9f" / "run", tmp_path, dirs_exist_ok=True)
    (tmp_path / ".lock").unlink()
    assert [run(tmp_path), run(tmp_path, "--overwrite")] == [2, 0]


def test_our_pictures_are_known_whatever_the_users_style(run, tmp_path):
    with rc_context({"savefig.bbox": "tight"}):
        assert [run(tmp_path), run(tmp_path, "--overwrite")] == [0, 0]


def test_results_are_saved_before_any_picture_and_none_fails_a_run(
    run, tmp_path, monkeypatch, capsys
):
    def fail(*_, **__):
        rows.append(len(Result.load(tmp_path).posterior))
        raise OverflowError

    rows = []
    monkeypatch.setattr(Figure, "savefig", fail)
    assert run(tmp_path) == 0
    assert rows == [24, 24]
    assert "corner.png is left out: OverflowError" in capsys.readouterr().err


def test_a_failed_audit_is_saved_with_status_3(tmp_path, monkeypatch, capsys):
    old = Result.load(SAMPLES / "run-1")
    failed = replace(old, summary=old.summary | {"audit": old.summary["audit"] | {"passed": False}})
    monkeypatch.setattr(swig_paper, "analyse", lambda *_, **__: failed)
    assert main(["run", "--injection", "0", "--out", str(tmp_path)]) == 3
    assert "audit FAILED" in capsys.readouterr().out
    assert not Result.load(tmp_path).summary["audit"]["passed"]


def test_a_full_disk_leaves_the_old_files(tmp_path, monkeypatch):
    write_together(tmp_path, {"a": b"old", "b": b"old"})
    room = iter([True, False])

    def fsync(_):
        if not next(room):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match="No space left"):
        write_together(tmp_path, {"a": b"new", "b": b"new"})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "a": b"old",
        "b": b"old",
    }


def test_help_imports_nothing_slow():
    line = [sys.executable, "-X", "importtime", "-m", "swig_paper", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "run" in done.stdout
    assert not any(slow in done.stderr for slow in ("jax", "numpy", "pandas"))


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    stated = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert capsys.readouterr().out == f"swig-paper {stated}\n"
