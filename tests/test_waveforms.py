"""Every waveform on offer, as the sampler computes it, against LAL."""

import numpy as np
import pytest
from lalsimulation import SimNoisePSDaLIGOZeroDetHighPower
from scipy.optimize import minimize_scalar

from swig_paper.core.arithmetic import Split
from swig_paper.core.waveform import binary_of
from swig_paper.data.priors.hypothesis import TIDAL_LIMITS, choose_hypothesis
from swig_paper.effects.event import Event
from swig_paper.physics.parameters import derived
from swig_paper.waveform.compiled import polarisations
from swig_paper.waveform.models import NSBH, NSBH_MAXIMUM_FREQUENCY, WAVEFORMS
from swig_paper.waveform.twisting import twisted
from tests.oracle import lal_polarisations

DF = 0.25
F = np.round(np.geomspace(20, 1024, 128) / DF) * DF


@pytest.mark.parametrize("name", WAVEFORMS)
def test_waveform_is_lals(name):
    precession, tides, harmonics = WAVEFORMS[name][:3]
    prior = choose_hypothesis((1.1, 1.5) if tides else (5, 40), None, name).prior
    top = NSBH_MAXIMUM_FREQUENCY if name == NSBH else 8192
    rng = np.random.default_rng(0)
    rows = [{k: float(r.quantile(rng.random())) for k, r in prior.items()} for _ in range(64)]
    for row in rows:
        row["mass_ratio"] = 0.5 + row["mass_ratio"] / 2 if tides else row["mass_ratio"]
        if not precession:
            row |= {f"tilt_{i}": np.pi * (row[f"tilt_{i}"] > np.pi / 2) for i in "12"}
    rows[-1]["mass_ratio"] = 1.0
    binaries = np.array([binary_of(row) for row in rows])
    ours = np.array(polarisations(name, F, binaries))
    assert np.isfinite(ours).all()
    # The full grid is computed in tiles, so a value must not depend on its neighbours.
    tile = np.array(polarisations(name, F[30] + np.arange(len(F)) / 128, binaries))
    np.testing.assert_allclose(tile[..., 0], ours[..., 30], rtol=1e-6)
    # The spline's nodes are not in order, and some lie very close together.
    mixed = np.array(polarisations(name, np.r_[F[30], F[30] + 1e-6, F[::-1]], binaries))
    # ripple rounds IMRPhenomD's cutoff down to the first spacing, where little is left.
    atol = np.abs(ours).max() * np.where(ours == 0, 1e-5, 1e-6)
    assert np.isclose(mixed[..., :1:-1], ours, rtol=1e-6, atol=atol).all()
    for row, h in zip(rows[:8], ours.swapaxes(0, 1), strict=False):
        lal = lal_polarisations(name, row | derived(row), DF, 20.0, round(top / DF) + 1)
        theirs = np.array(list(lal.values()))[:, np.rint(F / DF).astype(int)]
        turns = np.exp(1j * np.array(harmonics) * row["phase"]) / row["luminosity_distance"]
        h = np.tensordot(turns, h.reshape(-1, 2, len(F)), 1)

        def error(t, h=h, theirs=theirs):  # the codes' merger times differ by microseconds
            difference = h * np.exp(2j * np.pi * t * 1e-5 * (F - F[0])) - theirs
            return np.linalg.norm(difference) / np.linalg.norm(theirs)

        assert minimize_scalar(error, bounds=(-1, 1)).fun < 5e-4


@pytest.mark.parametrize("name", [name for name in WAVEFORMS if name != NSBH])
def test_waveform_is_lals_up_to_the_largest_spins(name):
    tidal, harmonics = WAVEFORMS[name][1:3]
    spins = dict.fromkeys(("a_1", "a_2"), (0.5, TIDAL_LIMITS["a_1"][1]) if tidal else (0.99, 1))
    prior = choose_hypothesis((1.1, 1.5) if tidal else (5, 40), spins, name).prior
    rng = np.random.default_rng(0)
    rows = [{k: float(r.quantile(rng.random())) for k, r in prior.items()} for _ in range(64)]
    for row in rows:
        if not WAVEFORMS[name].precession:
            row |= {f"tilt_{i}": np.pi * (row[f"tilt_{i}"] > np.pi / 2) for i in "12"}
    for row in rows[32:]:
        row |= {size: prior[size].high for size in spins}
    ours = np.array(polarisations(name, F, np.array([binary_of(row) for row in rows])))
    assert np.isfinite(ours).all()
    delays = np.exp(2j * np.pi * np.outer(np.linspace(-1e-3, 1e-3, 4001), F))
    whiten = np.sqrt(np.gradient(F) / [SimNoisePSDaLIGOZeroDetHighPower(f) for f in F])
    mismatches = []
    for row, h in zip(rows[:24], ours.swapaxes(0, 1), strict=False):
        lal = lal_polarisations(name, row | derived(row), DF, 20.0, round(8192 / DF) + 1)
        theirs = np.array(list(lal.values()))[:, np.rint(F / DF).astype(int)]
        turns = np.exp(1j * np.array(harmonics) * row["phase"])
        h = np.tensordot(turns, h.reshape(-1, 2, len(F)), 1)
        h, theirs = (x * whiten / np.linalg.norm(x * whiten) for x in (h, theirs))
        mismatches.append(1 - np.abs(delays @ (h * theirs.conj()).sum(0)).max())
    assert np.median(mismatches) < 2e-4
    assert max(mismatches) < 1e-3


@pytest.mark.parametrize("reference", [11.0, 100.0])
@pytest.mark.parametrize("name", [name for name in WAVEFORMS if name != NSBH])
def test_waveform_is_lals_at_another_reference_frequency(name, reference):
    precession, tides, harmonics = WAVEFORMS[name][:3]
    prior = choose_hypothesis((1.5, 2.5) if tides else (5, 40), None, name).prior
    event = Event("", (), 0, 4, F, None, None, prior, name, reference_frequency=reference)
    pivot = 0 if "Pv2" in name else reference  # the frequency whose phase a delay leaves alone
    errors, rng = [], np.random.default_rng(0)
    for _ in range(8):
        row = {k: float(r.quantile(rng.random())) for k, r in prior.items()}
        row["mass_ratio"] = 0.5 + row["mass_ratio"] / 2 if tides else row["mass_ratio"]
        if not precession:
            row |= {f"tilt_{i}": np.pi * (row[f"tilt_{i}"] > np.pi / 2) for i in "12"}
        lal = lal_polarisations(name, row | derived(row), DF, 20.0, round(8192 / DF) + 1, reference)
        theirs = np.array(list(lal.values()))[:, np.rint(F / DF).astype(int)]
        h = event.approximant.on_grid(F, binary_of(row))
        np.testing.assert_allclose(event.approximant.batch(F, binary_of(row)[None])[:, 0], h, 1e-6)
        parts = event.approximant.parts(F, binary_of(row)[None])[:, 0]
        if harmonics[1:]:
            parts = [x.joined() for x in twisted([*map(Split.of, parts)])]
        np.testing.assert_allclose(parts, h, atol=1e-6 * abs(h).max())
        turns = np.exp(1j * np.array(harmonics) * row["phase"]) / row["luminosity_distance"]
        h = np.tensordot(turns, h.reshape(-1, 2, len(F)), 1)

        def error(t, h=h, theirs=theirs):
            difference = h * np.exp(2j * np.pi * t * 1e-5 * (F - pivot)) - theirs
            return np.linalg.norm(difference) / np.linalg.norm(theirs)

        errors.append(minimize_scalar(error, bounds=(-1, 1)).fun)
    # For a rare binary ripple's MSA angles are off LAL's by a percent, at 20 Hz too.
    *usual, worst = sorted(errors)
    assert max(usual) < 5e-4
    assert worst < (0.02 if name.startswith("IMRPhenomXP") else 5e-4)
