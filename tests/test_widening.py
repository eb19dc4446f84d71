"""Runs whose data contradict a default, on LAL's mergers in noise."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.simulated_strain import TRIGGER, merger, noise, save, save_curve
from benchmarks.triggers import Single, write_coinc
from swig_paper import InputError, Result, analyse, configuration, from_coinc, from_strain
from swig_paper.effects.factors import product
from swig_paper.inference import analysis
from swig_paper.physics.parameters import exported
from swig_paper.realtime.search.aligned import search

pytestmark = pytest.mark.slow

STARS, SLOW = (1.19, 1.21), {"a_1": (0, 0.05), "a_2": (0, 0.05)}
# Means and widths of a likelihood that keeps clear of every default wall.
CLEAR = {
    "chirp_mass": (1.2, 0.001),
    "mass_ratio": (0.9, 0.05),
    "luminosity_distance": (100, 10),
    "geocent_time": (0, 0.001),
}


@pytest.fixture
def event_of(tmp_path):
    def event_of(signal=0, chirp_mass=STARS, seed=0, masses=None, **options):
        """From strain alone, or from a trigger with these `masses`. No `seed` means no noise."""
        files = save(tmp_path, {"H1": signal if seed is None else noise(seed) + signal})
        options["psd"] = {"H1": save_curve(tmp_path)}
        if not masses:
            return from_strain(TRIGGER, files, chirp_mass=chirp_mass, **options)
        write_coinc(tmp_path / "coinc.xml", masses, {"H1": Single(TRIGGER, 20)}, {})
        return from_coinc(tmp_path / "coinc.xml", files, **options)

    return event_of


@pytest.fixture
def stages(monkeypatch):
    """Gives the events that a run analyses, with Gaussians in place of the sampler's rows."""

    def stages(event, log_bayes_factor=100, before=lambda *_: None, options=None, **likelihood):
        def pretend(event, config, *, checkpoints, on_posterior, **_):
            events.append(event)
            before(event, checkpoints)
            rng = np.random.default_rng(0)
            rows = pd.DataFrame({n: r.quantile(rng.random(4000)) for n, r in event.prior.items()})
            for name, (mean, width) in (CLEAR | likelihood).items():
                ends = (np.array(event.prior[name][:2]) - mean) / width
                rows[name] = stats.truncnorm.rvs(*ends, mean, width, len(rows), random_state=rng)
            weights = product(
                event.factors, {"mass_ratio": rows["mass_ratio"].to_numpy()}, np
            ) * np.ones(len(rows))
            rows = exported(
                rows.sample(4000, replace=True, weights=weights, random_state=0), TRIGGER
            )
            summary = {"log_bayes_factor": log_bayes_factor, "warnings": [], "seconds": {"post": 1}}
            if on_posterior:
                on_posterior(rows, summary)
            return Result(
                rows.assign(log_likelihood=search(event)[0].squared_snr / 2), rows, summary
            )

        events = []
        monkeypatch.setattr(analysis, "analyse", pretend)
        return events, analyse(event, **options or {}).summary

    return stages


def holds(result, **truth):
    levels = [np.mean(result.posterior[name] < value) for name, value in truth.items()]
    return result.summary["audit"]["passed"] and all(0.005 < level < 0.995 for level in levels)


def test_a_black_hole_that_is_taken_for_a_star_is_analysed_again(event_of, monkeypatch):
    monkeypatch.setattr("swig_paper.data.contradictions._HIGHER_MODES", np.inf)  # a later test's
    signal = merger(2.57, 25, mass_ratio=0.2, spins=(0, 0, 0.4, 0, 0, 0))
    result = analyse(event_of(signal, (2.5, 2.7), None), configuration(live_points=256))
    assert holds(result, mass_1=7.0, mass_2=1.4)
    assert "may be a black hole" in result.summary["widened"][-1]
    assert "widened: " in str(result)
    assert result.summary["waveform"] == "IMRPhenomPv2"
    assert result.summary["prior"]["mass_ratio"]["low"] == 0.05


def test_very_unequal_black_holes_lie_within_the_default(event_of):
    event = event_of(merger(6.4, 25, mass_ratio=0.09), (6, 7), waveform="IMRPhenomPv2")
    result = analyse(event, configuration(live_points=256))
    assert holds(result, mass_ratio=0.09, chi_eff=0)
    assert not result.summary["widened"]


def test_a_trigger_of_spinning_stars_gets_their_masses(event_of):
    signal = merger(1.199, 30, mass_ratio=0.89, spins=(0, 0, -0.12, 0, 0, -0.12))
    event = event_of(signal, seed=None, masses=(1.46, 1.30))
    result = analyse(event, configuration(live_points=256))
    assert holds(result, mass_1=1.46, mass_2=1.30)
    assert result.posterior["chi_eff"].median() < -0.05  # which slow spins cannot give


@pytest.mark.parametrize(
    ("name", "mean", "width", "tides"),
    [
        ("luminosity_distance", 3000, 300, True),
        ("luminosity_distance", 0.5, 0.05, True),
        ("geocent_time", -0.12, 0.01, True),
        ("chirp_mass", 1.17, 0.002, True),
        ("chirp_mass", 1.23, 0.002, True),
        ("a_2", 0.3, 0.03, True),
        ("a_1", 0.95, 0.005, False),
        ("mass_ratio", 0.08, 0.005, False),
    ],
)
def test_a_default_wall_moves_and_a_chosen_one_stays(event_of, stages, name, mean, width, tides):
    event = event_of(masses=(1.38, 1.38)) if name == "chirp_mass" else event_of()
    (*_, last), summary = stages(pickle.loads(pickle.dumps(event)), **{name: (mean, width)})
    assert last.prior[name].low < mean - 3 * width < mean + 3 * width < last.prior[name].high
    assert f"{name} piles up" in summary["widened"][0]
    assert ("NRTidal" in last.waveform) == tides
    for shaped, stated in last.stated_prior.items():  # which the export reads
        assert (stated["minimum"], stated["maximum"]) == last.prior[shaped][:2]
    chosen = {name: event.prior[name][:2]}
    event = event_of(chirp_mass=chosen.pop("chirp_mass", STARS), prior=chosen)
    assert {e.prior[name] for e in stages(event, **{name: (mean, width)})[0]} == {event.prior[name]}


@pytest.mark.parametrize("chosen", [{"waveform": "IMRPhenomPv2_NRTidalv2"}, {}])
def test_chosen_tides_stay_and_get_a_warning(event_of, stages, chosen):
    event = event_of(**chosen or {"prior": {"lambda_1": (0, 3000)}})
    events, summary = stages(event, mass_ratio=(0.2, 0.01))
    assert {each.waveform for each in events} == {event.waveform}
    assert "may be a black hole: this result may be wrong" in summary["warnings"][0]


def test_a_spin_at_the_limit_of_a_chosen_model_gets_a_warning(event_of, stages):
    _, summary = stages(event_of(waveform="IMRPhenomPv2_NRTidalv2"), a_1=(0.95, 0.005))
    assert "a_1 piles up at 0.89: this result may be wrong" in summary["warnings"][0]


def test_a_star_that_is_too_light_may_spin(event_of, stages):
    (_, last), _ = stages(event_of(), mass_ratio=(0.44, 0.02))
    assert (last.waveform, last.prior["a_1"].high) == ("IMRPhenomPv2_NRTidalv2", 0.89)


def test_neither_noise_nor_the_prior_itself_nor_an_injection_is_widened(event_of, stages, event):
    assert len(stages(event_of(), 0, luminosity_distance=(1e5, 1e3))[0]) == 1
    assert len(stages(event_of(masses=(1.4, 1.4)), 0)[0]) == 1
    assert len(stages(event_of(), mass_ratio=(0.5, 100))[0]) == 1
    assert len(stages(event, luminosity_distance=(1e5, 1e3))[0]) == 1


@pytest.mark.parametrize(
    ("masses", "q", "options", "waveforms"),
    [
        ((3.9, 4.1), 0.15, {}, ["IMRPhenomPv2", "IMRPhenomXPHM"]),
        ((3.9, 4.1), 0.8, {}, ["IMRPhenomPv2"]),
        ((3.9, 4.1), 0.15, {"config": configuration("baseline")}, ["IMRPhenomPv2"]),
        ((5.9, 6.1), 0.8, {}, ["IMRPhenomXPHM"]),
        ((5.9, 6.1), 0.15, {"config": configuration("baseline")}, ["IMRPhenomPv2"]),
    ],
)
def test_black_holes_get_higher_modes_unless_they_are_light_and_alike(
    event_of, stages, masses, q, options, waveforms
):
    event = event_of(merger(np.mean(masses), 20), masses)
    events, _ = stages(
        event, options=options, chirp_mass=(np.mean(masses), 0.01), mass_ratio=(q, 0.01)
    )
    assert [each.waveform for each in events] == waveforms


def test_widening_ends_at_the_limits(event_of, stages):
    events, summary = stages(event_of(prior=SLOW), luminosity_distance=(3e6, 3e4))
    assert [each.prior["luminosity_distance"].high for each in events] == [
        500 * 4**k for k in range(6)
    ] + [1e6]
    assert summary["seconds"]["post"] == 7


def test_an_alert_has_slow_spins_only_for_its_first_rows(event_of, stages):
    known = []
    options = {"on_posterior": lambda _, part: known.append(part)}
    events, _ = stages(event_of(masses=(1.38, 1.38)), options=options)
    assert [each.prior["a_2"].high for each in events] == [0.05, 0.89]
    assert (len(known), known[0]["provisional"], known[0]["warnings"]) == (2, True, [])
    assert len(stages(event_of(masses=(1.38, 1.38), prior=SLOW))[0]) == 1


@pytest.mark.parametrize(
    ("chirp_mass", "mass_ratio", "spin"), [(1.4, 0.95, 0.5), (1.9, 0.3, 0.8), (2.6, 0.07, -0.7)]
)
def test_a_better_fit_beyond_the_defaults_is_taken_in(
    event_of, stages, chirp_mass, mass_ratio, spin
):
    signal = merger(chirp_mass, 30, mass_ratio=mass_ratio, spins=(0, 0, spin, 0, 0, spin))
    ends = 0.97 * chirp_mass, 1.03 * chirp_mass
    (*_, last), summary = stages(event_of(signal, ends), 0)
    assert "ln L is higher" in summary["widened"][0]
    assert last.prior["a_1"].high > abs(spin)
    assert last.prior["mass_ratio"].low < mass_ratio
    assert len(stages(event_of(signal, ends, prior=SLOW | {"mass_ratio": (0.5, 1)}), 0)[0]) == 1


@pytest.mark.parametrize(("chirp_mass", "time"), [(1.3, -0.3), (8, 0.25)])
def test_a_merger_outside_the_window_is_taken_in(event_of, stages, chirp_mass, time):
    event = event_of(merger(chirp_mass, 14, time), (0.95 * chirp_mass, 1.05 * chirp_mass))
    (only,), summary = stages(event, 0)  # no time is spent on the window that lacks it
    window = only.prior["geocent_time"]
    assert "from the trigger" in summary["widened"][0]
    assert window.low < time - 0.05 < time + 0.05 < window.high


@pytest.mark.parametrize(
    ("chirp_mass", "snr"), [(1.3, 0), (1.3, 12), (1.5, 60), (2.8, 0), (20, 40)]
)
def test_a_prior_that_holds_the_signal_stays(event_of, stages, chirp_mass, snr):
    signal, ends = merger(chirp_mass, snr, mass_ratio=0.9), np.array([0.95, 1.05]) * chirp_mass
    for seed in range(2):
        events, summary = stages(event_of(signal, ends, seed), snr, chirp_mass=(chirp_mass, 0.001))
        assert (len(events), summary["warnings"]) == (1, [])


def test_a_gate_is_allowed_for_under_the_wider_prior(event_of, stages):
    options = {"gate": {"H1": [TRIGGER - 0.5]}}
    (first, last), _ = stages(event_of(**options), a_1=(0.3, 0.03))
    fast = event_of(prior=dict.fromkeys(SLOW, (0, 0.89)), **options)
    np.testing.assert_array_equal(last.psd, fast.psd)
    assert not np.array_equal(first.psd, fast.psd)


def test_a_later_stage_resumes_from_its_own_folder_which_then_goes(event_of, stages, tmp_path):
    def interrupt_once(event, folder):
        if event.prior["a_1"].high > 0.05 and not (folder / "checkpoint").exists():
            (folder / "checkpoint").touch()
            raise KeyboardInterrupt

    (folder := tmp_path / "run").mkdir()
    run = {"before": interrupt_once, "options": {"checkpoints": folder}, "a_1": (0.3, 0.03)}
    for seed in (0, 1):  # other data do not find the first's checkpoint
        with pytest.raises(KeyboardInterrupt):
            stages(event_of(seed=seed), **run)
    assert len(stages(event_of(), **run)[0]) == 2
    assert not list(folder.iterdir())


@pytest.mark.parametrize("snr", [0, 14])  # the signal lies outside the window
def test_a_refusal_of_the_wider_prior_costs_no_posterior(event_of, stages, snr):
    def refuse(stage, _):
        if stage.prior != event.prior:
            raise InputError("too wide")

    event = event_of(merger(1.2, snr, -0.3))
    summary = stages(event, before=refuse, a_1=(0.3, 0.03))[1]
    assert summary["widened"] == []
    assert summary["warnings"][0].endswith("is refused: too wide")
