"""Several runs side by side: how far apart their posteriors are, and their Bayes factors."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import jensenshannon

from swig_paper.report.corner import LABELS, overlay
from swig_paper.report.evidence import data_difference
from swig_paper.report.intervals import is_fixed, unwrapped
from swig_paper.report.result import Result
from swig_paper.sampler.errors import InputError

# Few enough that 1000 independent rows of one posterior differ by about 0.005 bits.
_BINS = 15


class Comparison(NamedTuple):
    """Each later run against the first. `str` gives the tables."""

    posteriors: dict[str, pd.DataFrame]
    summaries: dict[str, dict[str, Any]]  # of those that are runs of ours
    divergence: dict[str, pd.Series]  # of Jensen and Shannon in bits, by run and parameter
    shift: dict[str, pd.Series]  # of the medians, in the two runs' mean standard deviation
    log_bayes_factors: dict[str, tuple[float, float]]  # over the first run, and the error
    refused: dict[str, str]  # why, for each run that has no Bayes factor

    def picture(self) -> bytes:
        """Return a PNG of the posteriors in one corner plot."""
        first, *_ = self.posteriors.values()
        bare = {"trigger": np.median(first.get("geocent_time", 0))}
        return overlay(self.posteriors, next(iter(self.summaries.values()), bare))

    def __str__(self) -> str:
        first, *others = self.posteriors
        lines = [
            _heading(name, self.summaries[name])
            if name in self.summaries
            else f"{name}: {len(rows)} samples"
            for name, rows in self.posteriors.items()
        ]
        for name in others:
            lines += ["", f"{name} against {first}"]
            lines.append(f"{'':20}{'Jensen-Shannon [bits]':>24}{'shift of median [sigma]':>26}")
            lines += [
                f"{p:20}{self.divergence[name][p]:24.3f}{self.shift[name][p]:+z26.2f}"
                for p in self.divergence[name].index
            ]
            if name in self.refused:
                lines.append(f"no Bayes factor, as {self.refused[name]}")
            else:
                value, error = self.log_bayes_factors[name]
                lines.append(f"ln Bayes factor of {name} over {first}: {value:z.2f} +- {error:.2f}")
        return "\n".join(lines)


def _heading(name: str, s: dict[str, Any]) -> str:
    return (
        f"{name}: {s['event']}, {s['waveform']}, {s['config']}; ln Bayes factor over noise "
        f"{s['log_bayes_factor']:.2f} +- {s['log_bayes_factor_error']:.2f}"
        + "; AUDIT FAILED" * (not s["audit"]["passed"])
        + "".join(f"\n  warning: {warning}" for warning in s["warnings"])
    )


def jensen_shannon(first: np.ndarray, second: np.ndarray) -> float:
    """Return the divergence of two sets of samples: 0 bits if they agree, and 1 if apart.

    The bins' edges are quantiles of each set, so a narrow peak is resolved beside a wide one.
    """
    levels = np.linspace(0, 1, _BINS // 2 + 2)
    # Staggered levels keep the edges of two like sets from falling together.
    edges = np.r_[np.quantile(first, levels), np.quantile(second, (levels[1:] + levels[:-1]) / 2)]
    edges = np.sort(np.r_[edges, np.nextafter(first.max(), np.inf)])
    p, q = (
        np.bincount(np.searchsorted(edges, x, "right"), minlength=len(edges) + 1)
        for x in (first, second)
    )
    return float(jensenshannon(p, q, base=2) ** 2)


def _distances(first: pd.DataFrame, second: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return each parameter's divergence and shift, unless both runs fix it to one value."""
    divergence, shift = {}, {}
    for name in (name for name in LABELS if name in first and name in second):
        if is_fixed(pd.concat([first[name], second[name]])):
            continue
        a, b = first[name].to_numpy(), second[name].to_numpy()
        if name == "ra":
            a, b = unwrapped(a, a), unwrapped(b, a)
        with np.errstate(divide="ignore"):
            shift[name] = (np.median(b) - np.median(a)) / ((a.std() + b.std()) / 2)
        divergence[name] = jensen_shannon(a, b)
    return pd.Series(divergence), pd.Series(shift)


def compare(results: Mapping[str, Result | pd.DataFrame]) -> Comparison:
    """Hold two or more runs or tables of samples, by name, against the first of them.

    A Bayes factor needs the same strain, segment, band and noise curves in both runs. For any other
    pair it is left out, and `refused` says why.
    """
    if len(results) < 2:
        raise InputError("a comparison needs at least two different runs")
    posteriors = {n: r.posterior if isinstance(r, Result) else r for n, r in results.items()}
    summaries = {n: r.summary for n, r in results.items() if isinstance(r, Result)}
    shared = list(LABELS)
    for name, rows in posteriors.items():
        if not (shared := [column for column in shared if column in rows]):
            raise InputError(f"{name} shares none of {', '.join(LABELS)} with the others")
        if (bad := ~np.isfinite(rows.filter(LABELS))).any(axis=None):
            row, column = bad.stack().idxmax()
            raise InputError(f"{name}: {column} is not a number at line or row {row}")
    first, *others = results
    divergence, shift, factors, refused = {}, {}, {}, {}
    for name in others:
        divergence[name], shift[name] = _distances(posteriors[first], posteriors[name])
        one, other = summaries.get(first), summaries.get(name)
        if not (one and other):
            refused[name] = "only a run folder says what its data were"
        elif difference := data_difference(one, other):
            refused[name] = f"the data are not the same: {difference}"
        else:
            errors = (s["log_bayes_factor_error"] for s in (one, other))
            value = other["log_bayes_factor"] - one["log_bayes_factor"]
            factors[name] = value, float(np.hypot(*errors))
    return Comparison(posteriors, summaries, divergence, shift, factors, refused)
