"""Where a source lies: credible areas on the sky, their picture, and its redshift."""

import io
from typing import Any

import erfa
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from swig_paper.output.corner import unwrapped

_NEIGHBOURS = 40


def _patches(posterior: pd.DataFrame) -> np.ndarray:
    """The square degrees that each sample stands for, from how far away its neighbours are."""
    points = erfa.s2c(posterior["ra"].to_numpy(), posterior["dec"].to_numpy())
    k = min(_NEIGHBOURS, len(points) - 1)
    chord = KDTree(points).query(points, [k + 1])[0][:, 0]
    return np.pi * np.degrees(chord) ** 2 / k  # a cap's area is exactly pi chord^2


def sky_areas(posterior: pd.DataFrame) -> dict[str, float]:
    """Square degrees of the smallest regions that hold 50% and 90% of the samples."""
    ranked = np.sort(_patches(posterior))
    return {str(level): float(ranked[: len(ranked) * level // 100].sum()) for level in (50, 90)}


def sky_picture(posterior: pd.DataFrame, summary: dict[str, Any]) -> bytes:
    """A PNG of the samples on the whole sky and close up, shaded by the region that they are in."""
    from matplotlib.figure import Figure  # slow to import

    figure, areas = Figure(figsize=(12, 4.8)), sky_areas(posterior)
    whole = figure.add_axes((0.05, 0.1, 0.55, 0.8), projection="mollweide")
    close = figure.add_axes(
        (0.68, 0.12, 0.3, 0.76), xlabel="right ascension [deg]", ylabel="declination [deg]"
    )
    ranked = posterior.iloc[np.argsort(_patches(posterior))]
    half, most = len(ranked) // 2, len(ranked) * 9 // 10
    dots = {"s": 5, "linewidths": 0}
    layers: list[tuple[Any, dict[str, Any]]] = [
        (ranked[most:], {"color": "silver", "label": "the rest", **dots}),
        (
            ranked[half:most],
            {"color": "#6baed6", "label": f"90%: {areas['90']:.1f} square degrees", **dots},
        ),
        (
            ranked[:half],
            {"color": "#08306b", "label": f"50%: {areas['50']:.1f} square degrees", **dots},
        ),
    ]
    if "injection" in summary:
        layers.append((summary["injection"], {"color": "crimson", "marker": "+", "label": "true"}))
    for rows, style in layers:
        whole.scatter(np.pi - rows["ra"], rows["dec"], **style)  # east is to the left
        close.scatter(
            np.degrees(unwrapped(rows["ra"], posterior["ra"])), np.degrees(rows["dec"]), **style
        )
    whole.set_xticks(
        np.radians(np.arange(-120, 121, 60)), [f"{hour} h" for hour in range(20, 0, -4)]
    )
    whole.grid(alpha=0.4)
    close.invert_xaxis()
    figure.legend(
        *close.get_legend_handles_labels(),
        loc="lower left",
        ncols=4,
        frameon=False,
        reverse=True,
        markerscale=2,
    )
    verdict = "" if summary["audit"]["passed"] else "; AUDIT FAILED"
    figure.suptitle(
        f"{summary['event']}: {summary['likelihood']} likelihood{verdict}", parse_math=False
    )
    figure.savefig(png := io.BytesIO(), format="png", dpi=100)
    return png.getvalue()
