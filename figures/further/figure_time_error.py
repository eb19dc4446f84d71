"""Why the paper's t_c was miscalibrated (its appendix A): the compression, or slow mixing."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import swig_paper
from figures.common import Outputs
from figures.common.jobs import Campaign, Job, Measurement, Options, Row, injections, settings_of
from figures.common.markdown import tabulate
from figures.common.paper import TITLES
from figures.common.stored import TAILS, described, first, measured, rows_of
from swig_paper.core.likelihood.binned import binned
from swig_paper.core.likelihood.reference import injected_reference
from swig_paper.core.observation import arrivals
from swig_paper.effects.event import Event
from swig_paper.fast.audit import DRAWS
from swig_paper.fast.model import build, log_likelihood_at

CONFIGS = "heterodyned", "baseline", "high-res", "nss", "realtime"
OFFSETS = {"0 ms": 0.0, "10 ms": 0.01, "100 ms": 0.1}  # of the reference's time from the truth
_STEPS = np.linspace(-2, 2, 128)  # ms, of the scan along t_c
_MIXING = {
    "Configuration": "{title}",
    "Events": "{events}",
    "Likelihood": "{likelihood}",
    "Million waveforms": "{millions.median:.2f}",
    "KS p of t_c": "{p_geocent_time:.2g}",
    "t_c in the outer 2%": TAILS,
}
_ERRORS = {
    "Reference's time is off by": "{title}",
    "Events": "{events}",
    "Sampled on": "{likelihood}",
    "Scatter of binned's ln L error: median, worst": "{error.median:.1g}, {error.max:.1g}",
    "Shift of t_c's credible level: median, worst": "{shift.median:.1g}, {shift.max:.1g}",
}


def _from_trigger(event: Event, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(geocent_time=rows["geocent_time"] - event.trigger)


def _binned(event: Event, times: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    """Return ln L at rows of a posterior, with the injected reference moved to these arrivals."""
    model = build(event, binned(event, injected_reference(event)._replace(times=times)))
    return log_likelihood_at(event, model, _from_trigger(event, rows))


def _reweighted(event: Event, result: swig_paper.Result) -> Row:
    """For each offset, measure `binned`'s error, and how far reweighting moves t_c's level."""
    assert event.injection
    rows, times, columns = result.posterior.head(1024), injected_reference(event).times, {}
    exact = swig_paper.log_likelihood(event, rows.head(DRAWS), "full")
    below = rows["geocent_time"] - event.trigger < event.injection["geocent_time"]
    for name, offset in OFFSETS.items():
        found = _binned(event, times + offset, rows)
        change = found - rows["log_likelihood"]
        level = np.average(below, weights=np.exp(change - change.max()))
        columns[f"error_{name}"] = np.std(found[:DRAWS] - exact, ddof=1)
        columns[f"shift_{name}"] = level - below.mean()
    return columns


def _scan(index: int) -> Row:
    """Evaluate each likelihood along t_c, through a posterior draw of an injection."""
    event = swig_paper.injection(index)
    rows = swig_paper.analyse(event).posterior.iloc[[0] * len(_STEPS)].reset_index(drop=True)
    rows["geocent_time"] += _STEPS / 1000
    times = injected_reference(event).times
    columns = {
        "full": swig_paper.log_likelihood(event, rows, "full"),
        **{
            f"binned, shift in the ratio, reference {name} off": _binned(event, times + dt, rows)
            for name, dt in OFFSETS.items()
        },
        "binned, shift outside the ratio, any reference time": [
            _binned(event, arrivals(event, row.to_dict())[1], rows.loc[[i]])[0]
            for i, row in _from_trigger(event, rows).iterrows()
        ],
        "spline, any reference time": swig_paper.log_likelihood(event, rows),
    }
    return pd.DataFrame(columns).to_dict("list")


def needs(options: Options) -> list[Job]:
    """List each kernel's campaign, `realtime`'s posteriors reweighted to `binned`, and the scan."""
    settings, indices = settings_of("realtime"), range(options.events or 20)
    reweighted = Campaign("time-error", settings, indices, more=_reweighted)
    return [reweighted, Measurement("time-error/scan", _scan), *injections(options, *CONFIGS)]


def make(results: Path) -> Outputs:
    """Show the error along t_c, what it does to credible levels, and what the sweeps do."""
    mixing = (
        described(rows_of(results / name, 100), ["geocent_time"], title=TITLES[name])
        for name in CONFIGS
    )
    outputs: Outputs = {"table_time_mixing": tabulate(_MIXING, mixing)}
    if len(rows := rows_of(results / "time-error")):
        errors = (
            described(rows, title=dt, error=rows[f"error_{dt}"], shift=rows[f"shift_{dt}"].abs())
            for dt in OFFSETS
        )
        outputs["table_time_error"] = tabulate(_ERRORS, errors)
    if scan := first(measured(results / "time-error/scan")):
        outputs["figure_time_error"] = figure = Figure(figsize=(7, 6), layout="constrained")
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[1, 2.5])
        top.plot(_STEPS, full := np.array(scan.pop("full")), "k")
        top.set(ylabel="ln L, full grid", title="A posterior draw of the first injection")
        for name, values in scan.items():
            bottom.semilogy(_STEPS, abs(values - full), label=name)
        bottom.set(xlabel="$t_c$ less the draw's [ms]", ylabel="absolute error in ln L")
        figure.legend(fontsize=8, loc="outside lower center", ncols=2)
    return outputs
