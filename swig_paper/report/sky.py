"""Where a source lies: credible areas on the sky, and their picture."""

from typing import Any

import numpy as np
import pandas as pd

from swig_paper.report.intervals import area_text, unwrapped
from swig_paper.report.png import png
from swig_paper.report.sky_map import SkyMap, pixel_places, sky_map

_SHADES = {99: "#d9d9d9", 90: "#6baed6", 50: "#08306b"}  # of the credible regions, in per cent
_TRUTH: Any = {"color": "crimson", "marker": "+", "label": "true", "zorder": 3}
# Square points of a dot on the whole sky: the least, and what covers a pixel, for each steradian.
_DOT, _DOT_PER_STERADIAN = 3.0, 13000.0


def sky_areas(posterior: pd.DataFrame) -> dict[str, float]:
    """Return the square degrees of the sky map's smallest regions that hold 50% and 90% of it."""
    sky = sky_map(posterior)
    return {str(level): sky.area(level / 100) if sky else 0.0 for level in (50, 90)}


def _draw_map(whole: Any, close: Any, sky: SkyMap, posterior: pd.DataFrame, truth: Any) -> None:
    """Draw the credible regions: on the whole sky as dots, and close up as pixels."""
    from matplotlib.collections import PolyCollection

    ra, dec = pixel_places(sky.order, sky.number)
    corners = [pixel_places(sky.order, sky.number, *at) for at in [(0, 0), (1, 0), (1, 1), (0, 1)]]
    outlines = np.transpose(corners, (2, 0, 1))  # (n, 4, 2)
    turns = np.rint((outlines[..., 0] - unwrapped(ra, posterior["ra"])[:, None]) / (2 * np.pi))
    outlines[..., 0] -= 2 * np.pi * turns
    sizes = np.maximum(_DOT, _DOT_PER_STERADIAN * sky.steradians)
    for (level, shade), inner in zip(_SHADES.items(), [*_SHADES, 0][1:], strict=True):
        ring = (sky.levels > inner / 100) & (sky.levels <= level / 100)
        label = f"{level}%: {area_text(sky.area(level / 100))} square degrees"
        whole.scatter([], [], s=9, color=shade, label=label)
        whole.scatter(np.pi - ra[ring], dec[ring], sizes[ring], shade, lw=0)  # east is to the left
        close.add_collection(PolyCollection([*np.degrees(outlines[ring])], color=shade, lw=0.3))
    if truth:
        place = unwrapped(truth["ra"], posterior["ra"]), truth["dec"]
        close.scatter(*np.degrees(place), **_TRUTH)
    close.autoscale_view()
    close.set(xlabel="right ascension [deg]", ylabel="declination [deg]")
    close.ticklabel_format(useOffset=False)
    close.invert_xaxis()


def sky_picture(posterior: pd.DataFrame, summary: dict[str, Any]) -> bytes:
    """Return a PNG of the sky map, whole and close up, or of the position if it was fixed."""
    from matplotlib.figure import Figure  # slow to import

    figure = Figure(figsize=(12, 4.8))
    sky, truth = sky_map(posterior), summary.get("injection")
    whole = figure.add_axes((0.05 if sky else 0.225, 0.1, 0.55, 0.8), projection="mollweide")
    if truth:
        whole.scatter(np.pi - truth["ra"], truth["dec"], **_TRUTH)
    if sky:
        _draw_map(whole, figure.add_axes((0.68, 0.12, 0.3, 0.76)), sky, posterior, truth)
    else:
        ra, dec = posterior[["ra", "dec"]].iloc[0]
        label = (
            f"fixed by the prior, not measured: right ascension {np.degrees(ra):.4f} deg, "
            f"declination {np.degrees(dec):.4f} deg"
        )
        whole.scatter(np.pi - ra, dec, color="#08306b", marker="*", s=60, label=label)
    hours = [f"{hour} h" for hour in range(20, 0, -4)]
    whole.set_xticks(np.radians(np.arange(-120, 121, 60)), hours)
    whole.grid(alpha=0.4)
    place: Any = "lower left" if sky else "lower center"
    entries = whole.get_legend_handles_labels()
    figure.legend(*entries, loc=place, ncols=4, frameon=False, reverse=True, markerscale=2)
    verdict = "" if summary["audit"]["passed"] else "; AUDIT FAILED"
    figure.suptitle(
        f"{summary['event']}: {summary['likelihood']} likelihood{verdict}", parse_math=False
    )
    return png(figure)
