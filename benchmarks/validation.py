"""`nox -s validate`: whether `realtime` finds every peak, covers the truth, and has true errors.

To validate it on another population, add a row to `POPULATIONS` (docs/validation.md).
"""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import swig_paper
from benchmarks import agreement, injections
from figures.common import Outputs, Page
from figures.common.jobs import (
    SEEDS,
    Campaign,
    Job,
    Measurement,
    Options,
    Row,
    Source,
    reseeded,
    settings_of,
)
from figures.common.markdown import RESULTS, cell, tabulate
from figures.common.stored import COVERAGE, MISSED, described, first, free, measured, rows_of
from figures.common.third_generation import ALIGNED, CHIRP_MASS
from figures.further.figure_populations import TITLES
from swig_paper.campaign.rows import Settings
from swig_paper.core.catalogue import draw
from swig_paper.data import injected

SHORT, LOUD = 5.0, 10.0  # a miss is a best ln L so far under the truth's, at an SNR above this
_HIGHER_MODES = "IMRPhenomXHM", "IMRPhenomXPHM"
_REALTIME = swig_paper.configuration()


class Population(NamedTuple):
    """Events on which `realtime` was not tuned."""

    title: str
    source: Source
    size: int
    catalogue_seed: int  # take another whenever one of its events has shaped the sampler
    repeats: int = 0  # runs of its first events again, with `SEEDS` seeds for each in turn
    drawn: bool = True  # from the prior that analyses them, as a test of coverage needs
    start: int = 0  # the index of its first event; any before it were used in tuning


def _third_generation(waveform: str, *detectors: str) -> injected.Population:
    prior = {"chirp_mass": CHIRP_MASS, "mass_ratio": (0.5, 1), "luminosity_distance": (40, 300)}
    return injected.Population.read(
        prior, injected.simulation_of(detectors, f_min=5), None, waveform
    )


# By their folders in results/.
POPULATIONS = {
    "convergence/catalogue": Population("the paper's prior", swig_paper.injection, 100, 3, 20),
    "validation/black-holes": Population("heavy black holes", injections.black_holes, 100, 10),
    "convergence/stars": Population(TITLES["stars"], injections.spinning_stars, 100, 10, 20),
    "convergence/mixed": Population(TITLES["mixed"], injections.mixed, 100, 8, 20),
    "convergence/light": Population(TITLES["light"], injections.light_black_holes, 100, 10, 20),
    "convergence/hardest": Population(
        "the hardest corner", injections.hardest, 40, 10, drawn=False
    ),
    "convergence/edge-on": Population(
        "the edge-on corner", injections.edge_on, 24, 10, drawn=False
    ),
    "extensions/calibration": Population("calibration error", injections.miscalibrated, 100, 2),
    "extensions/xhm": Population(
        "`IMRPhenomXHM`", partial(injections.unequal, waveform="IMRPhenomXHM"), 50, 2
    ),
    "extensions/xphm": Population(
        "`IMRPhenomXPHM`", partial(injections.unequal, waveform="IMRPhenomXPHM"), 100, 12, 3
    ),
    "third-generation/aligned": Population(
        "aligned spins, ET and CE", _third_generation("IMRPhenomD_NRTidalv2", "ET", "CE"), 100, 5
    ),
    "third-generation/precessing": Population(
        "17 parameters, ET and CE",
        _third_generation("IMRPhenomPv2_NRTidalv2", "ET", "CE"),
        30,
        3,
        start=5,
    ),
    "third-generation/triangle": Population(
        "aligned spins, ET alone", _third_generation("IMRPhenomD_NRTidalv2", "ET"), 30, 3
    ),
}
_COVERAGE = {
    "Population": "{title}",
    "Events run": "{run}",
    "SNR": "{network_snr:.0f}",
    "Parameters": "{parameters}",
    **COVERAGE,
    "Lowest KS p": "{lowest_p}",
    "Effective sample size": "{effective_sample_size:.0f}",
}
_CHECKS = {
    "Misses": "{missed.sum}",
    "Failed the audit": "{unaudited.sum}",
    "Unconverged": "{unconverged.sum}",
}
_PEAKS = {
    "Population": "{title}",
    "Lowest best ln L less the truth's": "{height.min:.1f}",
    **_CHECKS,
    "Misses that passed": "{unseen.sum}",
    "Needed more effort": "{laboured.sum}",
    "Largest scatter in an audit": "{audit_std.max:.3f}",
    "Million waveforms": "{millions:.2f}",
    "CPU time [s]": "{cpu_seconds:.0f}",
}
_THIRD_GENERATION = {
    "Population": "{title}",
    "Events run": "{run}",
    "SNR": "{network_snr:.0f}",
    **_CHECKS,
    **COVERAGE,
    "CPU time [s]": "{cpu_seconds:.0f}",
}
_SCATTER = {
    "Event": "{title}",
    "SNR": "{network_snr.max:.0f}",
    "Seeds that converged": "{convergence_passed.sum} of {events}",
    "Mean ln B": "{log_bayes_factor.mean:.2f}",
    "Its scatter": "{log_bayes_factor.std:.3f}",
    "Stated error": "{log_bayes_factor_error.mean:.3f}",
    "Sample size, from the scatter": "{size:.0f}",
    "Stated": "{effective_sample_size.mean:.0f}",
}
_TENTH = {
    "Waveform": "`{waveform}`",
    "SNR": "{network_snr:.0f}",
    "Chirp mass (3.6)": "{mean_chirp_mass:.4f} ± {std_chirp_mass:.4f}",
    "Mass ratio (0.1)": "{mean_mass_ratio:.4f} ± {std_mass_ratio:.4f}",
    "Scatter of ln L's error: posterior, whole run": "{audit_std:.1g}, {audit_whole_run_std:.1g}",
    "Audit": "{audit_passed}",
}
_RESPONSE = {
    "Strain from": "{title}",
    "E1": "{values[0]:z.{digits}f}",
    "E2": "{values[1]:z.{digits}f}",
    "E3": "{values[2]:z.{digits}f}",
    "CE": "{values[3]:z.{digits}f}",
    "Network": "{network:z.{digits}f}",
}
_OTHERS = {
    "the paper's prior, SNR over 10: search within 0.5% in chirp mass": "{near.sum} of {near.size}",
    "noise alone: mean Bayes factor": "{factors.mean:.2f} ± {factors.sem:.2f}, over {factors.size}",
    "GW170817 with spins to 0.89: audit, convergence": "{audit_passed}, {convergence_passed}",
    "its ln B": "{log_bayes_factor:.2f} ± {log_bayes_factor_error:.2f}",
    "its mass ratio": "{mean_mass_ratio:.2f} ± {std_mass_ratio:.2f}",
    "Baseline's missed peaks: runs repeated": "{flagged.size} of {missed}",
    "of those, flagged by the verdict": "{flagged.sum}",
}


def _repeats_of(folder: str) -> str:
    return f"convergence/seeds-{Path(folder).name}"


def _missed_by_baseline() -> pd.DataFrame:
    """Return its stored rows whose evidence falls well short of `realtime`'s."""
    rows, best = rows_of(RESULTS / "baseline"), rows_of(RESULTS / "realtime", 100)
    return rows[rows["log_bayes_factor"] - best["log_bayes_factor"] < -MISSED]


def _response(_: int) -> Row:
    """Measure each detector's shortfall in ln L, on 3072 s that other codes have simulated."""
    from benchmarks import judges  # which needs extras

    event = swig_paper.inject(
        ALIGNED,
        detectors=["ET", "CE"],
        f_min=7.5,
        f_max=1024,
        chirp_mass=CHIRP_MASS,
        zero_noise=True,
    )
    theirs = judges.through_lal(event, 4096)
    found = {
        "SNR": event.snr,
        "LAL": judges.shortfall(theirs),
        "LAL, and ours without rotation": judges.shortfall(theirs, earth_rotation=False),
        "LAL, and ours with short arms": judges.shortfall(theirs, finite_arms=False),
        "jimgw": judges.shortfall(judges.through_jim(event)),
    }
    return pd.DataFrame(found).to_dict("list")


def needs(options: Options) -> list[Job]:
    """List each population with its repeats, and then the other checks."""
    found = agreement.needs(options)
    for folder, (_, source, size, seed, repeats, _, start) in POPULATIONS.items():
        # The fingerprints of these rows include their source.
        recorded = source if "third-generation" in folder else None
        settings = Settings(_REALTIME, seed, source=recorded)  # type: ignore[arg-type]
        found += [
            Campaign(folder, settings, range(start, start + (options.events or size)), source),
            Campaign(_repeats_of(folder), settings, range(repeats), reseeded(source)),
        ]
    spins = dict.fromkeys(("a_1", "a_2"), (0, 0.89))
    return [
        *found,
        Campaign("validation/noise", Settings(_REALTIME, 2), range(40), injections.noise),
        Campaign(
            "extensions/neutron-star", Settings(_REALTIME, 2), range(2),
            lambda index, _: injections.with_neutron_star(_HIGHER_MODES[index]),
        ),
        Campaign(
            "convergence/gw170817", Settings(_REALTIME, 3), range(1),
            lambda *_: options.gw170817(prior=spins),
        ),
        Campaign("convergence/baseline", settings_of("baseline"), [*_missed_by_baseline().index]),
        Measurement("third-generation/response", _response),
    ]  # fmt: skip


def _judged(rows: pd.DataFrame, population: Population, names: list[str]) -> Row:
    """Return a population's coverage in these parameters, and which of its runs went wrong."""
    height = rows["best_log_likelihood"] - rows["true_log_likelihood"]
    loud, converged = rows["network_snr"] > LOUD, rows["convergence_passed"].astype(bool)
    missed, unfinished = loud & (height < -SHORT), rows.attrs["unfinished"]
    return described(
        rows,
        names if population.drawn else (),
        title=population.title,
        run=f"{len(rows)} of {population.size}"
        + f"; {unfinished} did not finish" * bool(unfinished),
        parameters=len(names),
        height=height[loud],
        missed=missed,
        unseen=missed & converged,
        unaudited=~rows["audit_passed"],
        unconverged=~converged,
        laboured=rows["convergence_effort"] > 1,
    )


def _scatter(runs: pd.DataFrame, title: str) -> Row:
    """Describe the seeds of one event, with the sample size that their scatter implies."""
    means, widths = (runs[[f"{of}_{n}" for n in free(runs)]].to_numpy() for of in ("mean", "std"))
    return described(
        runs, title=title, size=1 / np.mean(means.var(0, ddof=1) / (widths**2).mean(0))
    )


def _others(results: Path) -> pd.DataFrame:
    found = first(rows_of(results / "convergence/gw170817"))
    if len(rows := rows_of(results / "convergence/catalogue")):
        loud = rows.loc[rows["network_snr"] > LOUD, "reference_chirp_mass"]
        truths = [
            draw(index, POPULATIONS["convergence/catalogue"].catalogue_seed)[0]["chirp_mass"]
            for index in loud.index
        ]
        found["near"] = abs(loud / truths - 1) < 0.005
    if len(rows := rows_of(results / "validation/noise")):
        found["factors"] = np.exp(rows["log_bayes_factor"])
    if len(rows := rows_of(results / "convergence/baseline")):
        stored = _missed_by_baseline()["waveform_evaluations"]
        repeated = rows["waveform_evaluations"].sub(stored) == 0
        found.update(flagged=~rows.loc[repeated, "convergence_passed"], missed=len(stored))
    cells = [[title, cell(template, found)] for title, template in _OTHERS.items()]
    return pd.DataFrame(cells, columns=["Measure", "Measured"])


def make(results: Path) -> Outputs:
    """Make the tables."""
    judged, errors, seeds = {}, [], []
    for folder, population in POPULATIONS.items():
        if len(rows := rows_of(results / folder)):
            judged[folder] = _judged(rows, population, free(rows))
        if names := [name[6:] for name in rows if name.startswith("level_recalib")]:
            errors.append(
                _judged(
                    rows, population._replace(title="calibration error: its own parameters"), names
                )
            )
        repeats = rows_of(results / _repeats_of(folder))
        for k, runs in repeats.groupby(lambda index: index // SEEDS):
            if len(runs) > 1:
                seeds.append(_scatter(runs, f"{population.title}: {k}"))
    tenth = rows_of(results / "extensions/neutron-star").iterrows()
    response = [
        {"title": title, "values": x, "network": sum(x), "digits": 3}
        for title, x in first(measured(results / "third-generation/response")).items()
    ]
    for snr in response[:1]:
        snr.update(network=np.linalg.norm(snr["values"]), digits=0)
    page: Page = {
        "Coverage": tabulate(_COVERAGE, [*judged.values(), *errors]),
        "Peaks": tabulate(_PEAKS, judged.values()),
        "Scatter between seeds": tabulate(_SCATTER, seeds),
        **agreement.tables(results / "validation"),
        "Other checks": _others(results),
        "A mass ratio of a tenth": tabulate(
            _TENTH, (dict(row, waveform=_HIGHER_MODES[index]) for index, row in tenth)
        ),
        "The response against other codes": tabulate(_RESPONSE, response),
        "Coverage in the third generation": tabulate(
            _THIRD_GENERATION, (row for name, row in judged.items() if "third-generation" in name)
        ),
    }
    return {"validation": page}
