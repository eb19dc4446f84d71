"""Gravitational-wave parameter estimation by nested sampling with a Slice-within-Gibbs kernel."""

from typing import TYPE_CHECKING

from swig_paper import digest  # noqa: F401  (it must see the files as they are now)
from swig_paper.sampler import lazily
from swig_paper.sampler.errors import InputError

if TYPE_CHECKING:
    from swig_paper.alerts.event import from_coinc
    from swig_paper.alerts.products import export_alert
    from swig_paper.campaign.real import analyse_events
    from swig_paper.data.catalogue import injection
    from swig_paper.data.injected import inject
    from swig_paper.data.own_event import from_strain
    from swig_paper.data.published import from_gwosc
    from swig_paper.inference.configurations import configuration
    from swig_paper.inference.likelihoods import cube_likelihood, log_likelihood
    from swig_paper.report.result import Result
    from swig_paper.widening import analyse

__all__ = [
    "InputError",
    "Result",
    "analyse",
    "analyse_events",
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

__getattr__ = lazily(
    __name__,
    Result="report.result",
    analyse="widening",
    analyse_events="campaign.real",
    configuration="inference.configurations",
    cube_likelihood="inference.likelihoods",
    export_alert="alerts.products",
    from_coinc="alerts.event",
    from_gwosc="data.published",
    from_strain="data.own_event",
    inject="data.injected",
    injection="data.catalogue",
    log_likelihood="inference.likelihoods",
)
