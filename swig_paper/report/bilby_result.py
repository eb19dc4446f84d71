"""A run as one of bilby's results. Importing this module needs the `bilby` extra."""

import json
from typing import Any

import numpy as np
import pandas as pd
from bilby.gw import WaveformGenerator, conversion, source
from bilby.gw.result import CBCResult
from lalsimulation import SimInspiralTransformPrecessingWvf2PE

from swig_paper.core.priors import PARAMETERS
from swig_paper.physics.inspiral import effective_tide
from swig_paper.physics.parameters import derived
from swig_paper.report.bilby_priors import bilby_priors
from swig_paper.report.evidence import log_noise_evidence
from swig_paper.waveform.models import NSBH, NSBH_MAXIMUM_FREQUENCY, WAVEFORMS

_ANGLES = ("theta_jn", "iota", "tilt_1", "tilt_2")  # whose cosines a prior may be on


def _rows(rows: pd.DataFrame, summary: dict[str, Any], priors: Any) -> pd.DataFrame:
    """Return the rows with the angles and tides from which bilby makes a waveform."""
    reference_frequency = summary["reference_frequency"]
    spins = [f"spin_{i}{axis}" for i in "12" for axis in "xyz"]
    values = rows[["iota", *spins, "mass_1", "mass_2", "phase"]].to_numpy()
    angles = np.transpose(
        [SimInspiralTransformPrecessingWvf2PE(*v[:-1], reference_frequency, v[-1]) for v in values]
    )
    more = derived({name: rows[name].to_numpy() for name in PARAMETERS}, reference_frequency)
    # Given lambda_tilde, bilby solves for both tides anew, and guesses unless it also has the
    # delta. A tide of zero must not come back as a negative rounding error, which LAL refuses.
    tides = [np.maximum(rows[f"lambda_{i}"], 1e-6 * rows["lambda_tilde"]) for i in "12"]
    masses = rows["mass_1"], rows["mass_2"]
    rows = rows.assign(
        theta_jn=more["theta_jn"],  # an older run folder may hold pi - iota
        phi_jl=angles[1],
        phi_12=angles[4],
        **{f"cos_{name}": np.cos((dict(rows) | more)[name]) for name in _ANGLES},
        lambda_tilde=effective_tide(rows["mass_ratio"], *tides),
        delta_lambda_tilde=conversion.lambda_1_lambda_2_to_delta_lambda_tilde(*tides, *masses),
    )
    for i in "12":  # bilby divides chi by the spin's size, which must therefore not be zero
        if f"chi_{i}" in priors:
            rows[f"a_{i}"] = rows[f"a_{i}"].clip(lower=np.finfo(float).tiny)
        if rows[f"a_{i}"].all():
            rows[f"chi_{i}"] = rows[f"a_{i}"] * rows[f"cos_tilt_{i}"]
    rows = rows.assign(
        **{name: priors[name].peak for name in priors.fixed_keys if name not in rows}
    )
    # For a black hole LAL refuses any tide but exactly zero, so bilby must not solve for it.
    return rows.drop(columns=["lambda_tilde", "delta_lambda_tilde"] * (summary["waveform"] == NSBH))


def _with_log_prior(rows: pd.DataFrame, priors: Any) -> pd.DataFrame:
    """Add `log_prior` as bilby does for its own results: over the parameters that are free."""
    free = {name: rows[name].to_numpy() for name in priors.non_fixed_keys}
    with np.errstate(divide="ignore"):
        return rows.assign(log_prior=priors.ln_prob(free, axis=0))


def _likelihood(summary: dict[str, Any]) -> dict[str, Any]:
    """Return what bilby's likelihood says of itself, from which its plots make waveforms."""
    waveform, (low, high), data = summary["waveform"], summary["band"], summary["data"]
    arguments = {
        "waveform_approximant": waveform,
        "reference_frequency": summary["reference_frequency"],
        "minimum_frequency": low,
    }
    if WAVEFORMS[waveform].harmonics[1:]:  # LAL would interpolate, and we do not
        arguments |= {"PhenomXHMThresholdMband": 0, "PhenomXPHMThresholdMband": 0}
    if waveform == NSBH:
        arguments["maximum_frequency"] = NSBH_MAXIMUM_FREQUENCY
    kind = "neutron_star" if WAVEFORMS[waveform].tides else "black_hole"
    ends = "minimum_frequency", "maximum_frequency"
    return {
        "interferometers": {d: dict(zip(ends, data[d]["band"], strict=True)) for d in data},
        "duration": summary["duration"],
        "start_time": min(report["start"] for report in data.values()),
        "sampling_frequency": 2 ** np.ceil(np.log2(2 * high)),
        "waveform_arguments": arguments,
        "waveform_generator_class": WaveformGenerator,
        "waveform_generator_meta_data": {},
        "frequency_domain_source_model": getattr(source, f"lal_binary_{kind}"),
        "time_domain_source_model": None,
        "parameter_conversion": getattr(conversion, f"convert_to_lal_binary_{kind}_parameters"),
        # The rows hold every parameter, and ln L with nothing marginalised.
        **{f"{name}_marginalization": False for name in ("time", "phase", "distance")},
        # PESummary takes the band from here, under these names.
        "f_low": low,
        "f_final": high,
        "delta_f": 1 / summary["duration"],
    }


def _spectra(spectra: pd.DataFrame, likelihood: dict[str, Any]) -> dict[str, Any]:
    """Return each detector's arrays. With strain they fill bilby's grid, from 0 Hz to Nyquist."""
    table, duration = spectra.set_index("frequency_hz"), likelihood["duration"]
    if whole := table.columns.str.endswith("_real").any():
        grid = np.arange(likelihood["sampling_frequency"] * duration / 2 + 1) / duration
        table = table.reindex(grid, method="nearest", tolerance=0.1 / duration)
    found = {}
    for d in likelihood["interferometers"]:
        found[d] = {"frequency": table.index, "psd": table[f"{d}_psd"].fillna(np.inf)}
        if whole:
            found[d]["strain"] = (table[f"{d}_real"] + 1j * table[f"{d}_imag"]).fillna(0)
    return {d: {name: x.to_numpy() for name, x in arrays.items()} for d, arrays in found.items()}


def bilby_result(
    label: str,
    posterior: pd.DataFrame,
    nested: pd.DataFrame,
    summary: dict[str, Any],
    spectra: pd.DataFrame | None,
) -> CBCResult:
    """Return the result, with its priors, its evidences and the nested run's weighted points."""
    priors, noise = bilby_priors(summary), log_noise_evidence(summary)
    truth = None
    if "injection" in summary:
        truth = _rows(pd.DataFrame([summary["injection"]]), summary, priors).iloc[0].to_dict()
    # Only with these does `ResultList.combine` weigh runs by their evidence.
    weighted = _rows(nested[nested["weights"] > 0], summary, priors).reset_index(drop=True)
    columns = [*priors.non_fixed_keys, *priors.fixed_keys, "log_likelihood", "weights"]
    # The summary is text, because PESummary cannot save a list of dicts.
    meta_data: dict[str, Any] = {
        "likelihood": _likelihood(summary),
        "swig_paper": json.dumps(summary),
    }
    if spectra is not None:
        meta_data["spectra"] = _spectra(spectra, meta_data["likelihood"])
    return CBCResult(
        label=label,
        outdir=".",
        sampler="swig_paper",
        search_parameter_keys=priors.non_fixed_keys,
        fixed_parameter_keys=priors.fixed_keys,
        constraint_parameter_keys=priors.constraint_keys,
        priors=priors,
        posterior=_with_log_prior(_rows(posterior, summary, priors), priors),
        nested_samples=_with_log_prior(weighted[columns], priors),
        injection_parameters=truth,
        log_bayes_factor=summary["log_bayes_factor"],
        log_noise_evidence=noise,
        log_evidence=summary["log_bayes_factor"] + noise,
        log_evidence_err=summary["log_bayes_factor_error"],
        use_ratio=True,
        num_likelihood_evaluations=summary["likelihood_evaluations"],
        sampling_time=summary["seconds"]["sampling"],
        meta_data=meta_data,
    )
