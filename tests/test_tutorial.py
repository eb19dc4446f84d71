"""The code of the tutorial, and the claims of the pages that list names and files."""

import re
import shlex

import pytest

import swig_paper
from benchmarks.tutorial import PICTURES, follow
from swig_paper import sampler
from swig_paper.cli.main import main
from tests.conftest import ROOT
from tests.test_campaign import no_cluster  # noqa: F401  (a fixture)


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


@pytest.mark.usefixtures("no_cluster")
def test_the_tutorial_runs(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = follow(page("tutorial.md").replace("--events 40", "--events 2"), shared / "gw150914")
    for result in (names["result"], names["real"]):
        assert result.summary["audit"]["passed"]
        assert result.summary["warnings"] == []
    assert 0.005 < names["result"].summary["credible_levels"]["chirp_mass"] < 0.995
    assert 32 < names["real"].posterior["mass_1_source"].median() < 41
    events = names["events"]
    assert len(events) == 2
    assert (events["best_log_likelihood"] - events["true_log_likelihood"]).between(-2, 25).all()
    for made, kept in PICTURES.items():
        assert (tmp_path / made).exists()
        assert (ROOT / "docs/images" / kept).exists()
        assert f"images/{kept}" in page("tutorial.md")


@pytest.mark.slow
def test_the_guides_table_can_be_injected(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table, lines = re.findall(r"```\w*\n(.*?)```", page("injections.md"), re.DOTALL)[:2]
    (tmp_path / "binaries.csv").write_text(table)
    assert main(shlex.split(lines.splitlines()[0], comments=True)[1:]) == 0
    assert "binaries.csv, line 3: 16 s, 20-2048 Hz, IMRPhenomD" in capsys.readouterr().out


def test_the_reference_lists_every_public_name():
    for name in (*swig_paper.__all__, *sampler.__all__):
        assert re.search(rf"^\| [^|]*`{name}\b", page("api.md"), re.MULTILINE), name


def test_the_map_of_the_paper_names_files_that_exist():
    files = re.findall(r"`(\S+\.py)`", page("paper.md"))
    assert len(files) > 20
    for file in files:
        assert (ROOT / ("" if file.startswith("figures/") else "swig_paper") / file).exists(), file
