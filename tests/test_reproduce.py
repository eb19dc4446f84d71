"""The scripts of figures/ and benchmarks/, and the check of the stored rows."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from benchmarks import real_events, verify
from benchmarks.__main__ import SCRIPTS as BENCHMARKS
from figures import claims, figure_snr, gw170817
from figures.__main__ import SCRIPTS, main, save
from figures.common import jobs
from figures.common.markdown import RESULTS, ROOT, filled, pages, tabulate
from figures.common.stored import described, measured, rows_of
from swig_paper.campaign.table import _resume
from swig_paper.inference.configurations import CONFIGS
from swig_paper.inference.strategies import Realtime

MODULES = [*SCRIPTS["paper"], *(module for (module,) in BENCHMARKS.values())]


def test_stored_tables_and_the_docs_are_what_the_rows_give(tmp_path, monkeypatch):
    # The whole corner plot is slow, and the next test draws it.
    monkeypatch.setattr(gw170817, "_corner", lambda *_: Figure())
    tables = {}
    for module in MODULES:
        outputs = import_module(module).make(RESULTS)
        tables |= save({k: x for k, x in outputs.items() if not isinstance(x, Figure)}, tmp_path)

    def texts(folder):
        files = [*folder.rglob("*.md"), *folder.rglob("*.tex")]
        return {f.relative_to(folder): f.read_text() for f in files if f.name != "gpu.md"}

    assert texts(tmp_path) == texts(RESULTS)
    for page in pages():
        assert filled(text := page.read_text(), tables) == text, page.name
        assert set(re.findall("<!-- (.*) -->", text)) <= {*tables, "end"}, page.name


@pytest.mark.parametrize("module", MODULES)
def test_a_script_draws_what_it_can_from_a_folder_without_runs(module, tmp_path):
    outputs = import_module(module).make(tmp_path)
    save({name: x for name, x in outputs.items() if not isinstance(x, Figure)}, tmp_path)
    assert not any("nan" in path.read_text().split() for path in tmp_path.rglob("*.md"))


def test_stored_figures_are_what_the_rows_give(tmp_path):
    def changed(*line):
        """The figures that differ visibly from the stored ones, in more than a few pixels."""
        # Other tests import gwpy, which restyles matplotlib, so this needs a process of its own.
        line = [sys.executable, "-m", *line, f"--out={out}"]
        subprocess.run(line, cwd=ROOT, check=True, capture_output=True)
        found = []
        for path in out.glob("figures/*.png"):
            stored, drawn = imread(RESULTS / "figures" / path.name), imread(path)
            if stored.shape != drawn.shape or np.sum(np.abs(stored - drawn).max(-1) > 0.25) > 20:
                found.append(path.stem)
        return found

    out = shutil.copytree(RESULTS, tmp_path / "results", ignore=shutil.ignore_patterns("figures"))
    assert changed("benchmarks", "sky_maps") == changed("benchmarks", "real_events") == []
    assert changed("figures", "paper") == []
    assert len(list(out.glob("figures/*.png"))) == len(list(RESULTS.glob("figures/*.png"))) > 0
    snr = figure_snr.network_snr(RESULTS)
    snr = snr.mask(snr.index < 3, 60.0)  # three events of the thousand
    snr.to_frame().to_json(out / "catalogue.jsonl", orient="records", lines=True)
    assert changed("figures", "figure_snr") == ["figure_snr"]


def test_a_figure_is_replaced_only_if_it_looks_different(tmp_path):
    def saved(colour):
        save({"it": Figure((1, 1), facecolor=colour)}, tmp_path)
        return [path.read_bytes() for path in sorted(tmp_path.glob("figures/it.*"))]

    first = saved("0.5")
    assert saved("0.52") == first
    assert not set(saved("0.9")) & set(first)


def test_every_script_has_a_session_and_the_readme_has_the_headline():
    sessions = re.findall(r'^    "(\w+)": ["(]', (ROOT / "noxfile.py").read_text(), re.MULTILINE)
    assert sorted(sessions) == sorted([*SCRIPTS, *BENCHMARKS])
    assert (RESULTS / "figures/table_headline.md").read_text() in (ROOT / "README.md").read_text()
    assert sum(path.stat().st_size for path in RESULTS.rglob("*")) < 25e6


def test_real_events_have_no_mean_shift_from_lvks_and_each_outlier_is_explained():
    rows = measured(RESULTS / real_events.NAME)
    assert len(rows) == real_events.EVENTS
    assert rows["error"].isna().all()
    clear = real_events.confident(rows)
    assert set(rows["name"]) - set(clear["name"]) == {"GW200308_173609", "GW200322_091133"}
    assert (real_events.shifts(clear).mean(skipna=False).abs() < 0.3).all()
    section = (ROOT / "docs/validation.md").read_text().split("## Real events")[1].split("\n## ")[0]
    explanation = section.rpartition("<!-- end -->")[2]
    for name in real_events.COMPARED:
        for event in clear["name"][real_events.outside(clear, name)]:
            assert event[:8] in explanation, (event, name)


def test_a_shift_is_in_lvks_standard_deviations():
    ends = {"": 10, "_lower": -1.645 * 2, "_upper": 1.645 * 2}  # a normal density of width 2
    published = {f"published_{x}{end}": ends[end] for x in real_events.COMPARED for end in ends}
    rows = pd.DataFrame(published | dict.fromkeys(real_events.COMPARED, (11, 6)))
    np.testing.assert_allclose(real_events.shifts(rows)["chi_eff"], [0.5, -2])
    assert real_events.outside(rows, "chi_eff").tolist() == [False, True]


def planned(**options):
    return jobs.plan(map(import_module, MODULES), jobs.Options(**options))


@pytest.mark.parametrize("scale", ["laptop", "paper"])
def test_scripts_that_share_a_campaign_agree_on_its_runs(scale):
    options, whole = jobs.Options(scale=scale), planned(scale=scale)
    for module in MODULES:
        for name, job in jobs.plan([import_module(module)], options).items():
            assert set(job.indices) <= set(whole[name].indices)
            assert getattr(job, "settings", None) == getattr(whole[name], "settings", None)
    sizes = {name: len(job.indices) for name, job in planned(scale=scale, events=200).items()}
    assert (sizes["baseline"], sizes["realtime"], sizes["seeds/baseline"]) == (200, 200, 10)


def test_the_stored_runs_are_those_that_the_scripts_need(tmp_path):
    stored = [path.parent for path in RESULTS.rglob("events.csv")]
    stored += [path.with_suffix("") for path in RESULTS.rglob("*.jsonl")]
    names = {path.relative_to(RESULTS).as_posix() for path in stored}
    compared = {name for name in names if name.startswith("benchmark/at-")}
    assert compared <= set(planned(data=tmp_path, against="8b6f647"))
    assert names - compared | {"catalogue"} == set(planned(data=tmp_path))


def test_measurements_take_turns_and_resume(tmp_path, monkeypatch, capsys):
    calls = []

    def measure(name, index):
        calls.append(f"{name}{index}")
        return {"seconds": {"sampling": index}}

    needed = [jobs.Measurement(f"f/{name}", partial(measure, name), range(3)) for name in "abc"]
    script = SimpleNamespace(needs=lambda _: needed, make=lambda _: {})
    monkeypatch.setitem(sys.modules, "script", script)

    def recompute(*flags):
        return main(["it", "--recompute", f"--out={tmp_path}", *flags], {"it": ["script"]})

    assert recompute("--events=2", "--only", "f/a", "*b") == 0
    assert calls == ["a0", "b0", "a1", "b1"]
    assert recompute() == 0
    assert calls[4:] == ["c0", "c1", "a2", "b2", "c2"]
    assert measured(tmp_path / "f/a")["seconds_sampling"].tolist() == [0, 1, 2]
    assert recompute("--only=d") == 2
    assert "--only matches none of f/a, f/b, f/c" in capsys.readouterr().err


def test_the_benchmark_compares_each_case_with_the_same_on_a_commit(tmp_path):
    names = list(planned(against="abc"))
    assert names[names.index("benchmark/catalogue/warm") + 1] == "benchmark/at-abc/catalogue/warm"
    for folder, walls in [("benchmark", [1, 3, 5]), ("benchmark/at-abc", [2, 4])]:
        (path := tmp_path / folder / "catalogue/warm.jsonl").parent.mkdir(parents=True)
        pd.DataFrame({"wall": walls}).to_json(path, orient="records", lines=True)
    ratios = import_module(*BENCHMARKS["benchmark"]).make(tmp_path)["benchmark"]["Ratios"]
    assert ratios[["Over", "Whole process"]].values.tolist() == [["abc", "0.62 (0.50-0.75)"]]


def test_a_template_shows_runs_quantiles_checks_and_what_is_missing():
    row = {"wall": pd.Series([5, 13, 6]), "mass": [2, 1, 3.04], "passed": False}
    templates = "{wall:.0f}", "{wall.max}", "{mass:.1f}", "{passed}", "{other}"
    cells = ["6 (5-13)", "13", "2.0 (1.0, 3.0)", "**failed**", "-"]
    assert tabulate({x: x for x in templates}, [row]).values.tolist() == [cells]


@pytest.mark.slow
def test_a_recomputation_goes_to_its_own_folder(tmp_path, capsys):
    before = {path: path.stat().st_mtime for path in RESULTS.rglob("*")}
    flags = "--recompute", "--events=1", "--only=seeds/realtime", f"--out={tmp_path}"
    assert main(["table_evidence", *flags]) == 0
    assert "seeds/realtime: 1 runs" in capsys.readouterr().out
    (row,) = rows_of(tmp_path / "seeds/realtime").itertuples()
    assert (row.seed, row.audit_passed) == (0, True)
    assert main(["claims", f"--out={tmp_path}"]) == 0
    assert "not run here: its runs" in (tmp_path / "claims.md").read_text()
    assert {path: path.stat().st_mtime for path in RESULTS.rglob("*")} == before


def test_verdicts_follow_the_rows_and_failures_are_counted(tmp_path):
    rows = pd.read_csv(RESULTS / "realtime/events.csv", nrows=100).assign(config="baseline")
    (tmp_path / "baseline").mkdir()

    def verdict(rows):
        rows.to_csv(tmp_path / "baseline/events.csv", index=False)
        headline = claims.make(tmp_path)["claims"]["Headline claims"]
        row = headline.set_index("Claim").loc["Baseline is calibrated"]
        assert row["Run on"].endswith("(a substitute)")
        return row["Verdict"]

    levels = list(rows.filter(regex="^level_"))
    rows[levels] = np.linspace(0.005, 0.995, 100)[:, None] * np.ones(len(levels))
    assert verdict(rows) == "reproduced on a substitute"
    thin = rows.copy()
    thin.loc[:4, levels], thin.loc[95:, levels] = 0.001, 0.999  # which KS does not see
    assert verdict(thin) == "**differs** by the tails on a substitute"
    assert verdict(rows.head(40)) == "not run here: only 40 of 100 events"
    rows[levels] **= 2
    assert "differs" in verdict(rows.assign(error=["lost", *[None] * 99]))
    assert "1 more did not finish" in described(rows_of(tmp_path / "baseline"))["events"]


def test_tables_name_the_versions_of_our_sampler_if_any_is_outdated():
    rows = [{"strategy_version": pd.Series([5, 4, 5])}, {"strategy_version": 1}, {}]
    assert tabulate({}, rows)["Version"].tolist() == ["4, 5", "1", "-"]
    assert "Version" not in tabulate({}, [*rows[1:], {"strategy_version": Realtime.version}])


def test_tables_name_the_likelihood_of_their_rows():
    labels = [described(rows_of(RESULTS / name))["made_with"] for name in ("nss", "heterodyned")]
    assert labels == ["`spline`", "`binned`, reference injected"]


def test_times_of_different_machines_are_kept_apart():
    rows = rows_of(RESULTS / "baseline", 4).assign(
        hardware=["B, 1 core(s)", "A, 1 core(s)", "B, 1 core(s)", "B, 1 core(s)"],
        sampling_seconds=[2, 30, 4, 99],
        cpu_seconds=[10, 10, 10, 5],  # the last shared its core
        wall_seconds=10,
    )
    assert described(rows)["times"] == "3 (2-4) on B; 30 on A"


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
    return verify.main([str(stored.index[0]), f"--config={config}"]), len(asked)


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
    known = verify.campaigns(None)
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
    runs = rows_of(RESULTS / "seeds/baseline", 8)
    runs = runs.sort_values("log_bayes_factor").assign(
        error=None, likelihood_version=2, strategy_version=1
    )
    # These eight runs scatter far more than Realtime's stored seeds. The last is the stored one.
    stored, others = runs[-1:].reset_index(drop=True), runs.iloc[[*range(7), 3]]
    assert verified(monkeypatch, stored, others) == (0, verify.SEEDS)
