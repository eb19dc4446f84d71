"""What is lost by taking the detectors' response at the merger for that of the whole signal."""

import numpy as np

from swig_paper.physics.detectors import SIDEREAL_RATE
from swig_paper.physics.event import Event
from swig_paper.physics.inspiral import chirp_time
from swig_paper.physics.parameters import Parameters, binary_of
from swig_paper.physics.projection import project
from swig_paper.physics.strain import arrivals
from swig_paper.waveform.compiled import polarisations

_BANDS = 128  # even in ln f; the time to the merger changes by about a tenth across each


def rotation_loss(event: Event, p: Parameters) -> float:
    """The expected drop in ln L at the true parameters `p`, for leaving out the Earth's rotation.

    It is <dh|dh> / 2, where dh is the change in the signal if each frequency meets the detectors
    as they stood when it passed them.
    """
    grid = event.frequencies
    starts = np.unique(np.searchsorted(grid, np.geomspace(grid[0], grid[-1], _BANDS + 1)[:-1]))
    f = np.add.reduceat(grid, starts) / np.diff(starts, append=len(grid))
    weights = np.add.reduceat(event.weights, starts, axis=1)
    h = np.nan_to_num(polarisations(event.waveform, f, binary_of(p)[None])[:, 0])
    turned = SIDEREAL_RATE * np.minimum(chirp_time(p["chirp_mass"], f), event.duration)

    # The response is smooth in that angle, so a parabola through three values gives all of them.
    angles = np.linspace(0, turned[0], 3)
    gains, times = zip(*(arrivals(event, {**p, "ra": p["ra"] + a}) for a in angles), strict=True)
    blend = np.vander(turned / turned[0], 3) @ np.linalg.inv(np.vander(angles / turned[0]))
    later = (blend @ (np.array(times) - times[0])).T
    moving = project(list(np.einsum("fa,adc->cdf", blend, gains)), list(h))
    still = project(list(gains[0].T[..., None]), list(h))
    return float(
        np.sum(weights * np.abs(moving * np.exp(-2j * np.pi * f * later) - still) ** 2) / 2
    )
