"""A result in other tools' formats."""

import gzip
import io
import tempfile
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import erfa
import numpy as np
import pandas as pd

from swig_paper.core.clock import utc
from swig_paper.report.evidence import DETECTION
from swig_paper.report.sky_map import sky_map
from swig_paper.sampler.atomic import write_together
from swig_paper.sampler.errors import InputError
from swig_paper.support.files import check_target

# The range of DISTMU / DISTSIGMA. Below it lie only distances as uncertain as they are large.
_SHAPES = np.sinh(np.linspace(np.arcsinh(-4), np.arcsinh(1e4), 2000))


def to_bilby(
    posterior: pd.DataFrame,
    nested: pd.DataFrame,
    summary: dict[str, Any],
    path: Path,
    overwrite: bool,
) -> None:
    """Write a JSON result, for `bilby.read_in_result` and PESummary."""
    check_target(path, (".json",), overwrite)
    with tempfile.TemporaryDirectory() as folder:
        try:
            from swig_paper.report.bilby_result import bilby_result

            result = bilby_result(path.stem, posterior, nested, summary)
            scratch = Path(folder, "scratch.json")
            result.save_to_file(str(scratch), outdir=folder, extension="json")
        except ModuleNotFoundError as error:
            raise InputError(
                f'{path} needs {error.name}: pip install "swig_paper[bilby]"'
            ) from error
        write_together(path.parent, {path.name: scratch.read_bytes()})


def _integrals(z: np.ndarray) -> list[np.ndarray]:
    """Integrate x^k times the unit normal density about z over x > 0, for k from 0 to 4."""
    from scipy.special import ndtr

    found = [ndtr(z), z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)]
    for k in range(1, 4):
        found.append(z * found[k] + k * found[k - 1])
    return found


def distance_columns(mean: np.ndarray, std: np.ndarray) -> list[np.ndarray]:
    """DISTMU, DISTSIGMA and DISTNORM, for distances that have this mean and standard deviation.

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
    *date, clock = erfa.d2dtf("UTC", 6, *(julian := utc(gps)))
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
    cards = [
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
    return [
        (key, x.encode("unicode_escape").decode() if isinstance(x, str) else x, comment)
        for key, x, comment in cards
        if x is not None
    ]


def fits_map(posterior: pd.DataFrame, summary: Mapping[str, Any]) -> bytes | None:
    """Return a multi-order FITS sky map with distances, or None if the position was fixed."""
    from astropy.io import fits  # slow to import

    if not (sky := sky_map(posterior)):
        return None
    unique = 4 ** (sky.order + 1) + sky.number
    values = unique, sky.density, *distance_columns(sky.distance, sky.distance_std)
    units = {"UNIQ": None, "PROBDENSITY": "sr-1", "DISTMU": "Mpc", "DISTSIGMA": "Mpc"}
    columns = [
        fits.Column(name, "D" if unit else "K", unit, array=column[np.argsort(unique)])
        for (name, unit), column in zip(
            (units | {"DISTNORM": "Mpc-2"}).items(), values, strict=True
        )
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
    # A comment that does not fit beside its value would be cut, with a warning.
    header = fits.Header([card if len(str(card[1])) < 30 else card[:2] for card in cards])
    table = fits.BinTableHDU.from_columns(columns, header)
    fits.HDUList([fits.PrimaryHDU(), table]).writeto(content := io.BytesIO())
    return content.getvalue()


def to_fits(posterior: pd.DataFrame, summary: dict[str, Any], path: Path, overwrite: bool) -> None:
    """Write the sky map, in a file that ligo.skymap reads."""
    check_target(path, (".fits", ".fits.gz"), overwrite)
    if not (content := fits_map(posterior, summary)):
        raise InputError("this run's sky position was fixed, so it has no sky map")
    zipped = path.name.endswith(".gz")
    write_together(path.parent, {path.name: gzip.compress(content) if zipped else content})
