"""Calibration error, against bilby's reader, spline and likelihood."""

from dataclasses import replace

import bilby
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import swig_paper
from benchmarks.injections import miscalibrated
from swig_paper import InputError, Result
from swig_paper.cli.main import main
from swig_paper.data.formats.envelopes import read_envelope
from swig_paper.effects.calibration import names
from swig_paper.effects.coordinates import cube_point
from swig_paper.fast.audit import exact_log_likelihood
from swig_paper.fast.model import build, rows_at_points
from tests.oracle import bilby_log_likelihood, exported
from tests.test_likelihood import COMPRESSIONS

BAND = np.arange(24.0, 1000.0)
F = np.geomspace(20, 1024, 40)
WAVE = np.sin(np.log(F) * 3)
TABLE = np.c_[
    F, 1 + WAVE / 50, WAVE / 30, 0.95 + WAVE / 40, WAVE / 30 - 0.04, 1.06 + 0 * F, 0.09 + 0 * F
]


def written(path, table=TABLE, **options):
    np.savetxt(path, table, **options)
    return path


@pytest.mark.parametrize("convention", ["data", "template"])
@pytest.mark.parametrize("name", ["gw150914/L1", "gw170817/V1", "gw170817/H1", "gw190412/H1"])
def test_envelope_gives_bilbys_prior(shared, name, convention):
    path = shared / f"{name}_CalEnv.txt"
    ours = read_envelope(path, BAND, "H1", convention)
    theirs = bilby.gw.prior.CalibrationPriorDict.from_envelope_file(
        path, BAND[0], BAND[-1], 10, "H1", correction_type=convention
    )
    for found, key in [(ours.means, "mu"), (ours.sigmas, "sigma")]:
        expected = [getattr(theirs[name], key) for name in names("H1")]
        np.testing.assert_allclose(found.ravel(), expected, atol=1e-9)
    knots = [theirs[f"recalib_H1_frequency_{k}"].peak for k in range(10)]
    np.testing.assert_allclose(ours.knots, knots)


@pytest.mark.parametrize(
    "options",
    [
        {"delimiter": ",", "header": "f,mag,phase,a,b,c,d", "comments": ""},
        {"newline": "\r\n", "encoding": "utf-16", "delimiter": "\t"},
        {"table": TABLE[::-1]},
        {"table": np.r_[[[0, 1, 0, 1, 0, 1, 0]], TABLE]},
    ],
)
def test_an_envelope_may_be_saved_in_any_ordinary_way(tmp_path, options):
    clean, saved = written(tmp_path / "a"), written(tmp_path / "b", **options)
    np.testing.assert_equal(*(read_envelope(p, BAND, "H1", "data")[:3] for p in (clean, saved)))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (TABLE[:-3], r"envelope covers 20-7.* not H1's band of 24-999 Hz: use `f_max={'H1': 7"),
        (TABLE[:, :3], "rows of 7 numbers"),
        (TABLE - np.r_[0, 1, 0, 1, 0, 1, 0], "not a positive factor"),
        (TABLE * np.r_[1, 1, 57, 1, 57, 1, 57], "radians"),
        (TABLE[:, [0, 3, 4, 1, 2, 5, 6]], "median does not lie between"),
        (np.r_[TABLE, TABLE[:1] * np.r_[1, [1.001] * 6]], "at 20 Hz .* two rows"),
        (np.where(F[:, None] == F[5], np.r_[F[5], [np.nan] * 6], TABLE), "NaN"),
    ],
)
def test_a_broken_envelope_is_refused_with_its_cause(tmp_path, table, cause):
    with pytest.raises(InputError, match=cause):
        read_envelope(written(tmp_path / "envelope", table), BAND, "H1", "data")


def test_conventions_are_bilby_pipes_unless_overridden(shared, capsys):
    folder = shared / "gw170817"
    line = ["check", "--event=GW170817", f"--data={folder}", "--calibration"]
    line += [f"{name}={folder}/{name}_CalEnv.txt" for name in ("H1", "L1", "V1")]
    assert main([*line, "--calibration-convention", "L1=template"]) == 0
    said = [row.split()[-1] for row in capsys.readouterr().out.splitlines() if "CalEnv" in row]
    assert said == ["data", "template", "template"]
    for more, cause in [
        ("K1=x", "K1, which has no strain"),
        ("--calibration-convention=H1=x", "neither"),
    ]:
        assert main([*line, more]) == 2
        assert cause in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "marginalise"),
    [("spline", "distance"), ("spline", "time"), ("binned", "distance"), ("binned", "time")],
)
def test_likelihood_is_bilbys(name, marginalise):
    event, rng = miscalibrated(0, 1, duration=32), np.random.default_rng(0)
    event = replace(event, calibration={d: event.calibration[d] for d in ("H1", "V1")})
    model = build(event, COMPRESSIONS[name](event), marginalise)
    x = np.tile(cube_point(event, event.injection, model.marginalisation.SAMPLED), (256, 1))
    x[:, 15:] = rng.random((256, 60))
    rows = rows_at_points(event, model, x, rng)
    assert not any("L1" in column for column in rows)
    pulls = (rows[names("V1")] - event.calibration["V1"].means.ravel()) / event.calibration[
        "V1"
    ].sigmas.ravel()
    assert stats.kstest(pulls.to_numpy().ravel(), "norm").pvalue > 0.001
    rows = rows.head(8)
    theirs = bilby_log_likelihood(event, [exported(event, r) for r in rows.to_dict("records")])
    assert np.std(theirs - exact_log_likelihood(replace(event, calibration={}), rows)) > 0.5
    np.testing.assert_allclose(rows["log_likelihood"], theirs, atol=0.05)
    np.testing.assert_allclose(exact_log_likelihood(event, rows), theirs, atol=0.02)


def test_a_run_holds_the_parameters_and_exports_their_prior(shared, tmp_path):
    folder = shared / "gw150914"
    files = {name: folder / f"{name}_CalEnv.txt" for name in ("H1", "L1")}
    event = swig_paper.from_gwosc(
        "GW150914", data=folder, f_max=1024, calibration=files, waveform="IMRPhenomD"
    )
    swig_paper.analyse(event, swig_paper.configuration(live_points=256)).save(tmp_path)
    result = Result.load(tmp_path)
    assert result.summary["audit"]["passed"]
    result.export_bilby(tmp_path / "run.json")
    theirs = bilby.read_in_result(str(tmp_path / "run.json"))
    # At SNR 24 the data say little of errors of a few percent, so the prior comes back.
    keys = [*names("H1"), *names("L1")]
    levels = pd.DataFrame({key: theirs.priors[key].cdf(theirs.posterior[key]) for key in keys})
    np.testing.assert_allclose(levels.std(), 12**-0.5, atol=0.04)
    assert set(keys) < set(theirs.search_parameter_keys)
