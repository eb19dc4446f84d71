"""Downloads, from a stand-in on loopback that answers as the gwosc client expects."""

import functools
import http.server
import json
import os
import socket
import subprocess
import sys
import threading

import numpy as np
import pytest

from tests.conftest import command
from tests.test_readers import gwosc

LEVEL = 1e-46


@pytest.fixture
def environment(tmp_path):
    """A user with an empty download cache and no proxy."""
    (tmp_path / "cache" / "astropy").mkdir(parents=True)
    cache = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "no_proxy": "127.0.0.1"}
    return os.environ | cache | {"SWIG_PAPER_CACHE": str(tmp_path / "ours")}


@pytest.fixture
def server(tmp_path, environment):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        environment["GWOSC_SERVER_URL"] = f"http://127.0.0.1:{server.server_port}"
        yield server
        server.shutdown()


def noise(path, detector, start, seconds):
    path.parent.mkdir(parents=True, exist_ok=True)
    values = np.random.default_rng(ord(detector[0])).standard_normal(seconds * 4096, "f4")
    gwosc(path, values * np.float32(np.sqrt(LEVEL * 2048)), start, 4096, detector)


def test_gw170817_is_downloaded_once(tmp_path, environment, server):
    folder = tmp_path / "site/eventapi/json/O1_O2-Preliminary/GW170817/v2"
    for d in ("H1", "L1", "V1"):
        noise(folder / f"{d[0]}-{d}_LOSC_CLN_4_V1-1187007040-2048.hdf5", d, 1187007040, 2048)

    def load(arguments):
        code = (
            f"import json, swig_paper; e = swig_paper.from_gwosc('GW170817', {arguments}); "
            "print(json.dumps([e.report, e.frequencies[0], e.psd.mean()]))"
        )
        return json.loads(subprocess.check_output([sys.executable, "-c", code], env=environment))

    report, f_min, psd = load("")
    assert (report["L1"]["duration"], f_min) == (128, 23)
    assert report["L1"]["start"] + 128 == pytest.approx(1187008884.43, abs=1e-3)
    assert report["L1"]["whitened_variance"] == pytest.approx(1, abs=0.03)
    assert psd / LEVEL == pytest.approx(1, abs=0.01)
    server.shutdown()
    server.server_close()
    report, f_min, _ = load("duration=32, f_min=41")
    assert (report["V1"]["duration"], f_min) == (32, 41)


def test_any_other_event_is_looked_up(tmp_path, environment, server):
    site, url, name = tmp_path / "site", environment["GWOSC_SERVER_URL"], "GW200101_000000"
    record = {
        "commonName": name, "version": 1, "GPS": 1261872018.2, "jsonurl": f"{url}/event",
        "chirp_mass_source": 20, "chirp_mass_source_lower": -1, "chirp_mass_source_upper": 2,
        "redshift": 0.2, "redshift_lower": -0.05, "redshift_upper": 0.05,
    }  # fmt: skip
    files = {"num_pages": 1, "next": None, "results": [{"download_url": f"{url}/l.hdf5"}]}
    for path, content in {
        "event": {"events": {f"{name}-v1": record}},
        "eventapi/json/allevents/index.html": {"events": {f"{name}-v1": record}},
        f"api/v2/event-versions/{name}/index.html": {"detectors": ["K1", "L1"]},
        f"api/v2/event-versions/{name}/strain-files": files,
    }.items():
        (site / path).parent.mkdir(parents=True, exist_ok=True)
        (site / path).write_text(json.dumps(content))
    noise(site / "l.hdf5", "L1", 1261871918, 128)
    done = command("check", "--event", "gw200101", env=environment)
    assert done.returncode == 0, done.stderr
    for expected in ("IMRPhenomPv2\n", "L1: from GPS", "chirp_mass 19.4..31.82", "a_1 0..0.99"):
        assert expected in done.stdout
    done = command("check", "--event", "GW990101", env=environment)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "GW990101" in done.stderr


@pytest.mark.parametrize(("event", "remedy"), [("GW170817", "--data"), ("GW190425", "--strain")])
def test_without_a_network_the_message_names_a_remedy(tmp_path, environment, event, remedy):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        environment["GWOSC_SERVER_URL"] = f"http://127.0.0.1:{closed.getsockname()[1]}"
        done = command("run", "--event", event, "--out", tmp_path / "out", env=environment)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert remedy in done.stderr
