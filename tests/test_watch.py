"""`watch`: its order, its errors and its resuming with a stand-in, and then one real event."""

import gzip
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from gwpy.timeseries import TimeSeries
from ligo.skymap.io import read_sky_map

from benchmarks.alerts.sky_maps import judged
from benchmarks.triggers import RATE, Single, merger, write_coinc, write_frames
from swig_paper.alerts import inbox
from swig_paper.alerts.inbox import Inbox, Strain
from swig_paper.alerts.trigger import read_trigger
from swig_paper.alerts.watch import watch
from swig_paper.cli.main import main
from swig_paper.data.formats.strain import read_strain
from swig_paper.sampler.errors import InputError
from swig_paper.support.run_folder import ALERT
from tests import pretend
from tests.conftest import ROOT, SAMPLES, command
from tests.test_triggers import event_json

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


def summary(folder, name):
    path = folder / "out" / name / "summary.json"
    return json.loads(path.read_text()) if path.exists() else {}


def frames(folder, first, last, detector="H1"):
    """Write frames between these seconds from the trigger's, and return all of the detector's."""
    write_frames(folder, detector, int(TIME) + first, 256, np.ones((last - first) * 256))
    return sorted((folder / detector).iterdir())


def strain_in(folder, *detectors):
    return {name: [str(folder / name)] for name in detectors or ["H1"]}


@contextmanager
def service(folder, strain=None, wait=0):
    """`watch` in a process of its own, until the block ends and kills it."""
    code = "from swig_paper.alerts.watch import *; from tests import pretend; import sys; "
    code += f"watch(*map(Path, sys.argv[1:]), {strain or {}}, pretend.analyse, wait={wait})"
    line = [sys.executable, "-c", code, folder / "in", folder / "out"]
    with (folder / "log").open("w") as log, subprocess.Popen(line, cwd=ROOT, stderr=log) as process:
        try:
            yield process
        finally:
            process.kill()


def taken(box):
    """The names whose analysis starts, if every trigger is looked at now."""
    for each in (box, *box.candidates.values()):
        each.due = 0
    return [candidate.name for candidate in box.ready()]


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
    for name in ("crashes", "faulty", "refused", "good", "unsound"):
        drop(folder, f"{name}.xml")
    whole = drop(folder, "S190425z.xml.gz").read_bytes()
    (folder / "in" / "half.xml.gz").write_bytes(whole[: len(whole) // 2])
    (folder / "in" / "empty.json").touch()
    (folder / "in" / "good.json").write_text("{")  # the XML of that name will do
    (folder / "in" / "notes.txt").write_text("no trigger")
    assert work(folder) == 6
    causes = {"crashes": "status 9", "faulty": "a bug", "refused": "no good"}
    for name, cause in (causes | {"half": "truncated", "empty": "is empty"}).items():
        assert cause in error(folder, name)
        assert not any((folder / "out" / name / file).exists() for file in ALERT)
    assert all((folder / "out" / "unsound" / file).exists() for file in ALERT)
    assert summary(folder, "S190425z")["event"] == "S190425z"
    before = starts(folder)
    assert sorted(before) == [
        "S190425z",
        "crashes",
        "crashes",
        "faulty",
        "good",
        "refused",
        "unsound",
    ]

    (folder / "in" / "half.xml.gz").write_bytes(whole)  # only what has changed is tried again
    assert work(folder) == 0
    assert starts(folder) == [*before, "half"]
    assert not (folder / "out" / "half" / "error.json").exists()


def test_a_kill_leaves_no_worker_and_repeats_no_finished_event(folder):
    drop(folder, "until-b.xml", MIXED), drop(folder, "a.xml")
    with service(folder) as process:
        until(lambda: len(starts(folder)) == 2)
        worker = psutil.Process(int(starts(folder, 2)[0]))
        everyone = psutil.Process(process.pid), worker
        assert not any(each.net_connections("all") for each in everyone)
    until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    drop(folder, "b.xml")
    assert work(folder) == 0
    assert starts(folder) == ["a", "until-b", "b", "until-b"]


def test_it_waits_for_every_frame_of_the_segment_and_for_no_other(folder):
    trigger, strain = read_trigger(drop(folder, "a.xml")), Strain(strain_in(folder, "H1", "L1"))
    early = read_trigger(drop(folder, ".early.xml", f_final=56))  # 10 s before the merger

    def complete(trigger=trigger):
        return strain.survey(trigger)[1]

    assert not complete(early)
    frames(folder, -40, -8), frames(folder, -40, -8, "L1")
    assert (complete(early), complete()) == (True, False)
    files, _ = frames(folder, -8, 3), frames(folder, -8, 3, "L1")
    assert complete()  # none has earlier strain, so none is expected
    for path in (files[-1], files[-2], files[20], files[0]):
        whole = path.read_bytes()
        path.write_bytes(whole[:-100])  # it is being written
        assert not complete()
        path.unlink()
        assert not complete()
        path.write_bytes(whole)
    files, _ = frames(folder, -145, -40), frames(folder, -145, -40, "L1")
    files[5].write_bytes(files[5].read_bytes()[:-100])  # before the segment
    assert complete()
    values = read_strain(folder / "H1", (TIME - 144, TIME), "H1").values
    assert (len(values), np.isnan(values).sum()) == (144 * 256, 256)


def test_one_last_frame_is_not_enough_and_a_half_written_one_is_waited_for(folder):
    series = TimeSeries(np.ones(1024), t0=int(TIME), sample_rate=256, name="H1:STRAIN")
    (folder / "H1").mkdir()
    series.write(last := folder / "H1" / f"H-H1_llhoft-{int(TIME)}-4.gwf")
    whole = last.read_bytes()
    drop(folder, "a.xml")
    box = Inbox(folder / "in", folder / "out", Strain(strain_in(folder)), 1e3, str)
    assert not taken(box)
    last.write_bytes(whole[: len(whole) // 2])
    assert not taken(box)
    with pytest.raises(InputError, match=r"4\.gwf: it is truncated"):
        read_strain(folder / "H1", (TIME, TIME + 1), "H1")
    frames(folder, -20, 0)
    assert not taken(box)
    assert not box.failures
    last.write_bytes(whole)
    assert taken(box) == ["a"]


def test_frames_that_come_too_late_bring_another_try_and_frames_that_go_do_not(folder):
    drop(folder, "needs-frames.xml")
    with service(folder, strain_in(folder, "H1", "L1"), wait=0.2):
        until((folder / "out" / "needs-frames" / "error.json").exists)
        for detector in ("H1", "L1"):
            frames(folder / "elsewhere", -20, 3, detector)
            (folder / "elsewhere" / detector).rename(folder / detector)
            until(lambda: summary(folder, "needs-frames"))
        until(lambda: len(starts(folder)) == 3 and summary(folder, "needs-frames"))
    assert starts(folder, 3) == ["0", "23", "46"]
    assert not (folder / "out" / "needs-frames" / "error.json").exists()
    shutil.rmtree(folder / "L1")
    assert work(folder, strain_in(folder, "H1", "L1")) == 0
    assert len(starts(folder)) == 3


def test_old_frames_that_expire_do_not_hide_one_that_comes_late(folder):
    files = frames(folder, -130, 3)
    (late := files[-5]).rename(folder / "late")
    drop(folder, "a.xml")
    for change, runs in [(None, 1), ("expire", 1), ("come", 2), (None, 2)]:
        for path in files[:15] if change == "expire" else ():
            path.unlink()
        if change == "come":
            (folder / "late").rename(late)
        assert (work(folder, strain_in(folder)), len(starts(folder))) == (0, runs)


def test_it_outlasts_a_full_disk_and_an_inbox_that_is_away(folder):
    (folder / "out").mkdir()
    (folder / "out" / "full").touch()
    drop(folder, "a.xml")
    with service(folder):
        until((folder / "out" / "a" / "error.json").exists)
        (folder / "in").rename(folder / "away")
        until(lambda: "will keep trying" in (folder / "log").read_text())
        (folder / "away").rename(folder / "in")
        until(lambda: len(starts(folder)) > 2)  # with nothing changed
        (folder / "out" / "full").unlink()
        until(lambda: summary(folder, "a"))


def test_a_rewritten_trigger_replaces_one_that_waits_runs_or_has_finished(folder):
    def rewrite(name, mass):
        drop(folder, ".new.xml", (mass, 1.25)).rename(folder / "in" / f"{name}.xml")

    with service(folder):
        rewrite("until-b", 1.5)
        until(lambda: starts(folder))
        rewrite("until-b", 1.75)
        until(lambda: len(starts(folder)) == 2)
        (folder / "out" / "b").mkdir()
        (folder / "out" / "b" / "summary.json").touch()
        until(lambda: summary(folder, "until-b"))
        rewrite("until-b", 2.0)
        until(lambda: len(starts(folder)) == 3 and summary(folder, "until-b"))
    assert starts(folder, 4) == ["1.5", "1.75", "2.0"]
    assert summary(folder, "until-b/earlier-1")["mass"] == 1.75
    (path := folder / "in" / "until-b.xml").write_bytes(path.read_bytes())  # is no change
    assert (work(folder), len(starts(folder))) == (0, 3)
    rewrite("c", 1.5)
    box = Inbox(folder / "in", folder / "out", Strain(strain_in(folder)), 1e3, str)
    assert not taken(box)
    rewrite("c", 1.75)
    frames(folder, -20, 3)
    assert "c" in taken(box)
    assert box.candidates["c"].trigger.masses[0] == 1.75


def test_names_in_any_case_and_gracedbs_versions_are_read_and_others_are_reported(folder, caplog):
    for file, mass in [("UP.XML", 1.5), ("coinc.xml,0", 1.75), ("coinc.xml,1", 2.0)]:
        drop(folder, file, (mass, 1.25))
    content = event_json(folder / "event").read_bytes()
    (folder / "in" / "z.json.gz").write_bytes(gzip.compress(content))
    (folder / "in" / "notes.txt").touch()
    box = Inbox(folder / "in", folder / "out", Strain({}), 0, str)
    assert (sorted(taken(box)), taken(box)) == (["UP", "coinc", "z"], [])
    assert box.candidates["coinc"].trigger.masses[0] == 2
    assert caplog.text.count("notes.txt is passed over") == 1


def test_a_releases_run_is_passed_over_and_a_users_files_are_kept(folder):
    shutil.copytree(SAMPLES / "run-1", folder / "out" / "old")
    theirs = {"a": "summary.json", "b": "error.json", "c": "skymap.multiorder.fits"}
    for name, file in theirs.items():
        (folder / "out" / name).mkdir()
        (folder / "out" / name / file).write_text("{}")
    for name in ("old", *theirs):
        drop(folder, f"{name}.xml")
    assert (work(folder), starts(folder)) == (3, [])
    assert all((folder / "out" / name / file).read_text() == "{}" for name, file in theirs.items())


@pytest.mark.parametrize("form", ["bilby_pipe", "ffl", "dashes", "dashes and any name"])
def test_other_names_and_lists_of_frames_are_read(form, folder):
    origin, files = folder / "H1", frames(folder, 0, 3)
    for second, path in enumerate(files, int(TIME)):
        name = {"bilby_pipe": f"H-H1_G1_llhoft-{second}.0-1.gwf"}.get(form, path.name)
        path = path.rename(path.with_name(f"{second}.gwf" if "any" in form else name))
        if form != "bilby_pipe":
            line = f"{path} {second}.000000 1 0 0" if form == "ffl" else f"- - - - {path.as_uri()}"
            with (origin := folder / ("a.ffl" if form == "ffl" else "a.lcf")).open("a") as file:
                print(line, file=file)
    series = read_strain(origin, (TIME, TIME + 2), "H1")
    assert (series.start, series.values.tolist()) == (TIME, [1] * 512)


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
    prior += "a_1 = Uniform(0, 0.05)\na_2 = Uniform(0, 0.05)\n"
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
    said = json.loads((run / order[1]).read_text())
    assert (said["status"], said["converged"], said["audit_passed"]) == ("final", True, True)
