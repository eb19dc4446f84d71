import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

from swig_paper import InputError, configuration
from swig_paper.inference.resume import checkpoint_in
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
    resumed = sample(ROUND, PAIR, checkpoint=path, progress=lambda *state: steps.append(state))
    unbroken = sample(ROUND, PAIR)
    assert 0 < len(steps) < unbroken.iterations - 1
    np.testing.assert_array_equal(resumed.points, unbroken.points)
    assert resumed.slow_evaluations == unbroken.slow_evaluations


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


@pytest.mark.parametrize(
    ("name", "likelihood", "continues"),
    [
        ("baseline", "spline", False),
        ("realtime", "full", False),
        ("baseline", "full", True),
        ("heterodyned", "binned", True),
    ],
)
def test_a_checkpoint_that_cannot_be_continued_is_kept_aside(
    name, likelihood, continues, tmp_path, caplog
):
    old, config = (
        (SAMPLES / "checkpoint-1.npz").read_bytes(),
        configuration(name, likelihood=likelihood),
    )
    for _ in range(2):  # the second must not replace the first
        (tmp_path / "checkpoint-0.npz").write_bytes(old)
        assert checkpoint_in(tmp_path, config).exists() is continues
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [old] * (1 if continues else 2)
    assert ("starts again" not in caplog.text) is continues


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


def test_damaged_or_pickled_checkpoints_are_refused(tmp_path):
    (tmp_path / "cut.npz").write_bytes((SAMPLES / "checkpoint-1.npz").read_bytes()[:2000])
    np.savez(tmp_path / "pickled.npz", format_version=np.array(checkpoint.FORMAT_VERSION, object))
    for path in list(tmp_path.iterdir()):
        with pytest.raises(InputError, match="cannot read the checkpoint"):
            sample(ROUND, PAIR, live_points=32, checkpoint=path)
