"""From a search's trigger and a folder of frames to an event."""

import gzip
import json

import numpy as np
import pytest
from gwpy.timeseries import TimeSeries

from benchmarks import simulated_strain as simulated
from benchmarks.triggers import Single, write_coinc, write_frames
from swig_paper import InputError, from_coinc
from swig_paper.alerts.settings import settings_for
from swig_paper.alerts.trigger import read_trigger
from swig_paper.cli.main import main
from swig_paper.data.formats.curves import read_curve
from swig_paper.data.formats.strain import read_strain

START, TIME = simulated.START, simulated.TRIGGER


def event_json(path, chirp_mass=1.2, instruments="H1,L1,V1", **changes):
    mass = chirp_mass * 2**0.2
    single = {"mass1": mass, "mass2": mass, "end_time": int(TIME), "end_time_ns": 0, **changes}
    singles = [single | {"ifo": "H1", "snr": 7, "end_time_ns": 9000000}]
    singles += [{"ifo": "L1", "snr": 9} | single]
    event = {"graceid": "G1", "instruments": instruments}
    path.write_text(json.dumps(event | {"extra_attributes": {"SingleInspiral": singles}}))
    return path


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """Frames of H1 and L1, with a loud glitch in L1, and a trigger that V1 took part in too."""
    folder = tmp_path_factory.mktemp("live")
    write_frames(folder, "H1", START, 4096, simulated.noise(0))
    write_frames(folder, "L1", START, 4096, simulated.noise(1) + simulated.burst(200, -3, 90, 0.01))
    curve = 1 / 8, np.load(simulated.save_curve(folder))[:8193, 1]  # to 1024 Hz
    singles = {"H1": Single(TIME + 0.005, 6), "L1": Single(TIME, 9, 400), "V1": Single(TIME, 2)}
    write_coinc(folder / "coinc.xml.gz", (1.3, 1.5), singles, dict.fromkeys(singles, curve))
    return folder


def load(live, detectors=("H1", "L1"), **options):
    return from_coinc(live / "coinc.xml.gz", dict.fromkeys(detectors, live), **options)


def test_the_trigger_gives_the_time_the_noise_the_band_and_the_prior(live):
    event = load(live, superevent="S1")
    assert (event.name, event.trigger, event.waveform) == ("S1", TIME, "IMRPhenomPv2_NRTidalv2")
    assert event.frequencies[-1] == int(0.95 * 1024)
    assert event.report["H1"]["noise"].endswith("coinc.xml.gz#H1")
    assert event.report["L1"]["gates"] == [pytest.approx(TIME - 3, abs=0.01)]
    assert event.prior["chirp_mass"][:2] == pytest.approx(1.21504 + np.array([-0.01, 0.01]), 1e-5)
    assert (event.prior["luminosity_distance"].high, event.prior["a_1"].high) == (800, 0.05)
    assert event.stated_prior["luminosity_distance"]["kind"] == "UniformSourceFrame"
    assert event.warnings == ["V1 is left out: no strain is given for it"]
    with pytest.raises(InputError, match="L1: a loud glitch"):
        load(live, gate=False)


def test_an_argument_overrides_only_what_it_sets(live):
    def hypothesis(**options):
        event = load(live, ["H1"], **options)
        return event, {name: stated["kind"] for name, stated in event.stated_prior.items()}

    shapes = hypothesis()[1]
    event, kinds = hypothesis(chirp_mass=(1.1, 1.3), prior={"mass_ratio": (0.5, 1), "psi": 1})
    assert [event.prior[name][:2] for name in ("chirp_mass", "mass_ratio", "psi")] == [
        *[(1.1, 1.3), (0.5, 1), (1, 1)]
    ]
    assert kinds == shapes
    own = {"luminosity_distance": "Uniform(10, 90)", "mass_ratio": "Constraint(0.4, 1)"}
    event, kinds = hypothesis(prior=own, waveform="TaylorF2", f_max=1000)
    assert kinds == shapes | {"luminosity_distance": "Uniform"}
    assert (event.prior["mass_ratio"].low, event.frequencies[-1]) == (0.4, 1000)
    assert event.waveform == "TaylorF2"
    event, kinds = hypothesis(psd={"H1": live / "psd.npy"})
    assert event.frequencies[-1] > 1500


def test_a_detector_without_frames_is_refused_or_left_out(live, capsys):
    with pytest.raises(InputError, match="has no file of V1"):
        load(live, ("H1", "L1", "V1"))
    event = load(live, ("H1", "L1", "V1", "K1"), skip_unusable=True)
    assert event.detectors == ("H1", "L1")
    assert "V1 is left out: " in event.warnings[0]
    assert "K1 took no part" in str(event)
    flags = f"check --coinc {live}/coinc.xml.gz --strain H1={live} L1={live} --no-gate".split()
    assert main(flags) == 2
    assert main([*flags, "--detectors", "H1"]) == 0
    assert "chirp_mass 1.20504..1.22504" in capsys.readouterr().out


def test_a_site_of_the_users_is_watched_and_may_take_no_part(live, tmp_path):
    place = {"name": "X1", "latitude": 34, "longitude": -106, "length": 4}
    place |= {"xarm_azimuth": 30, "yarm_azimuth": 120}
    (site := tmp_path / "site").write_text("".join(f"{k} = {v!r}\n" for k, v in place.items()))
    (tmp_path / "in").mkdir()
    line = f"watch {tmp_path}/in --strain H1={live} X1={tmp_path} --once --out {tmp_path}/out"
    assert (main(line.split()), main([*line.split(), "--sites", str(site)])) == (2, 0)
    assert load(live, ("H1", "X1"), sites=site).detectors == ("H1",)
    write_frames(tmp_path, "X1", START, 4096, simulated.noise(2))
    trigger = event_json(tmp_path / "event.json", instruments="H1,L1,X1")
    strain = {"H1": live, "L1": tmp_path, "X1": tmp_path}
    event = from_coinc(trigger, strain, sites=[site], skip_unusable=True)
    assert (event.detectors, event.sites[1].latitude) == (("H1", "X1"), 34)


@pytest.mark.parametrize(
    ("mass", "expected"),
    [
        (1.46, ("IMRPhenomPv2_NRTidalv2", 1.45, 1.47, 0.125, 0.05, 500)),
        (1.47, ("IMRPhenomPv2", 1.46, 1.48, 0.125, 0.99, 500)),
        (2.3, ("IMRPhenomPv2", 2.2, 2.4, 0.06, 0.99, 500)),
        (3.7, ("IMRPhenomPv2", 3.6, 3.8, 0.06, 0.99, 3000)),
        (6, ("IMRPhenomPv2", 5.4, 6.6, 0.06, 0.99, 4000)),
        (9, ("IMRPhenomPv2", 5.2, 11, 0.06, 0.99, 5000)),
        (13, ("IMRPhenomXPHM", 8.7, 21, 0.05, 0.99, 5000)),
        (18.6, ("IMRPhenomXPHM", 12.8, 31.8, 0.05, 0.99, 10000)),
        (90, ("IMRPhenomXPHM", 18.8, 200, 0.05, 0.99, 10000)),
    ],
)
def test_the_settings_are_lvks(mass, expected, tmp_path):
    s = settings_for(read_trigger(event_json(tmp_path / "event", mass)))
    assert (
        s.waveform,
        *s.chirp_mass,
        s.mass_ratio[0],
        s.spin,
        s.luminosity_distance[1],
    ) == expected


def test_large_spins_reach_the_event_and_give_way_to_a_users_tides(live, tmp_path):
    trigger = event_json(tmp_path / "event.json", 1.8, "H1,L1")
    for waveform, most in [(None, 0.99), ("IMRPhenomPv2_NRTidalv2", 0.89), ("IMRPhenomNSBH", 0.5)]:
        event = from_coinc(trigger, {"H1": live}, waveform=waveform)
        assert (event.name, event.prior["a_1"].high) == ("G1", most)
    for mass in (0.1, 300):
        with pytest.raises(InputError, match="beyond the defaults' limits"):
            from_coinc(event_json(trigger, mass), {"H1": live})


def test_the_band_starts_with_a_triggers_curve_that_starts_high(live):
    trigger = read_trigger(live / "coinc.xml.gz")
    table = trigger.curves["H1"]
    trigger.curves["H1"] = table[table[:, 0] >= 55]
    report = from_coinc(trigger, {"H1": live, "L1": live}).report
    assert report["H1"]["band"][0] == 55 > report["L1"]["band"][0]


def test_only_a_template_that_stops_early_ends_the_band(live, tmp_path):
    assert read_trigger(event_json(tmp_path / "a", f_final=1024)).f_final is None
    early = from_coinc(event_json(tmp_path / "a", 3, f_final=60), {"H1": live}, f_min=30)
    assert early.frequencies[-1] == 60


def test_json_is_read_however_it_was_saved(tmp_path):
    text = (path := event_json(tmp_path / "event.json")).read_text()
    clean = read_trigger(path)
    assert (clean.time, clean.detectors, clean.snr) == (
        TIME,
        ("H1", "L1", "V1"),
        {"H1": 7, "L1": 9},
    )
    for content in (text.encode("utf-16"), gzip.compress(f"\r\n{text}".encode("utf-8-sig"))):
        path.write_bytes(content)
        assert read_trigger(path) == clean


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"mass1": None}, "no usable mass1"),
        ({"mass1": "heavy"}, "mass1 is 'heavy'"),
        ({"end_time": -5}, "not a GPS time"),
        ({"mchirp": 1.5}, "mchirp is 1.5, but the masses give 1.2"),
        ({"end_time_ns": 900000000}, "0.9 s apart"),
        ({"ifo": "H1"}, "several triggers of one detector"),
    ],
)
def test_a_broken_trigger_is_refused_with_its_cause(changes, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_trigger(event_json(tmp_path / "event.json", **changes))


def test_no_part_of_a_trigger_passes_for_the_whole(tmp_path):
    write_coinc(path := tmp_path / "a.xml", (1.4, 1.4), {"H1": Single(TIME, 9)}, {})
    for content in (path.read_bytes().rstrip(), event_json(tmp_path / "b").read_bytes()):
        for size in np.linspace(0, len(content) - 1, 25, dtype=int):
            path.write_bytes(content[:size])
            with pytest.raises(InputError, match=r"a\.xml"):
                read_trigger(path)


FORMATS = {
    "gstlal_with_psds.xml.gz": (1358062124.7423, 1.2832, "H1 L1", 3),
    "base64_five_detectors.xml": (1000072000.0211, 1.2188, "H1 I1 K1 L1 V1", 5),
    "gstlal_no_chirp_mass.xml": (971609248.1532, 1.4291, "H1 L1 V1", 0),
    "few_columns.xml": (1174052512.7184, 1.4170, "H1 L1", 0),
    "mbta.xml": (1078903329.4210, 1.2179, "H1 V1", 0),
    "spiir_one_detector.xml": "contradicts itself",
    "psds_alone.xml.gz": "noise curves, but no trigger",
    "bayestar.multiorder.fits": "neither a coinc.xml nor",
    "alert.schema.json": "not GraceDB's event",
}


def test_every_pipelines_format_is_read_or_refused(shared):
    if not (folder := shared / "alerts" / "formats").is_dir():
        pytest.skip("SWIG_PAPER_SHARED has no alerts/")
    for path in folder.iterdir():
        if isinstance(expected := FORMATS[path.name], str):
            with pytest.raises(InputError, match=expected):
                read_trigger(path)
        else:
            found = read_trigger(path)
            np.testing.assert_allclose([found.time, found.chirp_mass], expected[:2], 0, 1e-4)
            assert (" ".join(found.detectors), len(found.curves)) == expected[2:]
    for name, last in [
        ("base64_five_detectors.xml", 2.4445e-45),
        ("psds_alone.xml.gz", 3.7807e-45),
    ]:
        assert read_curve(folder / name, "psd", "V1").psd[-1] / last == pytest.approx(1, 1e-4)


def test_a_folder_a_glob_and_a_cache_give_the_same_and_open_only_what_they_need(tmp_path):
    values, span = simulated.noise(2, 512), (START + 3.5, START + 9.25)
    write_frames(folder := tmp_path / "my frames", "H1", START, 512, values)
    write_frames(folder, "L1", START, 512, 2 * values)
    files = sorted((folder / "H1").iterdir())
    for path in (*files[:3], *files[10:], folder / "H1" / f".{files[5].name}", folder / "README"):
        path.write_text("damaged")
    lines = (f"H H1_llhoft {START + i} 1 {path.as_uri()}\r\n" for i, path in enumerate(files))
    (tmp_path / "h.lcf").write_text("# frames\n" + "".join(lines))
    for origin in (folder, folder / "H1", f"{folder}/*/*.gwf", tmp_path / "h.lcf"):
        series = read_strain(origin, span, "H1")
        assert series.start == span[0]
        np.testing.assert_array_equal(series.values, values[1792:4736])
    np.testing.assert_array_equal(TimeSeries.read(files[4], "H1:STRAIN").value, values[2048:2560])

    files[5].unlink()
    assert np.isnan(read_strain(folder, span, "H1").values).sum() == 512
    files[6].rename(files[6].with_name(files[6].name.replace("llhoft", "other")))
    with pytest.raises(InputError, match="holds H1_llhoft and H1_other"):
        read_strain(folder, span, "H1")
    for line, cause in [("H H1_a 1 1", "line 1: expected"), ("H a 1 1 osdf:///a", "not a file on")]:
        (tmp_path / "h.lcf").write_text(line)
        with pytest.raises(InputError, match=cause):
            read_strain(tmp_path / "h.lcf", span, "H1")


def test_a_glob_takes_files_of_any_name_whose_precision_and_channel_change(tmp_path):
    def write(second, kind, name):
        part = values[256 * second :][:256].astype(kind)
        series = TimeSeries(part, t0=START + second, sample_rate=256, name=name)
        series.write(tmp_path / f"{second}.gwf")

    values = simulated.noise(3, 256).astype(np.float32)[: 5 * 256]
    for second, kind in enumerate(["f4", "f4", "f8", "f4"]):
        write(second, kind, "H1:STRAIN")
    write(4, "f4", "H1:CLEAN_STRAIN")
    np.testing.assert_array_equal(read_strain(f"{tmp_path}/*", (0, 2e9), "H1").values, values)
    (tmp_path / "4.gwf").unlink()
    write(4, "f4", "L1:STRAIN")
    with pytest.raises(InputError, match=r"4\.gwf holds strain of L1"):
        read_strain(f"{tmp_path}/*", (0, 2e9), "H1")
