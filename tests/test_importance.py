"""Independent draws from a fitted density, on posteriors whose evidence is known."""

import errno
import shutil
from functools import partial
from unittest.mock import Mock

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from swig_paper import InputError
from swig_paper.realtime.draws import outskirts
from swig_paper.realtime.draws.importance import Draws, effective_size, fitted
from swig_paper.realtime.draws.mixture import DEGREES_OF_FREEDOM, Mixture, fit
from swig_paper.realtime.journal import Journal
from swig_paper.sampler import checkpoint
from tests.conftest import SAMPLES, traced_memory

COUNT, WIDTH, LESSER = 2**13, 0.01, 0.2


class Probits:
    """The plainest chart."""

    def __init__(self, *_):
        pass

    def from_cube(self, points):
        y = ndtri(points.clip(1e-12, 1 - 1e-12))
        return y, stats.norm.logpdf(y).sum(1)

    def to_cube(self, y, _):
        return ndtr(y), stats.norm.logpdf(y).sum(1)


def bend(x):
    return 0.2 + 8 * (x - 0.5) ** 2


def two_bananas(x):
    """Normalised, so that Z is 1: a thin, curved peak, and a lesser mirror image of it."""
    along = stats.norm.logpdf(x[:, 0], 0.5, 0.04) + stats.norm.logpdf(x[:, 1], bend(x[:, 0]), WIDTH)
    sides = [np.log(s) + stats.norm.logpdf(x[:, 2], c, WIDTH) for s, c in [(0.8, 0.2), (0.2, 0.8)]]
    return along + np.logaddexp(*sides), np.zeros(len(x))


def mirror(points, rng):
    return np.c_[points[:, :2], 1 - points[:, 2]]


def greater_peak(rng):
    """What a nested run gives that has missed the lesser peak."""
    x = rng.normal(0.5, 0.04, 600)
    points = np.c_[x, rng.normal(bend(x), WIDTH), rng.normal(0.2, WIDTH, 600)]
    log_l, log_prior = two_bananas(points)
    return Draws(points, log_l, np.log(0.8 / 600) - log_l, log_prior, chained=True)


def weighed(seed, jump):
    rng, far = np.random.default_rng(seed), []
    batches = [greater_peak(rng)]
    for _ in range(3):
        density = fitted(batches, far, Probits, [(1.0, 1.0, 8)], rng)
        batches.append(density.draw(two_bananas, COUNT, rng))
        far.append(outskirts.explore(density, two_bananas, jump, batches[-1], COUNT, rng).points)
    return batches[-1]


def test_a_mixtures_density_and_draws_are_scipys():
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(2, 3, 3))
    mixture = Mixture(np.array([0.3, 0.7]), rng.normal(size=(2, 3)), factors @ factors.mT)
    parts = [
        stats.multivariate_t(m, s, DEGREES_OF_FREEDOM) for m, s in zip(*mixture[1:], strict=True)
    ]
    points = mixture.draw(rng, 5000)
    expected = np.log(0.3 * parts[0].pdf(points) + 0.7 * parts[1].pdf(points))
    np.testing.assert_allclose(mixture.log_density(points), expected, atol=1e-4)
    theirs = np.r_[parts[0].rvs(1500, rng), parts[1].rvs(3500, rng)]
    assert stats.ks_2samp(expected, mixture.log_density(theirs)).pvalue > 0.01


def test_a_fit_gives_a_small_far_cluster_its_own_component():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(2000, 6))
    points[:30, 0] += 500
    mixture = fit(points, np.ones(2000), 4, rng)
    heights = mixture.log_density(points)
    assert heights[30:].mean() > stats.norm.logpdf(points[30:]).sum(1).mean() - 0.3
    assert heights[:30].mean() > heights[30:].mean() + np.log(30 / 1970) - 1


def test_the_evidence_and_the_means_scatter_as_the_weights_say():
    runs = [weighed(seed, mirror) for seed in range(8)]
    size = np.mean([effective_size(run.weights()) for run in runs])
    assert size > COUNT / 5
    log_z = np.array([run.log_evidence() for run in runs])
    lesser = np.array([run.weights() @ (run.points[:, 2] > 0.5) for run in runs])
    assert np.sqrt(np.mean(log_z**2)) < 2 / np.sqrt(size)
    assert np.sqrt(np.mean((lesser - LESSER) ** 2)) < 2 * np.sqrt(LESSER * (1 - LESSER) / size)


def test_without_the_jump_that_peak_is_missed():
    assert weighed(0, lambda points, _: points).log_evidence() == pytest.approx(
        np.log(0.8), abs=0.05
    )


def test_tempering_lowers_a_gaussians_mean_as_it_should():
    x = np.random.default_rng(0).normal(0, 3, (10**5, 4))
    draws = Draws(x, -(x**2).sum(1) / 2, (x**2).sum(1) / 18, np.zeros(len(x)))
    assert draws.power_for(0) == 1
    assert draws.power_for(4) == pytest.approx(1 / 3, rel=0.1)  # the mean is -2 / power


def never():
    raise AssertionError("the step was done again")


def test_a_journal_of_format_1_gives_its_steps_back(tmp_path):
    path, probe = shutil.copy(SAMPLES / "steps-1.npz", tmp_path / "steps.npz"), np.arange(3.0)
    draws = Journal(path, {"seed": 0}, probe).step("first", Draws, never)
    assert draws.chained is True
    np.testing.assert_array_equal(draws.points, np.eye(2))
    with pytest.raises(InputError, match=r"other settings \(seed\)"):
        Journal(path, {"seed": 1}, probe)
    with pytest.raises(InputError, match="likelihood"):
        Journal(path, {"seed": 0}, probe + 1)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="cannot read the checkpoint"):
        Journal(path, {"seed": 0}, probe)


def test_a_journal_saves_when_it_is_due(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "INTERVAL", 0)
    made = greater_peak(np.random.default_rng(0))
    Journal(tmp_path / "steps.npz", {}, np.ones(1)).step("a", Draws, lambda: made)
    again = Journal(tmp_path / "steps.npz", {}, np.ones(1)).step("a", Draws, never)
    np.testing.assert_equal(tuple(again), tuple(made))


def filled(value, count=4):
    return Draws(np.full((count, 16), float(value)), *np.zeros((3, count)))


@pytest.mark.usefixtures("always_due")
def test_a_journal_keeps_no_saved_step_in_memory_when_it_writes_or_resumes(tmp_path):
    path, steps = tmp_path / "steps.npz", 16
    with traced_memory() as memory:
        for resumed in (False, True):
            journal = Journal(path, {}, np.ones(1))
            for k in range(steps):
                compute = never if resumed else partial(filled, k, COUNT)
                assert (journal.step(f"draws-{k}", Draws, compute).points == k).all()
    assert memory.peak < path.stat().st_size / 3


@pytest.mark.usefixtures("always_due")
def test_a_journal_of_format_1_is_extended_and_survives_a_full_disk(tmp_path, monkeypatch):
    path = shutil.copy(SAMPLES / "steps-1.npz", tmp_path / "steps.npz")
    reopened = partial(Journal, path, {"seed": 0}, np.arange(3.0))
    reopened().step("second", Draws, partial(filled, 2))
    monkeypatch.setattr(np, "save", Mock(side_effect=OSError(errno.ENOSPC, "No space left")))
    with pytest.raises(InputError, match="No space left"):
        reopened().step("third", Draws, partial(filled, 3))
    assert list(tmp_path.iterdir()) == [path]
    np.testing.assert_array_equal(reopened().step("first", Draws, never).points, np.eye(2))
    np.testing.assert_equal(tuple(reopened().step("second", Draws, never)), tuple(filled(2)))


@pytest.mark.usefixtures("always_due")
def test_a_journal_that_is_deleted_during_a_run_is_begun_again(tmp_path):
    reopened = partial(Journal, path := tmp_path / "steps.npz", {}, np.ones(1))
    (journal := reopened()).step("first", Draws, partial(filled, 1))
    path.unlink()
    journal.step("second", Draws, partial(filled, 2))
    assert (reopened().step("second", Draws, never).points == 2).all()


@pytest.mark.usefixtures("always_due")
def test_a_damaged_step_is_refused_by_the_files_name(tmp_path):
    reopened = partial(Journal, path := tmp_path / "steps.npz", {}, np.ones(1))
    reopened().step("first", Draws, partial(filled, 7))
    path.write_bytes(path.read_bytes().replace(np.float64(7).tobytes(), bytes(8), 1))
    with pytest.raises(InputError, match=r"cannot read the checkpoint .*steps\.npz"):
        reopened().step("first", Draws, never)


def test_a_fit_and_its_volumes_make_no_copy_of_a_long_runs_points():
    rng, count = np.random.default_rng(0), 2**16
    points = ndtr(rng.normal(size=(16 * count, 24)) / 2)
    batches = [Draws(part, *np.zeros((3, count))) for part in np.split(points, 16)]
    with traced_memory() as memory:
        density = fitted(batches, [], Probits, [(1.0, 1.0, 4)], rng)
        volumes = density.log_volume(points)
    assert memory.peak < points.nbytes
    y, log_stretch = Probits().from_cube(points[::1000])
    expected = log_stretch - density.mixture.log_density(y)
    np.testing.assert_allclose(volumes[::1000], expected, atol=1e-4)
