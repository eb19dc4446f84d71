"""Whole analyses of injections."""

import io
import json
from dataclasses import replace

import anesthetic
import numpy as np
import pandas as pd
import pytest

import swig_paper
from swig_paper import InputError, Result, analyse, configuration
from swig_paper.core.catalogue import draw
from swig_paper.core.coordinates import COORDINATES
from swig_paper.core.observation import arrivals
from swig_paper.data.catalogue import simulate, table
from swig_paper.data.priors.hypothesis import choose_hypothesis
from swig_paper.inference.configurations import CONFIGS
from swig_paper.inference.setup import set_up
from swig_paper.inference.strategies import strategy_of
from swig_paper.realtime.search.aligned import search
from swig_paper.report.result import _csv
from tests.conftest import ROOT, SAMPLES, command
from tests.oracle import bilby_log_likelihood


def test_realtime_is_blind_and_passes_its_audit(result):
    s = result.summary
    assert (s["config"], s["likelihood"], s["reference"]) == ("realtime", "spline", "searched")
    assert s["audit"]["passed"]
    assert s["audit"]["whole_run"]["max"] < 0.2
    assert not s["warnings"]
    assert s["convergence"]["passed"]
    assert s["effective_sample_size"] > 2000
    assert s["waveform_evaluations"] < 150_000  # commit 9236d9f took 350,000
    assert len(s["credible_levels"]) == 17
    assert all(1e-3 < level < 1 - 1e-3 for level in s["credible_levels"].values())


def test_rows_of_posterior_csv_give_their_likelihood_in_bilby(event, result, tmp_path):
    result.save(tmp_path)
    rows = pd.read_csv(tmp_path / "posterior.csv").head(8)
    theirs = bilby_log_likelihood(event, rows.to_dict("records"))
    np.testing.assert_allclose(rows["log_likelihood"], theirs, atol=0.05)


def test_run_folder_opens_again_and_is_not_overwritten(result, tmp_path):
    result.save(tmp_path)
    again = Result.load(tmp_path)
    pd.testing.assert_frame_equal(again.posterior, result.posterior, check_exact=True)
    pd.testing.assert_frame_equal(again.nested, result.nested, check_like=True, check_exact=True)
    assert again.summary == result.summary
    nested = anesthetic.read_csv(str(tmp_path / "nested.csv"))
    # anesthetic gives the log of the mean Z, and we the mean of ln Z.
    _, run = result.summary["convergence"]["estimates"]
    mean_log = nested.logZ() - run["error"] ** 2 / 2
    assert mean_log == pytest.approx(run["log_bayes_factor"], abs=0.03)
    mean = np.average(result.nested["mass_ratio"], weights=result.nested["weights"])
    assert nested["mass_ratio"].mean() == pytest.approx(mean, abs=1e-6)
    assert (tmp_path / "corner.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="finished run"):
        result.save(tmp_path)
    result.save(tmp_path, overwrite=True)


def test_a_posterior_of_one_point_is_saved(result, tmp_path):
    point = result.posterior.iloc[[0] * 5].reset_index(drop=True)
    replace(result, posterior=point).save(tmp_path)
    pd.testing.assert_frame_equal(Result.load(tmp_path).posterior, point, check_exact=True)
    assert (tmp_path / "corner.png").read_bytes().startswith(b"\x89PNG")


def test_run_folder_of_format_1_opens():
    old = Result.load(SAMPLES / "run-1")
    assert old.summary["format_version"] == 1
    assert {"chirp_mass", "spin_2z", "theta_jn", "log_likelihood"} < set(old.posterior)
    assert {"weights", "logL", "logL_birth"} < set(old.nested)
    assert "ln Bayes factor" in str(old)


def test_command_line_repeats_the_api_from_the_compilation_cache(result, tmp_path):
    done = command("run", "--injection", 0, "--catalogue-seed", 1, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "sampling 100%" in done.stderr
    assert "audit passed" in done.stdout
    assert "convergence passed at effort 1" in done.stdout
    again = Result.load(tmp_path).posterior
    pd.testing.assert_frame_equal(again, result.posterior, check_exact=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert set(summary["seconds"]) == {"data", "reference", "compile", "sampling", "post", "total"}
    assert not list(tmp_path.glob("checkpoint*"))


def test_marginalising_time_or_distance_gives_the_same_evidence(toy_event):
    # With many sweeps, since one mixes too slowly for the run's stated error to hold.
    config = replace(configuration("time-marginalised", live_points=64), sweeps=3)
    summary = analyse(toy_event, config).summary
    assert summary["marginalised"] == ["phase", "geocent_time"]
    assert summary["audit"]["passed"]
    time, distance = summary["convergence"]["estimates"]  # the second is `realtime`'s
    error = np.hypot(time["error"], distance["error"])
    assert abs(time["log_bayes_factor"] - distance["log_bayes_factor"]) < 3 * error


def test_baseline_knows_nothing_and_finds_the_same_peak(event, result, monkeypatch):
    monkeypatch.setattr("swig_paper.inference.strategies.Strategy.search", None)
    monkeypatch.setattr("swig_paper.report.judge.second_signal", lambda *_: [])  # it does search
    baseline = analyse(replace(event, injection=None, snr=None), configuration("baseline"))
    assert baseline.summary["reference"] == "none"
    assert baseline.summary["audit"]["passed"]
    verdict = baseline.summary["convergence"]
    assert not verdict["binding"]
    assert verdict["checks"]["highest_point"]["passed"]
    theirs = verdict["estimates"][1]["log_bayes_factor"]
    assert theirs == pytest.approx(result.summary["log_bayes_factor"], abs=0.15)
    for name in ("chirp_mass", "luminosity_distance", "ra", "dec"):
        assert 0.05 < (result.posterior[name] < baseline.posterior[name].median()).mean() < 0.95


def test_nss_samples_from_end_to_end_and_finds_the_same_peak(toy_event):
    result, nss = analyse(toy_event), analyse(toy_event, configuration("nss", live_points=128))
    s = nss.summary
    assert s["audit"]["passed"]
    assert s["waveform_evaluations"] == s["likelihood_evaluations"]  # it has no fast block
    for name in ("chirp_mass", "luminosity_distance", "ra", "dec"):
        assert 0.05 < (result.posterior[name] < nss.posterior[name].median()).mean() < 0.95


def test_only_binned_takes_the_injected_reference(event):
    origins = {
        name: set_up(event, configuration(name, scale="paper")).origin
        for name in ("baseline", "heterodyned")
    }
    assert origins == {"baseline": "none", "heterodyned": "injected"}


def test_tables_are_written_to_the_last_bit_as_pandas_would():
    rng = np.random.default_rng(0)
    numbers = np.r_[rng.normal(size=200) * 10.0 ** rng.integers(-300, 300, 200), 0, 1, np.inf]
    table = pd.DataFrame({"a,b": np.r_[numbers, -numbers, np.nan]}).assign(count=7)
    again = pd.read_csv(io.BytesIO(_csv(table)), float_precision="round_trip")
    pd.testing.assert_frame_equal(again, table, check_exact=True)


@pytest.mark.parametrize("index", [1, 4, 21])  # SNR 94, 16 and 11
def test_search_finds_the_signal_in_bare_strain(index):
    event = swig_paper.injection(index, 1)
    found = search(replace(event, injection=None, snr=None, name="", seed=0))[0]
    assert found.binary.chirp_mass == pytest.approx(event.injection["chirp_mass"], rel=2e-3)
    assert np.linalg.norm(found.snr) == pytest.approx(np.linalg.norm(event.snr), abs=3)
    loudest = np.argmax(event.snr)
    assert found.times[loudest] == pytest.approx(
        arrivals(event, event.injection)[1][loudest], abs=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("index", [20, 35, 41])  # whose first refinement ends on a side lobe
def test_search_finds_a_neutron_star_beside_a_spinning_black_hole(index):
    model = choose_hypothesis((2.5, 2.7), None, "IMRPhenomNSBH")
    truth = draw(index, 1, model.prior)[0] | {"luminosity_distance": 150.0}
    truth |= {f"tilt_{i}": np.pi * (truth[f"tilt_{i}"] > np.pi / 2) for i in "12"}
    truth["mass_ratio"] = 0.1 + truth["mass_ratio"] / 2
    event = simulate("", truth, index, 64, **model.fields)
    found = search(replace(event, injection=None, snr=None))[0]
    assert np.linalg.norm(found.snr) == pytest.approx(np.linalg.norm(event.snr), abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("index", [69, 77])  # whose rough templates merge well after the window
def test_search_finds_a_merger_at_the_end_of_the_window(index):
    truth, noise_seed, _ = draw(index, 1)
    event = simulate("", truth | {"geocent_time": 0.099}, noise_seed)
    found = search(replace(event, injection=None, snr=None))[0]
    assert np.linalg.norm(found.snr) == pytest.approx(np.linalg.norm(event.snr), abs=3)


def test_the_papers_configurations_are_the_papers():
    def blocks(name):
        k = strategy_of(configuration(name)).kernel()
        return [
            ({COORDINATES[i] for i in b.coordinates}, b.slices * k.sweeps, b.slow) for b in k.blocks
        ]

    spins = [({f"a_{i}", f"tilt_{i}", f"spin_azimuth_{i}"}, 3, True) for i in "12"]
    slow = [
        ({"chirp_mass", "mass_ratio", "lambda_1", "lambda_2"}, 4, True),
        *spins,
        ({"iota"}, 1, True),
    ]
    fast = [({"azimuth", "zenith"}, 2, False), ({"psi"}, 1, False), ({"arrival"}, 1, False)]
    assert blocks("baseline") == blocks("sharded") == blocks("heterodyned") == slow + fast
    assert blocks("high-res") == [(names, 3 * n, kind) for names, n, kind in slow + fast]
    assert blocks("nss") == [(set(COORDINATES), 45, True)]
    at_scale = {name: configuration(name, scale="paper").likelihood for name in CONFIGS}
    assert {name for name, kind in at_scale.items() if kind == "full"} == {
        "baseline",
        "high-res",
        "sharded",
        "nss",
    }
    assert {configuration(name).likelihood for name in CONFIGS} == {"spline"}


def test_committed_catalogue_is_what_the_seed_gives():
    stored = pd.read_csv(ROOT / "data" / "catalogue.csv", index_col="index")
    pd.testing.assert_frame_equal(stored.head(16), table(size=16), rtol=1e-8)
    last = swig_paper.injection(999)
    assert last.seed == stored.loc[999, "sampler_seed"]
    np.testing.assert_allclose(last.snr, stored.loc[999, ["snr_H1", "snr_L1", "snr_V1"]], rtol=1e-8)
    assert stored["chirp_mass"].tolist() == pytest.approx(
        [draw(i, 0)[0]["chirp_mass"] for i in range(1000)]
    )
    assert stored["network_snr"].median() == pytest.approx(24, abs=2)


def test_simulated_noise_has_the_stated_spectrum(event):
    assert np.mean(event.weights * np.abs(event.strain) ** 2 / 2, axis=1) == pytest.approx(
        [1] * 3, abs=0.01
    )
