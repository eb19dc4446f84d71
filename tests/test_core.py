"""`sampler/` and `core/` alone run the paper, and stay short enough to read."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from swig_paper.core.catalogue import catalogue_event, silence
from swig_paper.digest import PACKAGE
from swig_paper.effects.event import Event
from tests.conftest import ROOT
from tests.oracle import bilby_log_likelihood, exported

PAPER = ("sampler", "core")


def test_the_papers_baseline_runs_on_the_full_grid_with_no_other_folder(tmp_path):
    for folder in PAPER:
        shutil.copytree(PACKAGE / folder, tmp_path / "swig_paper" / folder)
    (tmp_path / "swig_paper/__init__.py").touch()
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/paper.md").read_text(), re.S)
    keep = """
rows.assign(weights=run.weights).to_csv("rows.csv")
import swig_paper, os; assert swig_paper.__file__.startswith(os.getcwd())
"""
    subprocess.run([sys.executable, "-c", example + keep], cwd=tmp_path, check=True)

    rows = pd.read_csv(tmp_path / "rows.csv", index_col=0)
    event = catalogue_event(Event(**vars(silence(1.0, (128.0, 384.0)))), 1, 1)
    event = replace(event, earth_rotation=False, finite_arms=False)
    best = rows.nlargest(4, "weights").to_dict("records")
    truth, *theirs = bilby_log_likelihood(
        event, [exported(event, p) for p in [event.injection, *best]]
    )
    np.testing.assert_allclose([row["log_likelihood"] for row in best], theirs, atol=0.05)
    assert truth > 200
    assert rows["log_likelihood"].max() > truth
    for name in ("chirp_mass", "ra", "dec", "luminosity_distance"):
        assert 1e-3 < rows["weights"] @ (rows[name] < event.injection[name]) < 1 - 1e-3


def test_the_paper_fits_in_3500_lines_and_no_folder_has_more_than_16_files():
    files = [path for folder in PAPER for path in (PACKAGE / folder).rglob("*.py")]
    assert sum(len(path.read_text().splitlines()) for path in files) <= 3500
    sources = (
        path
        for top in (PACKAGE, ROOT / "figures", ROOT / "benchmarks")
        for path in top.rglob("*.py")
    )
    counts = pd.Series([path.parent for path in sources]).value_counts()
    assert counts[counts > 16].empty
