"""Our values for a table of real events, beside LVK's (docs/validation.md)."""

import json
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import swig_paper
from figures.common import Outputs
from figures.common.jobs import Measurement, Options, Row
from figures.common.markdown import ROOT, tabulate
from figures.common.stored import measured
from swig_paper.campaign.overview import TITLES, interval, picture

NAME, EVENTS = "real-events", 22
COMPARED = "mass_1_source", "mass_2_source", "chirp_mass_source", "chi_eff", "luminosity_distance"
_CONFIDENT = 7.0  # LVK's median SNR; below it much of a posterior is the prior
_SIGMAS = 3.29  # standard deviations in a normal density's 90% interval


def needs(options: Options) -> list[Measurement]:
    """List a row for each event of DATA/catalogue. One campaign makes them all."""

    @cache
    def campaign() -> list[Row]:
        if not options.data:
            raise swig_paper.InputError("--data must name the folder that holds catalogue/")
        # The run folders are large, so they stay out of results/.
        data, out = options.data / "catalogue", ROOT / "runs" / options.out.name / NAME
        start, resumed = time.time(), out.exists()
        rows = swig_paper.analyse_events(
            data / "events.csv",
            out,
            data=data,
            events=options.events and min(options.events, EVENTS),
            retry=options.retry,
            scheduler=options.scheduler,
        )
        timed = {} if resumed else {"campaign_seconds": time.time() - start}
        kept = rows.filter(regex="^(?!mean_|std_)").assign(**timed)
        return json.loads(kept.to_json(orient="records", double_precision=6))

    return [Measurement(NAME, lambda index: campaign()[index], range(EVENTS))]


def shifts(rows: pd.DataFrame) -> pd.DataFrame:
    """Return our medians less LVK's, in standard deviations from the width of LVK's interval."""
    found = {}
    for name in COMPARED:
        median, below, above = interval(rows, f"published_{name}")
        found[name] = (rows[name] - median) * _SIGMAS / (above - below)
    return pd.DataFrame(found)


def confident(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the events that LVK heard clearly, whatever became of our runs."""
    return rows[rows["published_network_matched_filter_snr"] >= _CONFIDENT]


def outside(rows: pd.DataFrame, name: str) -> np.ndarray:
    """Tell for each event whether our median lies outside LVK's 90% interval."""
    median, below, above = interval(rows, f"published_{name}")
    return ~(rows[name] - median).between(below, above).to_numpy()


def make(results: Path) -> Outputs:
    """Draw every event, and tabulate the shifts of the confident ones and the campaign's cost."""
    if (rows := measured(results / NAME)).empty:
        return {}
    clear = confident(rows)
    columns = {
        "": "{title}",
        "Events": "{shift.count}",
        "Mean shift [sd]": "{shift.mean:+z.2f}",
        "Scatter [sd]": "{shift.std:.2f}",
        "Our median is outside LVK's 90% interval": "{outside}",
    }
    table = (
        {
            "title": TITLES[str(name)][0].partition(" [")[0],
            "shift": shift,
            "outside": ", ".join(clear["name"][outside(clear, str(name))]) or "none",
        }
        for name, shift in shifts(clear).items()
    )
    passed = rows[["audit_passed", "convergence_passed"]].eq(True).all(axis=1)
    run = dict(rows.dropna(axis=1, how="all")) | {
        "failed": ", ".join(rows["name"][~passed]) or "none",
        **{name: "; ".join(rows[name].dropna().unique()) for name in ("waveform", "hardware")},
    }
    costs = {
        "Events": "{name.size}",
        "Waveform": "{waveform}",
        "Failed a check": "{failed}",
        "Each event [s]": "{wall_seconds:.0f}",
        "Whole campaign [s]": "{campaign_seconds.max:.0f}",
        "Each worker": "{hardware}",
    }
    figure = picture(rows[rows["error"].isna()])
    figure.suptitle(f"{figure.get_suptitle()}. Data from GWOSC")
    return {
        "figure_real_events": figure,
        "table_real_events": tabulate(columns, table),
        "table_real_events_runs": tabulate(costs, [run]),
    }
