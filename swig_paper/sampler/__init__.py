"""Nested sampling with a Slice-within-Gibbs kernel, for any likelihood on the unit cube."""

from swig_paper.sampler._kernel import Block, Kernel
from swig_paper.sampler._nested import sample
from swig_paper.sampler._run import Run
from swig_paper.sampler._slices import Model

__all__ = ["Block", "Kernel", "Model", "Run", "sample"]
