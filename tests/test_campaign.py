import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest

import swig_paper
from swig_paper import configuration
from swig_paper.campaign.rows import Settings, run_event
from swig_paper.campaign.table import read_events
from swig_paper.cli.main import main
from swig_paper.output.coverage import calibration
from swig_paper.sampler.checkpoint import Checkpoint
from tests.conftest import ROOT, SAMPLES, command

EVENTS = 16


def start(*arguments):
    return subprocess.Popen([sys.executable, "-m", *map(str, arguments)], cwd=ROOT)


def wait_for(ready, process):
    while not ready():
        assert process.poll() is None
        time.sleep(0.05)


def assert_complete(folder):
    events = read_events(folder)
    assert events.index.tolist() == list(range(EVENTS))
    assert events["error"].dropna().to_dict() == {3: "ValueError: bad, 'event'"}
    assert events["square"].drop(3).tolist() == [i**2 for i in range(EVENTS) if i != 3]
    return events


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_campaign_goes_on_from_where_it_was(tmp_path, stop):
    with start("tests.quick_campaign", tmp_path, EVENTS) as first:
        wait_for((tmp_path / "events.csv").exists, first)
        family = [psutil.Process(first.pid), *psutil.Process(first.pid).children(recursive=True)]
        listening = {
            c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"
        }
        first.send_signal(stop)
    assert listening == {"127.0.0.1"}
    before = read_events(tmp_path)
    assert len(before) < EVENTS
    assert start("tests.quick_campaign", tmp_path, EVENTS).wait() == 0
    assert assert_complete(tmp_path).loc[before.index, "pid"].equals(before["pid"])


def test_a_killed_worker_loses_no_event(tmp_path):
    with start("tests.quick_campaign", tmp_path, EVENTS) as campaign:
        wait_for((tmp_path / "events.csv").exists, campaign)
        os.kill(int(read_events(tmp_path)["pid"].iloc[0]), signal.SIGKILL)
    assert campaign.returncode == 0
    assert_complete(tmp_path)


def test_a_scheduler_and_two_workers_started_apart(tmp_path):
    file, local = (
        tmp_path / "scheduler.json",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with ExitStack() as stack:

        def serve(role, *flags):
            process = stack.enter_context(start(f"distributed.cli.dask_{role}", *flags, *local))
            stack.callback(process.terminate)
            return process

        scheduler = serve("scheduler", "--port", 0, "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"), scheduler)
        address = json.loads(file.read_text())["address"]
        workers = {serve("worker", address, "--nthreads", 1, "--no-nanny").pid for _ in range(2)}
        assert start("tests.quick_campaign", tmp_path / "out", EVENTS, address).wait() == 0
    assert set(assert_complete(tmp_path / "out")["pid"]) == workers


def test_a_real_campaign_gives_the_row_of_a_single_run(tmp_path, result):
    done = command(
        "campaign", "--events", 1, "--catalogue-seed", 1, "--workers", 1, "--out", tmp_path
    )
    assert done.returncode == 0, done.stderr
    row = read_events(tmp_path).loc[0]
    error = np.hypot(row["log_bayes_factor_error"], result.summary["log_bayes_factor_error"])
    assert row["log_bayes_factor"] == pytest.approx(
        result.summary["log_bayes_factor"], abs=3 * error
    )
    assert row["network_snr"] == pytest.approx(result.summary["network_snr"])
    assert len(row.filter(like="level_")) == 17
    assert row["wall_seconds"] > row["sampling_seconds"] > 0


def test_an_interrupted_event_resumes_and_claims_no_time(tmp_path, monkeypatch, result):
    save, settings = Checkpoint.save_if_due, Settings(configuration(), catalogue_seed=1)

    def interrupt(checkpoint, state, dead):
        if len(dead) == 20:
            checkpoint.due = 0
            save(checkpoint, state, dead)
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save_if_due", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run_event(settings, 0, checkpoints=tmp_path)
    with pytest.raises(swig_paper.InputError, match=r"other settings \(seed\)"):
        run_event(replace(settings, seed_offset=1), 0, checkpoints=tmp_path)
    row = run_event(settings, 0, checkpoints=tmp_path)  # a new start would be interrupted again
    assert row["log_bayes_factor"] == result.summary["log_bayes_factor"]
    assert row["sampling_seconds"] is row["wall_seconds"] is None
    assert not any(tmp_path.iterdir())


def test_an_event_that_raises_becomes_a_row(monkeypatch):
    monkeypatch.setattr(swig_paper, "injection", lambda *_: 1 / 0)
    row = run_event(Settings(configuration()), 0)
    assert row["error"] == "ZeroDivisionError: division by zero"
    assert not row["audit_passed"]


def test_campaign_of_format_1_opens_and_refuses_other_settings(tmp_path, capsys):
    folder = shutil.copytree(SAMPLES / "campaign-1", tmp_path / "old")
    line = ["campaign", "--events", "2", "--catalogue-seed", "1", "--out", str(folder)]
    assert main(line) == 0
    assert "2 passed their audit" in capsys.readouterr().out
    assert main([*line, "--live-points", "1024"]) == 2
    assert "live_points 512, not 1024" in capsys.readouterr().err
    table = folder / "events.csv"
    assert table.read_bytes() == (SAMPLES / "campaign-1" / "events.csv").read_bytes()
    table.write_bytes(table.read_bytes()[:-100])
    assert main(line) == 2
    assert "cut short" in capsys.readouterr().err


def test_calibration_tells_narrow_posteriors_from_right_ones():
    from scipy.stats import norm

    pulls, names = np.random.default_rng(0).normal(size=(1000, 15)), [str(i) for i in range(15)]
    right, narrow = (
        calibration(pd.DataFrame(norm.cdf(s * pulls)).add_prefix("level_"), names) for s in (1, 1.3)
    )
    assert right["combined_p"] > 0.01 > narrow["combined_p"]
    assert right["tail_share_error"] == pytest.approx(np.sqrt(0.02 * 0.98 / 15000), rel=0.15)
    assert right["tail_share"] == pytest.approx(0.02, abs=3 * right["tail_share_error"])
    assert narrow["tail_share"] == pytest.approx(2 * norm.cdf(norm.ppf(0.01) / 1.3), abs=0.007)
