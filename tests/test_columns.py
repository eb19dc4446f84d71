"""The remnant and the prior's density in posterior.csv, against LAL and bilby."""

from dataclasses import replace

import bilby
import numpy as np
import pandas as pd
import pytest
from lalinference.imrtgr import nrutils
from scipy.integrate import quad

from swig_paper.data.priors.hypothesis import choose_hypothesis
from swig_paper.effects.calibration import KNOTS, SHAPE, Envelope, names
from swig_paper.effects.density import log_prior
from swig_paper.effects.event import Event
from swig_paper.physics.parameters import exported
from swig_paper.physics.remnant import remnant
from swig_paper.report.bilby_priors import bilby_priors
from swig_paper.waveform.models import WAVEFORMS

TRIGGER = 1187008882.0


def drawn(prior=None, waveform=None, count=300):
    """An event without data, and rows from the ranges of its prior."""
    fields = choose_hypothesis((20, 40), prior, waveform, trigger=TRIGGER, lvk=True).fields
    event, rng = Event("", ("H1",), TRIGGER, 4, *[None] * 3, **fields), np.random.default_rng(0)
    rows = pd.DataFrame({n: r.quantile(rng.random(count)) for n, r in event.prior.items()})
    for i in "" if WAVEFORMS[event.waveform].precession else "12":
        chi = rows[f"chi_{i}"] = rows[f"a_{i}"] * np.cos(rows[f"tilt_{i}"])
        rows[f"a_{i}"], rows[f"tilt_{i}"] = chi.abs(), np.pi * (chi < 0)
    return event, exported(rows, TRIGGER)


def test_the_remnant_is_that_of_lals_fits_and_near_the_average_that_lvk_publishes():
    _, rows = drawn(count=500)
    ours = remnant(rows)
    columns = ["mass_1_source", "mass_2_source", "a_1", "a_2", "tilt_1", "tilt_2"]
    binary = list(rows[columns].to_numpy().T)
    between = (rows["spin_azimuth_2"] - rows["spin_azimuth_1"]).to_numpy()
    mass = nrutils.bbh_final_mass_projected_spins(*binary, "PhenomD")
    np.testing.assert_allclose(ours["final_mass_source"], mass, 1e-6)
    np.testing.assert_allclose(ours["radiated_energy"], binary[0] + binary[1] - mass, 1e-5)
    spin = nrutils.bbh_final_spin_precessing(*binary, between, "PhenomD")
    np.testing.assert_allclose(ours["final_spin"], spin, atol=1e-6)

    average = nrutils.bbh_average_fits_precessing
    mass = average(*binary, 0.0, "Mf", ["UIB2016", "HL2016"])
    np.testing.assert_allclose(ours["final_mass_source"], mass, 0.005)
    spin = average(*binary, between, "af", ["UIB2016", "HL2016", "HBR2016"])
    assert np.quantile(abs(ours["final_spin"] - spin), 0.9) < 0.02


@pytest.mark.parametrize(
    ("prior", "waveform"),
    [
        (None, None),
        (None, "IMRPhenomD"),
        ({"a_1": 0, "psi": 1, "iota": (0.2, 1), "ra": (1, 2), "dec": (0, 1)}, None),
        ({"a_1": 0, "a_2": 0.5}, "IMRPhenomD"),
        ({"a_1": (0.1, 0.8), "tilt_1": 0.5, "tilt_2": (0.3, 2)}, "IMRPhenomD"),
        ({"a_1": "PowerLaw(1, 0, 0.8)", "geocent_time": "Gaussian(0.02, 0.01)"}, None),
        (
            {"chi_1": "Uniform(-0.3, 0.6)", "chi_2": "AlignedSpin()", "theta_jn": "Uniform(0, 1)"},
            None,
        ),
        ({"luminosity_distance": "DeltaFunction(400)", "total_mass": "Constraint(0, 150)"}, None),
    ],
)
def test_log_prior_is_bilbys(prior, waveform):
    event, rows = drawn(prior, waveform)
    envelope = Envelope(np.geomspace(20, 500, KNOTS), np.full(SHAPE, 0.01), np.full(SHAPE, 0.05))
    rows[names("H1")] = np.random.default_rng(1).normal(0, 0.05, (len(rows), 2 * KNOTS))
    rows = rows.assign(phi_12=1.0, phi_jl=2.0)  # which are uniform
    summary = {"waveform": event.waveform, "stated_prior": event.stated_prior, "trigger": TRIGGER}
    summary |= {"prior": {name: bounds._asdict() for name, bounds in event.prior.items()}}
    theirs = bilby_priors(summary | {"calibration": {"H1": envelope._asdict()}})
    bilby.core.utils.random.seed(0)
    with np.errstate(divide="ignore"):
        expected = theirs.ln_prob(
            {name: rows[name].to_numpy() for name in theirs.non_fixed_keys}, 0
        )
    for cut in (x for x in theirs.values() if type(x).__name__ in ("Sine", "Cosine")):
        expected -= np.log(quad(cut.prob, cut.minimum, cut.maximum)[0])  # bilby leaves this out
    found = log_prior(replace(event, calibration={"H1": envelope}), rows)
    assert np.isfinite(expected).mean() > 0.8
    # bilby tabulates an aligned spin's density, which is coarse where that is infinite, at zero.
    assert np.mean(np.isclose(found, expected, rtol=0, atol=0.02)) > 0.98
