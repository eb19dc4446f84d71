"""The warnings that a default prior is wrong for the data, on LAL's mergers in noise."""

import re

import numpy as np
import pandas as pd
import pytest

from benchmarks.simulated_strain import TRIGGER, merger, noise, save, save_curve
from swig_paper import analyse, configuration, from_strain, injection
from swig_paper.inference import shut_out as module
from swig_paper.inference.shut_out import shut_out
from swig_paper.realtime.search.aligned import search

pytestmark = pytest.mark.slow


@pytest.fixture
def event_of(tmp_path):
    def event_of(signal, chirp_mass, seed=0, **options):
        files = save(tmp_path, {"H1": noise(seed) + signal})
        curves = {"H1": save_curve(tmp_path)}
        return from_strain(TRIGGER, files, psd=curves, chirp_mass=chirp_mass, **options)

    return event_of


def warnings_of(event, detected=True):
    """With the prior's own best peak in place of a posterior."""
    peak = search(event)[0]
    row = {"luminosity_distance": 100.0, "log_likelihood": peak.squared_snr / 2}
    return shut_out(event, pd.DataFrame([peak.binary._asdict() | row]), detected)


def advised(warning):
    """The prior that a warning advises for black holes."""
    lines = re.findall(r"(\w+) = ([\d.]+) (\d\.\d+|1)", warning.partition(". Stars")[0])
    return {name: (float(low), float(high)) for name, low, high in lines}


def test_a_neutron_star_that_is_too_heavy_may_be_a_black_hole(event_of):
    signal = merger(2.57, 25, mass_ratio=0.2, spins=(0, 0, 0.4, 0, 0, 0))
    result = analyse(event_of(signal, (2.5, 2.7)), configuration(live_points=256))
    first, *_ = result.summary["warnings"]
    assert "may be a black hole" in first
    for waveform, prior in zip(
        re.findall(r"`waveform='(\w+)'`", first), (None, advised(first)), strict=True
    ):
        assert not warnings_of(event_of(signal, (2.5, 2.7), waveform=waveform, prior=prior))


@pytest.mark.parametrize(
    ("chirp_mass", "mass_ratio", "spin"), [(1.4, 0.95, 0.5), (1.9, 0.3, 0.8), (6, 0.06, -0.7)]
)
def test_a_better_fit_beyond_the_defaults_is_named(event_of, chirp_mass, mass_ratio, spin):
    signal = merger(chirp_mass, 30, mass_ratio=mass_ratio, spins=(0, 0, spin, 0, 0, spin))
    ends = 0.97 * chirp_mass, 1.03 * chirp_mass
    warning = warnings_of(event_of(signal, ends))[-1]
    assert "shuts out a better fit" in warning
    assert not warnings_of(event_of(signal, ends, waveform="IMRPhenomPv2", prior=advised(warning)))
    chosen = {"a_1": (0, 0.05), "a_2": (0, 0.05), "mass_ratio": (0.5, 1)}
    assert not warnings_of(event_of(signal, ends, prior=chosen))


@pytest.mark.parametrize(
    ("chirp_mass", "snr"), [(1.3, 0), (1.3, 12), (1.5, 60), (2.8, 0), (20, 40)]
)
def test_a_prior_that_holds_the_signal_gets_no_warning(event_of, chirp_mass, snr):
    signal, ends = merger(chirp_mass, snr, mass_ratio=0.9), np.array([0.95, 1.05]) * chirp_mass
    for seed in range(2):
        assert not warnings_of(event_of(signal, ends, seed), detected=snr > 0)


def test_a_catalogue_run_is_spared_the_search(monkeypatch):
    monkeypatch.delattr(module, "search")
    assert shut_out(injection(0), pd.DataFrame(), True) == []
