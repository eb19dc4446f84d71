import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import swig_paper

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"


def command(*arguments, **options):
    """Run `swig-paper` as a user does."""
    line = [sys.executable, "-m", "swig_paper", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, cwd=ROOT, **options)


@pytest.fixture(scope="session")
def shared():
    folder = os.environ.get("SWIG_PAPER_SHARED")
    if not folder or not Path(folder, "gw170817").is_dir():
        pytest.skip("set SWIG_PAPER_SHARED to the folder that holds gw170817/ and gw150914/")
    return Path(folder)


@pytest.fixture(scope="session")
def event():
    """An injection of SNR 30, from a tuning catalogue."""
    return swig_paper.injection(0, catalogue_seed=1)


@pytest.fixture(scope="session")
def result(event):
    return swig_paper.analyse(event)
