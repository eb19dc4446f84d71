"""bilby's likelihood on LAL's waveform: the independent code that ours is held against."""

import bilby
import lal
import lalsimulation
import numpy as np

from swig_paper.physics.parameters import derived

bilby.core.utils.logger.setLevel("ERROR")
SPINS = [f"spin_{i}{axis}" for i in "12" for axis in "xyz"]


def lal_polarisations(name, row, df, f_min, size, reference=20.0):
    tides = lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda1(tides, row["lambda_1"])
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda2(tides, row["lambda_2"])
    # LAL's default interpolates higher modes between frequencies, to about 1e-3.
    lalsimulation.SimInspiralWaveformParamsInsertPhenomXHMThresholdMband(tides, 0)
    lalsimulation.SimInspiralWaveformParamsInsertPhenomXPHMThresholdMband(tides, 0)
    pair = lalsimulation.SimInspiralChooseFDWaveform(
        *(row[f"mass_{i}"] * lal.MSUN_SI for i in "12"),
        *(row[spin] for spin in SPINS),
        row["luminosity_distance"] * 1e6 * lal.PC_SI,
        *(row["iota"], row["phase"], 0, 0, 0, df, f_min, (size - 1) * df, reference, tides),
        lalsimulation.GetApproximantFromString(name),
    )
    return {key: h.data.data[:size] for key, h in zip(("plus", "cross"), pair, strict=True)}


def exported(event, p):
    """The 17 parameters as a row of posterior.csv."""
    return p | derived(p) | {"geocent_time": event.trigger + p["geocent_time"]}


def bilby_log_likelihood(event, rows):
    """The log likelihood ratio at rows like those of posterior.csv."""
    f, lead = event.frequencies, event.duration - 2
    grid = np.arange(round(2048 * event.duration) + 1) / event.duration
    ifos = bilby.gw.detector.InterferometerList(event.detectors)
    for ifo, strain, psd in zip(ifos, event.strain, event.psd, strict=True):
        data = np.zeros(len(grid), complex)
        data[np.searchsorted(grid, f)] = strain * np.exp(-2j * np.pi * f * lead)
        ifo.minimum_frequency, ifo.maximum_frequency = f[0], f[-1]
        ifo.set_strain_data_from_frequency_domain_strain(
            data, sampling_frequency=4096, duration=event.duration, start_time=event.trigger - lead
        )
        ifo.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(
            frequency_array=f, psd_array=psd
        )
        if ifo.name in event.calibration:
            band = event.calibration[ifo.name].knots[[0, -1]]
            ifo.calibration_model = bilby.gw.calibration.CubicSpline(
                f"recalib_{ifo.name}_", *band, 10
            )
    values = []
    for row in rows:
        h = lal_polarisations(event.waveform, row, 1 / event.duration, 20.0, len(grid))
        signals = [(ifo, ifo.get_detector_response(h, row)) for ifo in ifos]
        values.append(
            sum(i.inner_product(s).real - i.optimal_snr_squared(s).real / 2 for i, s in signals)
        )
    return np.array(values)
