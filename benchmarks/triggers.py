"""Simulated mergers as a live run delivers them: a coinc.xml, and frames of one second.

All of it is made with LAL, so it shares no code with what it is used to test.
"""

import functools
import itertools
from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import lal
import lal.series
import lalframe
import numpy as np
from astropy.cosmology import Planck15
from igwn_ligolw import ligolw, lsctables, utils

from benchmarks.simulated_strain import polarisations

CURVES = {"H1": "aLIGO_O4_high_asd.txt", "L1": "aLIGO_O4_high_asd.txt", "V1": "AdV_psd.txt"}
RATE, SECONDS, AFTER = 4096, 144, 4  # Hz; s of strain, and of those after the merger
LOWEST = 23.0  # Hz, from which the lightest signal fits the strain
THRESHOLD = 12.0  # of the network's matched-filter SNR
_HOPELESS = 9.0  # an optimal SNR that noise lifts to the threshold about once in 300 times
_CHIRP_MASSES, _LEAST_RATIO, _SPIN, _TIDE = (1.1, 1.4), 0.125, 0.05, 5000.0
# Factors on the stars' values, for chirp masses of 22 to 28 and spins to 0.8, at like SNRs.
_TO_BLACK_HOLES = {
    **dict.fromkeys(("chirp_mass", "mass_1", "mass_2"), 20),
    **{f"spin_{i}{axis}": 16 for i in "12" for axis in "xyz"},
    **{"lambda_1": 0, "lambda_2": 0, "luminosity_distance": 9},
}
_FURTHEST = 0.16  # redshift, at which none reaches the threshold
_FIRST_MERGER, _APART = 1400000000, 1000  # GPS, s
_PEAK, _SERIES = 20, 205  # samples on either side in which a peak is sought, and that are kept
_F = np.arange(SECONDS * RATE // 2 + 1) / SECONDS


class Single(NamedTuple):
    """What a search reports of one detector."""

    time: float  # GPS
    snr: complex
    effective_distance: float = 0.0  # Mpc
    series: np.ndarray | None = None  # the complex SNR at `RATE`, centred on `time`


class Merger(NamedTuple):
    """An injection that a search has found."""

    truth: dict[str, float]
    start: float  # GPS of the strain
    strain: dict[str, np.ndarray]
    singles: dict[str, Single]

    @property
    def snr(self) -> float:
        """The network's matched-filter SNR."""
        return float(np.linalg.norm([single.snr for single in self.singles.values()]))

    def write_trigger(self, path: Path) -> None:
        """Write its coinc.xml, with the noise curves and the SNR series."""
        curves = {name: (0.25, _psd(name)[:: SECONDS // 4]) for name in self.singles}
        write_coinc(path, (self.truth["mass_1"], self.truth["mass_2"]), self.singles, curves)


@functools.cache
def _psd(detector: str) -> np.ndarray:
    """Return the design curve at `_F`, level below 10 Hz as if the strain were high-passed."""
    file = resources.files("swig_paper.core") / "design_curves" / CURVES[detector]
    f, values = np.loadtxt(file.read_text().splitlines()).T
    return np.interp(np.maximum(_F, 10), f, values**2 if "asd" in file.name else values)


@functools.cache
def _reach(detector: str) -> float:
    """Return the SNR of a chirp mass of 1 at an effective 1 Mpc, at the leading order."""
    band = _F >= LOWEST
    moment = np.sum(_F[band] ** (-7 / 3) / _psd(detector)[band]) / SECONDS
    amplitude = (5 / 24) ** 0.5 * np.pi ** (-2 / 3) * lal.MTSUN_SI ** (5 / 6) * lal.C_SI
    return float(2 * amplitude * np.sqrt(moment) / (1e6 * lal.PC_SI))


@functools.cache
def _distances() -> tuple[np.ndarray, np.ndarray]:
    """Return the share of sources, uniform in the source frame, within some distances in Mpc."""
    z = np.linspace(0, _FURTHEST, 2000)
    rate = Planck15.differential_comoving_volume(z).value / (1 + z)
    within = np.r_[0, np.cumsum(rate[1:] + rate[:-1])]
    return within / within[-1], Planck15.luminosity_distance(z).value


def _binaries(rng: np.random.Generator) -> Iterator[dict[str, float]]:
    """Draw from the prior that a trigger of neutron stars gets, under LAL's conventions."""
    while True:
        heavier, lighter = sorted(rng.uniform(0.4, 4.5, 2), reverse=True)
        chirp_mass = (heavier * lighter) ** 0.6 / (heavier + lighter) ** 0.2
        if lighter < _LEAST_RATIO * heavier or not _CHIRP_MASSES[0] < chirp_mass < _CHIRP_MASSES[1]:
            continue
        p = {"chirp_mass": chirp_mass, "mass_1": heavier, "mass_2": lighter}
        for i in "12":
            direction = rng.standard_normal(3)
            spin = rng.uniform(0, _SPIN) * direction / np.linalg.norm(direction)
            p |= {f"spin_{i}{axis}": part for axis, part in zip("xyz", spin, strict=True)}
            p[f"lambda_{i}"] = rng.uniform(0, _TIDE)
        p |= {name: rng.uniform(0, 2 * np.pi) for name in ("ra", "psi", "phase")}
        p |= {"dec": np.arcsin(rng.uniform(-1, 1)), "iota": np.arccos(rng.uniform(-1, 1))}
        yield p | {"luminosity_distance": np.interp(rng.random(), *_distances())}


def _response(detector: str, p: Mapping[str, float]) -> tuple[float, float, float]:
    """Return F+, Fx, and the delay after the Earth's centre in s."""
    site, time = lal.cached_detector_by_prefix[detector], lal.LIGOTimeGPS(p["geocent_time"])
    sidereal = lal.GreenwichMeanSiderealTime(time)
    plus, cross = lal.ComputeDetAMResponse(site.response, p["ra"], p["dec"], p["psi"], sidereal)
    return plus, cross, lal.TimeDelayFromEarthCenter(site.location, p["ra"], p["dec"], time)


def _rough_snr(p: Mapping[str, float]) -> float:
    cosine, squared = np.cos(p["iota"]), 0.0
    for detector in CURVES:
        plus, cross, _ = _response(detector, p)
        squared += _reach(detector) ** 2 * (
            (plus * (1 + cosine**2) / 2) ** 2 + (cross * cosine) ** 2
        )
    return float(np.sqrt(squared) * p["chirp_mass"] ** (5 / 6) / p["luminosity_distance"])


def _observed(p: dict[str, float], rng: np.random.Generator) -> Merger:
    """Put the binary in noise, and filter with its own waveform: no search could do better."""
    start = int(p["geocent_time"]) + AFTER - SECONDS
    waveform = "IMRPhenomPv2_NRTidalv2" if p["lambda_1"] else "IMRPhenomXPHM"
    both = polarisations(waveform, p, 1 / SECONDS, LOWEST, RATE / 2)
    onset = np.sin(np.pi / 2 * np.clip(2 * (_F - LOWEST), 0, 1)) ** 2
    (template, other), strain, singles = onset * both, {}, {}
    for detector in CURVES:
        plus, cross, delay = _response(detector, p)
        psd, arrival = _psd(detector), p["geocent_time"] - start + delay
        data = (plus * template + cross * other) * np.exp(-2j * np.pi * _F * arrival)
        data += rng.standard_normal(2 * len(_F)).view(complex) * np.sqrt(psd * SECONDS / 4)
        strain[detector] = RATE * np.fft.irfft(data)
        norm = np.sqrt(4 * np.sum(np.abs(template) ** 2 / psd) / SECONDS)
        snr = 4 * RATE * np.fft.ifft(data * template.conj() / psd, SECONDS * RATE) / norm
        first = round(arrival * RATE) - _PEAK
        peak = first + int(np.argmax(np.abs(snr[first : first + 2 * _PEAK + 1])))
        distance = _reach(detector) * p["chirp_mass"] ** (5 / 6) / abs(snr[peak])
        series = snr[peak - _SERIES : peak + _SERIES + 1].copy()
        singles[detector] = Single(start + peak / RATE, snr[peak], distance, series)
    return Merger(p, start, strain, singles)


def merger(index: int, seed: int, black_holes: bool = False) -> Merger:
    """Draw one of a population of binaries that pass the threshold, from its own seed."""
    rng, factors = np.random.default_rng([seed, index]), _TO_BLACK_HOLES if black_holes else {}
    time = {"geocent_time": _FIRST_MERGER + _APART * index + rng.random()}
    binaries = ({n: x * factors.get(n, 1) for n, x in p.items()} | time for p in _binaries(rng))
    mergers = (_observed(p, rng) for p in binaries if _rough_snr(p) > _HOPELESS)
    return next(found for found in mergers if found.snr >= THRESHOLD)


def write_coinc(
    path: Path,
    masses: tuple[float, float],
    singles: Mapping[str, Single],
    curves: Mapping[str, tuple[float, np.ndarray]],
    f_final: float = RATE / 2,
) -> None:
    """Write a trigger in one step. Each of the `curves` is a spacing in Hz, and a PSD from 0 Hz."""
    root = (document := ligolw.Document()).appendChild(ligolw.LIGO_LW())
    ids = dict.fromkeys(("process_id", "coinc_def_id", "coinc_event_id", "time_slide_id"), 0)

    def add(kind: Any, *rows: dict[str, Any]) -> None:
        """Add a table with all of its columns, as a search writes it. Unset cells are blank."""
        table = root.appendChild(kind.new())
        usual = {column: ids.get(column) for column in table.columnnames}
        for row in rows:
            table.append(table.RowType(**usual | row))

    def end(single: Single) -> dict[str, int]:
        time = lal.LIGOTimeGPS(single.time)
        return {"end_time": time.gpsSeconds, "end_time_ns": time.gpsNanoSeconds}

    names, loudest = ",".join(singles), max(singles.values(), key=lambda single: abs(single.snr))
    add(lsctables.ProcessTable, {"program": "pycbc"})  # whose convention the phases follow
    add(lsctables.CoincDefTable, {"search": "inspiral", "search_coinc_type": 0})
    add(lsctables.TimeSlideTable, *({"instrument": name, "offset": 0.0} for name in singles))
    add(lsctables.CoincTable, {"instruments": names, "nevents": len(singles)})
    add(lsctables.CoincInspiralTable, {"ifos": names, **end(loudest)})
    links = ({"table_name": "sngl_inspiral", "event_id": i} for i in range(len(singles)))
    add(lsctables.CoincMapTable, *links)
    template = {"mass1": masses[0], "mass2": masses[1], "f_final": f_final}
    rows = []
    for i, (name, single) in enumerate(singles.items()):
        found = {"snr": abs(single.snr), "coa_phase": np.angle(single.snr), **end(single)}
        found["eff_distance"] = single.effective_distance
        rows.append({"event_id": i, "ifo": name, **template, **found})
        if single.series is not None:
            epoch = lal.LIGOTimeGPS(single.time) - len(single.series) // 2 / RATE
            series = lal.CreateCOMPLEX8TimeSeries("snr", epoch, 0, 1 / RATE, "", len(single.series))
            series.data.data = single.series.astype(np.complex64)
            element = root.appendChild(lal.series.build_COMPLEX8TimeSeries(series))
            element.appendChild(ligolw.Param.from_pyvalue("event_id", i))
    add(lsctables.SnglInspiralTable, *rows)
    psds = {}
    for name, (spacing, values) in curves.items():
        psds[name] = lal.CreateREAL8FrequencySeries("psd", 0, 0, spacing, "s", len(values))
        psds[name].data.data = values
    if psds:
        lal.series.make_psd_xmldoc(psds, root)
    utils.write_filename(document, str(path))  # by way of another name


def write_frames(folder: Path, detector: str, start: float, rate: int, strain: np.ndarray) -> None:
    """Write strain that starts at a GPS time as folder/H1/H-H1_llhoft-GPS-1.gwf and so on.

    What does not fill a whole second at either end is dropped.
    """
    (folder / detector).mkdir(parents=True, exist_ok=True)
    for second in itertools.count(int(np.ceil(start))):
        if len(values := strain[round((second - start) * rate) :][:rate]) < rate:
            break
        # The samples need not fall on whole seconds.
        epoch = lal.LIGOTimeGPS(start) + round((second - start) * rate) / rate
        series = lal.CreateREAL8TimeSeries(f"{detector}:STRAIN", epoch, 0, 1 / rate, "", rate)
        series.data.data = values
        frame = lalframe.FrameNew(epoch, 1, "swig_paper", 0, 0, 0)
        lalframe.FrameAddREAL8TimeSeriesProcData(frame, series)
        name = f"{detector[0]}-{detector}_llhoft-{second}-1.gwf"
        lalframe.FrameWrite(frame, str(folder / detector / name))
