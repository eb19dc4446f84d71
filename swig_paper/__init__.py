"""Gravitational-wave parameter estimation by nested sampling with a Slice-within-Gibbs kernel."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from swig_paper._configs import configuration
from swig_paper._errors import InputError

if TYPE_CHECKING:
    from swig_paper._analysis import analyse
    from swig_paper._result import Result
    from swig_paper.data._catalogue import injection
    from swig_paper.data._own_event import from_strain
    from swig_paper.data._published import from_gwosc

__all__ = [
    "InputError",
    "Result",
    "analyse",
    "configuration",
    "from_gwosc",
    "from_strain",
    "injection",
]

# These take seconds to import, so they wait until they are used.
_LAZY = {
    "from_strain": "data._own_event",
    "analyse": "_analysis",
    "Result": "_result",
    "injection": "data._catalogue",
    "from_gwosc": "data._published",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
