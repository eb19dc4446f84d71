"""`log_likelihood` and `cube_likelihood`, as other people's code calls them."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

from benchmarks.injections import miscalibrated
from swig_paper import InputError, cube_likelihood, log_likelihood
from swig_paper.core.coordinates import COORDINATES
from swig_paper.core.priors import Range
from swig_paper.effects.coordinates import cube_point
from tests.oracle import bilby_log_likelihood, exported
from tests.test_likelihood import at_snr, brute_force


@pytest.fixture
def truth(event):
    return exported(event, event.injection)


@pytest.mark.parametrize("likelihood", ["spline", "full"])
def test_rows_of_a_posterior_give_their_own_likelihood(event, result, likelihood):
    rows = result.posterior[40:8:-2]
    found = log_likelihood(event, rows.drop(columns="log_likelihood"), likelihood)
    np.testing.assert_allclose(found, rows["log_likelihood"], atol=0.05)
    np.testing.assert_allclose(
        found[:3], bilby_log_likelihood(event, rows[:3].to_dict("records")), atol=0.05
    )
    one = log_likelihood(event, rows.iloc[1].to_dict(), likelihood)
    assert isinstance(one, float)
    assert one == pytest.approx(found[1], abs=1e-3)


@pytest.mark.slow
def test_the_fast_likelihood_holds_on_the_priors_edges_and_for_what_it_fixes(event, truth):
    fixed = {name: Range(truth[name], truth[name]) for name in ("lambda_1", "ra", "dec")}
    ends = {"chirp_mass": (1.5, truth["chirp_mass"]), "mass_ratio": (truth["mass_ratio"], 1)}
    ends["geocent_time"] = -0.1, event.injection["geocent_time"]
    event = replace(event, prior={**event.prior, **fixed} | {n: Range(*e) for n, e in ends.items()})
    row = {name: value for name, value in truth.items() if name not in fixed}
    row["psi"] += np.pi  # the same angle
    assert log_likelihood(event, row) == pytest.approx(
        bilby_log_likelihood(event, [truth])[0], abs=0.05
    )


@pytest.mark.slow
def test_calibration_columns_count_and_are_required():
    event = miscalibrated(0, 1, duration=32)
    event = replace(event, calibration={d: event.calibration[d] for d in ("H1", "V1")})
    truth = exported(event, event.injection)
    with pytest.raises(InputError, match="recalib_L1_amplitude_0, but the event has no such"):
        log_likelihood(event, truth)
    truth = {name: value for name, value in truth.items() if "_L1_" not in name}
    rows = [truth, truth | {"recalib_H1_phase_3": 0.9}]  # far out in its prior's tail
    theirs = bilby_log_likelihood(event, rows)
    assert abs(theirs[0] - theirs[1]) > 1
    for likelihood in ("spline", "full"):
        ours = log_likelihood(event, pd.DataFrame(rows), likelihood)
        np.testing.assert_allclose(ours, theirs, atol=0.05)
    with pytest.raises(InputError, match=r"lack recalib_V1_phase_9$"):
        log_likelihood(event, pd.DataFrame(rows).drop(columns="recalib_V1_phase_9"))


@pytest.mark.parametrize(
    ("changes", "likelihood", "cause"),
    [
        ({"iota": None, "psi": None}, "full", "lack iota, psi"),
        ({"a_1": np.nan}, "full", "a_1 is nan in row 0"),
        ({"dec": "north"}, "full", "dec is north in row 0"),
        ({"mass_ratio": 1.2}, "full", "mass_ratio is 1.2"),
        ({"geocent_time": 0.01}, "full", "geocent_time is 0.01"),
        ({"chirp_mass": 2.6}, "spline", r'chirp_mass is 2.6 .* 1.5 to 2.5.*likelihood="full"'),
        ({"a_2": 0.3}, "spline", "a_2 is 0.3"),
        ({}, "binned", "unknown likelihood 'binned'"),
    ],
)
def test_a_bad_row_is_refused_by_name(event, truth, changes, likelihood, cause):
    row = {name: value for name, value in (truth | changes).items() if value is not None}
    with pytest.raises(InputError, match=cause):
        log_likelihood(event, row, likelihood)


@pytest.mark.slow
def test_the_cube_holds_the_marginal_likelihood_and_maps_to_rows():
    event = at_snr(10)
    cube, x = cube_likelihood(event), cube_point(event, event.injection)
    assert cube.dimension == len(x)
    periodic = {"spin_azimuth_1", "spin_azimuth_2", "azimuth", "psi"}
    assert {COORDINATES[i] for i in cube.periodic} == periodic
    ends = [np.where(np.arange(len(x)) == i, end, x) for end in (0, 1) for i in cube.periodic]
    evaluate = jax.jit(lambda function, points: jax.vmap(function)(points))
    inside, outside, *around = evaluate(cube.log_likelihood, np.array([x, x + 1, *ends]))
    grid, log_density = brute_force(10, "distance")
    expected = np.logaddexp.reduce(log_density) + np.log(grid[1] - grid[0])
    assert inside == pytest.approx(expected, abs=0.02)
    assert outside == -np.inf
    np.testing.assert_allclose(*np.reshape(around, (2, -1)), atol=1e-3)

    rows, truth = cube.rows([x] * 4), exported(event, event.injection)
    for name in ("mass_1", "chi_eff", "ra", "dec", "psi", "geocent_time"):
        np.testing.assert_allclose(rows[name], truth[name], rtol=0, atol=1e-6)
    np.testing.assert_allclose(log_likelihood(event, rows), rows["log_likelihood"], atol=0.01)
    with pytest.raises(InputError, match=r"shape \(n, 15\)"):
        cube.rows(x[1:])
