"""Reading stored runs, and describing them for a table."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from figures.common.markdown import spread
from swig_paper.campaign.table import read_events
from swig_paper.core.coverage import calibration

MISSED = 3  # in ln Z: a run that falls so far short has missed the main peak, or most of it
# A template: the share of true values in the outer 2% of their posteriors, and its 95% interval.
TAILS = "{tail_share:.1%} ({tail_percent_low:.1f}-{tail_share_high:.1%})"
# The columns that every table of coverage has.
COVERAGE = {"Combined p": "{combined_p:.2g}", "Outer 2%": TAILS}


def rows_of(folder: Path, count: int = 1000) -> pd.DataFrame:
    """Read the finished runs among a campaign's first `count`. `attrs` counts the others."""
    if not (folder / "events.csv").exists():
        return pd.DataFrame()
    rows = read_events(folder).query(f"index < {count}")
    done = rows[rows["error"].isna()]
    done.attrs["unfinished"] = len(rows) - len(done)
    return done


def measured(stem: Path) -> pd.DataFrame:
    """Read the rows of a `Measurement`. A nested key becomes a column like `seconds_sampling`."""
    path = Path(f"{stem}.jsonl")
    lines = path.read_text().splitlines() if path.exists() else []
    return pd.json_normalize(list(map(json.loads, lines)), sep="_")


def first(rows: pd.DataFrame) -> dict[str, Any]:
    """Return the first row, which is empty if there is none."""
    return dict(rows.iloc[0]) if len(rows) else {}


def posteriors(folder: Path) -> list[pd.DataFrame]:
    """Read the posterior of each seed of GW170817."""
    return [pd.read_csv(folder / f"posterior-{seed}.csv.gz") for seed in rows_of(folder).index]


def timed(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the sampling seconds of the runs that had a core to themselves, by their hardware."""
    if "cpu_seconds" not in rows:
        return {}
    alone = rows[rows["cpu_seconds"] > 0.9 * rows["wall_seconds"]]
    return {
        str(hardware).removesuffix(", 1 core(s)"): runs["sampling_seconds"]
        for hardware, runs in alone.groupby("hardware", sort=False)
    }


def free(rows: pd.DataFrame) -> list[str]:
    """List the parameters whose posteriors are continuous. An aligned spin's tilt is 0 or pi."""
    varied = [name[4:] for name, width in rows.filter(regex="^std_").items() if width.any()]
    return [name for name in varied if "spin_azimuth_1" in varied or "tilt" not in name]


def described(rows: pd.DataFrame, names: Sequence[str] = (), **more: Any) -> dict[str, Any]:
    """Return what a template can show of a campaign: its columns, and the values below.

    With `names`, that includes the coverage of those parameters, as `calibration` gives it.
    """
    if rows.empty:
        return {"events": "not run", **more}
    likelihood, reference = f"`{rows['likelihood'].iloc[0]}`", first(rows).get("reference", "none")
    faults = {
        "failed the audit": (~rows["audit_passed"]).sum(),
        "more did not finish": rows.attrs["unfinished"],
    }
    found = dict(rows) | {
        "events": "; ".join([str(len(rows)), *(f"{n} {what}" for what, n in faults.items() if n)]),
        "likelihood": likelihood,
        "made_with": likelihood + f", reference {reference}" * (reference != "none"),
        "times": "; ".join(f"{spread(s)} on {cpu}" for cpu, s in timed(rows).items()) or "-",
    }
    if "waveform_evaluations" in rows:  # which another sampler does not count
        found["millions"] = rows["waveform_evaluations"] / 1e6
    if "duration" in rows:  # which only a real event's rows have
        found["data"] = "{duration:g} s from {f_min:g} Hz".format(**first(rows))
    if names and len(rows) > 1:
        c = calibration(rows, names)
        worst = min(names, key=lambda name: c[f"p_{name}"])
        found |= c | {
            "tail_percent_low": 100 * c["tail_share_low"],
            "lowest_p": f"{c[f'p_{worst}']:.2g} (`{worst}`)",
        }
    return found | more
