"""The paper's figure 7: the catalogue's network SNRs."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import swig_paper
from figures.common import Outputs
from figures.common.jobs import Measurement, Options, Row
from figures.common.markdown import ROOT
from figures.common.paper import PAPER
from figures.common.stored import measured


def _snr(index: int) -> Row:
    return {"network_snr": np.linalg.norm(swig_paper.injection(index).snr or 0)}


def needs(_: Options) -> list[Measurement]:
    """List the catalogue, drawn again."""
    return [Measurement("catalogue", _snr, range(1000))]


def network_snr(results: Path) -> pd.Series:
    """Return the SNRs of a recomputed catalogue if there is one, and else of data/catalogue.csv."""
    rows = measured(results / "catalogue")
    return (rows if len(rows) else pd.read_csv(ROOT / "data/catalogue.csv"))["network_snr"]


def make(results: Path) -> Outputs:
    """Draw a histogram. `claims` sets its summary beside the paper's."""
    snr, figure = network_snr(results), Figure(figsize=(5, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.hist(snr, range(0, int(snr.max()) + 5, 4), label=f"our catalogue, N = {len(snr)}")
    axes.axvline(snr.median(), color="k", label=f"its median, {snr.median():.1f}")
    loud = PAPER["snr"]["GW170817"]
    axes.axvline(loud, color="C1", ls="--", label=f"GW170817 in the paper, {loud}")
    axes.set(xlabel="optimal network SNR", ylabel="injections", xlim=0)
    axes.legend()
    return {"figure_snr": figure}
