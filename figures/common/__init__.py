"""What the scripts share: the paper's numbers, stored runs and how to make them, and tables."""

import pandas as pd
from matplotlib.figure import Figure

Page = list[str | pd.DataFrame]  # Markdown and tables, in turn
Outputs = dict[str, Figure | pd.DataFrame | Page]  # what a script makes, by the stem of its files
