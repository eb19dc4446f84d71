"""Nested sampling with a Slice-within-Gibbs kernel, for any likelihood on the unit cube.

Nothing here knows of gravitational waves, or imports another folder. In the paper's order:

    nested      the outer loop, and `run` its weights and evidence           section II B
    plain       one Gibbs sweep of one chain, on a page                      section II C
    kernel      the same for many chains, of which `slices` keeps the pace   section III B
    step        one iteration, on one of the `devices` or on several         section III C

`algorithm` offers the same iteration to blackjax, and `checkpoint` lets a run resume.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from swig_paper.sampler.algorithm import nested_swig
    from swig_paper.sampler.kernel import Block, Kernel
    from swig_paper.sampler.nested import sample
    from swig_paper.sampler.run import Run
    from swig_paper.sampler.slices import Model

__all__ = ["Block", "Kernel", "Model", "Run", "nested_swig", "sample"]


def lazily(package: str, **modules: str) -> Callable[[str], Any]:
    """Return a package's `__getattr__`, which imports each name from its module when it is used.

    JAX takes a second to import, and a bad command line should be refused sooner.
    """

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{modules[name]}"), name)

    return find


__getattr__ = lazily(
    __name__,
    Block="kernel",
    Kernel="kernel",
    Model="slices",
    Run="run",
    nested_swig="algorithm",
    sample="nested",
)
