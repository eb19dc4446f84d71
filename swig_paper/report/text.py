"""What a finished run prints."""

from typing import Any

import numpy as np
import pandas as pd

from swig_paper.report.intervals import LEVELS, area_text, decimals_for, is_fixed, unwrapped

_SHOWN = (
    *("mass_1_source", "mass_2_source", "chirp_mass_source", "chirp_mass", "mass_ratio"),
    *("final_mass_source", "final_spin"),
    *("chi_eff", "chi_p", "lambda_tilde", "luminosity_distance", "theta_jn", "ra", "dec"),
    "geocent_time",
)
_ONLY_IF_MODELLED = ("chi_p", "lambda_tilde")  # and so not zero in every row


def _published(values: list[float] | None) -> str:
    """Write a catalogue's median and the ends of its interval."""
    return "{:>12g} ({:g}, {:g})".format(*values) if values else ""


def _interval(name: str, column: pd.Series) -> str:
    """Write the median and 90% interval, to the second significant digit of its width."""
    if is_fixed(column):
        digits = 16 if name == "geocent_time" else 8
        return f"{name:20}{column.median():18.{digits}g}{'fixed':>18}"
    values = (unwrapped(column, column) if name == "ra" else column).quantile(LEVELS)
    decimals = decimals_for(values.max() - values.min())
    values = values % (2 * np.pi) if name == "ra" else values
    return f"{name:20}" + "".join(f"{value:z18.{decimals}f}" for value in values)


def _snrs(posterior: pd.DataFrame, detectors: list[str]) -> list[str]:
    """Return lines with the median SNRs, if the rows have them."""
    return [
        f"{title} SNR: "
        + ", ".join(
            f"{d} {posterior[f'{d}_{kind}'].median():z.1f}" for d in ("network", *detectors)
        )
        for kind, title in [("matched_filter_snr", "matched-filter"), ("optimal_snr", "optimal")]
        if f"network_{kind}" in posterior
    ]


def _sky(posterior: pd.DataFrame, area: dict[str, float]) -> str:
    if is_fixed(posterior["ra"]) and is_fixed(posterior["dec"]):
        return "sky position fixed"
    return (
        f"sky area in square degrees: {area_text(area['50'])} (50%), {area_text(area['90'])} (90%)"
    )


def _error(audit: dict[str, Any]) -> str:
    return f"{audit['mean']:.3f} +- {audit['std']:.3f} over {audit['draws']} draws"


def _convergence(verdict: dict[str, Any] | None) -> list[str]:
    """Return lines with the verdict on the sampling and its evidence, if the run has one."""
    if not verdict:
        return []
    outcome = "passed" if verdict["passed"] else "FAILED"
    outcome += f" at effort {verdict['effort']}" if verdict["binding"] else " (for information)"
    sources: dict[str, list[str]] = {}
    for estimate in verdict["estimates"]:
        sources.setdefault(estimate["source"], []).append(f"{estimate['log_bayes_factor']:.1f}")
    found = "; ".join(f"{source} {', '.join(values)}" for source, values in sources.items())
    return [f"convergence {outcome}: ln B from {found}", *(f"  {x}" for x in verdict["failures"])]


def report(posterior: pd.DataFrame, summary: dict[str, Any]) -> str:
    """Write any warnings, then the intervals, the SNRs, the evidence, the times and the checks."""
    s, audit, published = summary, summary["audit"], summary.get("published", {})
    shown = [name for name in _SHOWN if name in posterior]
    shown = [name for name in shown if name not in _ONLY_IF_MODELLED or posterior[name].any()]
    lines = [
        *(f"warning: {warning}" for warning in s["warnings"]),
        *(f"widened: {reason}" for reason in s.get("widened", ())),
        f"{s['event']}: {s['config']}, {s['likelihood']} likelihood, reference {s['reference']}",
        f"{'':20}{'median':>18}{'5%':>18}{'95%':>18}" + "   published" * bool(published),
        *(_interval(name, posterior[name]) + _published(published.get(name)) for name in shown),
        *_snrs(posterior, s["detectors"]),
        _sky(posterior, s["sky_area"]),
        f"ln Bayes factor {s['log_bayes_factor']:.2f} +- {s['log_bayes_factor_error']:.2f}, "
        f"effective sample size {s['effective_sample_size']:.0f}",
        "seconds: " + ", ".join(f"{stage} {t:.1f}" for stage, t in s["seconds"].items()),
        f"audit {'passed' if audit['passed'] else 'FAILED'}: "
        f"ln L is off the full grid by {_error(audit)}",
    ]
    if whole := audit.get("whole_run"):
        lines.append(f"  whole run {'passed' if whole['passed'] else 'FAILED'}: {_error(whole)}")
    return "\n".join([*lines, *_convergence(s.get("convergence"))])
