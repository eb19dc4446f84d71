"""`nox -s cogwheel`: GW150914 with our code and with cogwheel, on the same data and prior."""

import time
from functools import partial
from importlib.metadata import version
from pathlib import Path
from unittest import mock

import erfa
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import swig_paper
from benchmarks.speed.cases import Case
from benchmarks.speed.timing import measure
from figures.common import Outputs
from figures.common.jobs import Measurement, Options, Row
from figures.common.markdown import QUANTILES, tabulate
from figures.common.stored import first, measured
from swig_paper.core.waveform import REFERENCE_FREQUENCY
from swig_paper.effects.event import Event
from swig_paper.fast.audit import DRAWS, verdict
from swig_paper.physics.parameters import precession_spin
from swig_paper.support.runtime import hardware

F_MAX, LIVE_POINTS = 1024, 1000  # cogwheel's default in Hz, and the number in its README
_OURS = Case(
    "ours",
    f"-m swig_paper run --out=run --overwrite --event=GW150914 --f-max={F_MAX}"
    " --data={data}/gw150914",
)
_DIGITS = {"chirp_mass": 2, "mass_ratio": 2, "chi_eff": 3, "chi_p": 2, "luminosity_distance": 0}
_NAMES = {
    "mchirp": "chirp_mass", "l1": "lambda_1", "l2": "lambda_2", "phi_ref": "phase",
    "d_luminosity": "luminosity_distance", "t_geocenter": "geocent_time", "lnl": "log_likelihood",
}  # fmt: skip
_COLUMNS = {
    "Code": "{title}",
    "CPU [s]": "{cpu:.0f}",
    "Wall [s]": "{wall:.0f}",
    "Effective samples": "{effective_sample_size:.0f}",
    "CPU s per 1000": "{cost:.0f}",
    "ln B": "{log_bayes_factor:.2f}",
    **{f"`{name}`": f"{{{name}:.{digits}f}}" for name, digits in _DIGITS.items()},
    "ln L error": "{audit_mean:.2g} ± {audit_std:.2g}",
    "On one core of": "{hardware_device}",
}


def _sample(event: Event) -> tuple[pd.DataFrame, float]:
    """Return cogwheel's weighted samples, and its ln B for a time prior of 1 per second."""
    from cogwheel import data, likelihood, posterior, sampling

    # Its grid starts at 0 Hz, and its times at the start of the segment.
    below, middle = round(event.frequencies[0] * event.duration), event.duration / 2
    arrays = event.strain * np.exp(-2j * np.pi * event.frequencies * middle), event.psd**-0.5
    strain, whitening = (np.pad(x, [(0, 0), (below, 0)]) for x in arrays)
    f, sites = np.arange(strain.shape[1]) / event.duration, [x[0] for x in event.detectors]
    chirp, q, far = (event.prior[x] for x in ("chirp_mass", "mass_ratio", "luminosity_distance"))
    table = {"d_luminosity_prior_name": "comoving", "d_luminosity_max": far.high}
    # It would rescale the noise curves to their local level, and they must stay the same as ours.
    with mock.patch.object(likelihood.CBCLikelihood, "compute_asd_drift", return_value=None):
        target = posterior.Posterior.from_event(
            data.EventData(event.name, f, strain, whitening, sites, event.trigger, middle),
            chirp.quantile(0.5),
            event.waveform,
            "IntrinsicLVCPrior",
            prior_kwargs={"mchirp_range": chirp[:2], "q_min": q.low},
            likelihood_kwargs={"coherent_score": {"lookup_table": table}},
            ref_wf_finder_kwargs={"f_ref": REFERENCE_FREQUENCY, "mchirp_range": chirp[:2]},
        )
    sampler = sampling.Nautilus(target, run_kwargs={"n_live": LIVE_POINTS})
    with threadpool_limits(1):
        sampler._run()  # `run` would slow it with a profiler and checkpoints
    # Its evidence is the mean of the posterior density over the folded box, not the integral.
    volume = np.prod(target.prior.folded_cubesize)
    return sampler.load_samples(), sampler.load_evidence()["log_ev"] + np.log(volume)


def _theirs(options: Options, _: int) -> Row:
    """Time cogwheel from the conditioned data on, and describe its run as `measure` does ours."""
    event = swig_paper.from_gwosc("GW150914", data=f"{options.data}/gw150914", f_max=F_MAX)
    wall, cpu = time.perf_counter(), time.process_time()
    s, log_z = _sample(event)
    seconds = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
    p = s.rename(columns=_NAMES).assign(mass_ratio=s.m2 / s.m1)
    for i in "12":
        spin = s[[f"s{i}x_n", f"s{i}y_n", f"s{i}z"]].to_numpy()
        p[f"spin_azimuth_{i}"], up, p[f"a_{i}"] = erfa.p2s(spin)
        p[f"tilt_{i}"] = np.pi / 2 - up
    p = p.assign(chi_eff=(s.m1 * s.s1z + s.m2 * s.s2z) / (s.m1 + s.m2), chi_p=precession_spin)
    # Its spins reach 1, so its samples and its evidence are cut down to our prior.
    limit, window = event.prior["a_1"].high, np.ptp(event.prior["geocent_time"].edges)
    w = s.weights * (np.maximum(p.a_1, p.a_2) < limit) / s.weights.sum()
    return seconds | {
        "title": f"cogwheel {version('cogwheel-pe')}",
        "effective_sample_size": w.sum() ** 2 / (w**2).sum(),
        "log_bayes_factor": log_z + np.log(w.sum() / limit**2 / window),
        **{
            name: np.quantile(p[name], QUANTILES, weights=w, method="inverted_cdf").tolist()
            for name in _DIGITS
        },
        "audit": verdict(event, p.sample(DRAWS, replace=True, weights=w, random_state=0)),
        "hardware": hardware(),
    }


def needs(options: Options) -> list[Measurement]:
    """List one run of each code, if there is `data`."""
    ours = Measurement("cogwheel/ours", partial(measure, _OURS, options.data, None))
    return [Measurement("cogwheel/theirs", partial(_theirs, options)), ours] if options.data else []


def make(results: Path) -> Outputs:
    """Set the two runs side by side."""
    runs = [first(measured(results / "cogwheel" / name)) for name in ("theirs", "ours")]
    rows = (
        {"title": _OURS.title, "cost": 1000 * run["cpu"] / run["effective_sample_size"]} | run
        for run in filter(None, runs)
    )
    note = "The machine was not idle during cogwheel's run, so compare CPU seconds.\n"
    return {"cogwheel": {"Beside cogwheel": tabulate(_COLUMNS, rows), "Conditions": note}}
