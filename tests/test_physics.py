"""Waveform, detectors and conventions, against stock ripple and LAL."""

import os
import subprocess
import sys

import erfa
import jax
import lal
import lalsimulation
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swig_paper.core.arithmetic import cos_sin
from swig_paper.core.catalogue import draw
from swig_paper.core.clock import sidereal_time
from swig_paper.core.detectors import network, respond
from swig_paper.core.priors import GW170817_PRIOR
from swig_paper.core.waveform import binary_of
from swig_paper.physics.parameters import derived
from swig_paper.physics.sites import DETECTORS, OBSERVING
from swig_paper.support.fastmath import arctan
from swig_paper.waveform import ripple
from swig_paper.waveform.compiled import polarisations
from tests.oracle import SPINS

NAME = "IMRPhenomPv2_NRTidalv2"
F = np.geomspace(20, 2048, 128)


def test_rewritten_waveform_is_ripples():
    rng = np.random.default_rng(0)
    rows = [draw(i, 1)[0] for i in range(32)]
    rows += [{k: r.quantile(rng.random()) for k, r in GW170817_PRIOR.items()} for _ in range(32)]
    rows[0]["mass_ratio"], rows[1]["lambda_1"], rows[2]["iota"] = 1.0, 0.0, 0.0
    binaries = np.array([binary_of(row) for row in rows])
    ours = np.array(polarisations(NAME, F, binaries))
    theirs = np.array(jax.jit(ripple.stock, static_argnums=0)(ripple.load(NAME), F, binaries))
    assert np.isfinite(ours).all()
    scale = np.abs(theirs[0, :, :1]) * (F / F[0]) ** (-7 / 6)
    assert np.max(np.abs(ours - theirs) / scale) < 1e-9


def test_first_waveform_of_an_empty_cache_may_be_called_in_a_trace(tmp_path):
    # As on real data with `full`, where no search or injection calls the waveform beforehand.
    code = f"""
import jax, numpy as np
from swig_paper.waveform.compiled import pointwise
print(jax.eval_shape(pointwise({NAME!r}), np.ones(32), np.ones(11))[0].shape)
"""
    environment = os.environ | {"SWIG_PAPER_CACHE": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == b"(32,)\n"


def test_stock_ripple_takes_over_if_the_rewrite_fails(monkeypatch):
    def model(f, *binary):
        return f * binary[0] * 1j, f * binary[1] + 0j

    monkeypatch.setattr(ripple, "evaluate_rewritten", None)
    with pytest.warns(UserWarning, match="using stock ripple"):
        plus, _ = ripple.vectorised(model, F, np.full((2, 11), 3.0))
    np.testing.assert_allclose(plus[1], 3j * F)


@given(st.floats(-1e4, 1e4))
def test_polynomial_trigonometry(x):
    angle = 2 * np.pi * (x - round(x))
    np.testing.assert_allclose(cos_sin(x), [np.cos(angle), np.sin(angle)], atol=1e-13)
    np.testing.assert_allclose(arctan(x), np.arctan(x), atol=1e-14)


# LAL knows no other, and its A1 is a bar.
@pytest.mark.parametrize("name", [*OBSERVING, "I1", "E1", "E2", "E3"])
@given(
    st.floats(0, 6.28),
    st.floats(-1.57, 1.57),
    st.floats(0, 3.14),
    st.floats(1.0e9, 1.5e9),
)
def test_detector_response_is_lals(name, ra, dec, psi, gps):
    site, time = lal.cached_detector_by_prefix[name], lal.LIGOTimeGPS(gps)
    plus, cross, delay = respond(
        network((DETECTORS[name],)), erfa.s2c(ra - sidereal_time(gps), dec), psi
    )
    theirs = lal.ComputeDetAMResponse(
        site.response, ra, dec, psi, lal.GreenwichMeanSiderealTime(time)
    )
    np.testing.assert_allclose([plus[0], cross[0]], theirs, atol=5e-6)
    assert delay[0] == pytest.approx(
        lal.TimeDelayFromEarthCenter(site.location, ra, dec, time), abs=1e-9
    )


@given(st.integers(0, 999))
def test_theta_jn_is_lals(index):
    p = draw(index, 1)[0] | {"a_1": 0.7}
    more = derived(p)
    spins, masses = [more[name] for name in SPINS], (more["mass_1"], more["mass_2"])
    theirs = lalsimulation.SimInspiralTransformPrecessingWvf2PE(
        p["iota"], *spins, *masses, 20.0, p["phase"]
    )
    np.testing.assert_allclose(
        [more["theta_jn"], p["tilt_1"], p["tilt_2"]], np.take(theirs, [0, 2, 3]), atol=1e-8
    )
