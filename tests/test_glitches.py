"""Glitches, gates and GWOSC's masks are named; signals are left alone."""

import re
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.signal import windows

from benchmarks.simulated_strain import (
    START,
    TRIGGER,
    burst,
    merger,
    noise,
    save,
    save_curve,
    times,
)
from swig_paper import InputError, from_strain
from swig_paper.report import warnings

NOISE, T = {"H1": noise(2), "L1": noise(3)}, times()


@pytest.fixture
def load(tmp_path):
    (tmp_path / "wide").write_text("geocent_time = -0.5 0.5")

    def load(added, wide=False, **options):
        files = save(tmp_path, {d: NOISE[d] + values for d, values in added.items()})
        prior = tmp_path / "wide" if wide else {"mass_ratio": (0.125, 1)}
        defaults = {"chirp_mass": (25, 40), "prior": prior}
        psd = dict.fromkeys(files, save_curve(tmp_path))
        return from_strain(TRIGGER, files, psd=psd, **defaults | options)

    return load


def named_time(text):
    return float(re.search(r"at GPS ([\d.]+\d)", str(text))[1]) - TRIGGER


def distance(one, other):
    """The SNR of the difference between two events' strain."""
    return np.sqrt(np.sum(one.weights * np.abs(one.strain - other.strain) ** 2))


@pytest.mark.parametrize("detectors", [["H1"], ["H1", "L1"]])
@pytest.mark.parametrize(
    ("chirp_mass", "snr", "time"),
    [(1.3, 150, 0.3), (8, 100, -0.5), (30, 400, 0.45), (90, 60, -0.3)],
)
def test_a_loud_merger_anywhere_in_the_prior_is_never_gated(load, detectors, chirp_mass, snr, time):
    added = dict.fromkeys(detectors, merger(chirp_mass, snr, time, mass_ratio=0.5))
    event = load(added, wide=True, chirp_mass=(0.9 * chirp_mass, 1.3 * chirp_mass))
    assert event.warnings == []
    assert all(report["excess"] and not report["gates"] for report in event.report.values())


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize(
    ("snr", "time", "frequency", "width"),
    [(130, -0.2, 90, 0.004), (2000, -1.0, 60, 0.01), (40, 0.15, 400, 0.01), (60, 0.6, 28, 0.1)],
)
def test_a_glitch_by_the_merger_is_named_and_gated(load, wide, snr, time, frequency, width):
    signal = merger(30, 20)
    added = {"H1": signal, "L1": signal + burst(snr, time, frequency, width)}
    with pytest.raises(InputError, match=r"L1: a loud glitch .* `gate=True`") as refusal:
        load(added, wide, gate=False)
    assert named_time(refusal.value) == pytest.approx(time, abs=0.005 + width)
    gated = load(added, wide)
    if wide and time > -1:  # the hole may hold the whole merger
        assert re.search(r"L1: what is gated .* narrower `prior`", gated.warnings[0])
        return
    assert [len(report["gates"]) for report in gated.report.values()] == [0, 1]
    assert gated.report["L1"]["excess"]  # the merger is still there
    ((first, end),) = gated.report["L1"]["glitches"]
    # Only the noise in the hole is gone: two degrees of freedom a second and a hertz.
    assert distance(gated, load({"H1": signal, "L1": signal})) ** 2 < 60 + 4500 * (end - first)


def test_a_faint_glitch_is_gated_or_else_a_warning(load):
    added = {"H1": burst(14, -1, 100, 0.004)}
    (warning,) = load(added, gate=False).warnings
    assert named_time(warning) == pytest.approx(-1, abs=0.005)
    event = load(added)
    assert (event.warnings, event.report["H1"]["gates"]) == (
        [],
        [pytest.approx(TRIGGER - 1, abs=0.005)],
    )


@pytest.mark.parametrize("gate", [False, True])
def test_a_merger_outside_the_window_is_pointed_to(load, gate):
    event = load(dict.fromkeys(NOISE, merger(30, 20, 0.6)), gate=gate)
    advised = float(re.search(r"`trigger=([\d.]+)", event.warnings[0])[1])
    assert advised - TRIGGER == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize(("flat", "taper"), [(0.25, 0.25), (0.0625, 0.125), (0, 0.4)])
def test_an_existing_gate_is_named_and_inpainted(load, flat, taper):
    size = round((flat + 2 * taper) * 4096)
    gate = np.zeros(len(T))
    gate[np.searchsorted(T, 0.75) - size // 2 :][:size] = windows.tukey(
        size, 2 * taper * 4096 / size
    )
    added = {"H1": -gate * NOISE["H1"]}
    with pytest.raises(InputError, match=r"a gate at .* `gate=True`") as refusal:
        load(added, gate=False)
    assert named_time(refusal.value) == pytest.approx(0.75, abs=0.03)
    event = load(added)
    assert (event.warnings, len(event.report["H1"]["gates"])) == ([], 1)
    assert (
        0.6
        < event.report["H1"]["whitened_variance"]
        < load({"H1": 0}).report["H1"]["whitened_variance"]
    )


@pytest.mark.parametrize(("second", "count"), [(17, 2), (5, 0)])
def test_gwoscs_masks_are_heeded_within_the_segment(tmp_path, second, count):
    files = save(tmp_path, {"H1": NOISE["H1"]})
    with h5py.File(files["H1"], "r+") as file:
        for stem, names, usual, bad in [
            ("simple/DQ", ["DATA", "CBC_CAT1", "CBC_CAT2"], 0b111, 0b011),
            ("injections/Inj", ["NO_CW_HW_INJ", "NO_BURST_HW_INJ"], 0b10, 0b00),
        ]:
            file[f"quality/{stem}Shortnames"] = np.array(names, "S")
            file[f"quality/{stem}mask"] = np.where(np.arange(32) == second, bad, usual)
    found = from_strain(TRIGGER, files, chirp_mass=(25, 40)).warnings
    expected = [rf"injection from GPS {START + 17} .*fails NO_BURST_HW_INJ\)", r"fails CBC_CAT2\)"]
    assert len(found) == count
    assert all(map(re.search, expected, found))


def after_run(event, fit, monkeypatch, log_bayes_factor=100):
    """The warnings of a run whose best fit is `fit`, (D, n)."""
    monkeypatch.setattr(warnings, "strain", lambda part, _: fit[:, : len(part.frequencies)])
    rows = pd.DataFrame({"log_likelihood": [0.0, 1.0], "luminosity_distance": [9999.0, 10000.0]})
    rows["mass_ratio"] = 0.9
    return warnings.warnings_for(
        replace(event, watched=("luminosity_distance",)), rows, log_bayes_factor
    )


def test_the_residual_shows_a_glitch_that_passed_for_the_signal(load, monkeypatch):
    signal = dict.fromkeys(NOISE, merger(30, 60))
    clean = load(signal)
    fit = clean.strain - load(dict.fromkeys(NOISE, 0)).strain
    assert not any("glitch" in text for text in after_run(clean, fit, monkeypatch))
    added = signal | {"L1": signal["L1"] + burst(20, -0.03, 200, 0.002)}
    event = load(added)
    assert event.warnings == []
    first = after_run(event, fit, monkeypatch)[0]
    assert first.startswith("L1: the best fit leaves a glitch")
    assert named_time(first) == pytest.approx(-0.03, abs=0.003)
    gated = load(added, gate={"L1": [float(re.search(r"`gate={'L1': \[([\d.]+)", first)[1])]})
    assert gated.warnings[0].startswith("H1: analysed without L1")  # the hole holds the merger
    gated = load(signal, gate={"L1": [TRIGGER - 1]})
    assert gated.report["L1"]["gates"] == pytest.approx([TRIGGER - 1], abs=0.01)


def test_no_signal_is_said_first_and_the_prior_is_not_blamed(load, monkeypatch):
    event = load({"H1": burst(14, -1, 100, 0.004)}, gate=False)
    first, second = after_run(event, 0 * event.strain, monkeypatch, log_bayes_factor=-0.1)
    assert re.search(rf"no signal .* {TRIGGER - 0.1:.3f} to {TRIGGER + 0.1:.3f} .* 25 to 40", first)
    assert "glitch" in second
    assert "piles up" in after_run(event, 0 * event.strain, monkeypatch)[-1]
    gated = load({"H1": burst(14, -1, 100, 0.004)})
    assert after_run(gated, 0 * gated.strain, monkeypatch, -0.1)[0].endswith("`gate=False`")
