"""`nox -s convergence`: whether `realtime` finds every peak, and whether its errors are true.

Its events are not those on which the sampler was tuned. Runs that results/ holds are kept.
"""

import argparse
import functools
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import swig_paper
from benchmarks import injections, validation
from figures.common.campaign import Campaign, Source
from figures.common.markdown import RESULTS, publish, spread, table, tails
from figures.common.stored import counted, rows_of, strategy_of
from figures.figure_populations import FOLDER, TITLES
from figures.table_evidence import MISSED
from swig_paper.campaign.rows import Settings
from swig_paper.core.coverage import calibration
from swig_paper.effects.event import Event

CATALOGUE = 3  # the seed of the events...
_STARS_CATALOGUE = 4  # ...but for the spinning neutron stars, of which seed 3 served in tuning
SHORT, LOUD = 5.0, 10.0  # a miss is a best ln L so far under the truth's, at an SNR above this
SEEDS, REPEATED = 10, 2  # of each of a population's first events
_XPHM, _XPHM_SEEDS = "IMRPhenomXPHM", 3  # each takes ten minutes or more

# Each population's title, source, waveform and number of events.
POPULATIONS: dict[str, tuple[str, Source, str, int]] = {
    "stars": (TITLES["stars"], injections.spinning_stars, Event.waveform, 100),
    "mixed": (TITLES["mixed"], injections.mixed, "IMRPhenomPv2", 100),
    "light": (TITLES["light"], injections.light_black_holes, "IMRPhenomPv2", 100),
    "hardest": ("the hardest corner", injections.hardest, "IMRPhenomPv2", 40),
    "catalogue": ("the paper's prior", swig_paper.injection, Event.waveform, 100),
}
_RESEEDED = ("stars", "mixed", "light", "catalogue")


def _reseeded(source: Source, index: int, catalogue_seed: int) -> Event:
    """The tens of the index choose the event, and its units are the sampler's seed."""
    return replace(source(index // SEEDS, catalogue_seed), seed=index % SEEDS)


def _spinning_gw170817(data: Path | None, *_: int) -> Event:
    return swig_paper.from_gwosc("GW170817", data=data, prior={"a_1": (0, 0.89), "a_2": (0, 0.89)})


@functools.cache
def _missed_by_baseline() -> list[int]:
    """The published events on which its stored evidence falls well short of `realtime`'s."""
    baseline, realtime = (
        rows_of(RESULTS / n)["log_bayes_factor"] for n in ("baseline", "realtime")
    )
    return baseline.index[baseline - realtime[baseline.index] < -MISSED].tolist()


def campaigns(data: Path | None) -> dict[str, Campaign]:
    """By folder. `data` holds GW170817's strain; without it, that is downloaded."""
    ours = Settings(swig_paper.configuration(), CATALOGUE)
    settings = dict.fromkeys(POPULATIONS, ours)
    settings["stars"] = replace(ours, catalogue_seed=_STARS_CATALOGUE)
    found = {
        name: Campaign(settings[name], range(count), source)
        for name, (_, source, _, count) in POPULATIONS.items()
    }
    for name in _RESEEDED:
        source = partial(_reseeded, POPULATIONS[name][1])
        found[f"seeds-{name}"] = Campaign(settings[name], range(REPEATED * SEEDS), source)
    xphm = partial(_reseeded, partial(injections.unequal, waveform=_XPHM))
    as_in_extensions = replace(ours, catalogue_seed=validation.CATALOGUE)
    return found | {
        "seeds-xphm": Campaign(as_in_extensions, range(_XPHM_SEEDS), xphm),
        "gw170817": Campaign(ours, range(1), partial(_spinning_gw170817, data)),
        "baseline": Campaign(Settings(swig_paper.configuration("baseline")), _missed_by_baseline()),
    }


def _peaks() -> str:
    rows = []
    for name, (title, *_) in POPULATIONS.items():
        if len(events := rows_of(FOLDER / name)):
            height = events["best_log_likelihood"] - events["true_log_likelihood"]
            loud, passed = events["network_snr"] > LOUD, events["convergence_passed"].astype(bool)
            missed = loud & (height < -SHORT)
            rows.append(
                [
                    title,
                    counted(events),
                    strategy_of(events),
                    spread(events["network_snr"]),
                    f"{height[loud].min():.1f}",
                    f"{missed.sum()}, {(missed & passed).sum()}",
                    (~passed).sum(),
                    (events["convergence_effort"] > 1).sum(),
                    spread(events["waveform_evaluations"] / 1e6, 2),
                    spread(events["cpu_seconds"].dropna()),
                ]
            )
    header = ["Population", "Events", "Strategy", "SNR", "Lowest best ln L less the truth's"]
    header += ["Misses, and those that passed", "Unconverged", "Needed more effort"]
    return table([*header, "Waveforms [millions]", "CPU time [s]"], rows)


def _coverage() -> str:
    rows = []
    for name in _RESEEDED:
        title, _, waveform, _ = POPULATIONS[name]
        if len(events := rows_of(FOLDER / name)) > 1:
            c = calibration(events, names := injections.free(waveform))
            rows.append([title, len(events), len(names), f"{c['combined_p']:.2g}", tails(c)])
    return table(["Population", "Events", "Parameters", "Combined p", "Outer 2%"], rows)


def _scatter(title: str, waveform: str, runs: pd.DataFrame) -> list[object]:
    """A row for the seeds of one event."""
    names = injections.free(waveform)
    means, widths = (runs[[f"{of}_{name}" for name in names]].to_numpy() for of in ("mean", "std"))
    size = 1 / np.mean(means.var(0, ddof=1) / np.mean(widths**2, axis=0))
    scatter, error = runs["log_bayes_factor"].std(), runs["log_bayes_factor_error"].mean()
    return [
        title,
        strategy_of(runs),
        f"{runs['network_snr'].iloc[0]:.0f}",
        f"{runs['convergence_passed'].sum()} of {counted(runs)}",
        f"{runs['log_bayes_factor'].mean():.2f}",
        f"{scatter:.3f}",
        f"{error:.3f}",
        f"{size:.0f}",
        f"{runs['effective_sample_size'].mean():.0f}",
    ]


def _seeds() -> str:
    subjects = {name: POPULATIONS[name][::2] for name in _RESEEDED} | {
        "xphm": (f"`{_XPHM}`", _XPHM)
    }
    rows = []
    for name, (title, waveform) in subjects.items():
        if len(runs := rows_of(FOLDER / f"seeds-{name}")):
            groups = runs.groupby(runs.index // SEEDS)
            rows += [
                _scatter(f"{title} {k}", waveform, each) for k, each in groups if len(each) > 1
            ]
    header = ["Event", "Strategy", "SNR", "Seeds that converged", "Mean ln B", "Its scatter"]
    return table([*header, "Stated error", "Sample size, from the scatter", "Stated"], rows)


def _others() -> str:
    rows = []
    for _, run in rows_of(FOLDER / "gw170817").iterrows():
        checks = [
            f"{'passed' if run[f'{c}_passed'] else '**failed**'}" for c in ("audit", "convergence")
        ]
        rows += [
            ["GW170817 with spins to 0.89: audit, convergence", ", ".join(checks)],
            ["its ln B", f"{run['log_bayes_factor']:.2f} ± {run['log_bayes_factor_error']:.2f}"],
            ["its mass ratio", f"{run['mean_mass_ratio']:.2f} ± {run['std_mass_ratio']:.2f}"],
        ]
    if len(runs := rows_of(FOLDER / "baseline").filter(_missed_by_baseline(), axis=0)):
        stored = rows_of(RESULTS / "baseline").loc[runs.index, "waveform_evaluations"]
        repeats = runs[runs["waveform_evaluations"] == stored]
        flagged = len(repeats) - repeats["convergence_passed"].sum()
        rows += [
            [
                "Baseline's missed peaks: runs repeated",
                f"{len(repeats)} of {len(_missed_by_baseline())}",
            ],
            ["of those, flagged by the verdict", flagged],
        ]
    return table(["Measure", "Measured"], rows)


def tables() -> dict[str, str]:
    """Every table, by title, from the stored rows."""
    return {
        "Peaks": _peaks(),
        "Coverage of the populations": _coverage(),
        "Scatter between seeds": _seeds(),
        "Other checks": _others(),
    }


def main() -> None:
    """Run what is missing, and write the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the folders to run; default: all")
    parser.add_argument("--data", type=Path, help="GW170817's folder; without it, it is downloaded")
    args = parser.parse_args()
    known = campaigns(args.data and args.data.resolve())
    if unknown := set(args.names) - set(known):
        parser.error(f"{min(unknown)} is not one of {', '.join(known)}")
    for name in args.names or known:
        known[name].run(FOLDER / name)
    print(publish("convergence", tables()))


if __name__ == "__main__":
    main()
