"""A result in other tools' formats. Each needs an optional extra."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swig_paper.physics.calibration import names
from swig_paper.physics.inspiral import effective_tide
from swig_paper.physics.parameters import derived
from swig_paper.physics.priors import PARAMETERS
from swig_paper.support.errors import InputError
from swig_paper.support.files import write_together
from swig_paper.waveform.models import NSBH, NSBH_MAXIMUM_FREQUENCY, WAVEFORMS

_SKY_SAMPLES, _SKY_CLUSTERS = 2000, 12  # more of either costs minutes, and changes little
_ANGLES = ("theta_jn", "iota", "tilt_1", "tilt_2")  # whose cosines a prior may be on
# Which of our parameters one of bilby's takes the place of.
_STANDS_FOR = {
    "theta_jn": "iota", "phi_12": "spin_azimuth_1", "phi_jl": "spin_azimuth_2",
    "mass_1": "chirp_mass", "mass_2": "mass_ratio",
}  # fmt: skip


@contextmanager
def _writing(path: Path, endings: tuple[str, ...], extra: str, overwrite: bool) -> Iterator[Path]:
    """A scratch file to write, which then takes the place of `path` in one step."""
    if not path.name.endswith(endings):
        raise InputError(f"{path} must end in {' or '.join(endings)}")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: {path.parent} is not a folder")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists: choose another name, or pass --overwrite")
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield (scratch := Path(folder, f"scratch{endings[path.name.endswith('.gz')]}"))
        except ModuleNotFoundError as error:
            raise InputError(
                f'{path} needs {error.name}: pip install "swig_paper[{extra}]"'
            ) from error
        write_together(path.parent, {path.name: scratch.read_bytes()})


def _bilby_priors(summary: dict[str, Any]) -> Any:
    from bilby.core import prior
    from bilby.gw.prior import AlignedSpin

    kinds = {"uniform": prior.Uniform, "sine": prior.Sine, "cosine": prior.Cosine}
    priors = {}
    for name, bounds in summary["prior"].items():
        shift = summary["trigger"] * (name == "geocent_time")
        ends = {"minimum": bounds["low"] + shift, "maximum": bounds["high"] + shift, "name": name}
        if bounds["low"] == bounds["high"]:
            priors[name] = prior.DeltaFunction(bounds["low"], name)
        elif bounds["kind"] == "volume":
            priors[name] = prior.PowerLaw(alpha=2, **ends)
        else:
            priors[name] = kinds[bounds["kind"]](**ends)
    if not WAVEFORMS[summary["waveform"]].precession:
        for i in "12":
            low, high, _ = summary["prior"][f"tilt_{i}"].values()
            size, _ = priors.pop(f"a_{i}"), priors.pop(f"tilt_{i}")
            if low < high:  # bilby cannot state the prior of a fixed tilt
                heights = prior.Uniform(np.cos(high), np.cos(low))
                priors[f"chi_{i}"] = AlignedSpin(size, heights, name=f"chi_{i}")
    stated = summary.get("stated_prior", {})
    for name in (name for name in stated if stated[name]["kind"] != "Constraint"):
        priors.pop(_STANDS_FOR.get(name.removeprefix("cos_"), name.removeprefix("cos_")), None)
    if {"a_1", "a_2"} & stated.keys():  # the file has the sizes and tilts, and not their product
        priors = {name: value for name, value in priors.items() if not name.startswith("chi_")}
    priors |= {name: _as_stated(name, **arguments) for name, arguments in stated.items()}
    for detector, envelope in summary.get("calibration", {}).items():
        moments = np.ravel(envelope["means"]), np.ravel(envelope["sigmas"])
        for name, mean, sigma in zip(names(detector), *moments, strict=True):
            priors[name] = prior.Gaussian(mean, sigma, name) if sigma else prior.DeltaFunction(mean)
        for k, f in enumerate(envelope["knots"]):
            priors[f"recalib_{detector}_frequency_{k}"] = prior.DeltaFunction(f)
    return prior.PriorDict(priors)


def _as_stated(name: str | None, kind: str, **arguments: Any) -> Any:
    """The prior that a line of a .prior file gave."""
    import bilby

    made = getattr(bilby.core.prior, kind, None) or getattr(bilby.gw.prior, kind, None)
    if not (isinstance(made, type) and issubclass(made, bilby.core.prior.Prior)):
        raise InputError(f"summary.json gives {name} a prior that bilby does not have")
    inner = {key: _as_stated(None, **v) for key, v in arguments.items() if isinstance(v, dict)}
    return made(**arguments | inner, name=name)


def _bilby_rows(rows: pd.DataFrame, summary: dict[str, Any]) -> pd.DataFrame:
    """The rows with the angles and tides from which bilby makes a waveform."""
    from bilby.gw.conversion import lambda_1_lambda_2_to_delta_lambda_tilde as delta_lambda_tilde
    from lalsimulation import SimInspiralTransformPrecessingWvf2PE

    reference_frequency = summary["reference_frequency"]
    spins = [f"spin_{i}{axis}" for i in "12" for axis in "xyz"]
    values = rows[["iota", *spins, "mass_1", "mass_2", "phase"]].to_numpy()
    angles = np.transpose(
        [SimInspiralTransformPrecessingWvf2PE(*v[:-1], reference_frequency, v[-1]) for v in values]
    )
    more = derived({name: rows[name].to_numpy() for name in PARAMETERS})
    # Given lambda_tilde, bilby solves for both tides anew, and guesses unless it also has the
    # delta. A tide of zero must not come back as a negative rounding error, which LAL refuses.
    tides = [np.maximum(rows[f"lambda_{i}"], 1e-6 * rows["lambda_tilde"]) for i in "12"]
    rows = rows.assign(
        theta_jn=more["theta_jn"],  # an older run folder may hold pi - iota
        phi_jl=angles[1],
        phi_12=angles[4],
        **{f"cos_{name}": np.cos((dict(rows) | more)[name]) for name in _ANGLES},
        chi_1=rows["spin_1z"],
        chi_2=rows["spin_2z"],
        lambda_tilde=effective_tide(rows["mass_ratio"], *tides),
        delta_lambda_tilde=delta_lambda_tilde(*tides, rows["mass_1"], rows["mass_2"]),
    )
    # For a black hole LAL refuses any tide but exactly zero, so bilby must not solve for it.
    return rows.drop(columns=["lambda_tilde", "delta_lambda_tilde"] * (summary["waveform"] == NSBH))


def to_bilby(posterior: pd.DataFrame, summary: dict[str, Any], path: Path, overwrite: bool) -> None:
    """A JSON result, for `bilby.read_in_result` and PESummary."""
    with _writing(path, (".json",), "bilby", overwrite) as scratch:
        import bilby

        priors, f_ref = _bilby_priors(summary), summary["reference_frequency"]
        truth = None
        if "injection" in summary:
            truth = _bilby_rows(pd.DataFrame([summary["injection"]]), summary).iloc[0].to_dict()
        arguments = {
            "waveform_approximant": summary["waveform"],
            "reference_frequency": f_ref,
            "minimum_frequency": summary["band"][0],
        }
        if WAVEFORMS[summary["waveform"]].harmonics[1:]:  # LAL would interpolate, and we do not
            arguments |= {"PhenomXHMThresholdMband": 0, "PhenomXPHMThresholdMband": 0}
        if summary["waveform"] == NSBH:
            arguments["maximum_frequency"] = NSBH_MAXIMUM_FREQUENCY
        likelihood = {
            "waveform_arguments": arguments,
            "interferometers": {name: {} for name in summary["detectors"]},
            "duration": summary["duration"],
        }
        bilby.core.result.Result(
            label=path.stem,
            outdir=".",
            sampler="swig_paper",
            search_parameter_keys=priors.non_fixed_keys,
            fixed_parameter_keys=priors.fixed_keys,
            constraint_parameter_keys=priors.constraint_keys,
            priors=priors,
            posterior=_bilby_rows(posterior, summary),
            injection_parameters=truth,
            log_bayes_factor=summary["log_bayes_factor"],
            log_evidence_err=summary["log_bayes_factor_error"],
            use_ratio=True,
            num_likelihood_evaluations=summary["likelihood_evaluations"],
            sampling_time=summary["seconds"]["sampling"],
            meta_data={"likelihood": likelihood, "swig_paper": summary},
        ).save_to_file(str(scratch), outdir=str(scratch.parent), extension="json")


def to_fits(posterior: pd.DataFrame, summary: dict[str, Any], path: Path, overwrite: bool) -> None:
    """A multi-order HEALPix map with distances, from ligo.skymap's own density estimate."""
    points = posterior[["ra", "dec", "luminosity_distance"]].to_numpy()[:_SKY_SAMPLES]
    if np.ptp(points[:, 1]) == 0:
        raise InputError("this run's sky position was fixed, so it has no sky map")
    with _writing(path, (".fits", ".fits.gz"), "skymap", overwrite) as scratch:
        from astropy.utils import NumpyRNGContext
        from ligo.skymap import io, kde

        with NumpyRNGContext(summary["seed"] % 2**32):  # its clustering uses the global generator
            sky = kde.Clustered2Plus1DSkyKDE(points, _SKY_CLUSTERS, trials=1).as_healpix()
        sky.meta.update(
            objid=summary["event"],
            creator="swig_paper",
            instruments=set(summary["detectors"]),
            gps_time=posterior["geocent_time"].mean(),
            distmean=posterior["luminosity_distance"].mean(),
            diststd=posterior["luminosity_distance"].std(),
        )
        io.write_sky_map(str(scratch), sky, nest=True)
