"""`nox -s validate`: the coverage of `realtime`, and its agreement with `high-res`.

Its catalogue is neither the published one nor that of tuning. Runs that results/ holds are kept.
"""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import swig_paper
from benchmarks import injections, reference_free
from figures.common.campaign import Campaign
from figures.common.markdown import RESULTS, publish, spread, table, tails
from swig_paper.campaign.rows import Settings, row_of
from swig_paper.campaign.table import read_events
from swig_paper.core.catalogue import draw
from swig_paper.core.coverage import calibration
from swig_paper.core.priors import PARAMETERS
from swig_paper.effects.event import Event

FOLDER = RESULTS / "validation"
CATALOGUE, EVENTS, COMPARED = 2, 200, 10
SEEDS = {"realtime": 3, "high-res": 2}
SECOND_LOOK = 8  # seeds of each
SAMPLED, RECONSTRUCTED = PARAMETERS[:15], PARAMETERS[15:]
FOUND = 0.005  # relative error in the search's chirp mass
THREE_SIGMA = 2 * stats.norm.sf(3)


def campaigns() -> dict[str, Campaign]:
    """By folder."""
    found = reference_free.campaigns()
    for name, seeds in SEEDS.items():
        for k in range(seeds):
            settings = Settings(swig_paper.configuration(name), CATALOGUE, k)
            count = EVENTS if (name, k) == ("realtime", 0) else COMPARED
            found[f"{name}-{k}"] = Campaign(settings, range(count))
    settings = Settings(swig_paper.configuration())
    return found | {"black-holes": Campaign(settings, range(50), injections.black_holes)}


def _repeat(event: Event, path: Path, seeds: Mapping[str, int]) -> None:
    """Run each configuration with seeds from 0 up, and keep a row for each run."""
    rows = pd.read_csv(path).to_dict("records") if path.exists() else []
    for name, count in seeds.items():
        done = {row["seed"] for row in rows if row["config"] == name}
        for seed in sorted(set(range(count)) - done):
            config = swig_paper.configuration(name)
            rows.append(row_of(swig_paper.analyse(event, config, seed=seed, progress=True)))
            pd.DataFrame(rows).to_csv(path, index=False, float_format="%.10g")


def _calibration(events: pd.DataFrame, sampled: Sequence[str]) -> list[list[object]]:
    rows: list[list[object]] = []
    for what, names in [
        (f"{len(sampled)} sampled parameters", sampled),
        ("distance and phase, reconstructed", RECONSTRUCTED),
    ]:
        c = calibration(events, names)
        worst = min(names, key=lambda name: c[f"p_{name}"])
        lowest = f"lowest KS p {c[f'p_{worst}']:.2g} (`{worst}`)"
        rows.append([f"{what}: combined p", f"{c['combined_p']:.2f}; {lowest}"])
        rows.append([f"{what}: true values in the outer 2%", tails(c)])
    return rows


def _black_holes() -> str:
    events = read_events(FOLDER / "black-holes")
    rows: list[list[object]] = [
        ["network SNR: median and range", spread(events["network_snr"])],
        *_calibration(events, injections.free("IMRPhenomPv2")[:-2]),
        ["audit passed", f"{events['audit_passed'].sum()} of {len(events)}"],
        ["converged", f"{events['convergence_passed'].sum()} of {len(events)}"],
    ]
    return table(["Measure", "Measured"], rows)


def _coverage() -> str:
    events = read_events(FOLDER / "realtime-0")
    loud = events[~(events["network_snr"] < 10)]  # an event that did not finish counts as loud
    miss = np.abs(
        loud["reference_chirp_mass"] / [draw(i, CATALOGUE)[0]["chirp_mass"] for i in loud.index] - 1
    )
    rows: list[list[object]] = [
        ["events, and how many did not finish", f"{len(events)}, {events['error'].notna().sum()}"]
    ]
    rows += _calibration(events, SAMPLED)
    quiet = events.drop(loud.index)
    rows += [
        [
            f"SNR 10 or more: search within {FOUND:.1%} in chirp mass",
            f"{(miss < FOUND).sum()} of {len(loud)}; worst {miss.max():.2%}",
        ],
        ["SNR 10 or more: audit passed", f"{loud['audit_passed'].sum()} of {len(loud)}"],
        ["SNR below 10: audit passed", f"{quiet['audit_passed'].sum()} of {len(quiet)}"],
        [
            "largest scatter of the error in ln L: posterior, whole run",
            f"{events['audit_std'].max():.3f}, {events['audit_whole_run_std'].max():.3f}",
        ],
        ["effective sample size: median and range", spread(events["effective_sample_size"])],
    ]
    return table(["Measure", "Measured"], rows)


def _agreement() -> tuple[str, dict[str, list[str]]]:
    """The table, and by event the columns whose comparison is past its limit."""
    flagged: dict[str, list[str]] = {}
    parts = [
        read_events(FOLDER / f"{name}-{k}").head(COMPARED)
        for name in SEEDS
        for k in range(SEEDS[name])
    ]
    runs = pd.concat([*parts, pd.read_csv(FOLDER / "gw170817.csv").rename(lambda _: "GW170817")])
    keys = [runs.index.astype(str), runs["config"]]
    width = runs.filter(regex="^std_").groupby(keys[0]).transform("mean").to_numpy()
    measures = {
        "ln Z": runs[["log_bayes_factor"]],
        "means, in posterior widths": runs.filter(regex="^mean_") / width,
        "ln of widths": np.log(runs.filter(regex="^std_")),
    }
    comparisons, rows = (
        sum(len(values.columns) for values in measures.values()) * (COMPARED + 1),
        [],
    )
    for what, values in measures.items():
        groups = values.groupby(keys)
        means = {name: groups.mean().xs(name, level=1) for name in SEEDS}
        # A quantity's variance between seeds is pooled over the events.
        scatter = {name: groups.var().xs(name, level=1).mean() for name in SEEDS}
        variance = {name: scatter[name] / n for name, n in SEEDS.items()}
        total = variance["realtime"] + variance["high-res"]
        freedom = total**2 / sum(
            variance[name] ** 2 / ((n - 1) * (COMPARED + 1)) for name, n in SEEDS.items()
        )
        limit = stats.t.isf(THREE_SIGMA / 2 / comparisons, freedom)
        pulls = (means["realtime"] - means["high-res"]) / np.sqrt(total)
        past = ~(pulls.abs() <= limit).stack()
        for event, column in past[past].index:
            flagged.setdefault(event, []).append(column)
        event, column = pulls.abs().stack().idxmax()
        rows.append(
            [
                what,
                *(f"{np.sqrt(scatter[name].mean()):.2f}" for name in SEEDS),
                f"{np.sqrt((pulls**2).mean(axis=None)):.2f}",
                f"{pulls.abs().max(axis=None):.1f} (event {event}, `{column}`)",
                f"{pulls.loc['GW170817'].abs().max():.1f}",
                f"{past.sum()} of {pulls.size}",
            ]
        )
    header = [
        "Quantity",
        "Scatter, `realtime`",
        "Scatter, `high-res`",
        "RMS pull",
        "Largest pull",
        "On GW170817",
        "Past the limit",
    ]
    return table(header, rows), flagged


def _second_look(flagged: Mapping[str, Sequence[str]]) -> str:
    """Those comparisons again, on fresh seeds and against that event's own scatter."""
    rows = []
    for event, columns in flagged.items():
        runs = pd.read_csv(FOLDER / f"event-{event}.csv")
        for name in dict.fromkeys([*columns, "log_bayes_factor"]):
            samples = [runs.loc[runs["config"] == config, name] for config in SEEDS]
            p = stats.ttest_ind(*samples, equal_var=False).pvalue
            rows.append(
                [
                    event,
                    f"`{name}`",
                    *(f"{x.mean():.2g} ± {x.std():.2g}" for x in samples),
                    f"{p:.2g}",
                ]
            )
    return table(["Event", "Quantity", "`realtime`", "`high-res`", "Welch's p"], rows)


def tables() -> dict[str, str]:
    """Every table, by title, from the stored rows."""
    agreement, flagged = _agreement()
    return {
        "Coverage": _coverage(),
        "Agreement": agreement,
        "Second look": _second_look(flagged),
        "Black holes": _black_holes(),
        **reference_free.tables(FOLDER),
    }


def main() -> None:
    """Run what is missing, and write the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, name in [("--data", "GW170817"), ("--gw150914", "GW150914")]:
        parser.add_argument(flag, type=Path, help=f"{name}'s folder, unless its rows are stored")
    args = parser.parse_args()
    if not ((data := args.data) or (FOLDER / "gw170817.csv").exists()):
        parser.error("--data is needed for GW170817")
    reference_free.measure_priors(FOLDER, data, args.gw150914)
    for name, campaign in campaigns().items():
        campaign.run(FOLDER / name)
    if data:
        _repeat(swig_paper.from_gwosc("GW170817", data=data), FOLDER / "gw170817.csv", SEEDS)
    for name in _agreement()[1]:
        event = (
            swig_paper.injection(int(name), CATALOGUE)
            if name.isdigit()
            else swig_paper.from_gwosc("GW170817", data=data)
        )
        _repeat(event, FOLDER / f"event-{name}.csv", dict.fromkeys(SEEDS, SECOND_LOOK))
    print(publish("validation", tables()))


if __name__ == "__main__":
    main()
