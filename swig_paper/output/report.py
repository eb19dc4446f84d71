"""What a finished run prints."""

import math
from typing import Any

import pandas as pd

from swig_paper.output.corner import unwrapped

_SHOWN = (
    *("mass_1_source", "mass_2_source", "chirp_mass_source", "chirp_mass", "mass_ratio"),
    *("chi_eff", "lambda_tilde", "luminosity_distance", "theta_jn", "ra", "dec", "geocent_time"),
)
_MAX_DECIMALS = 6  # a GPS time in float64 has no more


def _interval(name: str, column: pd.Series) -> str:
    """The median and 90% interval, to the second significant digit of the interval's width."""
    if column.nunique() == 1:
        return f"{name:20}{column.iloc[0]:18.12g}{'fixed':>18}"
    values = (unwrapped(column, column) if name == "ra" else column).quantile([0.5, 0.05, 0.95])
    width = max(values.max() - values.min(), 10.0 ** (1 - _MAX_DECIMALS))
    decimals = max(0, 1 - math.floor(math.log10(width)))
    return f"{name:20}" + "".join(f"{value:z18.{decimals}f}" for value in values)


def _error(audit: dict[str, Any]) -> str:
    return f"{audit['mean']:.3f} +- {audit['std']:.3f} over {audit['draws']} draws"


def report(posterior: pd.DataFrame, summary: dict[str, Any]) -> str:
    """Any warnings, then the main intervals, the evidence, the times and the audit."""
    s, audit, area = summary, summary["audit"], summary["sky_area"]
    shown = [name for name in _SHOWN if name != "lambda_tilde" or posterior[name].any()]
    lines = [
        *(f"warning: {warning}" for warning in s["warnings"]),
        f"{s['event']}: {s['config']}, {s['likelihood']} likelihood, reference {s['reference']}",
        f"{'':20}{'median':>18}{'5%':>18}{'95%':>18}",
        *(_interval(name, posterior[name]) for name in shown),
        f"sky area in square degrees: {area['50']:.1f} (50%), {area['90']:.1f} (90%)",
        f"ln Bayes factor {s['log_bayes_factor']:.2f} +- {s['log_bayes_factor_error']:.2f}, "
        f"effective sample size {s['effective_sample_size']:.0f}",
        "seconds: " + ", ".join(f"{stage} {t:.1f}" for stage, t in s["seconds"].items()),
        f"audit {'passed' if audit['passed'] else 'FAILED'}: "
        f"ln L is off the full grid by {_error(audit)}",
    ]
    if whole := audit.get("whole_run"):
        lines.append(f"  whole run {'passed' if whole['passed'] else 'FAILED'}: {_error(whole)}")
    return "\n".join(lines)
