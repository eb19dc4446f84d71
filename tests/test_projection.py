"""A response that varies from node to node, as that of a rotating or a long detector does."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from swig_paper.core.arithmetic import Split
from swig_paper.core.likelihood.fourier import Terms
from swig_paper.core.likelihood.parts import Waveform
from swig_paper.core.waveform import binary_of
from swig_paper.effects.norms import Recalibrated
from swig_paper.effects.response import Varying
from swig_paper.waveform.compiled import polarisations
from tests.test_likelihood import COMPRESSIONS

DELAYS = np.array([0.01, 0.004, -0.012])


def patterns(f):
    angle = np.log(f) + np.arange(3)[:, None]
    return 0.6 * np.cos(angle), 0.4 * np.sin(angle / 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["spline", "full"])
def test_overlap_and_norm_follow_a_response_that_varies(event, name):
    binary, time = binary_of(event.injection), event.injection["geocent_time"]
    f = event.frequencies
    plus, cross = polarisations(event.waveform, f, binary[None])[:, 0]
    f_plus, f_cross = patterns(f)
    signal = (f_plus * plus + f_cross * cross) * np.exp(-2j * np.pi * np.outer(time + DELAYS, f))
    event = replace(event, strain=signal * (0.6 + 0.8j))
    expected = np.sum(event.weights * np.abs(signal) ** 2)

    compression = COMPRESSIONS[name](event)
    nodes = compression.nodes
    plus, cross = polarisations(event.waveform, nodes.frequencies, binary[None])[:, 0]
    h = Waveform(binary[0], plus, cross, nodes.group_delays(plus, cross))
    terms = Terms(time, 0.02, 0.15, (f[0], f[-1]))

    @jax.jit
    def sums(overlap, fourier, norm, h, response):
        return (
            overlap.overlap(overlap.template(h), response, time),
            fourier.coefficients(fourier.template(h), response),
            norm.at(norm.template(h), response),
        )

    filters = compression.overlap_filter(), compression.fourier_filter(terms)
    response = Varying(*patterns(nodes.frequencies), DELAYS)
    z, series, norm = sums(*filters, Recalibrated(nodes.norm), h, response)
    waves = np.exp(2j * np.pi * terms.frequencies[:, None] * DELAYS[:, None])
    assert norm == pytest.approx(expected, rel=1e-4)
    for found in (z, np.sum(series * waves)):
        assert complex(found) == pytest.approx(expected * (0.6 + 0.8j), rel=1e-4)


def test_split_numbers_multiply_as_complex_ones():
    a, b = np.random.default_rng(0).normal(size=(2, 3, 16, 2)) @ [1, 1j]
    first, second = Split.of(a), Split.of(b)
    np.testing.assert_allclose(first.times(second).joined(), a * b)
    np.testing.assert_allclose(first.times_conjugate(second).joined(), a * b.conj())
    np.testing.assert_allclose(first.plus(second).scaled(2).total(), 2 * np.sum(a + b))
