"""A campaign's real events at a glance: one table in Markdown and LaTeX, and one figure."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from swig_paper.report.intervals import decimals_for
from swig_paper.report.png import png

OVERVIEW = "events.md", "events.tex", "events.png"
# Each column's title, in words and in LaTeX. The figure has the first five.
TITLES = {
    "mass_1_source": ("Mass 1 [M☉]", r"$m_1 / M_\odot$"),
    "mass_2_source": ("Mass 2 [M☉]", r"$m_2 / M_\odot$"),
    "chirp_mass_source": ("Chirp mass [M☉]", r"$\mathcal{M} / M_\odot$"),
    "chi_eff": ("Effective spin", r"$\chi_\mathrm{eff}$"),
    "luminosity_distance": ("Distance [Mpc]", r"$D_L$ / Mpc"),
    "final_mass_source": ("Final mass [M☉]", r"$M_f / M_\odot$"),
    "network_matched_filter_snr": ("SNR", "SNR"),
}
_KEY = "Medians and 90% intervals, with masses in the source frame"
_DOUBT = "* failed its audit, or did not converge"


def interval(events: pd.DataFrame, name: str) -> np.ndarray:
    """Return the medians, and the distances to the intervals' ends (3, n). NaN is not known."""
    return events.reindex(columns=[name, f"{name}_lower", f"{name}_upper"]).to_numpy(float).T


def _names(events: pd.DataFrame) -> list[str]:
    checks = events.reindex(columns=["audit_passed", "convergence_passed"]).eq(False).any(axis=1)
    return [name + "*" * failed for name, failed in zip(events["name"], checks, strict=True)]


def _rows(events: pd.DataFrame, form: str) -> Iterator[list[str]]:
    """Yield each event's name and cells, and under them any that are published."""
    ours, theirs = ([interval(events, x + name) for name in TITLES] for x in ("", "published_"))
    for i, name in enumerate(_names(events)):
        for title, columns in [(name, ours), ("(published)", theirs)]:
            cells = []
            for median, below, above in (column[:, i] for column in columns):
                digits = decimals_for(above - below) if np.isfinite(median) else None
                parts = (f"{x:z.{digits or 0}f}" for x in (median, above, abs(below)))
                cells.append("" if digits is None else form.format(*parts))
            if any(cells):
                yield [title, *cells]


def picture(events: pd.DataFrame) -> Figure:
    """Draw each finished event's intervals, beside any that are published."""
    figure = Figure(figsize=(13, 1.5 + 0.3 * len(events)), layout="constrained")
    panels, y = figure.subplots(1, 5, sharey=True), np.arange(len(events))
    for axes, (name, (title, _)) in zip(panels, TITLES.items(), strict=False):
        for prefix, colour, shift in [("", "#0072b2", -0.15), ("published_", "#d55e00", 0.15)]:
            median, *ends = interval(events, prefix + name)
            if np.isfinite(median).any():
                style: Any = {"color": colour, "ms": 3.5, "label": prefix[:-1] or "ours"}
                axes.errorbar(median, y + shift, xerr=np.abs(ends), fmt="o", **style)
        if name != "chi_eff" and 0 < 10 * axes.dataLim.xmin < axes.dataLim.xmax:
            axes.set_xscale("log")
            subs = (1,) if axes.get_xlim()[1] > 1e4 else (1, 3)  # long numbers need room
            axes.xaxis.set(major_locator=LogLocator(subs=subs), minor_formatter=NullFormatter())
            axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlabel(title)
        axes.grid(False)
        axes.barh(y[::2], 1, 1, color="0.94", zorder=0, transform=axes.get_yaxis_transform())
    panels[0].set_yticks(y, names := _names(events), parse_math=False)
    panels[0].set_ylim(max(len(events), 1) - 0.5, -0.5)
    figure.suptitle(_KEY + f". {_DOUBT}" * any(name.endswith("*") for name in names))
    entries = panels[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=2, frameon=False)
    return figure


def overview(events: pd.DataFrame) -> dict[str, bytes]:
    """Return the `OVERVIEW` of the events that have finished. Of marks, a name may hold only _."""
    done = events[events["error"].isna()]
    words, symbols = zip(*TITLES.values(), strict=True)
    rows = [["Event", *words], ["---"] * (len(words) + 1), *_rows(done, "{} +{} -{}")]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    # Markdown leaves alone an underscore within a word.
    markdown = f"{_KEY}.\n\n" + re.sub(r"(?<![^\W_])_|_(?![^\W_])|\*", r"\\\g<0>", table)
    body = (
        [name.replace("_", r"\_"), *cells] for name, *cells in _rows(done, "${}^{{+{}}}_{{-{}}}$")
    )
    head, *lines = (" & ".join(row) + r" \\" for row in [["Event", *symbols], *body])
    top = r"\begin{tabular}{l" + "r" * len(words) + "}"
    latex = [f"% {_KEY}. {_DOUBT}.", top, head + r" \hline", *lines, r"\end{tabular}", ""]
    texts = markdown + f"\n\\{_DOUBT}.\n" * ("*" in table), "\n".join(latex)
    return dict(zip(OVERVIEW, [*map(str.encode, texts), png(picture(done))], strict=True))
