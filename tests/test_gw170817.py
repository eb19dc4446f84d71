import numpy as np
import pandas as pd
import pytest
from scipy import stats

import swig_paper
from swig_paper.core.likelihood.full import full
from swig_paper.core.priors import GW170817_PRIOR
from swig_paper.fast.audit import exact_log_likelihood
from swig_paper.fast.model import build, log_likelihood_at
from tests.conftest import command
from tests.oracle import bilby_log_likelihood, exported

COUNTERPART = (3.44616, -0.408084)


@pytest.fixture(scope="module")
def real(shared):
    return swig_paper.from_gwosc("GW170817", data=shared / "gw170817")


def test_segment_and_band_are_those_of_the_data(real):
    assert real.frequencies[[0, -1]].tolist() == [40, 1000]
    for name, variance in [("H1", 0.988), ("L1", 0.992), ("V1", 1.020)]:
        assert real.report[name]["start"] == 1187008852.39990234375
        assert real.report[name]["whitened_variance"] == pytest.approx(variance, abs=1e-3)


def test_the_prior_is_the_papers(real):
    assert (real.prior, real.factors) == (GW170817_PRIOR, {})


def test_full_likelihood_at_the_published_point(real):
    p = {
        "chirp_mass": 1.197487, "mass_ratio": 0.9267, "lambda_1": 389, "lambda_2": 571,
        "a_1": 0.0017, "a_2": 0.0024, "tilt_1": np.pi - 1e-3, "tilt_2": np.pi - 1e-3,
        "spin_azimuth_1": 0.0, "spin_azimuth_2": 0.0,
        "iota": 2.0096, "psi": 0.1797, "phase": 0.5324,
        "ra": COUNTERPART[0], "dec": COUNTERPART[1], "luminosity_distance": 21.2956,
        "geocent_time": 1187008882.427021 - real.trigger,
    }  # fmt: skip
    ours = log_likelihood_at(real, build(real, full(real)), pd.DataFrame([p]))
    assert ours[0] == pytest.approx(484.85, abs=0.05)
    assert exact_log_likelihood(real, pd.DataFrame([p]))[0] == pytest.approx(484.85, abs=0.05)
    assert bilby_log_likelihood(real, [exported(real, p)])[0] == pytest.approx(484.85, abs=0.05)


def test_posterior_agrees_with_the_published_ones(real, shared):
    result = swig_paper.analyse(real)
    ours = result.posterior
    assert result.summary["audit"]["passed"]
    assert "widened" not in result.summary
    published = {
        "lvk_gwtc1_low_spin": [
            "chirp_mass",
            "mass_ratio",
            "lambda_tilde",
            "luminosity_distance",
            "theta_jn",
        ],
        "bilby_imrphenomd_full_sky": ["chirp_mass", "luminosity_distance", "theta_jn", "ra", "dec"],
    }
    for file, names in published.items():
        theirs = pd.read_csv(shared / "gw170817" / f"{file}.csv.gz")
        for name in names:  # each median lies in the other's 90% interval
            for one, other in [(ours, theirs), (theirs, ours)]:
                assert 0.05 < (one[name] < other[name].median()).mean() < 0.95, (file, name)
    density = stats.gaussian_kde(ours[["ra", "dec"]].T)
    assert np.mean(density(ours[["ra", "dec"]].T) > density(COUNTERPART)) < 0.95


def test_own_event_from_two_detectors_with_a_fixed_sky_and_a_gate(shared, tmp_path):
    folder, prior = shared / "gw170817", tmp_path / "prior.txt"
    prior.write_text("ra = {}\ndec = {}\nluminosity_distance = 1 35\n".format(*COUNTERPART))
    done = command(
        *(
            "run",
            "--trigger",
            1187008882.43,
            "--chirp-mass",
            1.18,
            1.21,
            "--prior",
            prior,
            "--gate",
        ),
        *(
            "--strain",
            f"H1={folder}/H-H1_GW170817-32s.hdf5",
            f"L1={folder}/L-L1_GW170817_RAW-32s.hdf5",
        ),
        *("--psd", f"H1={folder}/H1_psd.txt", f"L1={folder}/L1_psd.txt", "--out", tmp_path),
    )
    assert done.returncode == 0, done.stderr
    assert "luminosity_distance piles up at 35" in done.stdout
    rows = pd.read_csv(tmp_path / "posterior.csv")
    assert set(zip(rows["ra"], rows["dec"], strict=True)) == {COUNTERPART}
    assert rows["chirp_mass"].median() == pytest.approx(1.19755, abs=3e-4)
    assert rows["chirp_mass_source"].median() == pytest.approx(1.189, abs=2e-3)
