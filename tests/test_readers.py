"""Users' strain, noise curves and priors: ordinary files read alike, broken ones are named."""

import gzip
import json
import re
import shlex
from pathlib import Path

import bilby
import h5py
import lal
import lal.series
import numpy as np
import pytest
from gwpy.frequencyseries import FrequencySeries
from gwpy.timeseries import TimeSeries
from igwn_ligolw.utils import write_filename
from scipy.signal import resample, windows

from swig_paper import InputError, from_strain
from swig_paper.alerts.trigger import read_trigger
from swig_paper.cli.main import main
from swig_paper.core.priors import CATALOGUE_PRIOR
from swig_paper.data.conditioning.noise import tukey
from swig_paper.data.formats.curves import read_curve
from swig_paper.data.injected import simulation_of
from swig_paper.data.own_event import gps_time
from swig_paper.data.priors.user import read_prior

START, RATE, LEVEL = 1187008840.25, 2048, 1e-46
TRIGGER = START + 40
NOISE = np.random.default_rng(0).standard_normal(48 * RATE) * np.sqrt(LEVEL * RATE / 2)
F = np.geomspace(10, 1024, 50)
CURVE = [(repr(f), repr(LEVEL * (1 + 1 / f))) for f in F.tolist()]


def gwosc(path, values=NOISE, start=START, rate=RATE, detector="H1"):
    with h5py.File(path, "w") as file:
        file["meta/Detector"], file["strain/Strain"] = detector, values
        file["strain/Strain"].attrs.update(Xstart=start, Xspacing=1 / rate)
    return path


def gwpy(path, name="H1:GDS-CALIB_STRAIN", **options):
    TimeSeries(NOISE, t0=START, sample_rate=RATE, name=name, channel=name).write(path, **options)
    return path


def pycbc(path):
    with h5py.File(path, "w") as file:
        file["data"] = NOISE
        file["data"].attrs.update(start_time=START, delta_t=1 / RATE)
    return path


def npy(path, table):
    np.save(path, table)
    return path


def gwosc_text(path):
    header = (
        "Gravitational wave strain for GW170817 for H1 (see http://losc.ligo.org)\n"
        f"This file has {RATE} samples per second\nstarting GPS {START} duration 48"
    )
    np.savetxt(path, NOISE, header=header)
    return path


def two_columns(path, fmt="%.7f %.17e"):
    np.savetxt(path, np.column_stack([START + np.arange(len(NOISE)) / RATE, NOISE]), fmt=fmt)
    return path


def text(rows, separator=" ", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


@pytest.fixture
def load(tmp_path):
    (tmp_path / "psd.txt").write_text(text(CURVE))

    def load(files, trigger=TRIGGER, **options):
        options = {"chirp_mass": (1.18, 1.21), "psd": {"H1": tmp_path / "psd.txt"}} | options
        return from_strain(trigger, files if isinstance(files, dict) else {"H1": files}, **options)

    return load


STRAIN_FORMS = {
    "gwpy hdf5": lambda d: gwpy(d / "a.h5"),
    "pycbc": lambda d: pycbc(d / "a.hdf"),
    "numpy": lambda d: npy(d / "a.npy", np.c_[START + np.arange(len(NOISE)) / RATE, NOISE]),
    "gwf": lambda d: gwpy(d / "a.gwf"),
    "gwosc text": lambda d: gwosc_text(d / "a.txt"),
    "gwosc text, gzipped": lambda d: gwosc_text(d / "a.txt.gz"),
    "two columns": lambda d: two_columns(d / "a.txt"),
    "csv, gzipped": lambda d: two_columns(d / "a.csv.gz", "%.6f,%.17e"),
    "float32": lambda d: gwosc(d / "a.hdf5", NOISE.astype("f4")),
    "two files": lambda d: [
        gwosc(d / "b", NOISE[30 * RATE :], START + 30),
        gwosc(d / "a", NOISE[: 31 * RATE]),
    ],
    "twice the rate": lambda d: gwosc(d / "a", resample(NOISE, 2 * len(NOISE)), rate=2 * RATE),
}


@pytest.mark.parametrize("form", STRAIN_FORMS)
def test_every_form_of_strain_gives_the_same_event(load, tmp_path, form):
    clean = load(gwosc(tmp_path / "clean.hdf5"), f_max=1000)
    other = load(STRAIN_FORMS[form](tmp_path), f_max=1000)
    assert other.report["H1"]["start"] == pytest.approx(clean.report["H1"]["start"], abs=1e-6)
    assert np.abs(other.strain - clean.strain).max() < 2e-3 * np.abs(clean.strain).max()


TIMES = START + np.arange(len(NOISE)) / RATE
SERIES = TimeSeries(NOISE, t0=START, sample_rate=RATE, channel="H1:GDS-CALIB_STRAIN")
PSD = np.array(CURVE, float).T
PRIOR = {"mass_ratio": (0.5, 1), "psi": 1, "a_1": np.array([0, 0.4])}
IN_MEMORY = {
    "TimeSeries": {"files": SERIES},
    "two TimeSeries": {"files": [SERIES[30 * RATE :], SERIES[: 31 * RATE]]},
    "a pair of arrays": {"files": (TIMES, NOISE), "psd": {"H1": tuple(PSD)}},
    "tables": {"files": np.c_[TIMES, NOISE], "psd": {"H1": PSD.T}},
    "FrequencySeries": {"psd": {"H1": FrequencySeries(PSD[1], frequencies=PSD[0])}},
    "a dict of ranges": {"prior": PRIOR},
}


@pytest.mark.parametrize("form", IN_MEMORY)
def test_arrays_give_the_same_event_as_their_files(load, tmp_path, form):
    (tmp_path / "prior").write_text("mass_ratio = 0.5 1\npsi = 1\na_1 = 0 0.4")
    files = {"files": gwosc(tmp_path / "a"), "prior": tmp_path / "prior"}
    clean, other = load(**files), load(**files | IN_MEMORY[form])
    for name in ("frequencies", "strain", "psd"):
        np.testing.assert_array_equal(getattr(other, name), getattr(clean, name))
    assert (other.prior, other.watched) == (clean.prior, clean.watched)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"files": NOISE}, r"strain\['H1'\] is not a file, a TimeSeries, or arrays of GPS time"),
        ({"files": (TIMES[1:], NOISE)}, "not a file, a TimeSeries"),
        ({"files": SERIES.fft()}, "not a file, a TimeSeries"),
        ({"files": SERIES * 1e3}, "times the power"),
        ({"files": (TIMES, np.ma.masked_array(NOISE, TIMES == START + 30))}, "NaN or a gap"),
        ({"files": TimeSeries(NOISE, t0=START, dt=1 / RATE, name="L1:X")}, "holds strain of L1"),
        ({"files": TimeSeries(NOISE, dt=1 / RATE)}, "outside the strain"),
        ({"psd": {"H1": PSD[1]}}, r"psd\['H1'\] is not a file, a FrequencySeries"),
        ({"psd": {"H1": SERIES.asd(4)}}, "use `asd`"),
        ({"prior": {"mass_ratio": (1, 0.5)}}, r"prior\['mass_ratio'\]: .* lower and a higher"),
        ({"prior": {"mass": (1, 2)}}, "'mass' is not one of"),
    ],
)
def test_arrays_pass_the_same_checks_as_files(load, options, cause):
    with pytest.raises(InputError, match=cause):
        load(**{"files": SERIES, "gate": False} | options)


def test_a_pulse_is_where_it_was_put_in_detectors_of_different_rates(load, tmp_path):
    files = {}
    for name, rate, start in [("H1", 2048, START), ("V1", 4096, START - 0.123)]:
        t = start - TRIGGER + np.arange(48 * rate) / rate
        pulse = 1e-19 * np.exp(-(((t - 0.01) / 0.01) ** 2)) * np.cos(2 * np.pi * 100 * (t - 0.01))
        files[name] = gwosc(tmp_path / name, resample(NOISE, len(t)) + pulse, start, rate, name)
    event = load(files, psd=dict.fromkeys(files, tmp_path / "psd.txt"))
    near = np.abs(event.frequencies - 100) < 15
    phases = np.angle(
        np.sum((event.strain * np.exp(2j * np.pi * event.frequencies * 0.01))[:, near], axis=1)
    )
    np.testing.assert_allclose(phases, 0, atol=0.02)  # one sample would be 0.15 or more


def test_noise_is_estimated_away_from_the_signal_and_from_glitches(load, tmp_path):
    loud = NOISE.copy()
    loud[3 * RATE] = 1e-18
    event = load(gwosc(tmp_path / "a", loud.astype("f4")), psd=None)
    assert event.duration == 32
    assert event.psd.mean() / LEVEL == pytest.approx(1, abs=0.03)


def test_window_is_scipys():
    np.testing.assert_allclose(tukey(8192, 2048), windows.tukey(8192, 0.2), atol=1e-12)


def changed(at, value):
    values = NOISE.copy()
    values[at] = value
    return values


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    return path


BROKEN = {
    "NaN or a gap": lambda d: gwosc(d / "a", changed(30 * RATE, np.nan)),
    "gap in the segment": lambda d: gwosc(d / "a", changed(slice(30 * RATE, 31 * RATE), 0)),
    "gap .* GPS 1187008860.250 to 1187008870.250": lambda d: [
        gwosc(d / "a", NOISE[: 20 * RATE]),
        gwosc(d / "b", NOISE[30 * RATE :], START + 30),
    ],
    "disagree": lambda d: [gwosc(d / "a"), gwosc(d / "b", -NOISE)],
    "outside the strain of H1": lambda d: gwosc(d / "a", start=START + 1000),
    "strain of L1, but was given for H1": lambda d: gwosc(d / "a", detector="L1"),
    "strain of V1": lambda d: gwpy(d / "a.gwf", "V1:Hrec_hoft_16384Hz"),
    "strain of CE,": lambda d: gwpy(d / "a.h5", "CE:STRAIN"),
    "strain of ET_SAR,": lambda d: gwpy(d / "a.h5", "ET_SAR:STRAIN"),
    "strain of ET2,": lambda d: pycbc(d / "E-ET2_STRAIN-1187008840-48.hdf"),
    "a.hdf5: it is truncated": lambda d: cut(gwosc(d / "a.hdf5")),
    "a.txt.gz: it is truncated": lambda d: cut(gwosc_text(d / "a.txt.gz")),
    "a.txt: it is truncated": lambda d: cut(gwosc_text(d / "a.txt")),
    "a.gwf is truncated": lambda d: cut(gwpy(d / "a.gwf")),
    "too few digits": lambda d: two_columns(d / "a.txt", "%.9e %.9e"),
    "two columns of GPS time": lambda d: npy(d / "a.npy", NOISE),
    "No such file": lambda d: d / "missing",
    "times the power": lambda d: gwosc(d / "a", NOISE * 1e3),
    "glitch .* GPS 1187008870.250: `gate=True`": lambda d: gwosc(
        d / "a", changed(30 * RATE, 1e-19)
    ),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_broken_strain_is_refused_with_its_cause(load, tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        load(BROKEN[cause](tmp_path), gate=False)


@pytest.mark.parametrize("theirs", range(3))
def test_bilbys_triangle_goes_by_its_own_names_and_is_not_taken_for_lals(load, tmp_path, theirs):
    corner = bilby.gw.detector.InterferometerList(["ET"])[theirs]
    path, curve = gwpy(tmp_path / "a.h5", f"{corner.name}:STRAIN"), tmp_path / "psd.txt"
    event = load({corner.name: path}, psd={corner.name: curve})
    np.testing.assert_allclose(event.network.tensors[0], corner.detector_tensor, atol=1e-7)
    np.testing.assert_allclose(event.network.positions[0] * lal.C_SI, corner.vertex, atol=0.01)
    for name in ("E1", "E2", "E3"):
        if np.allclose(
            lal.cached_detector_by_prefix[name].response, corner.detector_tensor, atol=1e-3
        ):
            assert load({name: path}, psd={name: curve}).detectors == (name,)
            with pytest.raises(InputError, match="which are one detector"):
                load({name: path, corner.name: path})
        else:
            with pytest.raises(InputError, match=f"of {corner.name}, but was given for {name}"):
                load({name: path}, psd={name: curve})


def test_the_triangles_name_serves_bilbys_corners(load, tmp_path):
    files = {name: gwpy(tmp_path / f"{name}.h5", f"{name}:X") for name in ("ET1", "ET2", "ET3")}
    event = load(files, psd={"ET": tmp_path / "psd.txt"}, f_max={"ET": 900})
    assert (event.detectors, event.frequencies[-1]) == (tuple(files), 900)


SITE = {"latitude": 34, "longitude": -106, "length": 20, "xarm_azimuth": 30, "yarm_azimuth": 120}


def test_files_of_the_users_own_sites_are_not_swapped(load, tmp_path):
    a, b = (gwpy(tmp_path / f"{name}.h5", f"{name}:STRAIN") for name in ("CE20", "CE40"))
    sites = [SITE | {"name": name} for name in ("CE20", "CE40")]
    with pytest.raises(InputError, match="strain of CE40, but was given for CE20"):
        load({"CE20": b, "CE40": a}, sites=sites, psd=None)


@pytest.mark.parametrize(("kind", "power"), [("psd", 1), ("asd", 0.5)])
def test_a_sites_curve_is_the_file_beside_it_before_ours_of_that_name(tmp_path, kind, power):
    lines = [f"{key} = {value} * np.pi / np.pi" for key, value in SITE.items()]
    lines += ["name = 'X1'", f"power_spectral_density = PSD({kind}_file='CE_psd.txt')"]
    (site := tmp_path / "site").write_text("\n".join(lines))

    def noise(**options):
        simulation = simulation_of(sites=site, duration=4, f_min=99, **options)
        return simulation.silence("", 1e9, CATALOGUE_PRIOR).psd

    assert noise().max() < LEVEL / 10
    np.savetxt(tmp_path / "CE_psd.txt", [[5, LEVEL**power], [4000, LEVEL**power]])
    np.testing.assert_allclose(noise(), LEVEL)
    np.testing.assert_allclose(noise(psd={"X1": ([5, 4000], [1e-45] * 2)}), 1e-45)


def test_a_triggers_time_takes_its_fraction_from_what_the_event_holds(tmp_path):
    def time(coinc=None, **event):
        single = {"ifo": "H1", "snr": 9, "mass1": 9, "mass2": 8, "end_time": 1187529256}
        event["extra_attributes"] = {"SingleInspiral": [single], "CoincInspiral": coinc}
        (path := tmp_path / "event.json").write_text(json.dumps(event))
        return read_trigger(path).time - 1187529256

    assert time(gpstime=1187529256.75) == 0.75
    assert time({"end_time": 1187529256}, gpstime=1187529256.75) == 0.75
    assert time({"end_time": 1187529256, "end_time_ns": 250_000_000}) == 0.25
    with pytest.raises(InputError, match="end_time_ns or a gpstime"):
        time()
    with pytest.raises(InputError, match="s apart"):
        time(gpstime=1187529259.75)


def test_a_trigger_may_name_bilbys_detectors(tmp_path):
    single = {"ifo": "ET2", "snr": 9, "mass1": 9, "mass2": 8, "end_time": 1e9 + 0.5}
    event = {"instruments": "H1L1,ET1,CE", "extra_attributes": {"SingleInspiral": [single]}}
    (path := tmp_path / "event.json").write_text(json.dumps(event))
    assert read_trigger(path).detectors == ("CE", "ET1", "ET2", "H1", "L1")


def test_a_channel_must_be_named_only_among_several(load, tmp_path):
    path = gwpy(gwpy(tmp_path / "a.h5"), "H1:DCS-CALIB_STRAIN_C02", append=True)
    with pytest.raises(InputError, match=r"`channel={'H1': NAME}`"):
        load(path)
    assert load(path, channel={"H1": "H1:GDS-CALIB_STRAIN"}).duration == 42


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"f_min": 25}, "longer than the segment"),
        ({"duration": 64}, "`duration=64` is more than"),
        ({"f_max": 2000}, "Nyquist"),
        ({"chirp_mass": (20, 4000)}, "from 0.1 to 3000"),
        ({"chirp_mass": (20, 40), "waveform": "TaylorF2"}, "for neutron stars"),
        ({"waveform": "IMRPhenomHM"}, "is unknown"),
        ({"waveform": "Chirp"}, "is unknown"),
        ({"chirp_mass": None}, "`chirp_mass=.* is needed"),
    ],
)
def test_settings_that_do_not_fit(load, tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        load(gwosc(tmp_path / "a"), **options)


DECIMAL_COMMAS = [[field.replace(".", ",") for field in row] for row in CURVE]
CURVE_FORMS = {
    "commas": ("frequency,psd\n" + text(CURVE, ",")).encode(),
    "commas and spaces": text(CURVE, ", ").encode(),
    "tabs, Windows": text(CURVE, "\t", "\r\n").encode(),
    "old Mac": text(CURVE, " ", "\r").encode(),
    "decimal commas": ("Fréquence;PSD\n" + text(DECIMAL_COMMAS, ";")).encode("cp1252"),
    "quoted decimal commas": text(
        [[f'"{x}"' for x in row] for row in DECIMAL_COMMAS], ","
    ).encode(),
    "title and comments": ("Run 3, 2019\n\n% f S\n" + text(CURVE, "  ", " # ok\n\n")).encode(),
    "a title with numbers": ("Run 3 2019\nf psd\n" + text(CURVE, "\t\t")).encode(),
    "decimal commas and spaces": text(DECIMAL_COMMAS).encode(),
    "byte-order mark": text(CURVE).encode("utf-8-sig"),
    "UTF-16": text(CURVE, "\t").encode("utf-16"),
    "bad edges": ("0 0\n5 inf\n" + text(CURVE) + "2000 nan\n").encode(),
    "Fortran": text([[f"{float(x):.17E}".replace("E", "D") for x in r] for r in CURVE]).encode(),
    "with an index": (
        ",freq,psd\n" + text([(str(i), *r) for i, r in enumerate(CURVE)], ",")
    ).encode(),
    "descending": text(CURVE[::-1]).encode(),
    "gzipped": gzip.compress(text(CURVE).encode()),
}


@pytest.mark.parametrize("form", CURVE_FORMS)
def test_every_form_of_a_curve_gives_the_same_psd(tmp_path, form):
    (tmp_path / "curve").write_bytes(CURVE_FORMS[form])
    np.testing.assert_array_equal(read_curve(tmp_path / "curve", "psd").on(F), LEVEL * (1 + 1 / F))


EVEN = np.arange(8, 1024.5, 0.5)
OWN = {"H1": LEVEL * (1 + 1 / EVEN), "L1": LEVEL * (2 + 1 / EVEN)}


def titled(path, titles, separator):
    table = np.c_[EVEN, OWN["H1"], np.sqrt(OWN["L1"]), OWN["L1"]]
    np.savetxt(path, table, delimiter=separator, header=separator.join(titles))
    return path


def xml(path):
    series = {d: lal.CreateREAL8FrequencySeries("psd", 0, 8, 0.5, "s", len(EVEN)) for d in OWN}
    for detector, psd in OWN.items():
        series[detector].data.data = psd
    write_filename(lal.series.make_psd_xmldoc(series), str(path))
    return path


def release(path, scales=(1, 1)):
    with h5py.File(path, "w") as file:
        for label, scale in zip(("C01:Phenom", "C01:SEOB"), scales, strict=True):
            file[f"{label}/priors/calibration/L1"] = np.ones((9, 7))
            for detector, psd in OWN.items():
                file[f"{label}/psds/{detector}"] = np.c_[EVEN, psd * scale]
    return path


def series_of(path, library):
    if library == "gwpy":
        FrequencySeries(OWN["L1"], f0=8, df=0.5, name="noise").write(path)
        return path
    with h5py.File(path, "w") as file:
        file["data"] = np.r_[np.zeros(16), OWN["L1"]]
        file["data"].attrs["delta_f"] = 0.5
    return path


CURVE_FILES = {
    "sites": lambda d: titled(d / "a", ["f (Hz)", "LHO PSD", "LLO ASD", "LLO PSD (1/Hz)"], "\t"),
    "prefixes": lambda d: titled(d / "a.gz", ["f", "psd_H1", "asd_L1", "psd_L1"], " "),
    "frequency last, and units": lambda d: (
        np.savetxt(
            d / "a",
            np.c_[OWN["L1"], OWN["H1"], EVEN],
            "%.17g,",
            "",
            header="L1,H1,freq,\n1/Hz,1/Hz,Hz,",
        )
        or d / "a"
    ),
    "npy": lambda d: npy(d / "a.npy", np.c_[EVEN, OWN["L1"]]),
    "npy, in rows": lambda d: npy(d / "a.npy", [EVEN, OWN["L1"]]),
    "npz": lambda d: np.savez(d / "a.npz", frequencies=EVEN, **OWN) or d / "a.npz",
    "xml": lambda d: xml(d / "a.xml.gz"),
    "release": lambda d: release(d / "a.h5"),
    "gwpy": lambda d: series_of(d / "a.h5", "gwpy"),
    "pycbc": lambda d: series_of(d / "a.hdf", "pycbc"),
}


@pytest.mark.parametrize("form", CURVE_FILES)
def test_every_kind_of_file_gives_the_detectors_own_curve(tmp_path, form):
    curve = read_curve(CURVE_FILES[form](tmp_path), "psd", "L1")
    np.testing.assert_allclose(curve.on(EVEN), OWN["L1"], rtol=1e-12)


def test_an_ambiguous_file_lists_choices_that_work(tmp_path):
    path = release(tmp_path / "my release.h5", scales=(1, 2))
    with pytest.raises(InputError, match="no single curve for H1") as refusal:
        read_curve(path, "psd", "H1")
    choices = shlex.split(str(refusal.value).partition("one of")[2].replace(",", ""))
    for choice, scale in zip([*choices, f"{path}#SEOB"], (1, 2, 2), strict=True):
        np.testing.assert_allclose(read_curve(Path(choice), "psd", "H1").psd, OWN["H1"] * scale)
    with pytest.raises(InputError, match="no single curve for V1"):
        read_curve(path, "psd", "V1")


@pytest.mark.parametrize("form", ["npy", "npz", "xml", "release"])
def test_half_a_file_of_curves_is_refused(tmp_path, form):
    with pytest.raises(InputError, match="cannot read"):
        read_curve(cut(CURVE_FILES[form](tmp_path)), "psd", "L1")


def test_a_lone_curve_of_another_detector_gets_a_warning(load, tmp_path):
    (tmp_path / "curve").write_text("f,L1,H1\n" + text(CURVE, ",", ",\n"))
    with pytest.warns(UserWarning, match="named for L1, but was given for H1"):
        load(gwosc(tmp_path / "a"), psd={"H1": tmp_path / "curve"})


def test_text_past_its_limit_is_refused(tmp_path):
    (path := tmp_path / "site.gz").write_bytes(gzip.compress(b"#" * (2**20 + 1)))
    with pytest.raises(InputError, match="the limit is 1 MiB"):
        simulation_of(sites=path)


def test_pickles_are_not_loaded(tmp_path):
    with pytest.raises(InputError, match="allow_pickle"):
        read_curve(npy(tmp_path / "a.npy", np.array([{}, {}])), "psd")


@pytest.mark.parametrize(
    ("written", "gps"),
    [
        ("2015-09-14T09:50:45.4", 1126259462.4),
        ("2015-09-14 09:50:45.4 UTC", 1126259462.4),
        ("2017-08-17T14:41:04.43+02:00", 1187008882.43),
        ("2017-08-17T12:41:04.43Z", 1187008882.43),
    ],
)
def test_a_trigger_in_utc(written, gps):
    assert gps_time(written) == pytest.approx(gps, abs=1e-6)


def test_flags_in_other_tools_spelling(tmp_path, capsys):
    path, reports = gwpy(gwpy(tmp_path / "a=b.h5"), "H1:OTHER_STRAIN", append=True), []
    for trigger, mark in [(TRIGGER, "="), ("2017-08-17T12:41:02.25", ":")]:
        line = f"check --json --chirp-mass 9 12 --trigger {trigger} --strain H1{mark}{path}"
        assert main([*line.split(), "--channel", f"H1{mark}OTHER_STRAIN"]) == 0
        reports.append(json.loads(capsys.readouterr().out))
    assert reports[0] == reports[1]
    assert main([*line.split(), "--trigger", "2017-08-17"]) == 2
    assert re.search("neither a GPS time nor", capsys.readouterr().err)


ROOTS = [(f, repr(float(psd) ** 0.5)) for f, psd in CURVE]


@pytest.mark.parametrize(
    ("rows", "kind", "cause"),
    [
        (ROOTS, "psd", "use `asd`"),
        (CURVE, "asd", "use `psd`"),
        (CURVE[:-10], "psd", "not the band"),
        ([*CURVE[:20], (CURVE[20][0], "0"), *CURVE[21:]], "psd", "zero.* at 66.1"),
        ([*CURVE[:20], ("70", "n/a"), *CURVE[21:]], "psd", "line 21"),
        ([(*row, "1") for row in CURVE], "psd", "give one of .*curve#2.*curve#3"),
        ([("#VALUE!", CURVE[0][1]), *CURVE[1:]], "psd", "line 1"),
        ([row[::-1] for row in CURVE], "psd", "frequency and then"),
        (CURVE + CURVE, "psd", "out of order"),
        ([], "psd", "no columns of numbers"),
        ([row[:1] for row in CURVE], "psd", "two columns"),
        ([*CURVE[:20], (*CURVE[20], "1"), *CURVE[21:]], "psd", "line 21: .* extra"),
        ([("about", *CURVE[0]), *CURVE[1:]], "psd", "line 1: .* extra"),
        ([CURVE[0][:1], *CURVE[1:]], "psd", "line 1: .* missing"),
    ],
)
def test_broken_curves_are_refused_with_their_cause(tmp_path, rows, kind, cause):
    (tmp_path / "curve").write_text(text(rows))
    with pytest.raises(InputError, match=cause):
        read_curve(tmp_path / "curve", kind).on(F)


def test_prior_file(tmp_path):
    path = tmp_path / "prior.txt"
    path.write_text("# NGC 4993\r\nra = 3.446\ndec: -0.408\n\nmass_ratio = [0.5, 1]\n", "utf-16")
    assert {k: v[:2] for k, v in read_prior(path).ranges.items()} == {
        "ra": (3.446, 3.446),
        "dec": (-0.408, -0.408),
        "mass_ratio": (0.5, 1),
    }
    for line, cause in [
        ("mass_ratio = half 1", "plain numbers"),
        ("mass_ratio = 0,5 1", "point"),
        ("mass_ratio = 1 0.5", "lower and a higher"),
        ("mass = 1 2", "not one of"),
        ("ra = 197.4\ndec = -23.4", "6.283"),
        ("ra = 1", "together"),
        ("psi = 1\npsi = 2", "line 2: psi is given twice"),
    ]:
        path.write_text(line)
        with pytest.raises(InputError, match=cause):
            read_prior(path)


def test_check_reports_livingstons_glitch_and_gate_removes_it(shared, capsys):
    folder = shared / "gw170817"
    line = ["check", "--trigger", "1187008882.43", "--chirp-mass", "1.18", "1.21", "--json"]
    line += [
        "--strain",
        f"L1={folder}/L-L1_GW170817_RAW-32s.hdf5",
        "--psd",
        f"L1={folder}/L1_psd.txt",
    ]
    assert main([*line, "--no-gate"]) == 2
    assert "GPS 1187008881.3" in capsys.readouterr().err
    assert main(line) == 0
    report = json.loads(capsys.readouterr().out)["L1"]
    assert report["gates"] == pytest.approx([1187008881.382], abs=0.02)
    assert report["whitened_variance"] == pytest.approx(0.98, abs=0.02)
    assert (report["duration"], report["sample_rate"]) == (32, 2048)


def test_estimated_noise_whitens_real_strain(shared):
    files = {name: next(shared.glob(f"gw150914/?-{name}_*")) for name in ("H1", "L1")}
    event = from_strain(1126259462.4, files, chirp_mass=(2.9, 3), f_max=1000)
    for report in event.report.values():
        assert report["whitened_variance"] == pytest.approx(1, abs=0.1)
