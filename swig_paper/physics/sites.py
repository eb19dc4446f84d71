"""The detectors that the package knows, and which of them share a site."""

from collections.abc import Iterable, Sequence
from typing import Any

import erfa
import numpy as np

from swig_paper.core.detectors import PAPER_DETECTORS, Arm, Detector, geometry

OBSERVING = PAPER_DETECTORS | {
    "K1": Detector(
        latitude=36.41186034,
        longitude=137.30595601,
        elevation=414.181,
        arms=(Arm(29.603772, 3.1414e-3), Arm(119.603573, -3.627e-3)),
        other_names=("KAGRA",),
        design_curve="KAGRA_design_psd.txt",
        length=3000.0,
    ),
}
_INDIA = Detector(
    19.613306028, 77.030861028, 440.0, (Arm(117.615647, 0), Arm(207.616476, 0)), (), "Aplus_asd.txt"
)
_ET: dict[str, Any] = {"other_names": (), "design_curve": "ET_D_psd.txt", "length": 10e3}
_ET_L: dict[str, Any] = _ET | {"length": 15e3}


def _corner(latitude: float, longitude: float, azimuth: float) -> Detector:
    return Detector(latitude, longitude, 51.884, (Arm(azimuth, 0), Arm(azimuth + 60, 0)), **_ET)


# E1 to E3 and LIGO-India are LAL's. ET1 to ET3 are bilby's triangle, whose ET2 has the antenna
# pattern of E3 at the corner of E2, and ET3 the reverse. The two-L design is jimgw's, in Sardinia
# and the Euregio Meuse-Rhine. Cosmic Explorer has no site yet, and stands at Hanford as in bilby.
DETECTORS = OBSERVING | {
    "I1": _INDIA._replace(other_names=("Aundha",)),
    "A1": _INDIA._replace(other_names=("Aundha",)),
    "E1": Detector(
        43.631414472, 10.504496611, 51.884, (Arm(70.567400, 0), Arm(130.567407, 0)), **_ET
    ),
    "E2": Detector(
        43.716283276,
        10.545780316,
        59.735,
        (Arm(190.538872, -7.83622e-4), Arm(250.538887, -1.570245e-3)),
        **_ET,
    ),
    "E3": Detector(
        43.699756461,
        10.423819293,
        59.727,
        (Arm(310.623105, -1.568521e-3), Arm(10.623134, -7.81898e-4)),
        **_ET,
    ),
    "ET1": _corner(43.631414472, 10.504496611, 70.5674),
    "ET2": _corner(43.716121174, 10.545846732, 310.5674),
    "ET3": _corner(43.699581739, 10.423700943, 190.5674),
    "ET_SAR": Detector(40.516667, 9.416667, 0.0, (Arm(70.5674, 0), Arm(160.5674, 0)), **_ET_L),
    "ET_EMR": Detector(50.723056, 5.920556, 0.0, (Arm(28.0674, 0), Arm(118.0674, 0)), **_ET_L),
    "CE": OBSERVING["H1"]._replace(other_names=(), design_curve="CE_psd.txt", length=40e3),
}
GROUPS = {"ET": ("E1", "E2", "E3"), "ET_2L": ("ET_SAR", "ET_EMR")}
TWINS = {"I1": "A1", "E1": "ET1", "E2": "ET3", "E3": "ET2"}  # one detector to LAL and to bilby
TWINS |= {theirs: ours for ours, theirs in TWINS.items()}
ONE_SITE = 1e-4  # light-seconds, or 30 km: detectors this close together cannot time a source


def apart(positions: np.ndarray, order: Iterable[int]) -> list[int]:
    """Pick the first detector of each site, taking positions (D, 3) in this order."""
    firsts: list[int] = []
    for d in order:
        if all(np.linalg.norm(positions[d] - positions[other]) > ONE_SITE for other in firsts):
            firsts.append(int(d))
    return firsts


def shared_normal(detectors: Sequence[Detector]) -> np.ndarray | None:
    """Return the unit normal (3,) of the first site with several detectors, such as a triangle."""
    positions, arms, _ = map(np.array, zip(*map(geometry, detectors), strict=True))
    for position in positions:
        if np.sum(near := np.linalg.norm(positions - position, axis=1) <= ONE_SITE) > 1:
            normals = np.cross(arms[near, 0], arms[near, 1])
            return erfa.pn(np.sign(normals @ position) @ normals)[1]
    return None
