"""One waveform with many projections, against LAL and against one projection for each waveform."""

import erfa
import jax
import numpy as np
import pytest
from scipy import stats

import swig_paper
from benchmarks.injections import edge_on
from swig_paper.core.likelihood.parts import Nodes
from swig_paper.core.waveform import binary_of
from swig_paper.fast.views import UNIT, directions_for, factors, split
from swig_paper.inference.strategies import Realtime
from swig_paper.physics.orientation import about_orbit
from swig_paper.physics.parameters import derived
from swig_paper.waveform.compiled import Compiled
from tests.oracle import lal_polarisations

F = np.arange(20.0, 116.0)


def seen_from(binary, directions):
    """Return the parameters for each direction (n, 2) about J, and the turn of psi to J's."""
    u = about_orbit(
        {
            "iota": directions[:, 0],
            "spin_azimuth_1": directions[:, 1],
            "spin_azimuth_2": 0.37,
            "psi": 0,
        },
        binary | {name: np.cos(binary[name]) for name in ("tilt_1", "tilt_2")},
        np,
    )
    angles = {name: erfa.D2PI * u[name] for name in ("spin_azimuth_1", "spin_azimuth_2")}
    angles["iota"] = np.arccos(1 - 2 * u["iota"])
    fixed = binary | {"lambda_1": 0.0, "lambda_2": 0.0, "luminosity_distance": 1.0}
    rows = [fixed | {name: x[k] for name, x in angles.items()} for k in range(len(directions))]
    return rows, u["psi"], u["spin_azimuth_1"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["IMRPhenomPv2", "IMRPhenomXPHM"])
def test_components_give_lals_signal_from_any_direction(name):
    rng, waveform = np.random.default_rng(0), Compiled(name)
    nodes, harmonics = Nodes(F, None, np.array([[0], [1]])), waveform.harmonics
    split_up = jax.jit(lambda *given: split(nodes, *given))
    seen = jax.jit(lambda directions: [factors(harmonics, m, directions) for m in harmonics])
    for tilt in (0.4, 1.5, 2.9):  # with the last, J points against the orbit
        binary = {"chirp_mass": 25.0, "mass_ratio": 0.15, "a_1": 0.9, "a_2": 0.5}
        binary |= {"tilt_1": tilt, "tilt_2": 1.0}
        rows, turn, azimuth = seen_from(binary, directions_for(harmonics))
        parts = waveform.parts(F, np.array([*map(binary_of, rows)])).reshape(-1, 1, len(F))
        found = split_up(parts, turn[:, None], azimuth[:, None])
        rows, turns, _ = seen_from(binary, directions := rng.random((3, 2)))
        ours = np.array([
            [y.joined().T @ each.components.joined()[:, 0] for y in pair]
            for each, pair in zip(found, seen(directions), strict=True)
        ])  # fmt: skip
        for k, row in enumerate(rows):
            h = lal_polarisations(
                name, row | {"phase": 0.0} | derived(row | {"phase": 0.0}), 1.0, 20.0, 1025
            )
            plus, cross = h["plus"][20:116] / UNIT, h["cross"][20:116] / UNIT
            cos, sin = np.cos(erfa.D2PI * turns[k]), np.sin(erfa.D2PI * turns[k])
            theirs = np.r_[cos * plus - sin * cross, sin * plus + cos * cross]
            # The orbit's phase is free, so some phase must match.
            phases = np.exp(1j * np.outer(np.linspace(0, erfa.D2PI, 4096), harmonics))
            signals = phases @ ours[:, :, k].reshape(len(harmonics), -1)
            assert np.linalg.norm(signals - theirs, axis=1).min() < 5e-3 * np.linalg.norm(theirs)


@pytest.mark.parametrize("name", ["event", "toy_event"])  # with precession, and without
def test_pools_give_the_posterior_and_the_evidence_of_single_projections(
    name, request, monkeypatch
):
    monkeypatch.setattr(Realtime, "pools", lambda *_: False)
    result = swig_paper.analyse(event := request.getfixturevalue(name))
    assert "sky" in result.summary["convergence"]["checks"]  # which pools do not need
    monkeypatch.setattr(Realtime, "pools", lambda *_: True)
    pooled = swig_paper.analyse(event)
    assert "sky" not in pooled.summary["convergence"]["checks"]
    assert pooled.summary["convergence"]["passed"]
    assert pooled.summary["convergence"]["effort"] == 1
    assert pooled.summary["log_bayes_factor"] == pytest.approx(
        result.summary["log_bayes_factor"], abs=0.12
    )
    names = [name for name, (low, high, _) in event.prior.items() if low < high]
    assert stats.ks_2samp(pooled.posterior[names], result.posterior[names]).statistic.max() < 0.07


def test_two_large_spins_are_found_where_the_stand_in_has_another_peak():
    # Its one spin fits this edge-on binary best at an effective spin of -0.3, and a ln L 15 lower.
    result = swig_paper.analyse(event := edge_on(10, 5))
    truth = event.injection | {"geocent_time": event.trigger + event.injection["geocent_time"]}
    assert result.posterior["log_likelihood"].max() > swig_paper.log_likelihood(
        event, truth, "full"
    )
    assert result.posterior["chi_eff"].median() > 0
    assert result.summary["convergence"]["passed"]
