import gc
import inspect
import os
import subprocess
import sys
import tracemalloc
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

import swig_paper
from swig_paper.sampler import checkpoint
from tests.toy_waveform import CHIRP, offer_chirp, toy_injection

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")
gc.set_threshold(200_000, 20, 100)  # JAX traces a fifth sooner, and tracing is much of the tests
# Each core has a worker of its own, so XLA gains nothing by splitting a program between them.
os.environ["XLA_FLAGS"] += " --xla_cpu_parallel_codegen_split_count=1"

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"

# Whatever uses one of these samples a whole event, reads the real data, or starts a process.
SLOW_NAMES = {"result", "shared", "analyse", "command", "subprocess", "run_event"}
# These compile a program for nearly every test.
SLOW_FILES = {"test_likelihood.py", "test_sampler.py", "test_sharding.py", "test_waveforms.py"}


def _names(function, seen):
    """The names that a function uses, itself or through other functions of the tests."""
    function = inspect.unwrap(function)
    if not inspect.isfunction(function) or not function.__module__.startswith("tests."):
        return set()
    names, codes = set(), [function.__code__]
    for code in codes:
        names.update(code.co_names)
        codes += filter(inspect.iscode, code.co_consts)
    seen.add(function)
    helpers = filter(inspect.isfunction, map(function.__globals__.get, names))
    return names.union(*(_names(x, seen) for x in helpers if x not in seen))


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        fixtures = [getattr(item.module, name, None) for name in item.fixturenames]
        used = set(item.fixturenames).union(*(_names(f, set()) for f in [item.function, *fixtures]))
        if used & SLOW_NAMES or item.path.name in SLOW_FILES:
            item.add_marker(pytest.mark.slow)


def command(*arguments, module="swig_paper", **options):
    """Run `swig-paper` as a user does."""
    line = [sys.executable, "-m", module, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, cwd=ROOT, **options)


@pytest.fixture(scope="session")
def shared():
    folder = os.environ.get("SWIG_PAPER_SHARED")
    if not folder or not Path(folder, "gw170817").is_dir():
        pytest.skip("set SWIG_PAPER_SHARED to the folder that holds gw170817/ and gw150914/")
    return Path(folder)


@contextmanager
def traced_memory():
    """After the block, `peak` is the most bytes that it held at once."""
    memory = SimpleNamespace()
    tracemalloc.start()
    try:
        yield memory
        _, memory.peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()


@pytest.fixture
def always_due(monkeypatch):
    """Makes a run save its checkpoint at every chance."""
    monkeypatch.setattr(checkpoint, "INTERVAL", 0)
    monkeypatch.setattr(checkpoint, "next_due", lambda _: 0)


@pytest.fixture
def no_second_opinion(monkeypatch):
    """Spares a run of the paper's kernel its verdict, which would compile `realtime` as well."""
    unchecked = {"passed": False, "failures": [], "checks": {}, "estimates": []}
    monkeypatch.setattr("swig_paper.inference.analysis.second_opinion", lambda *_: unchecked)


@pytest.fixture(scope="session")
def event():
    """An injection of SNR 30, from a tuning catalogue."""
    return swig_paper.injection(0, catalogue_seed=1)


@pytest.fixture(scope="session")
def result(event):
    return swig_paper.analyse(event)


@pytest.fixture
def toy(monkeypatch):
    """The name of a waveform for tests of plumbing, with which no program is slow to compile."""
    offer_chirp(monkeypatch)
    return CHIRP


@pytest.fixture
def toy_event(toy):
    return toy_injection()
