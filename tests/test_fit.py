"""Judging a fit: SNRs, the warnings about its residual and length, pictures and comparisons."""

import io
from dataclasses import replace

import bilby
import h5py
import lal
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from scipy import stats
from scipy.spatial.distance import jensenshannon

from benchmarks.injections import miscalibrated, unequal
from swig_paper import InputError, Result, analyse
from swig_paper.cli.main import main
from swig_paper.core.waveform import binary_of, chirp_time
from swig_paper.data.formats.samples import read_samples
from swig_paper.effects.choice import losses
from swig_paper.effects.strain import strain
from swig_paper.fast.model import build
from swig_paper.fast.modes import Modes
from swig_paper.fast.pieces import choose_pieces
from swig_paper.fast.snr import snr_columns
from swig_paper.physics.parameters import precession_spin
from swig_paper.realtime.search.aligned import search
from swig_paper.report.compare import compare, jensen_shannon
from swig_paper.report.corner import corner
from swig_paper.report.fit import fit_picture
from swig_paper.report.sky import sky_picture
from swig_paper.report.text import report
from swig_paper.report.warnings import left_out, second_signal
from swig_paper.waveform.compiled import on_grid
from tests.conftest import SAMPLES
from tests.oracle import bilby_log_likelihood, exported
from tests.test_likelihood import COMPRESSIONS

RUN = Result.load(SAMPLES / "run-1")


def as_posterior(p):
    return pd.DataFrame([p | {"log_likelihood": 0.0}] * 2)


@pytest.fixture
def drawn(monkeypatch):
    """The figures that are saved."""
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: figures.append(f) or save(f, *a, **k))
    return figures


@pytest.mark.slow
@pytest.mark.parametrize("case", ["distance", "time", "calibration", "higher modes"])
def test_each_detectors_snrs_are_bilbys(case, event):
    if case == "higher modes":
        event = unequal(0, 1, "IMRPhenomXHM")
        model = build(event, Modes(event, *choose_pieces(event)))
    else:
        event = miscalibrated(0, 1, duration=32) if case == "calibration" else event
        model = build(
            event, COMPRESSIONS["spline"](event), "time" if case == "time" else "distance"
        )
    rows = [event.injection, event.injection | {"phase": 1.0, "psi": 0.3}]
    found = pd.DataFrame(snr_columns(event, model, pd.DataFrame(rows)))
    for d, name in enumerate([*event.detectors, "network"]):
        some = slice(None) if name == "network" else slice(d, d + 1)
        part = replace(
            event, **{n: getattr(event, n)[some] for n in ("detectors", "strain", "psd")}
        )
        # Without data, ln L is -<h|h> / 2.
        with_data, without = (
            bilby_log_likelihood(e, [exported(event, row) for row in rows])
            for e in (part, replace(part, strain=0 * part.strain))
        )
        optimal = np.sqrt(-2 * without)
        np.testing.assert_allclose(found[f"{name}_optimal_snr"], optimal, atol=0.01)
        matched = (with_data - without) / optimal
        np.testing.assert_allclose(found[f"{name}_matched_filter_snr"], matched, atol=0.01)


def test_a_runs_rows_have_the_snrs_that_give_their_likelihood(event, result):
    rows = result.posterior
    matched, optimal = rows["network_matched_filter_snr"], rows["network_optimal_snr"]
    np.testing.assert_allclose(optimal * (matched - optimal / 2), rows["log_likelihood"], atol=0.01)
    assert optimal.median() == pytest.approx(np.linalg.norm(event.snr), abs=3)
    assert f"optimal SNR: network {optimal.median():.1f}, H1 " in str(result)
    assert rows["chi_p"].between(0, 0.05, inclusive="right").all()
    assert "\nchi_p " in str(result)


def test_a_run_on_strain_names_a_second_merger_and_keeps_its_picture(event, result, tmp_path):
    other = strain(event, event.injection | {"chirp_mass": 1.7, "geocent_time": 0.07}) / 2
    run = analyse(replace(event, strain=event.strain + other, injection=None, snr=None))
    (warning,) = run.summary["warnings"]
    assert "the residual holds a signal" in warning
    run.save(first := tmp_path / "first")
    assert imread(first / "fit.png").shape[1] == 1600
    Result.load(first).save(second := tmp_path / "second")
    assert (second / "fit.png").read_bytes() == (first / "fit.png").read_bytes()
    result.save(second, overwrite=True)  # an injection, which must not inherit that picture
    assert not (second / "fit.png").exists()


def test_chi_p_is_bilbys_and_zero_for_aligned_spins():
    rows = RUN.posterior.assign(a_2=RUN.posterior["a_2"] * 2)
    spins = {name: 2 * rows[name] for name in ("spin_2x", "spin_2y")}
    theirs = bilby.gw.conversion.generate_spin_parameters(rows.assign(**spins))
    np.testing.assert_allclose(precession_spin(rows), theirs["chi_p"])
    assert not precession_spin(rows.assign(tilt_1=np.pi, tilt_2=0.0)).any()


@pytest.mark.slow
@pytest.mark.parametrize("snr", [0, 12])
def test_a_second_merger_in_the_window_is_named(snr, event):
    other = event.injection | {"chirp_mass": 1.7, "geocent_time": 0.07, "phase": 1.0}
    signal = strain(event, other)
    signal *= snr / np.sqrt(np.sum(event.weights * np.abs(signal) ** 2))
    both = replace(event, strain=event.strain + signal, injection=None, snr=None)
    said = second_signal(both, as_posterior(event.injection), search)
    assert len(said) == bool(snr)
    for text in said:
        assert "chirp mass near 1.7," in text
        time = float(text.split("GPS ")[1].split(". ")[0])
        assert time - event.trigger == pytest.approx(0.07, abs=0.03)


@pytest.mark.slow
def test_the_loss_from_the_earths_rotation_is_what_lals_response_gives(event):
    f, p = np.arange(8, 200, 1 / 16), event.injection | {"chirp_mass": 1.2}
    psd = np.full((3, len(f)), 1e-48 / 128)  # each frequency stands for 128 of the segment's
    long = replace(event, duration=2048.0, frequencies=f, strain=0j * psd, psd=psd)
    h = on_grid(event.waveform, f, binary_of(p)) / p["luminosity_distance"]

    def seen(name, lead):
        site, time = lal.cached_detector_by_prefix[name], lal.LIGOTimeGPS(event.trigger - lead)
        sky, angle = (p["ra"], p["dec"]), lal.GreenwichMeanSiderealTime(time)
        gains = lal.ComputeDetAMResponse(site.response, *sky, p["psi"], angle)
        return *gains, lal.TimeDelayFromEarthCenter(site.location, *sky, time)

    loss = 0
    for name, weights in zip(event.detectors, long.weights, strict=True):
        responses = [seen(name, lead) for lead in chirp_time(1.2, f)], [seen(name, 0)]
        moving, still = (
            (plus * h[0] + cross * h[1]) * np.exp(-2j * np.pi * f * delay)
            for plus, cross, delay in map(np.transpose, responses)
        )
        loss += weights @ np.abs(moving - still) ** 2 / 2
    assert loss > 1
    assert (lost := losses(long, p)["earth_rotation"]) == pytest.approx(loss, rel=0.03)
    recorded = replace(long, injection=None)
    assert f"about {lost:.1f} in ln L" in left_out(recorded, as_posterior(p))[0]
    assert not left_out(replace(recorded, earth_rotation=True, finite_arms=True), as_posterior(p))
    assert not left_out(replace(event, injection=None), as_posterior(event.injection))


def curve(axes, label):
    (line,) = (line for line in axes.lines if line.get_label() == label)
    return line.get_xydata().T


@pytest.mark.slow
def test_a_short_signals_picture_leaves_a_residual_of_unit_noise(drawn):
    event = unequal(0, 1, "IMRPhenomXHM", {"chirp_mass": 25.0, "luminosity_distance": 200.0})
    fit_picture(event, as_posterior(event.injection))
    panels = np.reshape(drawn[0].axes, (3, 3))
    residuals = [curve(axes, "residual")[1] for axes in panels[:, 2]]
    assert np.std(residuals) == pytest.approx(1, abs=0.15)
    time, data = curve(panels[np.argmax(event.snr), 1], "data")
    assert np.abs(data).max() > 8
    assert time[np.abs(data).argmax()] == pytest.approx(event.injection["geocent_time"], abs=0.05)


@pytest.mark.slow
def test_a_long_signals_picture_shows_its_track_and_its_snr(event, drawn):
    quiet = np.array([[0], [0], [1]]) * (event.frequencies < 45)  # V1's band starts higher
    quiet[2] |= abs(event.frequencies - 650) < 50  # and it has a hole
    event = replace(event, psd=np.where(quiet, np.inf, event.psd))
    fit_picture(event, as_posterior(event.injection))
    panels, d = np.reshape(drawn[0].axes[:9], (3, 3)), int(np.argmax(event.snr[:2]))
    assert "45 to 2048 Hz" in panels[2, 0].get_title()
    broken = [np.isnan(curve(axes, "data")[1]).any() for axes in panels[:, 0]]
    assert broken == [False, False, True]
    assert curve(panels[d, 2], "in the data")[1][-1] == pytest.approx(event.snr[d], abs=3)
    (mesh,) = panels[d, 1].collections
    time, f = np.moveaxis(mesh.get_coordinates()[1:, 1:], -1, 0)
    lead = event.injection["geocent_time"] - time
    on_track = np.abs(lead / chirp_time(event.injection["chirp_mass"], f) - 1) < 0.04
    energy = np.asarray(mesh.get_array())
    assert np.median(energy) == pytest.approx(2 * np.log(2), rel=0.1)
    assert energy[on_track].mean() > 5


@pytest.mark.slow
def test_an_early_warnings_picture_ends_where_its_band_does(event, drawn):
    size = np.searchsorted(event.frequencies, 33)
    cut = {name: getattr(event, name)[..., :size] for name in ("frequencies", "strain", "psd")}
    fit_picture(replace(event, **cut), as_posterior(event.injection))
    track = drawn[0].axes[1]
    assert track.get_ylim()[1] == pytest.approx(33, abs=0.3)
    lead = chirp_time(event.injection["chirp_mass"], 33)
    assert track.get_xlim()[1] == pytest.approx(-lead, abs=1.5)


@pytest.mark.parametrize("free", [1, 8])
def test_a_corner_plot_holds_its_labels_and_intervals_whatever_is_fixed(free, drawn):
    fixed = ["ra", "dec", "psi", "theta_jn", "chi_eff", "lambda_tilde", "mass_ratio"]
    fixed = [*fixed, "geocent_time", "chirp_mass"][: 10 - free]
    rows = RUN.posterior.assign(**RUN.posterior[fixed].iloc[0])
    picture = imread(io.BytesIO(corner(rows, RUN.summary)))
    for edge in (picture[:2], picture[-2:], picture[:, :2], picture[:, -2:]):
        assert (edge == 1).all()  # nothing runs off the page
    titles = [
        text.get_text().split() for text in drawn[0].axes[0].texts if "\n+" in text.get_text()
    ]
    assert len(titles) == free
    median, low, high = rows["luminosity_distance"].quantile([0.5, 0.05, 0.95])
    expected = pytest.approx([median, high - median, low - median], abs=0.5)
    assert expected in [list(map(float, title)) for title in titles]


def test_a_fixed_sky_is_called_fixed_and_a_small_area_is_not_zero(drawn):
    fixed = RUN.posterior.assign(ra=np.pi / 2, dec=0.0)
    assert "sky position fixed" in report(fixed, RUN.summary)
    sky_picture(fixed, RUN.summary)
    assert "right ascension 90.0000 deg" in drawn[0].legends[0].texts[0].get_text()
    small = RUN.summary | {"sky_area": {"50": 0.00123, "90": 0.0456}}
    assert "0.0012 (50%), 0.046 (90%)" in report(RUN.posterior, small)


@pytest.mark.parametrize(("shift", "width"), [(0, 1), (1, 1), (0, 0.02), (30, 1)])
def test_the_divergence_is_that_of_the_densities(shift, width):
    p, q, rng = stats.norm(0, 1), stats.norm(shift, width), np.random.default_rng(0)
    x = np.linspace(-8, 40, 10**5)
    exact = jensenshannon(p.pdf(x) + 1e-300, q.pdf(x) + 1e-300, base=2) ** 2
    found = jensen_shannon(p.rvs(4000, rng), q.rvs(3000, rng))
    assert found == pytest.approx(exact, abs=0.004, rel=0.12)


def changed(report=None, **summary):
    data = {name: values | (report or {}) for name, values in RUN.summary["data"].items()}
    rows = RUN.posterior.assign(psi=RUN.posterior["psi"] + 2 * RUN.posterior["psi"].std(ddof=0))
    return Result(rows, RUN.nested, RUN.summary | {"data": data} | summary)


def test_runs_on_the_same_data_get_a_bayes_factor_with_its_error(drawn):
    first = replace(RUN, summary=RUN.summary | {"log_bayes_factor": 7, "log_bayes_factor_error": 3})
    found = compare({"a": first, "$b$": changed(log_bayes_factor=5, log_bayes_factor_error=4)})
    assert "ln Bayes factor of $b$ over a: -2.00 +- 5.00" in str(found)
    assert found.shift["$b$"]["psi"] == pytest.approx(2)
    assert found.divergence["$b$"]["psi"] > 0.2
    assert not found.divergence["$b$"].drop("psi").any()
    found.picture()
    assert {"a", "$b$"} < {text.get_text() for text in drawn[0].axes[0].texts}
    with pytest.raises(InputError, match="two different runs"):
        compare({"a": RUN})


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (changed({"duration": 64.0}), "last 128 and 64 s"),
        (changed({"start": 1e9}), "segments start"),
        (changed({"band": [30.0, 2048.0]}), "20-2048 and 30-2048 Hz"),
        (changed({"whitened_variance": 1.001643}), "H1's strain, gates or noise curve"),
        (changed(data={"H1": RUN.summary["data"]["H1"]}), "H1 L1 V1 and H1"),
    ],
)
def test_a_bayes_factor_between_different_data_is_refused(other, cause):
    found = compare({"a": RUN, "b": other, "c": changed()})
    assert list(found.log_bayes_factors) == ["c"]
    assert cause in found.refused["b"]
    assert "over a" not in str(found).split("\n\n")[1]


@pytest.mark.slow
def test_the_command_compares_folders_and_replaces_no_picture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    changed({"duration": 64.0}).save("short")
    line = ["compare", str(SAMPLES / "run-1"), "short"]
    assert [main(line), main(line)] == [0, 0]
    said = capsys.readouterr().out
    assert "no Bayes factor" in said
    assert "the same --duration" in said
    assert (imread("compare.png") == imread("compare-2.png")).all()
    for bad, cause in [
        ([*line, "--out", "compare.png"], "pass --overwrite"),
        ([*line, "absent"], "cannot read absent"),
        (["compare", "short", "short/"], "two different runs"),
    ]:
        assert main(bad) == 2
        assert cause in capsys.readouterr().err


@pytest.mark.parametrize("form", ["json", "hdf5", "table", "weighted", "release"])
def test_other_programs_samples_are_read_for_a_comparison(form, tmp_path):
    rows = RUN.posterior[["mass_1", "mass_2", "a_1", "a_2", "tilt_1", "tilt_2", "ra"]]
    path, expected = tmp_path / f"theirs.{form}", RUN.posterior
    if form == "table":
        rows.to_csv(path, sep=";", decimal=",", index=False)
    elif form == "weighted":
        rows.assign(weights=np.eye(len(rows))[3]).to_csv(path, sep=" ", index=False)
        expected = expected.iloc[[3] * len(rows)]
    elif form == "release":
        with h5py.File(path, "w") as file:
            file["C01:A/posterior_samples"] = (rows / 2).to_records()
            file["C01:B/posterior_samples"] = rows.to_records()
        with pytest.raises(InputError, match=r"release#C01:A or .*release#C01:B"):
            read_samples(path)
        path = tmp_path / "theirs.release#C01:B"
    else:
        theirs = rows.assign(H1_matched_filter_snr=1 + 2j, waveform_approximant="IMRPhenomD")
        priors = bilby.core.prior.PriorDict({"ra": bilby.core.prior.Uniform(0, 7)})
        result = bilby.result.Result(posterior=theirs, priors=priors, search_parameter_keys=["ra"])
        result.save_to_file(str(path), outdir=tmp_path, extension=form)
    columns = ["chirp_mass", "mass_ratio", "chi_eff", "ra"]
    np.testing.assert_allclose((found := read_samples(path))[columns], expected[columns], 1e-9)
    compared = compare({"theirs": found, "ours": RUN})
    assert list(compared.shift["ours"].index) == columns
    assert "no Bayes factor" in str(compared)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"label": 1}', "has no posterior"),
        ("x,y\n1,2\n3,4", "shares none of chirp_mass"),
        ("ra,dec\n1,1\n1,\n2,1", "dec is not a number at line or row 3"),
    ],
)
def test_samples_that_cannot_be_compared_are_refused(text, cause, tmp_path, capsys):
    (path := tmp_path / "theirs").write_text(text)
    assert main(["compare", str(SAMPLES / "run-1"), str(path), f"--out={path}.png"]) == 2
    assert cause in capsys.readouterr().err
