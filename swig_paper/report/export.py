"""A sky map as the FITS file of an alert, which ligo.skymap reads."""

import io
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import erfa
import numpy as np
import pandas as pd

from swig_paper.core.clock import utc
from swig_paper.report.evidence import DETECTION
from swig_paper.report.sky_map import sky_map

# The range of DISTMU / DISTSIGMA. Below it lie only distances as uncertain as they are large.
_SHAPES = np.sinh(np.linspace(np.arcsinh(-4), np.arcsinh(1e4), 2000))


def _integrals(z: np.ndarray) -> list[np.ndarray]:
    """Integrate x^k times the unit normal density about z over x > 0, for k from 0 to 4."""
    from scipy.special import ndtr

    found = [ndtr(z), z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)]
    for k in range(1, 4):
        found.append(z * found[k] + k * found[k - 1])
    return found


def distance_columns(mean: np.ndarray, std: np.ndarray) -> list[np.ndarray]:
    """Return DISTMU, DISTSIGMA and DISTNORM, for distances of this mean and standard deviation.

    They describe the density DISTNORM r^2 Normal(r; DISTMU, DISTSIGMA), of Singer et al. (2016).
    """
    *_, total, first, second = _integrals(_SHAPES)
    widths = np.sqrt(second * total / first**2 - 1)  # std / mean, which falls
    z = np.interp(std / mean, widths[::-1], _SHAPES[::-1])
    *_, total, first, _ = _integrals(z)
    sigma = mean * total / first
    return [z * sigma, sigma, 1 / (sigma**2 * total)]


def _dates(gps: float) -> tuple[str, float]:
    """Return a time in UTC, as text and as a modified Julian date."""
    *date, clock, _ = erfa.ufunc.d2dtf("UTC", 6, *(julian := utc(gps)))
    text = "{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:06}".format(*date, *clock.item())
    return text, float(julian[0] - erfa.DJM0 + julian[1])


def standing(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return what each file of an alert says of its run. A verdict is None until it is known."""
    status = "final" if "audit" in summary else "preliminary"
    return {
        "status": "withdrawn" if summary["log_bayes_factor"] < DETECTION else status,
        "converged": summary.get("convergence", {}).get("passed"),
        "audit_passed": summary.get("audit", {}).get("passed"),
        "warnings": summary.get("warnings", []),
    }


def _header(posterior: pd.DataFrame, summary: Mapping[str, Any]) -> list[tuple[str, Any, str]]:
    """Return the cards that an alert's map has, and our verdicts."""
    distance, (date, day) = (
        posterior["luminosity_distance"],
        _dates(posterior["geocent_time"].mean()),
    )
    now = datetime.now(UTC).replace(tzinfo=None).isoformat(timespec="microseconds")
    said = standing(summary)
    return [
        ("OBJECT", summary["event"], "Name of the event"),
        ("INSTRUME", ",".join(summary["detectors"]), "Detectors that were analysed"),
        ("DATE-OBS", date, "UTC of the merger"),
        ("MJD-OBS", day, "The same, as a modified Julian date"),
        ("DATE", now, "UTC at which this file was made"),
        ("CREATOR", "swig_paper", "Program that made it"),
        ("DISTMEAN", distance.mean(), "Mean of the distance (Mpc)"),
        ("DISTSTD", distance.std(ddof=0), "Its standard deviation (Mpc)"),
        ("LOGBSN", summary["log_bayes_factor"], "ln Bayes factor of signal over noise"),
        ("VCSVERS", f"swig_paper {version('swig_paper')}", "Version of the program"),
        ("STATUS", said["status"], "preliminary, final or withdrawn"),
        ("CONVERGD", said["converged"], "Whether the sampling converged"),
        ("AUDITED", said["audit_passed"], "Whether the likelihood passed its audit"),
        *((f"WARN{n}", text, "") for n, text in enumerate(said["warnings"], 1)),
    ]


def fits_map(posterior: pd.DataFrame, summary: Mapping[str, Any]) -> bytes | None:
    """Return a multi-order FITS sky map with distances, or None if the position was fixed."""
    from astropy.io import fits  # slow to import

    if not (sky := sky_map(posterior)):
        return None
    unique = 4 ** (sky.order + 1) + sky.number
    mu, sigma, norm = distance_columns(sky.distance, sky.distance_std)
    columns = [
        fits.Column(*form, array=values[np.argsort(unique)])
        for *form, values in [
            ("UNIQ", "K", unique),
            ("PROBDENSITY", "D", "sr-1", sky.density),
            ("DISTMU", "D", "Mpc", mu),
            ("DISTSIGMA", "D", "Mpc", sigma),
            ("DISTNORM", "D", "Mpc-2", norm),
        ]
    ]
    cards = [
        ("MOC", True, "The pixels have several orders"),
        ("PIXTYPE", "HEALPIX", "The kind of pixel"),
        ("ORDERING", "NUNIQ", "How they are numbered"),
        ("COORDSYS", "C", "Equatorial coordinates"),
        ("MOCORDER", int(sky.order.max()), "The finest order"),
        ("INDXSCHM", "EXPLICIT", "Each row has its pixel's number"),
        *_header(posterior, summary),
    ]
    table = fits.BinTableHDU.from_columns(columns)
    for key, value, comment in cards:
        if value is not None:
            shown = value.encode("unicode_escape").decode() if isinstance(value, str) else value
            # A comment that does not fit beside its value would be cut, with a warning.
            table.header[key] = shown, comment if len(str(shown)) < 30 else ""
    table.writeto(content := io.BytesIO())
    return content.getvalue()
