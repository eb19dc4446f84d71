"""The paper's figure 7: the catalogue's network SNRs."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from figures.common import Outputs
from figures.common.markdown import RESULTS, ROOT, frame
from figures.common.paper import PAPER
from swig_paper.core.configurations import CATALOGUE_SIZE


def prepare(results: Path, events: int | None) -> None:
    """Draw the catalogue again. The stored results use data/catalogue.csv."""
    from swig_paper.data import catalogue  # imports JAX

    if results.resolve() != RESULTS.resolve():
        catalogue.table(size=events or CATALOGUE_SIZE).to_csv(results / "catalogue.csv")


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
