"""The reference of `binned`: a binary whose spins lie along the orbit (paper, section III D)."""

from typing import Any, NamedTuple

import numpy as np

from swig_paper.core.observation import Observation, arrivals
from swig_paper.core.waveform import BINARY, Parameters


class Aligned(NamedTuple):
    """Such a binary, in numbers or in arrays of one shape."""

    chirp_mass: Any
    mass_ratio: Any
    spin_1z: Any
    spin_2z: Any
    lambda_1: Any
    lambda_2: Any


class Reference(NamedTuple):
    """A binary near a peak of the likelihood."""

    binary: Aligned
    times: np.ndarray  # (D,) arrivals, in s from the trigger
    snr: np.ndarray  # (D,)
    chi_p: float = 0.0  # of the binary that it stands for, if that is known to precess

    @property
    def squared_snr(self) -> float:
        """The squared SNR of the whole network."""
        return float(np.sum(self.snr**2))


def aligned_part(p: Parameters) -> Aligned:
    """Leave out a binary's in-plane spins."""
    spins = {f"spin_{i}z": p[f"a_{i}"] * np.cos(p[f"tilt_{i}"]) for i in "12"}
    return Aligned(*({**p, **spins}[name] for name in Aligned._fields))


def aligned_binary(binary: Aligned) -> np.ndarray:
    """Return the waveform's vectors (..., 11), face on."""
    # ripple can return NaN with no in-plane spin at all.
    values = dict.fromkeys(BINARY, 0.0) | {"spin_1x": 1e-5} | binary._asdict()
    return np.stack(np.broadcast_arrays(*values.values()), axis=-1)


def injected_reference(event: Observation) -> Reference:
    """Return the reference that an injection's true values give."""
    assert event.injection
    times = arrivals(event, event.injection)[1]
    return Reference(aligned_part(event.injection), times, np.asarray(event.snr))
