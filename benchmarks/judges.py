"""The response of LAL in the time domain, and of jimgw, which share no code with ours."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import lal
import lalsimulation
import numpy as np

from benchmarks.simulated_strain import polarisations
from swig_paper.effects.event import AFTER_TRIGGER, Event
from swig_paper.effects.strain import inner_products
from swig_paper.physics.parameters import derived

_FADE = 0.93  # of the band's first frequency, from which LAL's signal fades in
_PAST = 1.4  # of its last, by which it has faded out; LAL's interpolation fails near Nyquist


def _polarisations(event: Event, p: dict[str, Any], top: float) -> list[np.ndarray]:
    low = _FADE * event.frequencies[0]
    return polarisations(event.waveform, p | derived(p), 1 / event.duration, low, top)


def _lal_detector(name: str) -> Any:
    if name != "CE":
        return lal.cached_detector_by_prefix[name]
    detector = lal.Detector(lal.cached_detector_by_prefix["H1"])  # a copy
    detector.frDetector.xArmMidpoint = detector.frDetector.yArmMidpoint = 20e3
    return detector


def through_lal(event: Event, rate: int) -> Event:
    """Replace an injection's strain by LAL's at this sample rate, with no noise.

    LAL makes the waveform, and passes it through the moving detectors sample by sample.
    """
    p = event.injection
    assert p
    (low, high), lead = event.frequencies[[0, -1]], event.duration - AFTER_TRIGGER
    f = np.arange(round(rate * event.duration) // 2 + 1) / event.duration
    rise, fall = (f / low - _FADE) / (1 - _FADE), (_PAST - f / high) / (_PAST - 1)
    fade = np.sin(np.pi / 2 * np.clip(np.minimum(rise, fall), 0, 1)) ** 2
    start, series = lal.LIGOTimeGPS(event.trigger) - lead, []
    for h in _polarisations(event, p, rate / 2):
        values = rate * np.fft.irfft(
            h * fade * np.exp(-2j * np.pi * f * (lead + p["geocent_time"]))
        )
        series.append(
            lal.CreateREAL8TimeSeries("", start, 0, 1 / rate, lal.StrainUnit, len(values))
        )
        series[-1].data.data = values
    spectra, band = [], np.rint(event.frequencies * event.duration).astype(int)
    for name in event.detectors:
        sky = p["ra"], p["dec"], p["psi"]
        seen = lalsimulation.SimDetectorStrainREAL8TimeSeries(*series, *sky, _lal_detector(name))
        spectrum = np.fft.rfft(seen.data.data, len(values))[band] / rate
        offset = float(seen.epoch - start) - lead
        spectra.append(spectrum * np.exp(-2j * np.pi * event.frequencies * offset))
    return replace(event, strain=np.array(spectra))


def through_jim(event: Event) -> Event:
    """Replace an injection's strain by LAL's waveform, projected by jimgw's `GroundBased3G`."""
    from jimgw.core.single_event.detector import GroundBased3G

    p = event.injection
    assert p
    f, row = event.frequencies, derived(p)
    band = np.rint(f * event.duration).astype(int)
    plus, cross = (h[band] for h in _polarisations(event, p, 2 * f[-1]))
    parameters = {name: p[name] for name in ("ra", "dec", "psi")} | {
        "t_c": p["geocent_time"],
        "M_c": p["chirp_mass"],
        "eta": p["mass_ratio"] / (1 + p["mass_ratio"]) ** 2,
        "s1_z": row["spin_1z"],
        "s2_z": row["spin_2z"],
    }
    spectra = []
    for name, site in zip(event.detectors, event.sites, strict=True):
        angles = np.radians([site.latitude, site.longitude, *(arm.azimuth for arm in site.arms)])
        detector = GroundBased3G(
            name,
            *(*angles[:2], site.elevation, *angles[2:], *(arm.tilt for arm in site.arms)),
            arm_length=site.length,
            finite_arm_length=True,
        )
        # Its response reads only the times of its data. Ours are measured from the trigger.
        detector.data = SimpleNamespace(start_time=event.trigger, trigger_time=event.trigger)
        spectra.append(detector.fd_response(f, {"p": plus, "c": cross}, parameters))
    return replace(event, strain=np.array(spectra))


def shortfall(event: Event, **effects: bool) -> np.ndarray:
    """Return how far each detector's ln L at the truth lies under half its squared SNR, (D,)."""
    assert event.injection
    overlap, norm = inner_products(event.changed(**effects), [event.injection])[:, 0]
    return np.sum(event.weights * np.abs(event.strain) ** 2, axis=1) / 2 - (overlap - norm / 2)
