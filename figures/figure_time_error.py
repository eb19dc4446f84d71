"""Why the paper's t_c was miscalibrated (its appendix A): the compression, or slow mixing."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from figures import time_error
from figures.common import Outputs
from figures.common.jobs import Job, heterodyned, injections
from figures.common.markdown import frame, plain, tails
from figures.common.paper import TITLES
from figures.common.stored import counted, likelihood_of, rows_of
from swig_paper import configuration
from swig_paper.core.coverage import calibration
from swig_paper.sampler.atomic import write_together

CONFIGS, EVENTS = ("baseline", "high-res", "nss", "realtime"), 100


def needs(scale: str) -> list[Job]:
    """Each kernel's campaign, and `realtime`'s posteriors reweighted to `binned`."""
    reweighted = Job("time-error", configuration(), 20, more=time_error.reweighted)
    return [reweighted, heterodyned(scale), *(injections(name, scale, EVENTS) for name in CONFIGS)]


def prepare(results: Path, _: int | None) -> None:
    """Scan each likelihood along t_c."""
    (folder := results / "time-error").mkdir(exist_ok=True)
    if not (folder / "scan.csv").exists():
        write_together(folder, {"scan.csv": time_error.scan().to_csv().encode()})


def make(results: Path) -> Outputs:
    """The error along t_c, what it does to credible levels, and what the sweeps do."""
    mixing: list[dict[str, object]] = []
    for name in ("heterodyned", *CONFIGS):
        rows = rows_of(results / name, EVENTS)
        mixing.append({"Configuration": TITLES[name], "Events": counted(rows)})
        if len(rows) > 1:
            c = calibration(rows, ["geocent_time"])
            mixing[-1] |= {
                "Likelihood": likelihood_of(rows),
                "Million waveforms": f"{rows['waveform_evaluations'].median() / 1e6:.2f}",
                "KS p of t_c": f"{c['p_geocent_time']:.2g}",
                "t_c in the outer 2%": tails(c),
            }
    outputs: Outputs = {"table_time_mixing": frame(mixing)}
    if (rows := rows_of(results / "time-error")).empty:
        return outputs

    shifts = rows.filter(regex="^shift_").rename(columns=lambda name: name.removeprefix("shift_"))
    outputs["table_time_error"] = frame(
        [
            {
                "Reference's time is off by": name,
                "Events": counted(rows),
                "Sampled on": likelihood_of(rows),
                "Scatter of binned's ln L error: median, worst": "{:.1g}, {:.1g}".format(
                    *rows[f"error_{name}"].quantile([0.5, 1])
                ),
                "Shift of t_c's credible level: median, worst": "{:.1g}, {:.1g}".format(
                    *shifts[name].abs().quantile([0.5, 1])
                ),
            }
            for name in shifts
        ]
    )
    scan = pd.read_csv(results / "time-error" / "scan.csv", index_col="milliseconds")
    figure = Figure(figsize=(7, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[1, 2.5])
    top.plot(scan["full"], "k")
    top.set(ylabel="ln L, full grid", title="A posterior draw of the first injection")
    for name in scan.columns.drop("full"):
        label = name.replace("spline", plain(likelihood_of(rows)))
        bottom.semilogy((scan[name] - scan["full"]).abs(), label=label)
    bottom.set(xlabel="$t_c$ less the draw's [ms]", ylabel="absolute error in ln L")
    figure.legend(fontsize=8, loc="outside lower center", ncols=2)
    return outputs | {"figure_time_error": figure}
