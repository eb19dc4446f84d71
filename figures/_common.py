"""What the scripts share: the paper's numbers, stored runs, and labels."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.markdown import ROOT, spread
from swig_paper.campaign.table import read_events

Outputs = dict[str, Figure | pd.DataFrame]  # by the stem of their files
PAPER = json.loads((ROOT / "data" / "paper.json").read_text())
TITLES = {
    "baseline": "Baseline", "high-res": "High-Res", "sharded": "Sharded", "nss": "NSS",
    "heterodyned": "Heterodyned", "time-marginalised": "Time-marginalised", "realtime": "Realtime",
}  # fmt: skip
SYMBOLS = {
    "chirp_mass": r"$\mathcal{M}_c$", "mass_ratio": "$q$",
    "a_1": "$a_1$", "tilt_1": r"$\theta_1$", "spin_azimuth_1": r"$\phi_1$",
    "a_2": "$a_2$", "tilt_2": r"$\theta_2$", "spin_azimuth_2": r"$\phi_2$",
    "lambda_1": r"$\Lambda_1$", "lambda_2": r"$\Lambda_2$", "iota": r"$\iota$",
    "ra": r"$\alpha$", "dec": r"$\delta$", "psi": r"$\psi$",
    "geocent_time": "$t_c$", "luminosity_distance": "$d_L$",
}  # fmt: skip


def sampled(config: str) -> list[str]:
    """The 15 parameters that a configuration samples on an injection."""
    gone = "geocent_time" if config == "time-marginalised" else "luminosity_distance"
    return [name for name in SYMBOLS if name != gone]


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


def made_with(rows: pd.DataFrame) -> str:
    """The likelihood, and where its reference came from."""
    likelihood, reference = rows[["likelihood", "reference"]].iloc[0]
    return likelihood if reference == "none" else f"{likelihood}, reference {reference}"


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


def frame(rows: Sequence[Mapping[str, object]]) -> pd.DataFrame:
    """A table of text, with a dash where a row has nothing."""
    return pd.DataFrame(rows, dtype=object).fillna("-").astype(str)
