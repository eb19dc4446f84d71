"""The waveform models on offer, and what each lacks. Nothing here imports JAX."""

from typing import NamedTuple

from swig_paper.sampler.errors import InputError


class Physics(NamedTuple):
    """What a model includes."""

    precession: bool
    tides: tuple[str, ...] = ()
    harmonics: tuple[int, ...] = (2,)  # h is a sum of terms exp(i m phase) h_m, the loudest first
    stand_in: str | None = None  # a far cheaper model that is near enough to search and explore


NSBH = "IMRPhenomNSBH"
NSBH_MAXIMUM_FREQUENCY = 2048.0  # Hz: LAL's f_max, which sets that model's origin of time
HARMONICS = (2, 1, 3, 4)
_BOTH = ("lambda_1", "lambda_2")
WAVEFORMS = {
    "IMRPhenomPv2_NRTidalv2": Physics(True, _BOTH),
    "IMRPhenomPv2": Physics(True),
    "IMRPhenomD_NRTidalv2": Physics(False, _BOTH),
    "IMRPhenomD": Physics(False),
    "TaylorF2": Physics(False, _BOTH),
    NSBH: Physics(False, ("lambda_2",)),
    "IMRPhenomXP": Physics(True),
    "IMRPhenomXAS": Physics(False),
    "IMRPhenomXPHM": Physics(True, (), HARMONICS, "IMRPhenomPv2"),
    "IMRPhenomXHM": Physics(False, (), HARMONICS, "IMRPhenomD"),
}
_REFUSED = {
    "NRTidalv3": "changes with the grid of frequencies, so it cannot be compressed",
}


def absent(waveform: str) -> tuple[str, ...]:
    """Return the parameters that a model does not have, which are fixed at zero."""
    if waveform not in WAVEFORMS:
        reason = next((why for mark, why in _REFUSED.items() if mark in waveform), "is unknown")
        raise InputError(f"`waveform={waveform!r}` {reason}: choose from {', '.join(WAVEFORMS)}")
    precession, tides, *_ = WAVEFORMS[waveform]
    azimuths = () if precession else ("spin_azimuth_1", "spin_azimuth_2")
    return (*azimuths, *(name for name in _BOTH if name not in tides))
