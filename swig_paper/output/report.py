"""What a finished run prints."""

from typing import Any

import pandas as pd

from swig_paper.output.corner import unwrapped

_SHOWN = {
    "chirp_mass": 5, "mass_ratio": 3, "chi_eff": 3, "lambda_tilde": 0, "luminosity_distance": 1,
    "theta_jn": 2, "ra": 3, "dec": 3, "geocent_time": 4,
}  # fmt: skip


def report(posterior: pd.DataFrame, summary: dict[str, Any]) -> str:
    """The main intervals, the evidence, the times, the audit and any warnings."""
    s, audit, area = summary, summary["audit"], summary["sky_area"]
    lines = [
        f"{s['event']}: {s['config']}, {s['likelihood']} likelihood, reference {s['reference']}",
        f"{'':20}{'median':>17}{'5%':>17}{'95%':>17}",
    ]
    for name, digits in _SHOWN.items():
        column = posterior[name]
        values = (unwrapped(column, column) if name == "ra" else column).quantile([0.5, 0.05, 0.95])
        lines.append(f"{name:20}" + "".join(f"{v:17.{digits}f}" for v in values))
    return "\n".join(
        [
            *lines,
            f"sky area in square degrees: {area['50']:.1f} (50%), {area['90']:.1f} (90%)",
            f"ln Bayes factor {s['log_bayes_factor']:.2f} "
            f"+- {s['log_bayes_factor_error']:.2f}, "
            f"effective sample size {s['effective_sample_size']:.0f}",
            "seconds: " + ", ".join(f"{stage} {t:.1f}" for stage, t in s["seconds"].items()),
            f"audit {'passed' if audit['passed'] else 'FAILED'}: ln L is off the full grid by "
            f"{audit['mean']:.3f} +- {audit['std']:.3f} over {audit['draws']} draws",
            *(f"warning: {warning}" for warning in s["warnings"]),
        ]
    )
