"""Where a source lies: credible areas on the sky, and their picture."""

import io
from typing import Any

import erfa
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from swig_paper.output.intervals import area_text, is_fixed, unwrapped

_NEIGHBOURS = 40  # enough to measure a density to a sixth, and few enough to follow a thin arc
_TRUTH = {"color": "crimson", "marker": "+", "label": "true"}


def _patches(posterior: pd.DataFrame) -> np.ndarray:
    """The square degrees that each sample stands for, from how far away its neighbours are."""
    points = erfa.s2c(posterior["ra"].to_numpy(), posterior["dec"].to_numpy())
    k = min(_NEIGHBOURS, len(points) - 1)
    chord = KDTree(points).query(points, [k + 1])[0][:, 0]
    return np.pi * np.degrees(chord) ** 2 / k  # a cap's area is exactly pi chord^2


def _areas(patches: np.ndarray) -> dict[str, float]:
    ranked = np.sort(patches)
    return {str(level): float(ranked[: len(ranked) * level // 100].sum()) for level in (50, 90)}


def sky_areas(posterior: pd.DataFrame) -> dict[str, float]:
    """Square degrees of the smallest regions that hold 50% and 90% of the samples."""
    return _areas(_patches(posterior))


def _draw_samples(whole: Any, close: Any, posterior: pd.DataFrame, summary: dict[str, Any]) -> None:
    """The samples on both maps, shaded by the credible region that they are in."""
    patches = _patches(posterior)
    ranked, dots = posterior.iloc[np.argsort(patches)], {"s": 5, "linewidths": 0}
    half, most = len(ranked) // 2, len(ranked) * 9 // 10
    labels = {k: f"{k}%: {area_text(area)} square degrees" for k, area in _areas(patches).items()}
    layers: list[tuple[Any, dict[str, Any]]] = [
        (ranked[most:], {"color": "silver", "label": "the rest", **dots}),
        (ranked[half:most], {"color": "#6baed6", "label": labels["90"], **dots}),
        (ranked[:half], {"color": "#08306b", "label": labels["50"], **dots}),
    ]
    if "injection" in summary:
        layers.append((summary["injection"], _TRUTH))
    for rows, style in layers:
        whole.scatter(np.pi - rows["ra"], rows["dec"], **style)  # east is to the left
        ra = unwrapped(rows["ra"], posterior["ra"])
        close.scatter(np.degrees(ra), np.degrees(rows["dec"]), **style)
    close.set(xlabel="right ascension [deg]", ylabel="declination [deg]")
    close.ticklabel_format(useOffset=False)
    close.invert_xaxis()


def _draw_position(whole: Any, ra: float, dec: float, summary: dict[str, Any]) -> None:
    """The one position that the prior allows."""
    if truth := summary.get("injection"):
        whole.scatter(np.pi - truth["ra"], truth["dec"], zorder=3, **_TRUTH)
    label = (
        f"fixed by the prior, not measured: right ascension {np.degrees(ra):.4f} deg, "
        f"declination {np.degrees(dec):.4f} deg"
    )
    whole.scatter(np.pi - ra, dec, color="#08306b", marker="*", s=60, label=label)


def sky_picture(posterior: pd.DataFrame, summary: dict[str, Any]) -> bytes:
    """A PNG of the samples on the whole sky and close up, or of the position if it was fixed."""
    from matplotlib.figure import Figure  # slow to import

    figure = Figure(figsize=(12, 4.8))
    fixed = is_fixed(posterior["ra"]) and is_fixed(posterior["dec"])
    whole = figure.add_axes((0.225 if fixed else 0.05, 0.1, 0.55, 0.8), projection="mollweide")
    if fixed:
        _draw_position(whole, posterior["ra"].iloc[0], posterior["dec"].iloc[0], summary)
    else:
        _draw_samples(whole, figure.add_axes((0.68, 0.12, 0.3, 0.76)), posterior, summary)
    hours = [f"{hour} h" for hour in range(20, 0, -4)]
    whole.set_xticks(np.radians(np.arange(-120, 121, 60)), hours)
    whole.grid(alpha=0.4)
    style: Any = {"ncols": 4, "frameon": False, "reverse": True, "markerscale": 2}
    place: Any = "lower center" if fixed else "lower left"
    figure.legend(*whole.get_legend_handles_labels(), loc=place, **style)
    verdict = "" if summary["audit"]["passed"] else "; AUDIT FAILED"
    figure.suptitle(
        f"{summary['event']}: {summary['likelihood']} likelihood{verdict}", parse_math=False
    )
    figure.savefig(png := io.BytesIO(), format="png", dpi=100)
    return png.getvalue()
