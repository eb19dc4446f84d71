"""Reading stored runs, and saying how they were made."""

from collections import Counter
from pathlib import Path

import pandas as pd

from figures.common.markdown import spread
from swig_paper.campaign.table import read_events


def rows_of(folder: Path, count: int = 1000) -> pd.DataFrame:
    """The finished runs among a campaign's first `count`, with the others counted in `attrs`."""
    if not (folder / "events.csv").exists():
        return pd.DataFrame()
    rows = read_events(folder).query(f"index < {count}")
    done = rows[rows["error"].isna()]
    done.attrs["unfinished"] = len(rows) - len(done)
    return done


def counted(rows: pd.DataFrame) -> str:
    """How many runs there are, and how many of them went wrong."""
    if rows.empty:
        return "not run"
    faults = {
        "failed the audit": (~rows["audit_passed"]).sum(),
        "more did not finish": rows.attrs["unfinished"],
    }
    return "; ".join([str(len(rows)), *(f"{n} {what}" for what, n in faults.items() if n)])


def likelihood_name(likelihood: str, version: float) -> str:
    """Version 1 of `spline`, which was centred on a reference waveform, has a name of its own."""
    return f"`{likelihood}`" + " 1" * (likelihood == "spline" and version == 1)


def _tally(labels: list[str]) -> str:
    """The one label, or each with its number of rows."""
    counts = Counter(labels)
    return " and ".join(f"{x} ({n})" if len(counts) > 1 else x for x, n in counts.items())


def _likelihoods(rows: pd.DataFrame) -> list[str]:
    """Each row's likelihood, with the version of its strategy if the rows mix several."""
    names = list(map(likelihood_name, rows["likelihood"], rows["likelihood_version"]))
    if "strategy_version" not in rows or rows["strategy_version"].nunique() < 2:
        return names
    return [f"{x}, strategy {v:g}" for x, v in zip(names, rows["strategy_version"], strict=True)]


def likelihood_of(rows: pd.DataFrame) -> str:
    """The likelihood that made the rows."""
    return _tally(_likelihoods(rows))


def strategy_of(rows: pd.DataFrame) -> str:
    """The version of the strategy that made the rows. Version 1 may have left it unsaid."""
    return _tally([f"{version:g}" for version in rows.get("strategy_version", [1])])


def made_with(rows: pd.DataFrame) -> str:
    """The likelihood, and where any reference came from."""
    pairs = zip(_likelihoods(rows), rows["reference"], strict=True)
    return _tally([name + f", reference {origin}" * (origin != "none") for name, origin in pairs])


def timed(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """The sampling seconds of the runs that had a core to themselves, for each kind of hardware."""
    if rows.empty:
        return {}
    alone = rows[rows["cpu_seconds"] > 0.9 * rows["wall_seconds"]]
    return {
        str(hardware).removesuffix(", 1 core(s)"): runs["sampling_seconds"]
        for hardware, runs in alone.groupby("hardware", sort=False)
    }


def times(rows: pd.DataFrame) -> str:
    """Their median and range, as text."""
    return "; ".join(f"{spread(s)} on {hardware}" for hardware, s in timed(rows).items()) or "-"


def posteriors(folder: Path) -> list[pd.DataFrame]:
    """Of each seed."""
    return [pd.read_csv(folder / f"posterior-{seed}.csv.gz") for seed in rows_of(folder).index]


def data_of(rows: pd.DataFrame) -> str:
    """The segment and band."""
    return "{duration:g} s from {f_min:g} Hz".format(**rows.iloc[0])
