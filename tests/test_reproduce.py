"""The paper's tables and figures, and the check of the stored rows."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from benchmarks.verify import campaigns
from figures import claims, figure_snr, gw170817, table_evidence, verify
from figures.__main__ import SCRIPTS, main, markdown
from figures.common import jobs
from figures.common.markdown import RESULTS, ROOT, filled, pages
from figures.common.stored import counted, made_with, rows_of, times
from swig_paper.campaign.table import _resume
from swig_paper.inference.configurations import CONFIGS
from tests.conftest import SAMPLES


@pytest.mark.parametrize("script", SCRIPTS)
def test_stored_tables_and_the_docs_are_what_the_rows_give(script, monkeypatch):
    if script == "gw170817":  # the whole corner plot is slow, and the next test draws it
        monkeypatch.setattr(gw170817, "NAMES", gw170817.NAMES[:2])
    tables = markdown(import_module(f"figures.{script}").make(RESULTS))
    for name, table in tables.items():
        (path,) = RESULTS.rglob(f"{name}.md")
        assert path.read_text() == table
    for page in pages():
        assert filled(page.read_text(), tables) == page.read_text(), page.name


def test_stored_figures_are_what_the_rows_give(tmp_path):
    def changed(script):
        """The figures that differ visibly from the stored ones, in more than a few pixels."""
        # Other tests import gwpy, which restyles matplotlib, so this needs a process of its own.
        line = [sys.executable, "-m", "figures", script, f"--out={out}"]
        subprocess.run(line, cwd=ROOT, check=True, capture_output=True)
        found = []
        for path in RESULTS.glob("figures/*.png"):
            stored, drawn = imread(path), imread(out / "figures" / path.name)
            if stored.shape != drawn.shape or np.sum(np.abs(stored - drawn).max(-1) > 0.25) > 20:
                found.append(path.stem)
        return found

    out = shutil.copytree(RESULTS, tmp_path / "results", ignore=shutil.ignore_patterns("figures"))
    assert changed("paper") == []
    assert len(list(out.glob("figures/*.png"))) == len(list(RESULTS.glob("figures/*.png"))) > 0
    snr = figure_snr.network_snr(RESULTS)
    snr.mask(snr.index < 3, 60.0).to_csv(out / "catalogue.csv")  # three events of the thousand
    assert changed("figure_snr") == ["figure_snr"]


def test_every_script_has_a_session_and_the_readme_has_the_headline():
    sessions = re.findall(r'^    "(\w+)": "', (ROOT / "noxfile.py").read_text(), re.MULTILINE)
    assert sorted(sessions) == sorted(["paper", *SCRIPTS])
    assert (RESULTS / "figures/table_headline.md").read_text() in (ROOT / "README.md").read_text()
    assert sum(path.stat().st_size for path in RESULTS.rglob("*")) < 25e6


@pytest.mark.parametrize("scale", ["laptop", "paper"])
def test_scripts_that_share_a_folder_agree_on_its_runs(scale):
    scripts = [import_module(f"figures.{name}") for name in SCRIPTS]
    needed = [job for script in scripts if hasattr(script, "needs") for job in script.needs(scale)]
    planned = {job.folder: job for job in jobs.plan(needed, None)}
    for job in needed:
        assert job.size <= planned[job.folder].size
        assert job._replace(size=0) == planned[job.folder]._replace(size=0)
    sizes = {job.folder: job.size for job in jobs.plan(needed, 200)}
    assert (sizes["baseline"], sizes["realtime"], sizes["seeds/baseline"]) == (200, 200, 10)
    if scale == "laptop":
        stored = {path.parent.relative_to(RESULTS) for path in RESULTS.rglob("events.csv")}
        benchmarks = "validation", "extensions", "blackjax-nss", "convergence", "third-generation"
        assert set(planned) == {f.as_posix() for f in stored if f.parts[0] not in benchmarks}


@pytest.mark.slow
def test_a_recomputation_goes_to_its_own_folder(tmp_path, capsys, monkeypatch):
    before = {path: path.stat().st_mtime for path in RESULTS.rglob("*")}
    seeds = [job for job in table_evidence.needs("laptop") if job.folder == "seeds/realtime"]
    monkeypatch.setattr(table_evidence, "needs", lambda _: seeds)
    assert main(["table_evidence", "--recompute", "--events=1", f"--out={tmp_path}"]) == 0
    assert "seeds/realtime: 1 runs" in capsys.readouterr().out
    (row,) = rows_of(tmp_path / "seeds/realtime").itertuples()
    assert (row.seed, row.audit_passed) == (0, True)
    assert main(["claims", f"--out={tmp_path}"]) == 0
    assert "not run here: its runs" in (tmp_path / "claims.md").read_text()
    assert {path: path.stat().st_mtime for path in RESULTS.rglob("*")} == before


def test_verdicts_follow_the_rows_and_failures_are_counted(tmp_path):
    rows = pd.read_csv(RESULTS / "validation/realtime-0/events.csv", nrows=100).assign(
        config="baseline"
    )
    (tmp_path / "baseline").mkdir()

    def verdict(rows):
        rows.to_csv(tmp_path / "baseline/events.csv", index=False)
        headline = next(x for x in claims.make(tmp_path)["claims"] if isinstance(x, pd.DataFrame))
        row = headline.set_index("Claim").loc["Baseline is calibrated"]
        assert row["Our likelihood"].endswith("(a substitute)")
        return row["Verdict"]

    levels = list(rows.filter(regex="^level_"))
    rows[levels] = np.linspace(0.005, 0.995, 100)[:, None] * np.ones(len(levels))
    assert verdict(rows) == "reproduced"
    assert verdict(rows.head(40)) == "not run here: only 40 of 100 events"
    rows[levels] **= 2
    assert "differs" in verdict(rows.assign(error=["lost", *[None] * 99]))
    assert "1 more did not finish" in counted(rows_of(tmp_path / "baseline"))


def test_tables_name_the_likelihood_of_their_rows(tmp_path):
    old = pd.read_csv(SAMPLES / "campaign-1/events.csv")
    new = old.assign(likelihood_version=2, reference="none", index=old["index"] + 2)

    def label(*parts):
        pd.concat(parts).to_csv(tmp_path / "events.csv", index=False)
        return made_with(rows_of(tmp_path))

    assert label(old) == "`spline` 1, reference searched"
    assert label(new) == "`spline`"
    assert label(old, new[:1]) == "`spline` 1, reference searched (2) and `spline` (1)"
    mixed = label(new[:1], new[1:].assign(strategy_version=2))
    assert mixed == "`spline`, strategy 1 (1) and `spline`, strategy 2 (1)"
    assert label(old.assign(likelihood="binned")) == "`binned`, reference searched"


def test_times_of_different_machines_are_kept_apart():
    rows = pd.DataFrame(
        {
            "hardware": ["B, 1 core(s)", "A, 1 core(s)", "B, 1 core(s)", "B, 1 core(s)"],
            "sampling_seconds": [2, 30, 4, 99],
            "cpu_seconds": [10, 10, 10, 5],  # the last shared its core
            "wall_seconds": 10,
        }
    )
    assert times(rows) == "3 (2-4) on B; 30 on A"


@pytest.mark.slow
def test_verify_passes_a_stored_row():
    assert verify.main(["0"]) == 0


def verified(monkeypatch, stored, runs, config="realtime"):
    """Its status on one stored event, if the seeds give these runs; and how many it asked for."""
    rows, asked = runs.drop(columns="error").to_dict("records"), []

    def run_event(settings, *_):
        asked.append(settings.seed_offset)
        return rows[settings.seed_offset]

    monkeypatch.setattr(verify, "rows_of", lambda _: stored)
    monkeypatch.setattr(verify, "run_event", run_event)
    return verify.main([str(stored.index[0]), f"--config={config}"], campaigns), len(asked)


DOCTORED = {
    "log_bayes_factor": lambda rows: rows["log_bayes_factor"] + 4,
    "mean_mass_ratio": lambda rows: rows["mean_mass_ratio"] + rows["std_mass_ratio"],
    "std_dec": lambda rows: 2 * rows["std_dec"],
    "std_chirp_mass": lambda rows: rows["std_chirp_mass"] / 2,
    "std_ra": lambda rows: 4 * rows["std_ra"],
    "level_psi": lambda rows: (rows["level_psi"] + 0.5) % 1,
    "network_snr": lambda rows: rows["network_snr"] + 0.1,
    "mean_iota": np.nan,
}


@pytest.mark.parametrize("config", CONFIGS)
def test_verify_fails_a_doctored_row_of_any_campaign_that_it_repeats(monkeypatch, config):
    row = rows_of(RESULTS / config, 1)
    assert verified(monkeypatch, row, row, config) == (0, 1)
    for column, value in DOCTORED.items():
        assert verified(monkeypatch, row.assign(**{column: value}), row, config) == (1, 1), column


def test_verify_knows_the_settings_of_every_campaign_of_our_sampler():
    known = campaigns(None)
    folders = {
        path.parent.relative_to(RESULTS).as_posix() for path in RESULTS.rglob("campaign.json")
    }
    assert folders - set(known) == {"blackjax-nss"}
    for name in folders & set(known):
        settings, likelihood = known[name].settings, rows_of(RESULTS / name)["likelihood"].iloc[0]
        settings = replace(settings, config=replace(settings.config, likelihood=likelihood))
        rows, _ = _resume(RESULTS / name, settings)  # it refuses rows of other settings
        assert set(rows) <= set(known[name].indices) or name in (*CONFIGS, "convergence/baseline")


@pytest.mark.parametrize(
    "folder", ["convergence/light", "third-generation/aligned", "gw170817/realtime-spline"]
)
def test_verify_judges_fixed_parameters_loud_events_and_real_ones(monkeypatch, folder):
    row = rows_of(RESULTS / folder, 1)
    unrounded = row.assign(mean_chirp_mass=row["mean_chirp_mass"] * (1 + 4e-10))
    assert verified(monkeypatch, row, unrounded, folder) == (0, 1)
    for column in ("log_bayes_factor", "mean_mass_ratio", "std_chirp_mass", "mean_iota"):
        assert verified(monkeypatch, row.assign(**{column: DOCTORED[column]}), row, folder) == (
            1,
            1,
        )


def test_verify_counts_seeds_from_the_campaigns_own(monkeypatch):
    row, other = (rows_of(RESULTS / f"validation/realtime-{k}", 1) for k in (1, 0))
    assert verified(monkeypatch, row, pd.concat([other, row]), "validation/realtime-1") == (0, 1)
    wrong = row.assign(log_bayes_factor=DOCTORED["log_bayes_factor"])
    assert verified(monkeypatch, row, pd.concat([row, wrong]), "validation/realtime-1") == (1, 1)


def test_verify_fails_a_doctored_row_against_independent_runs(monkeypatch):
    row, seeds = rows_of(RESULTS / "realtime", 1), rows_of(RESULTS / "seeds/realtime")
    assert verified(monkeypatch, row, seeds) == (0, 1)
    for column, value in DOCTORED.items():
        changed = row.assign(**{column: value})
        assert verified(monkeypatch, changed, seeds) == (1, verify.SEEDS), column


def test_verify_allows_a_quiet_event_its_own_scatter(monkeypatch):
    runs = pd.read_csv(RESULTS / "validation/event-7.csv").query("config == 'high-res'")
    runs = runs.sort_values("log_bayes_factor").assign(
        error=None, likelihood_version=2, strategy_version=1
    )
    # These eight runs scatter far more than Realtime's stored seeds. The last is the stored one.
    stored, others = runs[-1:].reset_index(drop=True), runs.iloc[[*range(7), 3]]
    assert verified(monkeypatch, stored, others) == (0, verify.SEEDS)
