"""Gaps, gates and short strain bias nothing, and cost little more than the signal in them."""

import re

import numpy as np
import pytest

from benchmarks.simulated_strain import TRIGGER, burst, merger, noise, save_curve, times
from swig_paper import InputError, from_strain

T, NOISE = times(), {"H1": noise(2), "L1": noise(3)}
# Chirp masses, each with a prior's range.
BINARIES = [(1.2, (1.19, 1.21)), (1.3, (1, 2)), (6, (5.4, 6.6)), (30, (25, 40)), (45, (18.8, 200))]


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    curve = save_curve(tmp_path_factory.mktemp("curve"))

    def load(strain, masses, **options):
        series = {name: (TRIGGER + T, values) for name, values in strain.items()}
        defaults = {"psd": dict.fromkeys(strain, curve), "gate": True, "f_max": 1000}
        return from_strain(TRIGGER, series, chirp_mass=masses, **defaults | options)

    return load


def without(values, first, last, filler=np.nan):
    return np.where((first <= T) & (last > T), filler, values)


def spectrum(event, signal):
    """The whole signal on the event's grid, as a template would be."""
    f = event.frequencies
    fine = np.fft.rfft(signal, 32 * 4096 * round(event.duration)) / 4096
    return fine[np.rint(f * 32 * event.duration).astype(int)] * np.exp(-2j * np.pi * f * T[0])


def fit(event, data, template):
    """The errors of L1's best amplitude, phase and time, and its share of H1's SNR.

    The errors are in standard deviations at an SNR of 1 without holes.
    """
    whole, power = event.weights * np.abs(template) ** 2
    f = event.frequencies - np.average(event.frequencies, weights=power)
    f /= np.sqrt(np.average(f**2, weights=power))
    residual = event.weights[1] * (data - template) * template.conj()
    errors = np.array([residual.real.sum(), residual.imag.sum(), residual.imag @ f])
    return errors / np.sqrt(power.sum() * whole.sum()), np.sqrt(power.sum() / whole.sum())


@pytest.mark.parametrize(("chirp_mass", "masses"), BINARIES)
def test_no_hole_moves_the_amplitude_the_phase_or_the_time(load, chirp_mass, masses):
    rng, kept = np.random.default_rng(round(10 * chirp_mass)), 0
    for kind in ("short", "short", "long", "late", "early"):
        spins = rng.uniform(-1, 1, 6) * (0.025 if chirp_mass < 3 else 0.55)
        signal = merger(chirp_mass, 20, rng.uniform(-0.1, 0.1), rng.uniform(0.3, 1), spins, 1.0)
        time = -np.exp(rng.uniform(np.log(0.2), np.log(8 if chirp_mass < 10 else 2)))
        first, last = {
            "short": (time - rng.uniform(0.01, 0.3), time),
            "long": (time - rng.uniform(4, 6), time),
            "late": (-99, time),
            "early": (time, 99),
        }[kind]
        event = load({"H1": signal, "L1": without(signal, first, last)}, masses)
        if event.detectors == ("H1",):
            assert "analysed without L1" in event.warnings[0]
            continue
        errors, _ = fit(event, event.strain[1], event.strain[0])  # H1 has the whole signal
        assert np.abs(errors).max() < 0.015, (kind, first, last)
        kept += 1
    assert kept >= 3


@pytest.mark.parametrize("psd", [{}, {"psd": None}])
@pytest.mark.parametrize(
    ("binary", "spoil", "least"),
    [
        (0, lambda x: x + burst(500, -1.05, 120, 0.008), 0.97),  # as for GW170817 in Livingston
        (1, lambda x: x + burst(500, -3, 120, 0.008), 0.97),
        (3, lambda x: x + burst(200, -0.8, 90, 0.004), 0.97),
        (4, lambda x: x + burst(200, -1, 90, 0.004), 0.97),
        (0, lambda x: x * np.sin(np.pi / 2 * np.clip(4 * abs(T + 3) - 1, 0, 1)) ** 2, 0.7),
        (0, lambda x: without(x, -0.5, 0.5, 0), 0.8),
        (2, lambda x: without(without(x, -3.1, -2.9), -2.55, -2.45, 0), 0.97),
        (2, lambda x: np.where((np.sin(4 * T) > 0.95) & (T < -1), np.nan, x), 0.6),
    ],
)
def test_in_noise_a_hole_biases_nothing_and_costs_little(load, binary, spoil, least, psd):
    (chirp_mass, masses), snr = BINARIES[binary], 12
    signal = merger(chirp_mass, snr)
    louder, fainter = (
        load({"H1": NOISE["L1"], "L1": spoil(NOISE["L1"] + sign * signal)}, masses, **psd)
        for sign in (1, -1)
    )
    data = (louder.strain[1] - fainter.strain[1]) / 2  # the noise cancels
    errors, left = fit(louder, data, spectrum(louder, signal))
    assert np.abs(errors).max() < 0.025
    assert left > least


@pytest.mark.parametrize("filler", [np.nan, 0])
@pytest.mark.parametrize("missing", [(-99, -3), (-1, 99), (1.2, 99)])
def test_short_strain_in_one_detector_leaves_the_others_whole(load, missing, filler):
    strain = {name: values + merger(1.2, 15) for name, values in NOISE.items()}
    alone = load({"H1": strain["H1"]}, (1.19, 1.21), gate=False)
    event = load(strain | {"L1": without(strain["L1"], *missing, filler)}, (1.19, 1.21), gate=False)
    assert event.detectors == ("H1", "L1")
    assert event.report["H1"] == alone.report["H1"]
    np.testing.assert_array_equal(event.strain[0], alone.strain[0])
    assert "it has no strain from GPS" in str(event)
    assert all(re.match("L1: what is gated or missing", text) for text in event.warnings)


@pytest.mark.parametrize(
    ("missing", "options", "cause"),
    [
        ((-1.5, 0.5), {}, "leaves about 0% of a signal's SNR"),
        ((-5, 99), {}, "no whole second of the segment"),
        ((-12, 99, 0), {}, "no whole second of the segment"),  # too little noise to show as such
        ((-99, 3, 0), {}, "no whole second of the segment"),
        ((-99, 99), {}, "no whole second of the strain"),
        ((-3.5, 3), {"psd": None}, "no whole second of the segment"),
    ],
)
def test_a_detector_with_nothing_left_is_left_out(load, missing, options, cause):
    strain = NOISE | {"L1": without(NOISE["L1"], *missing)}
    event = load(strain, (25, 40), **options)
    assert event.detectors == ("H1",)
    assert re.match(f"H1: analysed without L1: .*{cause}", event.warnings[0])
    with pytest.raises(InputError, match="L1"):
        load({"L1": strain["L1"]}, (25, 40), **options)


@pytest.mark.parametrize(("snr", "time"), [(15, 0.3), (35, -0.3), (60, 0.4)])
def test_a_merger_that_a_wider_window_would_hold_is_not_gated(load, snr, time):
    event = load({name: x + merger(30, snr, time) for name, x in NOISE.items()}, (25, 40))
    assert [report["gates"] for report in event.report.values()] == [[], []]
    assert not event.warnings


def test_a_detector_that_a_wider_prior_loses_takes_its_envelope_along(load):
    envelope = [[f, 1, 0, 0.95, -0.05, 1.05, 0.05] for f in (10, 50, 300, 2000)]
    strain = NOISE | {"L1": without(NOISE["L1"], 0.2, 0.9)}
    event = load(strain, (25, 40), calibration=dict.fromkeys(strain, envelope))
    assert event.detectors == tuple(event.calibration) == ("H1", "L1")
    wider = event.widened({"geocent_time": 0.5}, False)
    assert wider.detectors == tuple(wider.calibration) == ("H1",)
