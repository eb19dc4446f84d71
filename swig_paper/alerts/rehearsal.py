"""A made-up trigger and its strain, with which a worker loads the programs that real ones need."""

from collections.abc import Sequence

import numpy as np

from swig_paper.alerts.trigger import Trigger
from swig_paper.data.formats.sites import Sites

_TIME, _SNR = 1187008882.0, 20.0  # GPS; of the network
_RATE, _SECONDS, _AFTER = 4096, 256, 8  # Hz; s of strain, and of those after the merger
_NOISE = np.array([[1, 1e-41], [10, 1e-41], [20, 4e-46], [40, 3e-47], [200, 1e-47], [2048, 2e-46]])


def made_up_trigger(chirp_mass: float, detectors: Sequence[str]) -> Trigger:
    """Make a trigger of two equal masses, with noise curves that are roughly today's."""
    f = np.arange(1.0, _RATE // 2 + 1)
    curve: np.ndarray = np.c_[f, np.exp(np.interp(np.log(f), *np.log(_NOISE.T)))]
    return Trigger(
        source=f"rehearsal for a chirp mass of {chirp_mass:g} in {len(detectors)} detector(s)",
        name="rehearsal",
        time=_TIME,
        masses=(chirp_mass * 2**0.2,) * 2,
        detectors=tuple(detectors),
        snr={},
        effective_distance=None,
        f_final=None,
        curves=dict.fromkeys(detectors, curve),
    )


def made_up_strain(
    trigger: Trigger, sites: Sites = None
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Simulate each detector's GPS times and strain, with a clear signal of that binary."""
    from swig_paper.data.injected import inject  # the watcher itself has no use for JAX

    binary = dict.fromkeys(("chi_1", "chi_2", "psi", "phase", "ra", "dec"), 0.0)
    binary |= {"chirp_mass": trigger.chirp_mass, "mass_ratio": 1, "theta_jn": 0.5}
    binary |= {"luminosity_distance": 100 * trigger.chirp_mass ** (5 / 6), "geocent_time": _TIME}
    signal = inject(
        binary, detectors=trigger.detectors, psd=trigger.curves, zero_noise=True, sites=sites
    )
    f, seconds = np.arange(_SECONDS * _RATE // 2 + 1) / _SECONDS, int(signal.duration)
    times, strain = _TIME + _AFTER - _SECONDS + np.arange(_SECONDS * _RATE) / _RATE, {}
    rng, loudness = np.random.default_rng(0), _SNR / np.linalg.norm(signal.snr or 1)
    for detector, spectrum in zip(signal.detectors, signal.strain, strict=True):
        scale = np.sqrt(np.interp(f, *trigger.curves[detector].T) * _SECONDS / 4)
        values = _RATE * np.fft.irfft(scale * rng.standard_normal(2 * len(f)).view(complex))
        padded = np.r_[np.zeros(round(signal.frequencies[0] * seconds)), spectrum]
        chirp = np.roll(np.fft.irfft(padded, seconds * _RATE), -2 * _RATE)  # it ends 2 s on
        values[: -(_AFTER - 2) * _RATE][-len(chirp) :] += _RATE * loudness * chirp
        strain[detector] = times, values
    return strain
