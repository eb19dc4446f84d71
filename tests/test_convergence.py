"""`realtime` where sampling is hard: its coordinates, its search, its verdict and its effort."""

import shutil
from dataclasses import replace
from functools import partial

import lal
import lalsimulation
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import swig_paper
from benchmarks.injections import hardest, light_black_holes
from swig_paper import InputError, Result, analyse
from swig_paper.campaign.rows import row_of
from swig_paper.cli.main import main
from swig_paper.core.coordinates import COORDINATES
from swig_paper.core.priors import CATALOGUE_PRIOR, GW170817_PRIOR, Range
from swig_paper.core.waveform import SOLAR_TIME
from swig_paper.effects.coordinates import shaped_coordinates
from swig_paper.fast import pieces
from swig_paper.inference import strategies
from swig_paper.physics.inspiral import spinning_terms
from swig_paper.realtime import convergence
from swig_paper.realtime.convergence import Estimate, agreement
from swig_paper.realtime.coordinates.measured import spin_from, tides_from
from swig_paper.realtime.coordinates.shear import Shear
from swig_paper.realtime.coordinates.sheared import sheared
from swig_paper.realtime.draws.chart import MergerChart
from swig_paper.realtime.draws.importance import stream
from swig_paper.realtime.search.aligned import WIDE
from swig_paper.realtime.search.aligned import search as aligned_search
from swig_paper.realtime.search.precessing import (
    harmonic_search,
    precessing_part,
    precession_matters,
)
from swig_paper.sampler.checkpoint import Checkpoint
from tests.conftest import SAMPLES

SPINNING = {**CATALOGUE_PRIOR, "a_1": Range(0.0, 0.89), "a_2": Range(0.0, 0.89)}
# Unequal black holes seen nearly edge-on, the heavier spinning fast and near the orbit's plane.
EDGE_ON = {
    "chirp_mass": 8.583, "mass_ratio": 0.233, "a_1": 0.92, "tilt_1": 1.87, "spin_azimuth_1": 3.65,
    "a_2": 0.1, "tilt_2": 1.66, "spin_azimuth_2": 3.06, "iota": 1.424, "phase": 5.555, "ra": 5.209,
    "dec": -0.272, "psi": 0.755, "geocent_time": 1187008882.0861, "luminosity_distance": 450.0,
}  # fmt: skip


def uniform_on_a_grid(first, second, weights=None):
    cells = np.histogram2d(first, second, 4, [(0, 1)] * 2, weights=weights)[0]
    np.testing.assert_allclose(cells * 16 / len(first), 1, atol=0.03)


def test_a_spins_coordinates_weighted_by_their_density_give_the_prior():
    uniform_on_a_grid(*spin_from(*stats.qmc.Sobol(2, rng=0).random(2**18).T, np))


@pytest.mark.parametrize("share", [0.02, 0.5, 0.7, 0.999])
def test_the_tides_coordinates_keep_the_prior_and_follow_the_weighted_sum(share):
    total, along = stats.qmc.Sobol(2, rng=0).random(2**16).T
    first, second = tides_from(total, along, share, np)
    uniform_on_a_grid(first, second)
    ranks = stats.rankdata(share * first + (1 - share) * second) / len(total)
    np.testing.assert_allclose(ranks, total, atol=1e-3)


@pytest.mark.parametrize("tides", [(0, 0), (300, 2000)])
def test_the_phase_of_spinning_bodies_is_lals(tides):
    masses, spins, extra = (2.0, 1.1), (0.6, -0.4), lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda1(extra, tides[0])
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda2(extra, tides[1])
    lalsimulation.SimInspiralSetQuadMonParamsFromLambdas(extra)
    series = lalsimulation.SimInspiralTaylorF2AlignedPhasing(*masses, *spins, extra)
    v = (np.pi * sum(masses) * SOLAR_TIME) ** (1 / 3)
    third = series.v[6] + series.vlogv[6] * np.log(v * 100 ** (1 / 3))
    expected = [
        *(series.v[k] * v ** (k - 5) for k in (0, 2, 3, 4, 10)),
        third * v,
        series.vlogv[5] / 3,
    ]
    chirp_mass = np.prod(masses) ** 0.6 / sum(masses) ** 0.2
    ours = spinning_terms([chirp_mass, masses[1] / masses[0], *spins, *tides], 0)
    np.testing.assert_allclose(ours, expected, rtol=0.02)


@pytest.mark.parametrize("errors", [0, 20])
def test_a_chart_is_one_to_one_and_measures_the_cubes_volume(event, errors):
    event, rng = replace(event, prior=SPINNING), np.random.default_rng(0)
    points = rng.beta(4, 4, (3000, 15 + errors))
    points[:, 15:] = rng.random((3000, errors))
    points[:, [0, 14]] = 0.3 * points[:, [0, 14]] + 0.2 * points[:, [1]] ** 2 + 0.3 * points[:, [3]]
    modes = np.linalg.qr(rng.normal(size=(errors, errors)))[0][:4]
    chart = MergerChart(
        sheared(event, shaped_coordinates(event), Shear(*np.zeros(6))),
        1,
        modes,
        points,
        np.full(3000, 1 / 3000),
    )
    coordinates, log_stretch = chart.from_cube(points)
    drawn, drawn_stretch = chart.to_cube(coordinates, rng)
    np.testing.assert_allclose(drawn[:, :15], points[:, :15], atol=1e-8)
    np.testing.assert_allclose(chart.from_cube(drawn)[1], drawn_stretch, atol=1e-5)
    if errors:  # the prior over the density of the draws has a mean of 1
        bare = MergerChart(
            chart.coordinates, 1, np.zeros((0, 0)), points[:, :15], np.full(3000, 1 / 3000)
        )
        ratios = np.exp(drawn_stretch - bare.from_cube(points[:, :15])[1])
        assert ratios.mean() == pytest.approx(1, abs=3 * stats.sem(ratios))
    else:
        steps = 1e-6 * np.eye(15)
        jacobian = (chart.to_cube(coordinates[0] + steps, rng)[0] - drawn[0]) / 1e-6
        assert np.linalg.slogdet(jacobian)[1] == pytest.approx(log_stretch[0], abs=1e-3)


def test_a_few_points_on_a_distant_peak_do_not_thicken_a_charts_sheet(event):
    rng, thickness = np.random.default_rng(0), 1e-5
    points = rng.random((3000, 15))
    points[:, 0] = 0.5 + 1e-4 * points[:, 1] ** 2 + thickness * rng.normal(size=3000)
    points[:60, :2] = rng.normal([0.7, 0.2], [thickness, 0.02], (60, 2))
    coordinates, weights = (
        sheared(event, shaped_coordinates(event), Shear(*np.zeros(6))),
        np.full(3000, 1 / 3000),
    )
    chart = MergerChart(coordinates, 1, np.zeros((0, 0)), points, weights)
    probits = chart.from_cube(points[60:])[0][:, 0]
    assert stats.iqr(probits, scale="normal") < 1.3 * thickness / stats.norm.pdf(probits.mean())


def test_what_a_chart_leaves_out_is_drawn_from_the_prior(event):
    rng, names = np.random.default_rng(0), ("spin_azimuth_1", "spin_azimuth_2")
    points, weights = rng.beta(4, 4, (20000, 15)), np.full(20000, 1 / 20000)
    coordinates = sheared(event, shaped_coordinates(event), Shear(*np.zeros(6)))
    chart = MergerChart(coordinates, 1, np.zeros((0, 0)), points, weights, names)
    probits, log_stretch = chart.from_cube(points)
    drawn, drawn_stretch = chart.to_cube(probits, rng)
    assert probits.shape[1] == 13
    np.testing.assert_allclose(drawn_stretch, log_stretch, atol=1e-5)
    for name in names:
        assert stats.kstest(drawn[:, COORDINATES.index(name)], "uniform").statistic < 0.015


@pytest.mark.parametrize(
    ("changes", "matters"),
    [
        ({}, False),
        ({"prior": GW170817_PRIOR}, False),
        ({"prior": SPINNING}, True),
        ({"prior": SPINNING, "waveform": "IMRPhenomXP"}, True),
        ({"prior": SPINNING, "waveform": "IMRPhenomD"}, False),
    ],
)
def test_precession_is_searched_for_only_where_it_can_matter(event, changes, matters):
    assert precession_matters(replace(event, **changes)) == matters


@pytest.mark.parametrize(
    ("others", "agree"),
    [
        ([100.5], True),
        ([50, 99, 60], True),
        ([95, 60], False),
        ([104], False),
        ([104, 100, 99], True),
    ],
)
def test_runs_on_lesser_peaks_count_against_an_estimate_only_if_none_agrees(others, agree):
    runs = [Estimate("run", value, 0.5) for value in others]
    assert agreement(Estimate("ours", 100, 0.03), runs).passed == agree


def test_the_peak_that_an_aligned_template_misses_is_found():
    result = analyse(event := swig_paper.inject(EDGE_ON, chirp_mass=(5, 12)))
    truth = swig_paper.log_likelihood(event, EDGE_ON, "full")
    assert aligned_search(event, WIDE)[0].squared_snr / 2 < truth - 20
    assert result.posterior["log_likelihood"].max() > truth
    assert result.summary["convergence"]["passed"]
    assert result.summary["audit"]["passed"]
    for name in ("chirp_mass", "mass_ratio", "a_1", "tilt_1", "luminosity_distance"):
        assert 0.002 < result.summary["credible_levels"][name] < 0.998


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        partial(hardest, 4, 2),  # a mass ratio of 0.13, from which one population drifts to 0.26
        partial(light_black_holes, 50, 5),  # the same ratio, and a spin of 0.98 in the plane
    ],
)
def test_the_search_keeps_the_thin_peak_of_the_most_unequal_masses(source):
    event = source()
    search, found, scores = harmonic_search(event, aligned_search(event, WIDE)[0], stream(0, ""))
    truth = precessing_part({name: np.array([value]) for name, value in event.injection.items()})
    near = np.linalg.norm(search.places(found) - search.places(truth), axis=1) < 1.5
    assert scores[near].max(initial=0) > search.score(truth)[0] - 1


def test_a_wrong_search_does_not_change_the_posterior(event, result, monkeypatch):
    best = strategies.search(event)[0]
    moved = best.binary._replace(chirp_mass=best.binary.chirp_mass - 0.2)
    wrong = best._replace(binary=moved, times=best.times + 0.05)
    monkeypatch.setattr(strategies, "search", lambda *_: [wrong])
    aimed = analyse(event).summary
    assert aimed["iterations"] > result.summary["iterations"]
    assert aimed["log_bayes_factor"] == pytest.approx(result.summary["log_bayes_factor"], abs=0.15)


def test_a_posterior_far_under_the_searchs_best_fails_and_exits_with_3(
    monkeypatch, tmp_path, capsys
):
    def without_the_source(*_):
        event = swig_paper.data.catalogue.injection(0, 1)
        return replace(
            event, prior={**event.prior, "luminosity_distance": Range(2e4, 3e4, "volume")}
        )

    # At such distances every template is too faint to tell the signal from the noise.
    monkeypatch.setattr(swig_paper, "injection", without_the_source)
    assert main(["run", "--injection", "0", "--max-effort", "1", "--out", str(tmp_path)]) == 3
    assert capsys.readouterr().out.startswith("warning: the sampling did not converge")
    saved = Result.load(tmp_path)
    assert saved.summary["posterior_from"] == "pooled runs"
    assert not saved.summary["convergence"]["checks"]["search"]["passed"]
    assert row_of(saved)["convergence_passed"] is False


class Killed(BaseException):
    pass


@pytest.mark.usefixtures("always_due")
def test_a_run_that_works_harder_resumes_from_a_kill_at_any_stage(
    event, monkeypatch, tmp_path, caplog
):
    def strict(*given, effort):
        found = verdict(*given, effort=effort)
        found["passed"] &= effort > 1
        found["checks"]["evidence"]["passed"] &= effort > 1
        return found

    def mortal(*given):
        saves.append(save(*given))
        if len(saves) in (50, 300):  # in the first nested run, and in the second
            raise Killed

    verdict, save, saves = convergence.verdict, Checkpoint.save_if_due, []
    monkeypatch.setattr(convergence, "verdict", strict)
    unbroken = analyse(event)
    assert unbroken.summary["convergence"]["effort"] == 2
    assert "Trying effort 2 of 3" in caplog.text

    monkeypatch.setattr(Checkpoint, "save_if_due", mortal)
    for count in (1, 2):
        with pytest.raises(Killed):
            analyse(event, checkpoints=tmp_path)
        assert len(list(tmp_path.iterdir())) == count
    resumed = analyse(event, checkpoints=tmp_path)
    pd.testing.assert_frame_equal(resumed.posterior, unbroken.posterior, check_exact=True)
    assert len(saves) == unbroken.summary["iterations"]
    with pytest.raises(InputError, match=r"other settings \(seed\)"):
        analyse(event, seed=event.seed + 1, checkpoints=tmp_path)


def test_an_earlier_samplers_checkpoints_are_kept_aside(event, result, tmp_path, caplog):
    shutil.copy(SAMPLES / "steps-1.npz", tmp_path / "checkpoint-steps-4.npz")
    shutil.copy(SAMPLES / "checkpoint-2.npz", tmp_path / "checkpoint-run-0.npz")
    before = {f"earlier-1-{path.name}": path.read_bytes() for path in tmp_path.iterdir()}
    again = analyse(event, checkpoints=tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.glob("earlier-*")} == before
    assert caplog.text.count("is kept as") == 2
    pd.testing.assert_frame_equal(again.posterior, result.posterior, check_exact=True)


def test_a_likelihood_that_fails_its_audit_is_refined(toy_event, monkeypatch, caplog):
    def coarsely(event, counts=(), snr=None):
        found = pieces.choose_pieces(event, counts, snr)
        return found if counts else [each._replace(stretch=3 * each.stretch) for each in found]

    monkeypatch.setattr("swig_paper.inference.setup.choose_pieces", coarsely)
    monkeypatch.setattr("swig_paper.inference.analysis.finer_sizes", lambda _: [22])
    assert analyse(toy_event, max_effort=1).summary["audit"]["passed"]
    assert caplog.text.count("fails its audit") == 1


@pytest.mark.parametrize("limit", [0, 1.5, None])
def test_a_senseless_limit_on_the_effort_is_refused(event, limit):
    with pytest.raises(InputError, match="effort"):
        swig_paper.analyse(event, max_effort=limit)
