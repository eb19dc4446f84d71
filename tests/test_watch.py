"""`watch`: its order, its errors and its resuming with a stand-in, and then one real event."""

import json
import os
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from ligo.skymap.io import read_sky_map

from benchmarks.sky_maps import judged
from benchmarks.triggers import RATE, Single, merger, write_coinc, write_frames
from swig_paper.alerts import inbox
from swig_paper.alerts.inbox import has_frames
from swig_paper.alerts.trigger import read_trigger
from swig_paper.alerts.watch import watch
from swig_paper.cli.main import main
from tests import pretend
from tests.conftest import ROOT, command

pytestmark = pytest.mark.slow  # each starts a process
TIME = 1400000000.5
STARS, MIXED, HOLES = (1.4, 1.3), (9.0, 1.4), (30.0, 25.0)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(inbox, "SETTLE", 0.2)
    (tmp_path / "in").mkdir()
    return tmp_path


def drop(folder, file, masses=STARS, **more):
    singles = {"H1": Single(TIME, 9), "L1": Single(TIME, 8)}
    write_coinc(folder / "in" / file, masses, singles, {}, **more)
    return folder / "in" / file


def work(folder, strain=None, wait=0, **options):
    places = folder / "in", folder / "out"
    return watch(*places, strain or {}, pretend.analyse, wait=wait, once=True, **options)


def starts(folder, column=0):
    path = folder / "out" / "starts"
    return [line.split()[column] for line in path.read_text().splitlines()] if path.exists() else []


def error(folder, name):
    return json.loads((folder / "out" / name / "error.json").read_text())["error"]


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_stars_go_first_and_black_holes_hold_up_nothing(folder, monkeypatch):
    monkeypatch.setattr("swig_paper.alerts.watch.NICENESS", 1)  # or a busy machine would starve it
    for name, masses in [("a", MIXED), ("b", STARS), ("until-a", HOLES)]:
        drop(folder, f"{name}.xml", masses)
    assert work(folder) == 0
    niceness = dict(zip(starts(folder), map(int, starts(folder, 1)), strict=True))
    assert [name for name in niceness if name != "until-a"] == ["b", "a"]
    assert niceness == {"a": os.nice(0), "b": os.nice(0), "until-a": min(os.nice(0) + 1, 19)}


def test_a_slow_event_gives_way_and_resumes_in_the_same_process(folder):
    drop(folder, "until-z.xml")
    hidden = drop(folder, ".z.xml")

    def arrive():
        until(lambda: starts(folder))
        hidden.rename(hidden.with_name("z.xml"))

    later = threading.Thread(target=arrive)
    later.start()
    assert work(folder, turn=0.3) == 0
    later.join()
    assert starts(folder) == ["until-z", "z", "until-z"]
    assert len(set(starts(folder, 2))) == 1


def test_what_goes_wrong_gets_an_error_file_and_stops_nothing(folder):
    for name in ("crashes", "faulty", "refused", "good"):
        drop(folder, f"{name}.xml")
    whole = drop(folder, "S190425z.xml.gz").read_bytes()
    (folder / "in" / "half.xml.gz").write_bytes(whole[: len(whole) // 2])
    (folder / "in" / "empty.json").touch()
    (folder / "in" / "good.json").write_text("{")  # the XML of that name will do
    (folder / "in" / "notes.txt").write_text("no trigger")
    assert work(folder) == 5
    causes = {"crashes": "status 9", "faulty": "a bug", "refused": "no good"}
    for name, cause in (causes | {"half": "truncated", "empty": "is empty"}).items():
        assert cause in error(folder, name)
    assert (folder / "out" / "S190425z" / "summary.json").read_text() == "S190425z"
    before = starts(folder)
    assert sorted(before) == ["S190425z", "crashes", "crashes", "faulty", "good", "refused"]

    (folder / "in" / "half.xml.gz").write_bytes(whole)  # only what has changed is tried again
    assert work(folder) == 0
    assert starts(folder) == [*before, "half"]
    assert not (folder / "out" / "half" / "error.json").exists()


def test_a_kill_leaves_no_worker_and_repeats_no_finished_event(folder):
    drop(folder, "a.xml"), drop(folder, "until-b.xml")
    code = "from swig_paper.alerts.watch import *; from tests import pretend; import sys; "
    code += "watch(*map(Path, sys.argv[1:]), {}, pretend.analyse, wait=0)"
    line = [sys.executable, "-c", code, folder / "in", folder / "out"]
    with subprocess.Popen(line, cwd=ROOT) as process:
        try:
            until(lambda: len(starts(folder)) == 2)
            worker = psutil.Process(int(starts(folder, 2)[0]))
            everyone = psutil.Process(process.pid), worker
            assert not any(each.net_connections("all") for each in everyone)
        finally:
            process.kill()
    until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    drop(folder, "b.xml")
    assert work(folder) == 0
    assert starts(folder) == ["a", "until-b", "b", "until-b"]


def test_it_waits_for_the_last_frame_of_each_detector_but_not_for_ever(folder):
    trigger, strain = read_trigger(drop(folder, "a.xml")), {"H1": [str(folder / "H1")]}
    early = read_trigger(drop(folder, ".early.xml", f_final=56))  # 10 s before the merger
    assert not has_frames(early, strain)
    write_frames(folder, "H1", TIME - 12.5, 256, np.ones(4 * 256))
    assert has_frames(early, strain)
    write_frames(folder, "H1", TIME - 8.5, 256, np.ones(11 * 256))
    assert has_frames(trigger, strain)
    last = max((folder / "H1").iterdir())
    last.write_bytes(last.read_bytes()[:-100])  # it is being written
    assert not has_frames(trigger, strain)
    assert work(folder, strain, wait=0.2) == 0
    assert starts(folder) == ["a"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("nowhere --strain H1=a", "nowhere is not a folder"),
        ("docs --strain X9=a", "X9"),
        ("docs --strain H1=a --wait -1", "--wait"),
        ("docs --strain H1=a --prior nowhere", "cannot read nowhere"),
        ("docs --strain H1=a --eos README.md", "README.md"),
        ("docs --strain H1=a --psd L1=a", "--psd names L1"),
        ("docs --strain H1=a --rehearse 0", "--rehearse"),
    ],
)
def test_bad_flags_are_refused_before_any_trigger_comes(flags, cause, tmp_path, capsys):
    assert main(["watch", *flags.split(), "--once", "--out", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err


def test_a_trigger_becomes_an_alert_and_the_map_comes_first(folder):
    (found := merger(1, seed=1)).write_trigger(folder / "in" / "S250101a.xml")
    for detector, strain in found.strain.items():
        write_frames(folder, detector, found.start, RATE, strain)
    # With the catalogue's shapes, this needs no programs of its own.
    prior = "chirp_mass = Uniform(1.16, 1.19)\nmass_ratio = Uniform(0.25, 1)\n"
    (folder / "prior").write_text(prior + "luminosity_distance = PowerLaw(2, 1, 500)")
    places = folder / "in", "--out", folder / "out", "--prior", folder / "prior"
    done = command("watch", *places, "--once", "--strain", *(f"{d}={folder}" for d in found.strain))
    assert done.returncode == 0, done.stderr
    run = folder / "out" / "S250101a"
    order = "skymap.multiorder.fits", "em_bright.json", "posterior_samples.hdf5", "sky.png"
    times = [(run / name).stat().st_mtime_ns for name in order]
    assert times == sorted(times)
    sky, summary = read_sky_map(run / order[0], moc=True), (run / "summary.json").read_text()
    row = judged(sky, found)
    assert sky.meta["objid"] == "S250101a"
    assert max(row["searched_prob"], row["searched_prob_vol"]) < 0.99
    assert row["area_90"] == pytest.approx(json.loads(summary)["sky_area"]["90"], rel=1e-3)
    assert row["area_90"] < 100
    assert json.loads((run / order[1]).read_text())["converged"] is True
