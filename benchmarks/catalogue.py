"""`nox -s catalogue`: the published catalogue's table."""

from figures.common.markdown import ROOT
from swig_paper.data.catalogue import table

if __name__ == "__main__":
    events = table()
    events.to_csv(ROOT / "data" / "catalogue.csv", float_format="%.12g")
    print(events["network_snr"].agg(["median", "mean", "min", "max"]).round(1).to_string())
