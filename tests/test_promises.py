"""A program written against commit 2e4335d keeps working: we may add, and never take away."""

import swig_paper
from tests import offered
from tests.conftest import ROOT, SAMPLES

PROMISED = (SAMPLES / "offered-2e4335d.txt").read_text().splitlines()


def broken(promised, now):
    """What is no longer offered, and what an old function or command newly requires."""
    old = {fact.split(" takes ")[0].removesuffix(" exists") for fact in promised}
    lost = [fact for fact in promised if fact not in now and " requires " not in fact]
    required = [fact for fact in now if " requires " in fact and fact not in promised]
    return lost + [fact for fact in required if fact.split(" requires ")[0] in old]


def test_everything_that_the_first_release_offered_is_still_offered(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert broken(PROMISED, offered.facts()) == []


def test_adding_is_allowed_and_removing_is_caught(monkeypatch):
    def changes(injection):
        monkeypatch.setitem(vars(swig_paper), "injection", injection)
        promised = [fact for fact in PROMISED if fact.startswith("swig_paper.injection ")]
        return broken(promised, list(offered.api()))

    assert not changes(lambda index, catalogue_seed=0, more=1: None)
    assert changes(lambda index: None)
    assert changes(lambda index, more=1, catalogue_seed=0: None)
    assert changes(lambda index, catalogue_seed=1: None)
    assert changes(lambda index, catalogue_seed=0, *, more: None)
