"""What the scripts share: the paper's numbers, stored runs and how to make them, and tables."""

import pandas as pd
from matplotlib.figure import Figure

Page = dict[str, str | pd.DataFrame]  # text and tables, by the titles of their sections
Outputs = dict[str, Figure | pd.DataFrame | Page]  # what a script makes, by the stem of its files
