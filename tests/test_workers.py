"""Campaigns of toy events, on a local cluster whose worker dies, freezes or has not come."""

import os
import signal
import threading
import time

import dask
import pytest
from distributed import Client, LocalCluster

from swig_paper import InputError, configuration
from swig_paper.campaign import cluster, dispatch
from swig_paper.campaign.rows import Settings
from swig_paper.campaign.table import run_campaign

SETTINGS = Settings(configuration())


def campaign(folder, events, faults):
    """Run on one worker, to which event i sends each signal of faults[i] in turn."""
    log, saved, fingerprint = folder / "starts", folder / "events.csv", SETTINGS.fingerprint()

    def task(_, index):
        with log.open("a") as file:
            file.write(f"{index} ")
        for fault in faults.get(index, [])[log.read_text().split().count(str(index)) - 1 :][:1]:
            while not (saved.exists() and f"\n{index - 1}," in saved.read_text()):
                time.sleep(0.05)
            time.sleep(0.5)  # for the scheduler to hear that the row before is saved
            os.kill(os.getpid(), fault)
        return {"audit_passed": True, "fingerprint": fingerprint}

    table = run_campaign(SETTINGS, range(events), folder, workers=1, task=task)
    starts = log.read_text().split()
    return table, [starts.count(str(index)) for index in range(events)]


@pytest.mark.slow
def test_an_event_that_kills_workers_costs_no_other_event(tmp_path):
    # With so short a timeout, Dask would close the only worker for good at its first death.
    settings = {"scheduler.allowed-failures": 1, "deploy.lost-worker-timeout": "10ms"}
    with dask.config.set({f"distributed.{key}": value for key, value in settings.items()}):
        table, starts = campaign(tmp_path, 5, {2: [signal.SIGKILL] * 9})
    assert starts == [1, 1, 2, 1, 1]
    assert table["error"].dropna().index.tolist() == [2]
    assert table.loc[2, "error"].startswith("KilledWorker")


@pytest.mark.slow
def test_a_frozen_worker_is_reported_and_replaced(tmp_path, capsys):
    with dask.config.set({"distributed.scheduler.worker-ttl": "1s"}):
        table, starts = campaign(tmp_path, 3, {1: [signal.SIGSTOP]})
    assert starts == [1, 2, 1]
    assert table["error"].isna().all()
    assert "was silent for" in capsys.readouterr().err


def test_a_campaign_says_that_it_waits_for_a_worker(monkeypatch):
    monkeypatch.setattr(dispatch, "POLL", 0.05)
    monkeypatch.setattr(dispatch, "PATIENCE", 0.1)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        LocalCluster(n_workers=0, processes=False, **local) as empty,
        Client(empty) as client,
    ):
        said, rescue = [], threading.Timer(30, empty.scale, [1])  # a silent campaign must end too
        monkeypatch.setattr(dispatch, "_say", lambda text: (said.append(text), empty.scale(1)))
        rescue.start()
        rows = dict(dispatch.outcomes(client, lambda index: {"square": index**2}, [2, 3]))
        rescue.cancel()
    assert rows == {2: {"square": 4}, 3: {"square": 9}}
    assert said[0].startswith("no worker has been connected for")


@pytest.mark.parametrize(
    ("workers", "devices", "remedy"),
    [(3, 1, "`workers=2`"), (2, 2, "`workers=1`")],
)
def test_no_worker_is_left_without_its_gpus(monkeypatch, workers, devices, remedy):
    monkeypatch.setattr(cluster, "packages_distributions", lambda: {"jax_cuda12_plugin": []})
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5")
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    with pytest.raises(InputError, match=f"shows 2: use {remedy}"):
        cluster.connect(None, workers, devices).__enter__()
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    assert not cluster._gpus()
