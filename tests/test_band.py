"""The band, the segment and the noise, on strain with a wall, lines and filters."""

import json
import re
from pathlib import Path

import bilby
import h5py
import numpy as np
import pytest
from scipy import signal

from benchmarks.simulated_strain import (
    START,
    TRIGGER,
    merger,
    noise,
    noise_curve,
    save,
    save_curve,
    times,
)
from swig_paper import InputError, from_strain
from swig_paper.cli.main import main

NOISE, T = noise(0), times()


@pytest.fixture
def load(tmp_path):
    def load(strain, curve=None, **options):
        files = save(tmp_path, strain if isinstance(strain, dict) else {"H1": strain})
        psd = None if curve is None else dict.fromkeys(files, save_curve(tmp_path, curve))
        return from_strain(TRIGGER, files, **{"chirp_mass": (25, 40), "psd": psd} | options)

    return load


@pytest.mark.parametrize("rate", [512, 2048, 4096])
@pytest.mark.parametrize("curve", [None, 1])
def test_the_band_ends_where_an_anti_aliasing_filter_starts(load, rate, curve):
    event = load(noise(1, rate), curve)
    assert 0.72 < event.frequencies[-1] / (rate / 2) < 0.81  # the filter is flat up to 0.8
    assert (event.frequencies[0], event.warnings) == (20, [])
    assert "low-pass filter" in str(event)


@pytest.mark.parametrize(
    ("order", "corners", "kind"),
    [(8, 30, "highpass"), (4, 45, "highpass"), (4, 600, "lowpass"), (6, (40, 300), "bandpass")],
)
def test_the_band_keeps_to_what_a_filter_passes(load, order, corners, kind):
    sections = signal.butter(order, corners, kind, fs=4096, output="sos")
    event = load(signal.sosfiltfilt(sections, NOISE))
    f = np.arange(20, 1600)
    gain = np.abs(signal.sosfreqz(sections, f, fs=4096)[1]) ** 2
    used = (f >= event.frequencies[0]) & (f <= event.frequencies[-1])
    assert gain[used].min() > 0.85
    assert used[gain > 0.999].all()
    assert event.warnings == []


def test_a_notch_has_no_weight(load):
    sections = signal.butter(4, (117, 123), "bandstop", fs=4096, output="sos")
    event = load(signal.sosfiltfilt(sections, NOISE))
    left_out = event.frequencies[event.weights[0] == 0]
    assert 112 < left_out[0] < 118 < 122 < left_out[-1] < 128


def test_detectors_have_their_own_bands(load):
    strain = {"H1": NOISE, "V1": noise(1, 2048)}
    event, alone = load(strain, f_min={"V1": 30}), load({"V1": strain["V1"]}, f_min=30)
    bands = [report["band"] for report in event.report.values()]
    assert [low for low, _ in bands] == [20, 30]
    assert event.frequencies[[0, -1]].tolist() == bands[0]
    own = event.weights[1] > 0
    np.testing.assert_array_equal(event.frequencies[own], alone.frequencies)
    np.testing.assert_array_equal(event.strain[1, own], alone.strain[0])
    assert not event.strain[1, ~own].any()
    assert event.report["V1"] == json.loads(json.dumps(alone.report["V1"], allow_nan=False))


@pytest.mark.parametrize("seconds", [32, 19.2])
def test_motion_below_the_band_changes_nothing(load, seconds):
    sway = 1e-15 * np.cos(T) + 1e-16 * T + 2e-17 * np.sin(20 * T) + 3e-18 * np.cos(75 * T)
    padding = np.where(T[0] + seconds > T, 0, np.nan)
    calm, moving = (load(NOISE + padding + x, f_max=1500) for x in (0, sway))
    np.testing.assert_allclose(moving.psd, calm.psd, rtol=0.02)
    assert np.sum(calm.weights * np.abs(moving.strain - calm.strain) ** 2) < 1


@pytest.mark.parametrize("chirp_mass", [1.2, 30])
def test_strain_without_noise_is_analysed_against_its_curve(load, chirp_mass):
    bare, options = merger(chirp_mass, 60), {"chirp_mass": (chirp_mass, 1.3 * chirp_mass)}
    event = load(np.where(T < 0.3, bare, 0), 1, duration=16, **options)
    assert "no noise" in str(event)
    assert (event.warnings, event.report["H1"]["gates"]) == ([], [])
    f = event.frequencies
    whole = np.fft.rfft(bare)[np.rint(f * 32).astype(int)] / 4096
    error = event.strain[0] - whole * np.exp(2j * np.pi * f * (TRIGGER - START))
    assert np.sum(event.weights * np.abs(error) ** 2) < 0.5
    with pytest.raises(InputError, match="no noise: give `psd`"):
        load(bare, **options)


def bilbys_curve(name):
    return np.loadtxt(Path(bilby.gw.__file__).parent / f"detector/noise_curves/{name}_psd.txt").T


def with_curve(strain, curve, **options):
    strain = {"H1": (TRIGGER + T, strain)}
    return from_strain(TRIGGER, strain, psd={"H1": tuple(curve)}, chirp_mass=(25, 40), **options)


@pytest.mark.parametrize("name", ["ET_D", "ET_B", "CE", "AdV", "KAGRA_design"])
def test_a_design_curve_is_not_taken_for_a_filter(name):
    curve, white = bilbys_curve(name), np.random.default_rng(0).standard_normal(len(T))
    psd = np.interp(np.fft.rfftfreq(len(T), 1 / 4096), *curve)
    coloured = np.fft.irfft(np.fft.rfft(white) * np.sqrt(psd * 2048))
    for strain in (merger(30, 30), coloured):
        event = with_curve(strain, curve)
        assert event.frequencies[0] == 20
        assert "filter" not in str(event) + str(with_curve(strain, curve, f_min=12))
    sections = signal.butter(8, 30, "highpass", fs=4096, output="sos")
    assert "high-pass filter" in str(with_curve(signal.sosfiltfilt(sections, coloured), curve))


def test_a_curve_that_is_cut_short_or_falls_is_no_filter_on_a_bare_signal():
    f, psd = bilbys_curve("AdV")
    event = with_curve(merger(30, 30), (f[f > 23], (psd / (1 + (f / 900) ** 32))[f > 23]))
    assert event.frequencies[0] == 24
    assert 600 < event.frequencies[-1] < 900
    assert "filter" not in str(event)
    assert "a fall of the curve above" in str(event)


@pytest.mark.parametrize("scale", [2.0**69, 4000, 1e-3])
@pytest.mark.parametrize("curve", [None, 1])
def test_rescaled_strain_is_refused(load, scale, curve):
    with pytest.raises(InputError, match="not in units of strain"):
        load(NOISE * scale, curve)


def test_a_curve_is_judged_band_by_band(load):
    f = np.arange(16385) / 8
    with pytest.raises(InputError, match=r"does not fit .* at (\d+)-(\d+) Hz") as refusal:
        load(NOISE, np.where((f > 100) & (f < 200), 0.1, 1))
    assert re.search(r"at (9\d|10\d)-(19\d|20\d) Hz", str(refusal.value))
    with pytest.raises(InputError, match="does not fit"):
        load(NOISE, noise_curve(f, lines=False) / (noise_curve(f) + 1e-99))
    assert "does not fit the segment well" in load(NOISE, 2).warnings[0]


def test_padding_is_as_a_shorter_file(load, tmp_path):
    kept = T < 1.2
    padded = [load(np.where(kept, NOISE, filler)) for filler in (np.nan, 0)]
    with h5py.File(tmp_path / "short", "w") as file:
        file["data"] = NOISE[kept]
        file["data"].attrs.update(start_time=START, delta_t=1 / 4096)
    short = from_strain(TRIGGER, {"H1": tmp_path / "short"}, chirp_mass=(25, 40))
    for event in padded:
        np.testing.assert_array_equal([event.strain, event.psd], [short.strain, short.psd])


F = np.arange(16385) / 8
STEEP = signal.sosfiltfilt(signal.butter(8, 35, "highpass", fs=4096, output="sos"), NOISE)
ADVISED = {
    "a chosen f_min": (NOISE, None, "--chirp-mass 10 40 --duration 4 --f-min 20"),
    "one detector's f_min": (NOISE, None, "--chirp-mass 3 9 --duration 3 --f-min H1=20"),
    "more than there is": (NOISE, None, "--chirp-mass 1.2 1.3 --f-min 20"),
    "into a high-pass": (STEEP, None, "--f-min 20"),
    "into a high-pass, with a curve": (STEEP, 1, "--f-min 20"),
    "into a low-pass": (NOISE, None, "--f-max 2000"),
    "a short curve": (NOISE, np.where((F > 33.3) & (F < 410.6), 1, np.nan), ""),
    "a curve that is wrong at its ends": (NOISE, np.where((F < 45) | (F > 900), 0.02, 1), ""),
    "a gap": (np.where(abs(T + 9) < 0.2, np.nan, NOISE), None, "--chirp-mass 5 9 --no-gate"),
    "a long gap": (np.where(abs(T + 9) < 3, 0, NOISE), 1, "--chirp-mass 5 9 --no-gate"),
    "little off-source": (np.where(T < 3, NOISE, np.nan), None, "--duration 16"),
}


@pytest.mark.parametrize("case", ADVISED)
def test_every_piece_of_advice_works(tmp_path, capsys, case):
    strain, curve, flags = ADVISED[case]
    line = f"check --trigger {TRIGGER} --chirp-mass 25 40 {flags}"
    line += f" --strain H1={save(tmp_path, {'H1': strain})['H1']}"
    line += "" if curve is None else f" --psd H1={save_curve(tmp_path, curve)}"
    main(line.split())
    said = "".join(capsys.readouterr())
    pieces = re.findall(r"--gate|(?:--(?:f-min|f-max|duration) [H=\d.]+ ?)+", said)
    assert pieces
    for advice in pieces:
        status, said = main(f"{line} {advice}".split()), "".join(capsys.readouterr())
        assert (status, "warning" in said) == (0, False), said


@pytest.mark.parametrize("duration", [3, 4, 8])
@pytest.mark.parametrize("lightest", [1.2, 10])
def test_the_default_band_fits_any_segment(load, duration, lightest):
    event = load(NOISE, chirp_mass=(lightest, 2 * lightest), duration=duration)
    chirp = 2.18 * (1.21 / lightest) ** (5 / 3) * (100 / event.frequencies[0]) ** (8 / 3)
    assert 0.8 < chirp / (duration - 2.4) < 1.01


@pytest.mark.parametrize(
    ("folder", "trigger", "masses", "band"),
    [
        ("gw150914", 1126259462.4, (25, 40), (20, 1600)),
        ("gw170817", 1187008882.43, (1.18, 1.21), (40, 1000)),
        ("gw190412", 1239082262.17, (13, 18), (20, 1600)),
        ("gw200311", 1267963151.3, (25, 50), (20, 1600)),
        ("gw200311/16kHz", 1267963151.3, (25, 50), (20, 2048)),
    ],
)
def test_clean_files_raise_nothing(shared, folder, trigger, masses, band):
    files = {p.name[2:4]: p for p in (shared / folder).glob("*.hdf5") if "RAW" not in p.name}
    curves = {path.name[:2]: path for path in (shared / folder).glob("*_psd.txt")}
    event = from_strain(trigger, files, chirp_mass=masses, psd=curves, gate=True)
    assert event.warnings == []
    for report in event.report.values():
        assert report["band"] == pytest.approx(band, rel=0.01)
        assert report["gates"] == []
