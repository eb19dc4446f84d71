import shutil
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest

from swig_paper import InputError, analyse, configuration
from swig_paper.realtime.resume import resumed
from swig_paper.sampler import checkpoint, sample
from tests.conftest import ROOT, SAMPLES
from tests.toys import PAIR, ROUND

SLOW_RUN = """
import sys, time
from swig_paper.sampler import checkpoint, sample
from tests.toys import PAIR, ROUND
checkpoint.INTERVAL = 0
sample(ROUND, PAIR, checkpoint=sys.argv[1], progress=lambda *_: time.sleep(0.2))
"""


def test_a_killed_run_resumes_to_the_result_of_an_unbroken_one(tmp_path):
    path = tmp_path / "run.npz"
    for _ in range(2):
        before = path.stat().st_mtime_ns if path.exists() else 0
        with subprocess.Popen([sys.executable, "-c", SLOW_RUN, path], cwd=ROOT) as process:
            while process.poll() is None and not (
                path.exists() and path.stat().st_mtime_ns > before
            ):
                time.sleep(0.01)
            time.sleep(0.5)
            process.kill()
    steps = []
    again = sample(ROUND, PAIR, checkpoint=path, progress=lambda *state: steps.append(state))
    unbroken = sample(ROUND, PAIR)
    assert 0 < len(steps) < unbroken.iterations - 1
    np.testing.assert_array_equal(again.points, unbroken.points)
    assert again.slow_evaluations == unbroken.slow_evaluations


@pytest.fixture
def saved(tmp_path):
    return shutil.copy(SAMPLES / "checkpoint-1.npz", tmp_path)


@pytest.mark.parametrize("version", [1, 2])
def test_checkpoint_of_each_format_resumes(version, tmp_path):
    path = SAMPLES / f"checkpoint-{version}.npz"
    assert checkpoint.format_of(path) == version
    run = sample(ROUND, PAIR, live_points=32, checkpoint=shutil.copy(path, tmp_path))
    dead = np.concatenate(np.load(path)["dead"])
    np.testing.assert_array_equal(run.points[: len(dead)], dead[:, :2])
    assert abs(run.log_evidence) < 3 * run.log_evidence_error


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("readable", "shift", "continues"), [("run-*", 0, False), ("0", 0.01, False), ("0", 0, True)]
)
def test_a_checkpoint_that_cannot_be_continued_is_kept_aside(
    readable, shift, continues, version, tmp_path, caplog
):
    old, own = SAMPLES / f"checkpoint-{version}.npz", tmp_path / "checkpoint-0.npz"
    model, steps = ROUND._replace(means=ROUND.means + shift), []
    options = {"live_points": 32, "progress": lambda *_: steps.append(1), "checkpoint": own}
    for _ in range(2):  # the second must not replace the first
        shutil.copy(old, own)
        run = resumed(
            partial(sample, model, PAIR, **options), tmp_path, [f"checkpoint-{readable}.npz"]
        )
        assert (len(steps) < run.iterations) is continues
        steps.clear()
    kept = [path.read_bytes() for path in tmp_path.glob("earlier-*")]
    assert kept == [old.read_bytes()] * (0 if continues else 2)
    assert ("starts again" not in caplog.text) is continues


@pytest.mark.usefixtures("no_second_opinion")
def test_the_first_releases_run_on_binned_resumes(event, tmp_path):
    old = shutil.copy(SAMPLES / "checkpoint-1-binned.npz", tmp_path / "checkpoint-0.npz")
    dead = np.concatenate(np.load(old)["dead"])
    config = configuration("heterodyned", scale="paper", live_points=32)
    result = analyse(event, config, checkpoints=tmp_path)
    np.testing.assert_array_equal(result.nested["logL"][: len(dead)], dead[:, -2])
    assert result.summary["audit"]["passed"]


@pytest.mark.parametrize(
    ("model", "options", "named"),
    [
        (ROUND, {"seed": 1, "live_points": 32}, "seed"),
        (ROUND, {"live_points": 64}, "live points"),
        (ROUND._replace(means=ROUND.means + 0.01), {"live_points": 32}, "likelihood"),
    ],
)
def test_checkpoint_of_other_settings_is_refused_by_name(saved, model, options, named):
    with pytest.raises(InputError, match=f"checkpoint-1.npz.*{named}"):
        sample(model, PAIR, checkpoint=saved, **options)


@pytest.mark.parametrize(
    ("usual", "worst", "same"), [(2e-4, 5e-3, True), (5e-3, 5e-3, False), (0, 0.05, False)]
)
def test_another_cpus_rounding_is_told_from_another_likelihood(usual, worst, same):
    probe = np.linspace(-300, 300, 32)
    assert checkpoint.same_likelihood(probe, probe + np.r_[worst, [usual] * 31]) == same


def test_damaged_or_pickled_checkpoints_are_refused(tmp_path):
    (tmp_path / "cut.npz").write_bytes((SAMPLES / "checkpoint-1.npz").read_bytes()[:2000])
    np.savez(tmp_path / "pickled.npz", format_version=np.array(checkpoint.FORMAT_VERSION, object))
    for path in list(tmp_path.iterdir()):
        with pytest.raises(InputError, match="cannot read the checkpoint"):
            sample(ROUND, PAIR, live_points=32, checkpoint=path)


@pytest.mark.usefixtures("always_due")
def test_this_releases_checkpoint_of_other_data_is_refused_and_left_in_place(tmp_path):
    run = partial(sample, kernel=PAIR, live_points=32, checkpoint=tmp_path / "checkpoint-0.npz")
    run(ROUND)
    with pytest.raises(InputError, match="data, prior or likelihood"):
        resumed(partial(run, ROUND._replace(means=ROUND.means + 0.01)), tmp_path, ["*"])
    assert [path.name for path in tmp_path.iterdir()] == ["checkpoint-0.npz"]
