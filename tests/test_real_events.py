"""Campaigns of real events, from their table to their figure."""

import json
import re
import shutil
from dataclasses import replace

import bilby
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from hypothesis import given
from hypothesis import strategies as st

import swig_paper
from swig_paper import InputError, Result
from swig_paper.campaign.table import read_events
from swig_paper.cli.main import main
from swig_paper.data.event_table import read_event_table
from swig_paper.data.published import from_gwosc
from tests.conftest import ROOT, SAMPLES
from tests.stand_in import record
from tests.test_gwosc import GPS, NAME, VALUES, noise, site, strain  # noqa: F401

RUN = Result.load(SAMPLES / "run-1")
HEADER = "name,gps,chirp_mass_min,chirp_mass_max\n"


def rows_of(folder, text, encoding="utf-8"):
    (path := folder / "table.csv").write_text(text, encoding)
    return read_event_table(path)


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "007,1126259462.4,25,40.5\n\n,,,\n",
        "My events\r\nEvent;GPS time [s];Chirp mass min;Chirp mass max\r\n007;1126259462,4;25;40,5",
        "# name trigger chirp_mass_low chirp_mass_high\n# one\n  007  1126259462.4  25  40.5 \n",
        "name\tnote\ttime\tchirp_mass_min\tchirp_mass_max\n007\t\t2015-09-14 09:50:45.4\t25\t40.5",
        ',"name",gps,chirp_mass_max,chirp_mass_min,url\n0,"007",1126259462.4,40.5,25,http://a/b#c',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_reads_alike_however_it_is_saved(text, encoding, tmp_path):
    values = {"gps": 1126259462.4, "chirp_mass_min": 25, "chirp_mass_max": 40.5}
    assert rows_of(tmp_path, text, encoding) == [("007", values, "")]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("../up,1e9,1,2", "only letters"),
        ("=1+1,1e9,1,2", "start with a letter"),
        (",1e9,1,2", "name ''"),
        ("x" * 61 + ",1e9,1,2", "60 characters"),
        ("Events.csv,1e9,1,2", "campaign's files"),
        ("GOOD,1e9,1,2", "earlier row"),
        ("a,noon,1,2", "gps is 'noon'"),
        ("a,1e9,1,#N/A", "chirp_mass_max is '#N/A'"),
        ("a,1e9,1", "only one of"),
        ("a,1e9,1,5,2", "more cells"),
    ],
)
def test_a_bad_row_is_refused_alone_and_by_its_cause(line, cause, tmp_path):
    good, bad = rows_of(tmp_path, f"{HEADER}good,1e9,1,2\n{line}")
    assert not good.refusal
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        bad.event(tmp_path)


@given(st.text("aZ9é_ ./\\-+$%&|*=~:", max_size=5))
def test_a_name_that_is_taken_stays_within_the_folder_and_is_plain_text(tmp_path_factory, name):
    folder = tmp_path_factory.getbasetemp()
    (row,) = rows_of(folder, f"{HEADER}{name},1e9,1,2")
    assert bool(row.name) != bool(row.refusal)
    assert row.refusal or (folder / row.name).resolve().parent == folder.resolve()
    assert not re.search(r"^[-+=.]|[$%&|*~\\]", row.name)


def test_gwoscs_own_tables_give_the_priors_of_its_records(shared):
    rows = read_event_table(shared / "gwosc/event-versions.csv")
    assert len({row.name for row in rows if not row.refusal}) == 182
    assert {"GW150914-v3", "GW200129_065458"} < {row.name for row in rows}
    (row,) = (r for r in read_event_table(shared / "catalogue/events.csv") if r.name == "GW190521")
    event = row.event(shared / "catalogue", detectors=["L1", "V1", "K1"], gate=True)
    assert (event.detectors, event.trigger) == (("L1", "V1"), 1242442967.4)
    assert event.published["mass_1_source"] == [98.4, 76.7, 132]
    assert event.prior["chirp_mass"].low < 63.3 * 1.56 < event.prior["chirp_mass"].high


@pytest.fixture
def campaign(tmp_path, monkeypatch, capsys):
    """Runs the command on a table, in this process, with a stored result in place of sampling."""

    def analyse(event, *_, **__):
        run.analysed.append(event)
        return replace(RUN, summary=RUN.summary | {"audit": audit, "posterior_from": "draws"})

    def run(text, *flags):
        (path := tmp_path / "table.csv").write_text(text)
        run.analysed = []
        line = f"--event-file={path}", f"--out={run.out}", f"--scheduler={dask.scheduler_address}"
        return main(["campaign", *line, *flags]), capsys.readouterr().err

    audit = RUN.summary["audit"] | {"whole_run": RUN.summary["audit"] | {"max": 0}}
    monkeypatch.setattr(swig_paper, "analyse", analyse)
    for slow in ("corner", "sky_picture"):
        monkeypatch.setattr(f"swig_paper.report.result.{slow}", lambda *_: 1 / 0)
    run.out = tmp_path / "out"
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as dask:
        yield run


@pytest.mark.slow
def test_a_campaign_survives_refusals_and_follows_its_table(campaign, tmp_path):
    for name in ("a_1", "NA", "mine"):
        (tmp_path / name).mkdir()
        noise(tmp_path / name / "L1.hdf5", "L1", 1261871978, 48)
    shutil.copytree(SAMPLES / "run-1", campaign.out / "mine")
    one, two, *bad = (f"{x},{GPS},20,40\n" for x in ("a_1", "NA", "../x", "absent", "mine"))
    status, said = campaign(HEADER + "".join([*bad, one]), f"--data={tmp_path}")
    assert status == 3
    for cause in ("'../x' becomes a folder's", "absent is not a folder", "no campaign made"):
        assert cause in said
    assert Result.load(campaign.out / "mine").summary == RUN.summary
    assert Result.load(campaign.out / "a_1").posterior.equals(RUN.posterior)
    assert json.loads((campaign.out / "campaign.json").read_text())["source"] == {"gate": True}

    assert campaign(HEADER + two + one, f"--data={tmp_path}")[0] == 0
    assert [event.name for event in campaign.analysed] == ["NA"]
    assert campaign(HEADER + one.replace("40", "45") + two, f"--data={tmp_path}")[0] == 0
    assert [event.prior["chirp_mass"].high for event in campaign.analysed] == [45]
    events = read_events(campaign.out)
    assert events[["name", "gps"]].values.tolist() == [["a_1", str(GPS)], ["NA", str(GPS)]]
    median, low = RUN.posterior["luminosity_distance"].quantile([0.5, 0.05])
    found = events.loc[1, ["luminosity_distance", "luminosity_distance_lower"]].astype(float)
    np.testing.assert_allclose(found, [median, low - median])
    assert "\na\\_1 & $" in (campaign.out / "events.tex").read_text()
    assert "\n| a_1 | " in (campaign.out / "events.md").read_text()
    assert "gate True, not False" in campaign(HEADER + one, "--no-gate")[1]


@pytest.mark.slow
def test_strain_is_downloaded_by_name_or_else_by_time(campaign, site, strain, tmp_path):  # noqa: F811
    runs = [{"name": "O3b", "gps_start": 1256655618, "gps_end": 1269363618}]
    site.pages["/api/v2/runs"] = {"num_pages": 1, "next": None, "results": runs}
    site.publish_run("O3b", {("H1", 1261871978, 48): noise(tmp_path / "h", "H1", 1261871978, 48)})
    listed = VALUES | {"name": NAME, "gps": GPS, "version": "1", "catalog": "GWTC-3-confident"}
    own = {"name": "mine", "gps": GPS, "chirp_mass_min": 20, "chirp_mass_max": 40}
    table = pd.DataFrame([listed, own, own | {"name": "early", "gps": 1e9}])
    status, said = campaign(table.to_csv(index=False))
    assert (status, [event.detectors for event in campaign.analysed]) == (3, [("L1",), ("H1",)])
    assert "early did not finish: cannot get the strain at GPS 1000000000" in said
    assert read_events(campaign.out).loc[0, "published_chirp_mass_source_upper"] == 2
    assert "| (published) |  |  | 20.0 +2.0 -1.0 |" in (campaign.out / "events.md").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--waveform=Other", "is unknown"),
        ("--events=2", "the file's 1 rows"),
        ("--data=absent", "is not a folder"),
        ("--zero-noise", "does not apply to --event-file"),
        ("--seed-offset=1", "events.tex is not from a campaign"),
    ],
)
def test_what_would_refuse_every_event_leaves_no_campaign(flags, cause, tmp_path, capsys):
    (table := tmp_path / "events.tex").write_text(HEADER + "a,1e9,20,40")
    assert main(["campaign", f"--event-file={table}", f"--out={tmp_path}", flags]) == 2
    assert cause in capsys.readouterr().err
    assert list(tmp_path.glob("*.*")) == [table]


def test_a_published_event_takes_detectors_and_noise_curves(site, strain):  # noqa: F811
    site.publish({f"{NAME}-v1": record(NAME, 1, GPS, "GWTC-3-confident", **VALUES)})
    event = from_gwosc(NAME, detectors=["l1"], psd={"L1": ([1, 1500], [1.1e-46] * 2)})
    assert event.detectors == ("L1",)
    np.testing.assert_allclose(event.psd, 1.1e-46)
    assert event.published["chirp_mass_source"] == [20, 19, 22]
    with pytest.raises(InputError, match=f"no strain of {NAME} from K1"):
        from_gwosc(NAME, detectors="L1 K1")


def test_a_campaign_finds_gw150914_and_bilby_reweights_its_run(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table.csv").write_text(HEADER + "gw150914,1126259462.4,25,40")
    events = swig_paper.analyse_events(
        "table.csv", "out", data=shared, waveform="IMRPhenomXPHM", workers=1
    )
    # Abbott et al., Phys. Rev. Lett. 116, 241102: the 90% intervals.
    assert 58 < events.loc[0, "final_mass_source"] < 66
    assert 0.60 < events.loc[0, "final_spin"] < 0.72
    ours = Result.load("out/gw150914")
    assert 2.5 < ours.posterior["radiated_energy"].median() < 3.5
    rows = ours.posterior.head(1024)
    replace(ours, posterior=rows).export_bilby("run.json")
    guide = (ROOT / "docs/usage.md").read_text().partition("### Reweighting")[2]
    exec(re.search(r"```python\n(.*?)```", guide, re.DOTALL)[1], names := {})
    # The few largest weights decide the efficiency, and change it threefold with the seed.
    bulk = np.minimum(names["weights"], np.quantile(names["weights"], 0.99))
    steady = bulk.mean() ** 2 / np.mean(bulk**2)
    print(f"efficiency {names['efficiency']:.2f}, and {steady:.2f} with the top 1% cut down")
    assert 0.15 < steady < 0.6
    assert names["efficiency"] > 0.01  # so it is not a few rows that take all the weight

    plain = bilby.gw.GravitationalWaveTransient(names["sites"], names["old"].waveform_generator)
    theirs = bilby.read_in_result("run.json").posterior
    found = [plain.log_likelihood_ratio(row) for row in theirs.head(128).to_dict("records")]
    files = {name: next(shared.glob(f"gw150914/?-{name}*")) for name in ("H1", "L1")}
    event = swig_paper.from_strain(
        1126259462.4, files, chirp_mass=(25, 40), gate=True, waveform="IMRPhenomXPHM"
    )
    np.testing.assert_allclose(
        found, swig_paper.log_likelihood(event, rows.head(128), "full"), atol=0.02
    )
    # In a rare row the angles of precession jump, which `spline` cannot follow.
    errors = np.sort(abs(found - rows["log_likelihood"].head(128)))
    assert errors[-2] < 0.05
    assert errors[-1] < 0.2
    np.testing.assert_allclose(theirs["log_prior"], rows["log_prior"], atol=0.01)
    again = swig_paper.from_strain(
        1126259462.4,
        {"H1": files["H1"]},
        name="mine",
        chirp_mass=(25, 40),
        psd={"H1": "out/gw150914/spectra.csv"},
    )
    assert again.name == "mine"
    np.testing.assert_allclose(again.psd[0], ours.spectra["H1_psd"].head(len(again.frequencies)))
