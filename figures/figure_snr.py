"""The paper's figure 7: the catalogue's network SNRs."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.markdown import ROOT
from figures._common import PAPER, Outputs, frame


def network_snr(results: Path) -> pd.Series:
    """Of a recomputed catalogue if there is one, and otherwise of the published one."""
    folder = results if (results / "catalogue.csv").exists() else ROOT / "data"
    return pd.read_csv(folder / "catalogue.csv")["network_snr"]


def make(results: Path) -> Outputs:
    """A histogram, and its summary beside the paper's."""
    snr, figure = network_snr(results), Figure(figsize=(5, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.hist(snr, range(0, int(snr.max()) + 5, 4), label=f"our catalogue, N = {len(snr)}")
    axes.axvline(snr.median(), color="k", label=f"its median, {snr.median():.1f}")
    loud = PAPER["snr"]["GW170817"]
    axes.axvline(loud, color="C1", ls="--", label=f"GW170817 in the paper, {loud}")
    axes.set(xlabel="optimal network SNR", ylabel="injections", xlim=0)
    axes.legend()
    rows = [
        {"Network SNR": what, "Ours": f"{snr.agg(what):.1f}", "Paper": PAPER["snr"][what]}
        for what in ("median", "mean", "min", "max")
    ]
    return {"figure_snr": figure, "table_snr": frame(rows)}
