import json
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing, nullcontext
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Security, rpc
from distributed.comm.core import FatalCommClosedError

import swig_paper
from swig_paper import configuration
from swig_paper.campaign import cluster, dispatch
from swig_paper.campaign.rows import Settings, failure, run_event
from swig_paper.campaign.table import read_events, run_campaign
from swig_paper.cli.main import main
from swig_paper.core.coverage import calibration
from swig_paper.inference.strategies import Strategy, strategy_of
from swig_paper.sampler.checkpoint import Checkpoint
from swig_paper.support.files import claim_folder
from tests.conftest import ROOT, SAMPLES, command
from tests.test_injections import TABLE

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


def test_a_local_cluster_admits_only_its_own_key_and_serves_no_page():
    async def identity(address, security):
        async with rpc(
            address, connection_args=security.get_connection_args("client"), timeout=1
        ) as server:
            return await server.identity()

    with cluster.connect(None, 1, 1) as client:
        scheduler = client.cluster.scheduler
        (worker,) = scheduler.workers.values()
        for address in (scheduler.address, worker.address, worker.nanny):
            assert address.startswith("tls://127.0.0.1:")
            assert client.sync(identity, address, client.security)["type"]
            # This stranger trusts the cluster, so only the cluster can end the handshake.
            stranger = Security.temporary()
            stranger.tls_ca_file = client.security.tls_ca_file
            for scheme, security in [
                ("tls", stranger),
                ("tcp", Security(require_encryption=False)),
            ]:
                with pytest.raises((OSError, FatalCommClosedError)):
                    client.sync(identity, scheme + address[3:], security)
        for port in (scheduler.http_server.port, worker.services["dashboard"]):
            for page in ("/health", "/json/identity.json", "/info/main/workers.html"):
                with closing(HTTPConnection("127.0.0.1", port)) as connection:
                    connection.request("GET", page)
                    assert connection.getresponse().status == 404
        assert Path(worker.local_directory).parents[1].stat().st_mode & 0o077 == 0


def test_a_scheduler_and_two_workers_started_apart_with_the_documented_tls(tmp_path, monkeypatch):
    if not shutil.which("openssl"):
        pytest.skip("needs the openssl command")
    lines = re.search(r"```sh\n(openssl.*?)```", (ROOT / "docs/campaigns.md").read_text(), re.S)[1]
    shell = ["bash", "-ec", lines + "env | grep ^DASK_"]
    for line in subprocess.check_output(shell, cwd=tmp_path, text=True).splitlines():
        monkeypatch.setenv(*line.split("=", 1))
    file = tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def serve(role, *flags):
            process = stack.enter_context(start(f"distributed.cli.dask_{role}", *flags, *local))
            stack.callback(process.terminate)
            return process

        scheduler = serve("scheduler", "--protocol", "tls", "--port", 0, "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"), scheduler)
        address = json.loads(file.read_text())["address"]
        workers = {serve("worker", address, "--nthreads", 1, "--no-nanny").pid for _ in range(2)}
        assert start("tests.quick_campaign", tmp_path / "out", EVENTS, address).wait() == 0
        assert address.startswith("tls://127.0.0.1:")
        settings = Settings(configuration())  # this process has no certificate
        with pytest.raises(swig_paper.InputError, match="cannot reach `scheduler="):
            run_campaign(settings, [0], tmp_path / "refused", address)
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


@pytest.fixture
def no_cluster(monkeypatch):
    """Campaigns run their events in this process."""
    monkeypatch.setattr(cluster, "connect", lambda *_: nullcontext())
    monkeypatch.setattr(
        dispatch, "outcomes", lambda _, task, indices: ((i, task(i)) for i in indices)
    )


@pytest.fixture
def analysed(monkeypatch, event, no_cluster):
    """Every analysis gives this stored result at once."""
    stored = swig_paper.Result.load(SAMPLES / "run-1")
    stored.summary.update(likelihood_version=1, strategy_version=1, posterior_from="nested run")
    stored.summary["audit"]["whole_run"] = {"std": 0.01, "max": 0.03}
    monkeypatch.setattr(swig_paper, "injection", lambda *_: event)
    monkeypatch.setattr(swig_paper, "analyse", lambda *_, **__: stored)
    return stored


def test_a_fingerprint_stays_while_settings_and_blocks_do():
    assert Settings(configuration(), 1).fingerprint("a81d73b0a648", 1) == "s33e29278c49a"
    assert Settings(configuration("baseline")).fingerprint() == "sfd9aab60fd1e"


def test_campaign_of_format_1_extends_after_changes_of_kernel_and_likelihood(
    tmp_path, monkeypatch, analysed, capsys
):
    folder = shutil.copytree(SAMPLES / "campaign-1", tmp_path / "old")
    line = ["campaign", "--catalogue-seed", "1", "--out", str(folder), "--events"]
    analysed.summary.update(likelihood_version=2, reference="none")
    for events, other in [("3", "baseline"), ("4", "nss")]:  # two releases, each with new blocks
        with monkeypatch.context() as release:
            changed = strategy_of(configuration(other)).kernel()
            release.setattr(Strategy, "kernel", lambda _, changed=changed: changed)
            assert main([*line, events]) == 0
            assert main([*line, "9", "--seed-offset", "1"]) == 2
    said = capsys.readouterr()
    assert "mix 2 versions" in said.out
    assert said.err.count("other settings: seed_offset 0, not 1\n") == 2
    old, new = (
        pd.read_csv(path / "events.csv", dtype=str, keep_default_na=False)
        for path in (SAMPLES / "campaign-1", folder)
    )
    assert new.loc[:1, old.columns].equals(old)
    assert new["likelihood_version"].tolist() == ["1", "1", "2", "2"]
    assert new["audit_whole_run_std"].tolist() == ["", "", "0.01", "0.01"]
    assert new["audit_whole_run_max"].tolist() == ["", "", "0.03", "0.03"]
    assert new["fingerprint"].nunique() == 3
    assert read_events(folder)["reference"].tolist() == ["searched", "searched", "none", "none"]


def test_a_new_strategy_changes_the_fingerprint_and_is_never_mixed_in_silently(
    tmp_path, monkeypatch, analysed, capsys
):
    folder = shutil.copytree(SAMPLES / "campaign-1", tmp_path / "old")
    line = ["campaign", "--catalogue-seed", "1", "--out", str(folder), "--events"]
    before = Settings(configuration(), 1).fingerprint()
    monkeypatch.setattr(type(strategy_of(configuration())), "version", 99)
    analysed.summary["strategy_version"] = 99
    assert main([*line, "2"]) == 0
    assert "of the strategy" not in "".join(capsys.readouterr())
    for events in "34":
        assert main([*line, events]) == 0
        assert "mix 2 versions of the strategy" in capsys.readouterr().out
    events = read_events(folder)
    assert events["strategy_version"].tolist() == [1, 1, 99, 99]
    assert events["fingerprint"][3] not in (before, events["fingerprint"][0])
    assert json.loads((folder / "campaign.json").read_text())["strategy_version"] == 99


@pytest.mark.slow
def test_a_campaign_records_its_source_by_content(tmp_path, analysed, capsys):
    def status(folder, flags):
        return main(f"campaign --out {tmp_path / folder} {flags}".split())

    for name, text in [("a", "20 50"), ("same", "20.0 50  # solar masses"), ("other", "20 51")]:
        (tmp_path / name).write_text(f"chirp_mass = {text}")
    network = "--detectors H1 L1 --zero-noise"
    assert status("drawn", f"--prior {tmp_path}/a {network} --events 1") == 0
    assert status("drawn", f"--prior {tmp_path}/same {network} --events 2") == 0
    for flags, change in [
        (f"--prior {tmp_path}/other {network}", "chirp_mass 20 50, not 20 51"),
        (f"--prior {tmp_path}/a --detectors H1 L1", "zero_noise True, not None"),
        ("", "source your own, not None"),
    ]:
        assert status("drawn", f"{flags} --events 3") == 2
        assert change in capsys.readouterr().err

    TABLE.to_csv(path := tmp_path / "table.csv")
    assert status("table", f"--injection-file {path} {network}") == 0
    rows = read_events(tmp_path / "table")
    snr = swig_paper.inject(path, row=1, detectors=["H1", "L1"]).snr
    assert rows["true_log_likelihood"][1] == pytest.approx(np.sum(np.square(snr)) / 2)
    assert rows["best_log_likelihood"][1] == pytest.approx(
        analysed.posterior["log_likelihood"].max()
    )
    TABLE.assign(geocent_time=TABLE["geocent_time"] + 1e-3).to_csv(path)
    assert status("table", f"--injection-file {path} {network}") == 2


def test_rows_of_other_settings_are_refused_whatever_campaign_json_says(tmp_path, analysed):
    run_campaign(Settings(configuration()), [0], tmp_path)
    shutil.copy(SAMPLES / "campaign-1" / "events.csv", tmp_path)
    with pytest.raises(swig_paper.InputError, match="other settings: see its fingerprints"):
        run_campaign(Settings(configuration()), range(3), tmp_path)


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("campaign.json", '{"observing_run": "O4", "blocks": 3}'),
        ("campaign.json", "[]"),
        ("events.csv", "index,name\n0,GW150914\n"),
        ("events.csv", ""),
        ("unfinished-0/checkpoint-0.npz", "mine"),
    ],
)
def test_a_users_file_is_refused_before_any_work(tmp_path, name, text, earlier):
    if earlier:
        shutil.copytree(SAMPLES / "campaign-1", tmp_path, dirs_exist_ok=True)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(text)
    before = set(tmp_path.rglob("*"))
    with pytest.raises(swig_paper.InputError, match=name.split("/")[0]):
        run_campaign(Settings(configuration(), 1), range(3), tmp_path, workers=1)
    assert (set(tmp_path.rglob("*")), (tmp_path / name).read_text()) == (before, text)


def test_only_retry_runs_failed_events_again(tmp_path, analysed):
    def task(settings, index):
        row = {"audit_passed": True, "seed": 7} if index == 1 else failure(OSError("disk"))
        return row | {"fingerprint": settings.fingerprint()}

    run_campaign(Settings(configuration()), range(3), tmp_path, task=task)
    line = ["campaign", "--events", "2", "--out", str(tmp_path)]
    main(line)
    assert read_events(tmp_path)["error"].dropna().index.tolist() == [0, 2]
    main([*line, "--retry"])
    events = read_events(tmp_path)
    assert events["error"].dropna().index.tolist() == [2]  # it is not among those asked for
    assert events["seed"].dropna().tolist() == [analysed.summary["seed"], 7]
    assert events["likelihood_version"].dropna().index.tolist() == [0, 1]


def test_a_campaign_keeps_the_checkpoint_of_an_interrupted_event(tmp_path, monkeypatch, analysed):
    def analyse(*_, checkpoints, **__):
        if not (file := checkpoints / "checkpoint-0.npz").exists():
            np.savez(file, format_version=2, settings="")
            (checkpoints / "notes.txt").write_text("a user's")
            raise KeyboardInterrupt
        return analysed

    monkeypatch.setattr(swig_paper, "analyse", analyse)
    line = ["campaign", "--events", "1", "--out", str(tmp_path)]
    assert [main(line), main(line)] == [130, 0]
    assert read_events(tmp_path)["sampling_seconds"].isna().all()
    assert [path.name for path in tmp_path.glob("unfinished-*/*")] == ["notes.txt"]


def test_a_worker_does_without_a_checkpoint_that_it_cannot_have(tmp_path, analysed):
    settings, elsewhere = Settings(configuration()), tmp_path / "on another disk"
    assert "error" not in run_event(settings, 0, checkpoints=elsewhere)
    assert not elsewhere.exists()
    with claim_folder(taken := tmp_path / "unfinished-0", overwrite=False):
        (taken / "checkpoint-0.npz").touch()
        assert run_event(settings, 0, checkpoints=tmp_path)["sampling_seconds"] > 0
    assert (taken / "checkpoint-0.npz").exists()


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


@pytest.mark.parametrize("copies", [1, 15])
@pytest.mark.parametrize("outside", [0, 1, 13, 100])
def test_the_tails_interval_is_binomial_and_copies_do_not_narrow_it(outside, copies):
    from scipy.stats import binomtest

    names, levels = list(map(str, range(copies))), np.where(np.arange(100) < outside, 0.999, 0.5)
    c = calibration(pd.DataFrame({f"level_{name}": levels for name in names}), names)
    expected = binomtest(outside, 100).proportion_ci()
    assert (c["tail_share_low"], c["tail_share_high"]) == pytest.approx(tuple(expected))


def test_the_tails_interval_covers_when_parameters_are_correlated():
    from scipy.stats import norm

    rng, names, covered = np.random.default_rng(0), list(map(str, range(5))), 0
    for _ in range(100):
        pulls = 0.8 * rng.normal(size=(100, 1)) + 0.6 * rng.normal(size=(100, 5))
        c = calibration(pd.DataFrame(norm.cdf(pulls)).add_prefix("level_"), names)
        covered += c["tail_share_low"] < 0.02 < c["tail_share_high"]
        assert c["tail_share_high"] - c["tail_share_low"] < 0.1
    assert covered >= 90
