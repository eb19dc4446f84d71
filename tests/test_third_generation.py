"""ET and Cosmic Explorer: the response, long segments, users' sites and early warning."""

import pickle
from dataclasses import replace
from importlib import resources

import bilby
import erfa
import lal
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import swig_paper
from benchmarks import judges
from figures.common.third_generation import PRECESSING
from swig_paper import InputError
from swig_paper.cli.main import main
from swig_paper.core.coordinates import COORDINATES
from swig_paper.core.detectors import network, respond
from swig_paper.core.priors import CATALOGUE_PRIOR
from swig_paper.core.waveform import chirp_time
from swig_paper.data.conditioning.framing import Framing
from swig_paper.data.conditioning.observed import observed
from swig_paper.data.formats.sites import read_sites
from swig_paper.data.injected import simulation_of
from swig_paper.effects.coordinates import shaped_coordinates
from swig_paper.effects.instruments import Instruments, arm_transfer
from swig_paper.effects.strain import inner_products, strain
from swig_paper.physics.sites import DETECTORS, shared_normal
from swig_paper.physics.thinning import Thinning
from swig_paper.realtime.coordinates.mirrors import Mirrors
from swig_paper.realtime.search.aligned import search, with_snr_and_response

MASSES = (1.214, 1.216)
SITE = {"name": "X1", "latitude": -31.3, "longitude": 115.7, "length": 20}
SITE |= {"xarm_azimuth": 10, "yarm_azimuth": 100}
FLAT = np.array([1.0, 9000.0]), np.full(2, 1e-48)


@pytest.fixture(scope="module")
def loud():
    """Eight minutes of a signal in a corner of ET and in CE, without noise."""
    binary = PRECESSING | {"luminosity_distance": 50.0}
    band = {"f_min": 14, "f_max": 300, "chirp_mass": MASSES}
    return swig_paper.inject(binary, detectors=["E2", "CE"], zero_noise=True, **band)


@pytest.mark.slow
def test_the_response_is_lals_in_the_time_domain_and_needs_both_effects(loud):
    assert loud.long
    assert np.linalg.norm(loud.snr) > 1000
    assert (loud.earth_rotation, loud.finite_arms) == (True, True)
    theirs = judges.through_lal(loud, 4096)
    assert np.abs(judges.shortfall(theirs)).sum() < 0.5
    assert judges.shortfall(theirs, earth_rotation=False).min() > 1
    assert judges.shortfall(theirs, finite_arms=False)[1] > 1


@pytest.mark.slow
def test_the_response_is_jims(loud):
    assert np.abs(judges.shortfall(judges.through_jim(loud))).sum() < 0.05


@given(st.floats(1e-5, 1.5), st.floats(-1, 1))
def test_an_arms_transfer_is_lals(waves, along):
    ours = complex(*arm_transfer(np.array(waves), np.array(along)))
    tolerance = 1e-9 / (1 + 1e-9 - along**2)  # the patterns vanish as a wave comes along the arm
    assert abs(ours - lal.ComputeDetArmTransferFunction(waves, along)) < tolerance


def test_a_harmonic_meets_the_earth_as_the_dominant_one_does_at_its_own_frequency():
    instruments, binary = Instruments.of([DETECTORS["E1"]], True, False), (1.2, 0.8, 0, 0, 0, 0)
    cos, sin = instruments.turned(binary, np.array([5.0, 7.5, 10.0]), (2, 3, 4), np)
    np.testing.assert_allclose(np.diag(sin), sin[0, 0])
    assert np.arctan2(sin, cos)[0, 0] == pytest.approx(7.29e-5 * chirp_time(1.2, 5.0), rel=0.02)


@pytest.mark.slow
def test_thinned_sums_and_signals_are_those_of_every_frequency(loud, monkeypatch):
    noise = np.random.default_rng(0).normal(size=(*loud.psd.shape, 2)) @ [1, 1j]
    event, p = replace(loud, strain=loud.strain + noise / np.sqrt(loud.weights)), loud.injection
    rows = [p, p | {"chirp_mass": 1.15, "mass_ratio": 0.125, "geocent_time": -0.5}]
    assert len(Thinning(event, 1.15, 0.5).frequencies) < len(event.frequencies) / 3
    thinned = inner_products(event, rows), strain(event, p)
    monkeypatch.setattr("swig_paper.physics.thinning.LONG", np.inf)
    np.testing.assert_allclose(thinned[0], inner_products(event, rows), atol=2e-3, rtol=0)
    assert np.sum(event.weights * np.abs(thinned[1] - strain(event, p)) ** 2) < 1e-6


@pytest.mark.slow
def test_the_spline_holds_at_an_snr_over_1000(loud):
    rng, p = np.random.default_rng(0), loud.injection
    rows = pd.DataFrame([p] * 16)
    for name, width in {"chirp_mass": 1e-6, "tilt_1": 0.01, "ra": 1e-3, "phase": 0.1}.items():
        rows[name] += rng.normal(0, width, len(rows))
    rows["geocent_time"] = loud.trigger + np.linspace(0, 1e-3, len(rows))
    fast, exact = (swig_paper.log_likelihood(loud, rows, name) for name in ("spline", "full"))
    assert exact.max() > 4e5
    np.testing.assert_allclose(fast, exact, atol=0.1, rtol=0)


@pytest.mark.slow
def test_the_spline_holds_for_hours_of_precession_in_a_signal_that_is_not_loud():
    band = {"f_min": 5, "f_max": 200, "chirp_mass": MASSES}
    event = swig_paper.inject(PRECESSING | {"luminosity_distance": 150.0}, detectors="E1", **band)
    assert 100 < np.linalg.norm(event.snr) < 150
    rows = pd.DataFrame([event.injection] * 16).assign(
        geocent_time=event.trigger, spin_azimuth_1=np.linspace(0, 6, 16), a_1=0.05
    )
    fast, exact = (swig_paper.log_likelihood(event, rows, name) for name in ("spline", "full"))
    np.testing.assert_allclose(fast, exact, atol=0.05, rtol=0)


@pytest.mark.slow
def test_recorded_data_get_the_effects_that_their_signal_needs(loud, event):
    undecided = {"injection": None, "snr": None, "earth_rotation": None, "finite_arms": None}
    recorded = replace(loud, **undecided)
    peaks = search(recorded)
    found = with_snr_and_response(recorded, peaks)
    assert (found.earth_rotation, found.finite_arms) == (True, True)
    assert found.loudness == pytest.approx(np.linalg.norm(loud.snr), rel=0.03)
    assert with_snr_and_response(replace(recorded, finite_arms=False), peaks).finite_arms is False
    assert not with_snr_and_response(replace(event, **undecided)).instruments


@pytest.mark.slow
def test_the_last_minutes_that_a_search_reads_hold_the_same_signal(loud, monkeypatch):
    monkeypatch.setattr("swig_paper.physics.thinning._WINDING", 32.0)
    short = replace(loud).searched
    assert short.duration < 100
    assert 25 < short.frequencies[0] < 30
    overlap, norm = inner_products(short, [loud.injection])[:, 0]
    above = (loud.weights * np.abs(loud.strain) ** 2)[:, loud.frequencies >= short.frequencies[0]]
    np.testing.assert_allclose([overlap, norm], [above.sum(1)] * 2, rtol=5e-3)


@pytest.mark.parametrize("detectors", ["ET", "ET CE"])
def test_a_triangle_hears_the_same_from_each_mirror_image(detectors):
    event = simulation_of(detectors, duration=4, f_min=100).silence("", 1e9, CATALOGUE_PRIOR)
    coordinates, rng = shaped_coordinates(event), np.random.default_rng(0)
    points = np.tile(rng.random(len(COORDINATES)), (60, 1))
    images = Mirrors(coordinates.frame, shared_normal(event.sites), np.zeros((3, 2))).jump(
        points, rng
    )
    assert len(np.unique(images.round(9), axis=0)) == 7

    def heard(point):
        named = dict(zip(COORDINATES, point, strict=True))
        plus, cross, _ = respond(event.network, coordinates.direction(named), np.pi * named["psi"])
        cos = 1 - 2 * named["iota"]
        return np.array(plus * (1 + cos**2) / 2 - 1j * cos * cross)[:3]

    first = heard(points[0])
    for image in map(heard, np.unique(images, axis=0)):
        assert min(np.abs(image - sign * first).max() for sign in (1, -1)) < 5e-3


@pytest.mark.parametrize("name", ["A1", "CE", "V1"])
def test_bilbys_file_of_a_site_gives_our_detector(name):
    path = resources.files(bilby) / "gw" / "detector" / "detectors" / f"{name}.interferometer"
    theirs, ours = read_sites(str(path))[name], DETECTORS[name]
    assert (theirs.length, theirs.design_curve) == (ours.length, ours.design_curve)
    for a, b in zip(network((theirs,)), network((ours,)), strict=True):
        np.testing.assert_allclose(a, b, atol=1e-4)


def test_a_site_of_ones_own_stands_where_it_says_in_python_and_in_a_file(tmp_path):
    text = "# mine\r\n" + "".join(f"{key} = {value!r}  # a note\r\n" for key, value in SITE.items())
    (path := tmp_path / "x.interferometer").write_text(text, "utf-8-sig")
    assert read_sites(path) == read_sites(SITE)
    simulation = simulation_of("ET x1", {"X1": FLAT, "ET": FLAT}, sites=SITE, duration=4, f_min=99)
    event = pickle.loads(pickle.dumps(simulation)).silence("", 1e9, CATALOGUE_PRIOR)
    assert event.detectors == ("E1", "E2", "E3", "X1")
    assert np.all(event.psd == 1e-48)
    place = np.degrees(erfa.c2s(event.network.positions[3]))
    np.testing.assert_allclose(place, [115.7, -31.3], atol=0.2)
    assert np.isfinite(shaped_coordinates(event).frame).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"length": 4000}, "length is 4000, not from 0.1 to 100 km"),
        ({"yarm_azimuth": 11.57}, "in degrees"),
        ({"name": "ET"}, "the name"),
        ({"shape": "Triangle"}, "each corner"),
        ({"lattitude": 1}, "lattitude is not one of"),
        ({"latitude": float("nan")}, "latitude is nan"),
        ({}, "X1 has no design curve"),
    ],
)
def test_a_faulty_site_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        simulation_of(sites=SITE | change)


def test_a_sites_file_is_never_run(tmp_path):
    (path := tmp_path / "x").write_text(f"name = open({str(tmp_path / 'ran')!r}, 'w')\n")
    with pytest.raises(InputError, match="line 1"):
        read_sites(path)
    assert not (tmp_path / "ran").exists()


def test_a_curves_roll_off_counts_once():
    def psd(**options):
        simulation = simulation_of("CE", duration=4, f_min=100, f_max=4500, **options)
        event = simulation.silence("", 1e9, CATALOGUE_PRIOR)
        return np.interp([100, 2000, 3720], event.frequencies, event.psd[0])

    published, ours = psd(finite_arms=False), psd()
    # Shot noise rises as the square of frequency, and the published curve has a peak on top of it.
    assert published[2] / published[1] > 30
    assert ours[2] / ours[1] == pytest.approx((3720 / 2000) ** 2, rel=0.25)
    assert ours[0] == pytest.approx(published[0], rel=0.01)
    own = {"CE": FLAT}
    np.testing.assert_allclose(
        psd(psd=own, rolled_off=["CE"]) / psd(psd=own), ours / published, 1e-3
    )


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"duration": 28801}, "from 3 to 28800"),
        ({"f_min": 2.9}, "from 3 to 8192"),
        ({"duration": 28800, "f_max": 4096}, "past the limit .* `f_max=2350`"),
    ],
)
def test_input_past_the_limits_is_refused_before_it_is_read(limits, message):
    readers = dict.fromkeys(["E1", "CE"], pytest.fail)
    with pytest.raises(InputError, match=message):
        observed("", 1e9, readers, {}, Framing(tuple(readers), **limits), False, CATALOGUE_PRIOR)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"before_merger": 20}, {"f_max": 45}])
def test_strain_that_ends_early_gives_the_signal_in_the_band_that_it_holds(options):
    whole = swig_paper.inject(PRECESSING, detectors=["CE"], f_min=21, f_max=200, zero_noise=True)
    rate, lead = 1024, whole.duration - 2
    spectrum = np.zeros(round(rate * whole.duration) // 2 + 1, complex)
    f = whole.frequencies
    spectrum[np.rint(f * whole.duration).astype(int)] = whole.strain[0] * np.exp(
        -2j * np.pi * f * lead
    )
    values = rate * np.fft.irfft(spectrum)[: round((lead - 20) * rate)]
    data = {"CE": (whole.trigger - lead + np.arange(len(values)) / rate, values)}
    arguments = {"chirp_mass": MASSES, "psd": {"CE": (f, whole.psd[0])}, "f_min": 25}
    with pytest.raises(InputError, match="for an early warning, use `before_merger`"):
        swig_paper.from_strain(whole.trigger, data, **arguments)
    early = swig_paper.from_strain(whole.trigger, data, **arguments, **options)
    assert 20 < chirp_time(1.215, early.frequencies[-1]) < 30
    assert early.prior["geocent_time"].high >= 0.1
    early = replace(early, injection=whole.injection, earth_rotation=whole.earth_rotation)
    squared_snr = np.sum(early.weights * np.abs(early.strain) ** 2)
    assert squared_snr > 1e4
    assert judges.shortfall(early, finite_arms=whole.finite_arms)[0] < 2e-3 * squared_snr


@pytest.mark.slow
def test_the_flags_reach_an_injection(tmp_path, capsys):
    pd.DataFrame([PRECESSING]).to_csv(path := tmp_path / "binary.csv", index=False)
    line = ["check", "--injection-file", str(path), "--detectors", "ET_2L", "--f-min", "5"]
    assert main([*line, "--before-merger", "3600", "--no-finite-arms"]) == 0
    text = capsys.readouterr().out
    assert "ET_EMR" in text
    assert "geocent_time -36..36" in " ".join(text.split())
    assert "response: with the Earth's rotation, without the arms' finite length" in text
    assert main([*line, "--before-merger", "7200"]) == 2
    assert "lower --f-min" in capsys.readouterr().err
