"""Strain in time that is as awkward as a detector's, and mergers from LAL to put in it."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path

import h5py
import lal
import lalsimulation
import numpy as np
from scipy import signal

START, SECONDS = 1187008850, 32  # GPS, s
TRIGGER = START + 18.0
_SPINS = [f"spin_{i}{axis}" for i in "12" for axis in "xyz"]
_LINES = [(35.9, 3e3, 0.03), (60.0, 1e3, 0.05), (331.3, 1e2, 0.05), (502.0, 1e5, 0.02),
          (509.5, 3e4, 0.02), (1004.0, 1e5, 0.03), (1470.0, 3e4, 0.05)]  # fmt: skip


def noise_curve(f: np.ndarray, lines: bool = True) -> np.ndarray:
    """Return a PSD with a seismic wall, shot noise and lines (frequency, height and width)."""
    floor = 2e-47 * (1 + (f / 450) ** 2 + (55 / (f + 1)) ** 4 + (27 / np.maximum(f, 8)) ** 12)
    peaks = sum(height / (1 + ((f - at) / width) ** 4) for at, height, width in _LINES)
    return floor * (1 + lines * peaks) / (1 + (6 / (f + 1e-3)) ** 12)


def times(rate: int = 4096) -> np.ndarray:
    """Return the times of the samples, in s from the trigger."""
    return START - TRIGGER + np.arange(SECONDS * rate) / rate


@functools.cache
def _gain(size: int) -> np.ndarray:
    chebyshev = signal.cheby1(8, 0.05, 0.2, output="sos")
    return np.abs(signal.sosfreqz(chebyshev, np.linspace(0, np.pi / 4, size))[1]) ** 2


def anti_alias(spectrum: np.ndarray) -> np.ndarray:
    """Filter a spectrum from 0 Hz to the Nyquist frequency, as decimation by scipy does."""
    return spectrum * _gain(len(spectrum))


def noise(seed: int, rate: int = 4096, lines: bool = True) -> np.ndarray:
    """Draw Gaussian noise behind an anti-aliasing filter. Its ends do not join."""
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal(2 * SECONDS * rate))
    psd = noise_curve(np.arange(len(white)) / (2 * SECONDS), lines)
    return np.fft.irfft(anti_alias(white * np.sqrt(psd * rate / 2)))[: SECONDS * rate]


def polarisations(
    waveform: str, p: Mapping[str, float], step: float, f_low: float, f_high: float
) -> list[np.ndarray]:
    """Return LAL's h+ and hx, from 0 Hz to `f_high`, for the columns of posterior.csv in `p`."""
    tides = lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda1(tides, p.get("lambda_1", 0))
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda2(tides, p.get("lambda_2", 0))
    pair = lalsimulation.SimInspiralChooseFDWaveform(
        *(p[f"mass_{i}"] * lal.MSUN_SI for i in "12"), *(p[name] for name in _SPINS),
        p["luminosity_distance"] * 1e6 * lal.PC_SI, p["iota"], p.get("phase", 0), 0, 0, 0,
        step, f_low, f_high, 20, tides, lalsimulation.GetApproximantFromString(waveform),
    )  # fmt: skip
    return [h.data.data[: round(f_high / step) + 1] for h in pair]


def merger(
    chirp_mass: float,
    snr: float,
    time: float = 0.0,
    mass_ratio: float = 1.0,
    spins: Sequence[float] = (0, 0, 0, 0, 0, 0),
    iota: float = 0.0,
    rate: int = 4096,
) -> np.ndarray:
    """Simulate a precessing merger `time` s after the trigger, from as low as 32 s can hold."""
    heavier = chirp_mass * (1 + mass_ratio) ** 0.2 / mass_ratio**0.6
    f_low = max(10, 52 * chirp_mass ** (-5 / 8))
    p = {
        "mass_1": heavier,
        "mass_2": heavier * mass_ratio,
        "luminosity_distance": 100,
        "iota": iota,
    }
    p |= zip(_SPINS, spins, strict=True)
    plus, cross = polarisations("IMRPhenomXP", p, 1 / (2 * SECONDS), f_low, rate / 2)
    f = np.arange(SECONDS * rate + 1) / (2 * SECONDS)
    h = (plus + 0.5 * cross) * np.clip(f - f_low, 0, 1) ** 2
    h *= snr / np.sqrt(np.sum((np.abs(h) ** 2 / noise_curve(f))[f >= 20]) * 2 / SECONDS)
    shift = np.exp(-2j * np.pi * f * (TRIGGER - START + time))
    return rate * np.fft.irfft(anti_alias(h * shift))[: SECONDS * rate]


def burst(snr: float, time: float, frequency: float, width: float, rate: int = 4096) -> np.ndarray:
    """Simulate a sine-Gaussian `time` s after the trigger, of standard deviation `width` s."""
    t = times(rate) - time
    x = np.exp(-np.minimum((t / width) ** 2 / 2, 300)) * np.sin(2 * np.pi * frequency * t + 1)
    f = np.fft.rfftfreq(len(x), 1 / rate)
    power = (np.abs(np.fft.rfft(x) / rate) ** 2 / noise_curve(f))[f >= 20]
    return x * snr / np.sqrt(4 * power.sum() / SECONDS)


def save(folder: Path, strain: dict[str, np.ndarray]) -> dict[str, Path]:
    """Write each detector's 32 s as a file in GWOSC's layout."""
    for detector, values in strain.items():
        with h5py.File(folder / f"{detector}.hdf5", "w") as file:
            file["strain/Strain"] = values
            file["strain/Strain"].attrs.update(Xstart=START, Xspacing=SECONDS / len(values))
    return {detector: folder / f"{detector}.hdf5" for detector in strain}


def save_curve(folder: Path, scale: float | np.ndarray = 1.0) -> Path:
    """Write the true PSD, at 1/8 Hz up to 2048 Hz, times a factor."""
    f = np.arange(16385) / 8
    psd = noise_curve(np.arange(16 * len(f)) / 128 - 1 / 16 + 1e-9).reshape(-1, 16).mean(1)
    np.save(folder / "psd.npy", np.column_stack([f, psd * scale]))
    return folder / "psd.npy"
