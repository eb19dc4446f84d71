"""Gravitational-wave parameter estimation by nested sampling with a Slice-within-Gibbs kernel."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from swig_paper.inference.configurations import configuration
from swig_paper.support.errors import InputError

if TYPE_CHECKING:
    from swig_paper.alerts.event import from_coinc
    from swig_paper.alerts.products import export_alert
    from swig_paper.data.catalogue import injection
    from swig_paper.data.injected import inject
    from swig_paper.data.own_event import from_strain
    from swig_paper.data.published import from_gwosc
    from swig_paper.inference.likelihoods import cube_likelihood, log_likelihood
    from swig_paper.output.result import Result
    from swig_paper.widening import analyse

__all__ = [
    "InputError",
    "Result",
    "analyse",
    "configuration",
    "cube_likelihood",
    "export_alert",
    "from_coinc",
    "from_gwosc",
    "from_strain",
    "inject",
    "injection",
    "log_likelihood",
]

# These take seconds to import, so they wait until they are used.
_LAZY = {
    "from_strain": "data.own_event",
    "analyse": "widening",
    "cube_likelihood": "inference.likelihoods",
    "log_likelihood": "inference.likelihoods",
    "Result": "output.result",
    "inject": "data.injected",
    "injection": "data.catalogue",
    "from_gwosc": "data.published",
    "from_coinc": "alerts.event",
    "export_alert": "alerts.products",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
