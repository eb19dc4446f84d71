"""Nested sampling with a Slice-within-Gibbs kernel, for any likelihood on the unit cube.

Nothing here knows of gravitational waves. `nested` is the outer loop, `step` one iteration of it,
`kernel` one replacement, and `slices` the chains within that. `importance` weighs independent
draws from a `mixture` that is fitted to what such runs found. `algorithm` offers the same iteration
to blackjax.
"""

from swig_paper.sampler.algorithm import nested_swig
from swig_paper.sampler.kernel import Block, Kernel
from swig_paper.sampler.nested import sample
from swig_paper.sampler.run import Run
from swig_paper.sampler.slices import Model

__all__ = ["Block", "Kernel", "Model", "Run", "nested_swig", "sample"]
