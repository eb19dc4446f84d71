"""`nox -s jim`: our ln L beside that of jimgw, which holds the authors' kernel, on GW170817."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import swig_paper
from figures.common.markdown import RESULTS, publish, table
from swig_paper.likelihood.audit import DRAWS

PATH = RESULTS / "jim.csv"


def compare(data: Path | None) -> pd.DataFrame:
    """Both codes' ln L at points of a `realtime` run, as it writes them."""
    from benchmarks import jim  # slow to import, and an extra

    event = swig_paper.from_gwosc("GW170817", data=data)
    result = swig_paper.analyse(event, progress=True)
    spread = np.linspace(0, len(result.nested) - 1, DRAWS).astype(int)
    points = {
        "the posterior": result.posterior[:DRAWS],
        "the whole run": result.nested.iloc[spread],
    }
    rows = pd.concat(points, names=["points", "row"])
    return pd.DataFrame(
        {"ours": rows["log_likelihood"], "jim": jim.full_log_likelihood(event, rows)}
    )


def tables() -> dict[str, str]:
    """The table, by title, from the stored rows."""
    rows = []
    for points, both in pd.read_csv(PATH).groupby("points"):
        gap, span = (
            both["ours"] - both["jim"],
            "{:.0f} to {:.0f}".format(*both["jim"].agg(["min", "max"])),
        )
        rows.append(
            [
                points,
                len(gap),
                span,
                *(f"{x:.4f}" for x in (gap.mean(), gap.std(), gap.abs().max())),
            ]
        )
    header = [
        "Points from",
        "Number",
        "ln L",
        "Ours less Jim's: mean",
        "Standard deviation",
        "Largest",
    ]
    return {"Jim's likelihood": table(header, rows)}


def main() -> None:
    """Compare, and write the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="GW170817's folder; default: download it")
    compare(parser.parse_args().data).to_csv(PATH, float_format="%.10g")
    print(publish("jim", tables()))


if __name__ == "__main__":
    main()
