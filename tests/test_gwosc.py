"""Look-ups and downloads, from a stand-in on loopback."""

import socket
import threading
from itertools import pairwise
from types import SimpleNamespace
from urllib.parse import urlsplit

import h5py
import numpy as np
import pytest
import tenacity
from astropy.utils.data import get_cached_urls, import_file_to_cache
from gwosc.api import v2 as client
from scipy.signal import butter, sosfilt

from swig_paper import InputError, from_gwosc, from_strain
from swig_paper.cli.main import main
from swig_paper.data.formats import gwosc
from swig_paper.data.priors.published import published_choice
from swig_paper.waveform.models import WAVEFORMS
from tests.stand_in import PAGE, StandIn, real_records, record

LEVEL, NAME, GPS = 1e-46, "GW200101_000000", 1261872018.2
VALUES = {
    "mass_1_source": 25, "mass_2_source": 21,
    "chirp_mass_source": 20, "chirp_mass_source_lower": -1, "chirp_mass_source_upper": 2,
    "redshift": 0.2, "redshift_lower": -0.05, "redshift_upper": 0.05,
}  # fmt: skip
NO_FILES = {"num_pages": 1, "next": None, "results": []}
FAULTS = [503, "drop", "page", "half", "half, of no stated length"]


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    """The stand-in, for a user with an empty download cache, no proxy and no patience."""
    (tmp_path / "cache/astropy/download/url").mkdir(parents=True)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("ASTROPY_CACHE_DIR", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(tenacity.nap, "time", SimpleNamespace(sleep=(waits := []).append))
    monkeypatch.setattr(client, "JSON_CACHE", {})
    assert not get_cached_urls()
    with StandIn() as site:
        threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("GWOSC_SERVER_URL", site.url)
        site.waits = waits
        yield site
        site.shutdown()


@pytest.fixture
def records(shared, site):
    if not (shared / "gwosc").is_dir():
        pytest.skip("needs the folder gwosc/")
    site.publish(records := real_records(shared / "gwosc"))
    return records


def noise(path, detector, start, seconds):
    values = np.random.default_rng(ord(detector[0])).standard_normal(seconds * 4096)
    values = sosfilt(butter(20, 1700, fs=4096, output="sos"), values)  # as against aliasing
    with h5py.File(path, "w") as file:
        file["meta/Detector"], file["strain/Strain"] = detector, values * np.sqrt(LEVEL * 2048)
        file["strain/Strain"].attrs.update(Xstart=start, Xspacing=1 / 4096)
    return path


@pytest.fixture
def strain(site, tmp_path):
    """The path on the site of the one file that a made-up event needs."""
    one = record(NAME, 1, GPS, "GWTC-3-confident", ["G1", "L1"], **VALUES)
    site.publish({f"{NAME}-v1": one})
    path = f"{urlsplit(one['jsonurl']).path}/L-L1_GWOSC_4KHZ_R1-1261869971-4096.hdf5"
    site.pages[path] = noise(tmp_path / "l.hdf5", "L1", 1261871978, 48)
    return path


def test_gw170817_is_downloaded_once(site, tmp_path):
    for d in ("H1", "L1", "V1"):
        path = f"O1_O2-Preliminary/GW170817/v2/{d[0]}-{d}_LOSC_CLN_4_V1-1187007040-2048.hdf5"
        site.pages[f"/eventapi/json/{path}"] = noise(tmp_path / d, d, 1187008500, 400)
    event = from_gwosc("GW170817")
    assert (event.duration, event.frequencies[0]) == (128, 23)
    assert 1400 < event.frequencies[-1] < 1700
    assert event.report["L1"]["start"] + 128 == pytest.approx(1187008884.43, abs=1e-3)
    assert event.report["L1"]["whitened_variance"] == pytest.approx(1, abs=0.04)
    assert np.median(event.psd) / LEVEL == pytest.approx(1, abs=0.02)
    event = from_gwosc("GW170817", duration=32, f_min=41)
    assert (event.duration, event.frequencies[0], len(site.asked)) == (32, 41, 3)


def test_any_other_event_is_looked_up_and_downloaded(strain, capsys):
    assert main(["check", "--event", "gw200101"]) == 0
    printed = capsys.readouterr()
    text = " ".join(printed.out.split())
    for expected in ("IMRPhenomXPHM ", "L1: from GPS", "chirp_mass 19.4..31.82", "a_1 0..0.99"):
        assert expected in text


def test_what_our_models_lack_is_among_the_events_warnings(site, strain):
    unequal = VALUES | {"mass_1_source": 55, "mass_2_source": 11}
    site.publish({f"{NAME}-v1": record(NAME, 1, GPS, "GWTC-3-confident", ["L1"], **unequal)})
    event = from_gwosc(NAME, waveform="IMRPhenomPv2")
    (warning,) = event.warnings
    assert "mass ratio of 0.2 higher modes" in warning
    assert f"warning: {warning}" in str(event)


@pytest.mark.parametrize("cut", [-300, -1, 1, 20])
def test_an_event_without_files_of_its_own_gets_all_it_needs_of_its_runs(site, tmp_path, cut):
    site.publish({f"{NAME}-v1": record(NAME, 1, GPS, "GWTC-4.0", [], **VALUES)})
    seen = {"detectors": ["G1", "K1", "V1"], "gps": GPS, "run": "O4a"}
    site.pages[f"/api/v2/event-versions/{NAME}"] = seen
    site.pages[f"/api/v2/event-versions/{NAME}/strain-files"] = NO_FILES
    first, files = int(GPS) - 700, {}
    whole = noise(tmp_path / "whole.hdf5", "K1", first, 800)
    for start, end in pairwise([0, 100, 700 + cut, 760, 800]):
        path = files["K1", first + start, end - start] = tmp_path / f"{start}.hdf5"
        with h5py.File(whole) as source, h5py.File(path, "w") as file:
            file["strain/Strain"] = source["strain/Strain"][4096 * start : 4096 * end]
            file["strain/Strain"].attrs.update(Xstart=first + start, Xspacing=1 / 4096)
    site.publish_run("O4a", files)
    event = from_gwosc(NAME)
    expected = from_strain(GPS, {"K1": whole}, chirp_mass=event.prior["chirp_mass"][:2])
    assert event.detectors == ("K1",)
    np.testing.assert_array_equal(event.strain, expected.strain)
    np.testing.assert_array_equal(event.psd, expected.psd)
    fetched = sorted(path for path in site.asked if "archive" in path)
    assert fetched == ["/archive/100.hdf5", f"/archive/{700 + cut}.hdf5"]


def test_files_that_only_the_later_api_knows_come_before_the_runs(site):
    site.publish({f"{NAME}-v1": record(NAME, 1, GPS, "GWTC-4.0", [], **VALUES)})
    page, files = f"/api/v2/event-versions/{NAME}-v1", [{"download_url": f"{site.url}/own.hdf5"}]
    site.pages[page] = {"detectors": ["L1"], "gps": GPS, "run": "O4a"}
    site.pages[f"{page}/strain-files"] = NO_FILES | {"results": files}
    entry = gwosc.look_up(f"{NAME}-v1")
    assert (entry.files, entry.run) == ({"L1": [f"{site.url}/own.hdf5"]}, None)


def test_a_server_that_falls_silent_is_asked_again(site, strain, monkeypatch):
    monkeypatch.setattr(gwosc, "TIMEOUT", 0.3)
    monkeypatch.setattr(client, "TIMEOUT", 0.3)
    for path in site.pages:
        site.faults[path] = ["silence"]
    assert from_gwosc(NAME).detectors == ("L1",)
    assert all(site.asked.count(path) >= 2 for path in site.pages)


def test_a_busy_server_is_left_alone_for_as_long_as_it_asks(site, strain):
    site.faults["/eventapi/json/allevents/"] = [(429, 11)] * 6
    site.faults[strain] = [(503, "soon"), (429, 7), (503, -1), (429, 30)]
    assert from_gwosc(NAME).detectors == ("L1",)
    assert site.waits == [*[11] * 6, 0.5, 1 + 7, 2, 4 + 30]


def test_a_wait_of_hours_is_not_made(site, strain):
    site.faults[strain] = [(503, 7200)]
    with pytest.raises(InputError, match="503: Service Unavailable"):
        from_gwosc(NAME)
    assert not site.waits


@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_is_retried(site, strain, fault):
    for path in site.pages:
        site.faults[path] = [fault] * 3
    assert from_gwosc(NAME).detectors == ("L1",)
    assert len(site.asked) == 4 * len(site.pages)


@pytest.mark.parametrize("fault", [*FAULTS, 404])
def test_a_lasting_fault_is_named_and_leaves_nothing_in_the_cache(site, strain, fault):
    site.faults[strain] = [fault] * 5
    with pytest.raises(InputError, match=r"cannot get L-L1.*hdf5 from .*`data`"):
        from_gwosc(NAME)
    assert not get_cached_urls()
    assert from_gwosc(NAME).detectors == ("L1",)


def test_an_error_page_that_is_already_cached_is_replaced(site, strain, tmp_path):
    (tmp_path / "page").write_bytes(PAGE)
    import_file_to_cache(site.url + strain, str(tmp_path / "page"))
    assert from_gwosc(NAME).detectors == ("L1",)


@pytest.mark.parametrize(("event", "remedy"), [("GW170817", "--data"), ("GW190425", "--strain")])
def test_without_a_network_the_message_names_a_remedy(monkeypatch, capsys, event, remedy):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("GWOSC_SERVER_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        assert main(["check", "--event", event]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert remedy in line


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        ("GW190814", "GW190814/v3"),
        ("gw190814-V2", "GW190814/v2"),
        ("GW190814-v3", "GW190814/v3"),
        ("GW190814_211039", "GW190814/v3"),
        ("GW200115", "GW200115_042309/v2"),
        ("GW190521", "GW190521/v4"),  # and not GW190521_074359
        ("GW200311", "GW200311_115853/v1"),  # and not that day's marginal trigger
        ("GW191118", "GW191118_212859/v1"),
        ("GW170608-v2", "GW170608/v2/H-H1_LOSC_CLN_4_V1-1180922238-512.hdf5"),
    ],
)
def test_names_as_gwosc_prints_them(records, name, folder):
    assert folder in gwosc.look_up(name).files["H1"][0]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("GW990101", "no event GW990101"),
        ("GW190828", "GW190828_063405, GW190828_065509"),
        ("GW190814-v9", "only GW190814-v1, GW190814-v2, GW190814-v3"),
        ("151008", "no masses for 151008: use `chirp_mass=.LO, HI.`; its search found 5.12"),
        ("GW191219", "no model of ours fits GW191219: its published mass ratio, 0.038"),
    ],
)
def test_refusals(records, name, message):
    with pytest.raises(InputError, match=message):
        from_gwosc(name)


def model_of(name, chirp_mass=None, file=None):
    choose, caveats = published_choice(name, gwosc.look_up(name).values, chirp_mass, file, None)
    return choose(), caveats


def test_the_advice_in_refusals_works(records, tmp_path):
    assert model_of("151008", (4, 6))[0].prior["chirp_mass"][:2] == (4, 6)
    (tmp_path / "prior").write_text("mass_ratio = 0.05 0.2")
    assert "reaches below 0.05" in model_of("GW191219", file=tmp_path / "prior")[1][0]


def test_every_default_prior_holds_the_published_values_or_says_why_not(records):
    assert len(records) == 182
    massless = {one["commonName"] for one in records.values()}
    massless -= {one["commonName"] for one in records.values() if one["mass_1_source"]}
    for key, one in records.items():
        if not one["strain"]:  # two of initial LIGO
            continue
        entry = gwosc.look_up(key)
        assert entry.gps == one["GPS"]
        assert set(entry.files) == {file["detector"] for file in one["strain"]} - {"G1"}
        assert all(url.endswith("hdf5") and "-32." not in url for (url,) in entry.files.values())
        if one["commonName"] in massless | {"GW191219_163120"}:
            with pytest.raises(InputError, match=r"no masses|no model of ours fits"):
                model_of(key)
            continue
        model, caveats = model_of(key)
        if not one["mass_1_source"]:  # it has those of another version
            continue

        def interval(name, one=one):
            return one[name] + np.array([one[f"{name}_lower"], 0, one[f"{name}_upper"]])

        published = {
            "chirp_mass": interval("chirp_mass_source") * (1 + interval("redshift")),
            "mass_ratio": np.minimum(
                interval("mass_2_source") / interval("mass_1_source")[::-1], 1
            ),
            "luminosity_distance": interval("luminosity_distance"),
            "a_1": np.abs(interval("chi_eff")),
            "a_2": np.abs(interval("chi_eff")),
            "geocent_time": np.array([-0.05 - 0.022, 0, 0.1 + 0.022]),  # rounded or cut; at a site
        }
        for name, values in published.items():
            inside = (model.prior[name].low <= values) & (values <= model.prior[name].high)
            excused = f"published {name.replace('_', ' ')} " in " ".join(
                c for c in caveats if "reach" in c
            )
            assert inside[1], (key, name)
            assert inside.all() != excused, (key, name)
        if one["chirp_mass"]:
            assert (
                model.prior["chirp_mass"].low < one["chirp_mass"] < model.prior["chirp_mass"].high
            )
        assert bool(WAVEFORMS[model.waveform].tides) == (key[:8] in ("GW170817", "GW190425"))


def test_mixed_and_unequal_binaries_are_told_what_our_models_lack(records):
    for name in ("GW200115", "GW230529", "GW190814", "GW200210"):
        model, caveats = model_of(name)
        assert (model.prior["a_1"].high, model.prior["lambda_1"].high) == (0.99, 0)
        assert "may be a neutron star" in " ".join(caveats)
        lacking = name != "GW230529" and model.waveform != "IMRPhenomXPHM"
        assert ("higher modes" in " ".join(caveats)) == lacking
    assert model_of("GW200311")[1] == model_of("GW190425")[1] == []


def test_gw200311_is_served(records, site, shared):
    for url in (url for urls in gwosc.look_up("GW200311").files.values() for url in urls):
        (site.pages[urlsplit(url).path],) = shared.glob(f"gw200311/{url.split('/')[-1][:4]}_*")
    event = from_gwosc("GW200311_115853-v1")
    assert (event.detectors, event.trigger) == (("H1", "L1", "V1"), 1267963151.3)
    assert event.prior["geocent_time"].high > 0.087 + 0.1
    assert not event.warnings
    for report in event.report.values():
        assert 1400 < report["band"][1] <= 1700  # GWOSC says they are not valid higher up
        assert report["whitened_variance"] == pytest.approx(1, abs=0.15)


def test_the_reference_frequency_is_printed_or_refused(strain, capsys):
    line = ["check", "--event", NAME, "--reference-frequency"]
    assert main([*line, "11"]) == 0
    assert "defined at 11 Hz" in capsys.readouterr().out
    assert main([*line, "0"]) == 2
    assert main([*line, "11", "--waveform=IMRPhenomNSBH", "--chirp-mass", "3", "4"]) == 2
    first, second = capsys.readouterr().err.splitlines()
    assert "--reference-frequency 0 is not from 3" in first
    assert "takes no --reference-frequency" in second
