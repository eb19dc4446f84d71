"""`swig-paper warm`, from an empty cache."""

import os

import pytest

from swig_paper import Result
from swig_paper.cli.main import main
from tests.conftest import command
from tests.toy_waveform import CHIRP


def test_after_warming_a_real_event_compiles_nothing(shared, tmp_path):
    cache = tmp_path / "cache"
    options = {"env": os.environ | {"SWIG_PAPER_CACHE": str(cache)}, "module": "tests.toy_waveform"}
    flags = "--waveform", CHIRP, "--live-points", 256
    warmed = command("warm", "--detectors", "H1", "L1", "--chirp-mass", 20, 40, *flags, **options)
    assert warmed.returncode == 0, warmed.stderr
    assert "first run compiles" in warmed.stderr
    traces = set(cache.rglob("*.stablehlo"))
    assert traces

    source = "--event", "GW150914", "--data", shared / "gw150914"
    done = command("run", *source, *flags, "--out", tmp_path / "run", **options)
    assert done.returncode == 0, done.stderr
    assert "first run compiles" not in done.stderr
    assert set(cache.rglob("*.stablehlo")) == traces
    assert Result.load(tmp_path / "run").summary["audit"]["passed"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [("--detectors H1 X1", "X1 is not one of"), ("--likelihood full", "by running it")],
)
def test_what_cannot_be_warmed_is_refused(line, cause, capsys):
    assert main(["warm", "--devices", "1", *line.split()]) == 2
    assert cause in capsys.readouterr().err
