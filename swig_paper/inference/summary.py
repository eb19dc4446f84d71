"""What summary.json says of a run's data, settings and work (docs/formats.md)."""

from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from swig_paper.core.configurations import Config
from swig_paper.effects.event import EFFECTS
from swig_paper.inference.setup import Setup
from swig_paper.inference.strategies import strategy_of
from swig_paper.physics.parameters import COSMOLOGY, exported
from swig_paper.realtime.job import Sampled
from swig_paper.report.result import FORMAT_VERSION
from swig_paper.support.runtime import hardware

_PACKAGES = ("swig_paper", "jax", "jaxlib", "ripplegw", "blackjax", "numpy")
LIKELIHOOD_VERSIONS = {"full": 1, "binned": 1, "spline": 2}


def summary_of(config: Config, setup: Setup, sampled: Sampled, seed: int) -> dict[str, Any]:
    """Describe a run, but for the checks that follow its sampling."""
    (model, nodes, origin, peaks, event, _), (explored, _, runs, independent, draws) = (
        setup,
        sampled,
    )
    estimate = independent or runs[0]
    summary = {
        "format_version": FORMAT_VERSION,
        "event": event.name,
        "config": config.name,
        "strategy_version": strategy_of(config).version,
        "likelihood": config.likelihood,
        "likelihood_version": LIKELIHOOD_VERSIONS[config.likelihood],
        "nodes": nodes,
        "marginalised": ["phase", model.marginalisation.MARGINALISED],
        "reference": origin,
        "waveform": event.waveform,
        "nested_waveform": explored.waveform,
        "reference_frequency": event.reference_frequency,
        "detectors": list(event.detectors),
        "trigger": event.trigger,
        "duration": event.duration,
        "band": event.frequencies[[0, -1]].tolist(),
        "data": event.report,
        "response": {name: bool(getattr(event, name)) for name in EFFECTS},
        "cosmology": COSMOLOGY,
        "prior": {name: bounds._asdict() for name, bounds in event.prior.items()},
        "seed": seed,
        "live_points": config.live_points,
        "devices": config.devices,
        "log_bayes_factor": estimate.log_evidence,
        "log_bayes_factor_error": estimate.log_evidence_error,
        "effective_sample_size": estimate.effective_sample_size,
        "posterior_from": independent.source if independent else "nested run",
        "iterations": sum(each.iterations for each in runs),
        "waveform_evaluations": (waveforms := draws + sum(each.slow_evaluations for each in runs)),
        "likelihood_evaluations": waveforms + sum(each.fast_evaluations for each in runs),
        "stuck_slices": sum(each.stuck_slices for each in runs),
        "versions": {package: version(package) for package in _PACKAGES},
        "hardware": hardware(),
    }
    if event.stated_prior:
        summary["stated_prior"] = event.stated_prior
    if event.defined:
        summary["sites"] = {name: site._asdict() for name, site in event.defined.items()}
    if event.calibration:
        summary["calibration"] = {
            detector: {key: np.asarray(value).tolist() for key, value in envelope._asdict().items()}
            for detector, envelope in event.calibration.items()
        }
    if peaks:
        summary["reference_chirp_mass"] = float(peaks[0].binary.chirp_mass)
    if event.injection:
        truth = exported(pd.DataFrame([event.injection]), event.trigger, event.reference_frequency)
        summary["injection"] = truth.iloc[0].to_dict()
        summary["network_snr"] = float(np.linalg.norm(event.snr or 0))
    return summary
