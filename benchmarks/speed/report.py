"""`nox -s benchmark`: the runs that the benchmark needs, and its tables."""

import json
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.speed.cases import CASES
from benchmarks.speed.timing import marginals, measure
from figures.common import Outputs, Page
from figures.common.jobs import Measurement, Options, Row
from figures.common.markdown import ROOT, tabulate
from figures.common.stored import first, measured

_LVK = "IMRPhenomPv3HM", "SEOBNRv4PHM"  # the waveforms of its posteriors of GW190412
_RUNS = {
    "Run": "{title}",
    "Number": "{wall.size}",
    "Sampling [s]": "{seconds_sampling:.1f}",
    "Whole process [s]": "{wall:.1f}",
    "Most GB": "{gigabytes.max:.1f}",
    "Effective sample size": "{effective_sample_size.median:.0f}",
}
_STAGES = {
    "Run": "{title}",
    "Data": "{seconds_data.median:.1f}",
    "Search and weights": "{seconds_reference.median:.1f}",
    "Compiling, or reading the cache": "{seconds_compile.median:.1f}",
    "Sampling": "{seconds_sampling.median:.1f}",
    "Reconstruction and audit": "{seconds_post.median:.1f}",
}
_RATIOS = {
    "Run": "{title}",
    "Over": "{other}",
    "Sampling": "{seconds_sampling:.2f}",
    "Whole process": "{wall:.2f}",
    "The same, less compiling or loading": "{running:.2f}",
    "Memory": "{gigabytes:.2f}",
    "With the same rows": "{same.sum} of {same.size}",
}
_HEADLINE = {
    "": "{title}, {wall.size} injections",
    "One core of": "{hardware_device[0]}",
    "Sampling [s]": "{seconds_sampling:.1f}",
    "Whole process [s]": "{wall:.1f}",
}
_BESIDE_JIM = {
    "Sampler and likelihood": "{title}",
    "Iterations timed": "{iterations:g}",
    "s each": "{each:.3g}",
    "Sampling [s]": "{whole:.1f}",
    "Over `realtime`'s": "{ratio:.1f}",
    "ln L error": "{audit_mean:.2g} ± {audit_std:.2g}",
    "GB": "{gigabytes:.1f}",
}
_TWO_HOURS = {
    "Run": "{title}",
    "SNR": "{network_snr:.0f}",
    "Whole process [s]": "{wall:.0f}",
    "Memory [GB]": "{gigabytes:.1f}",
    "Both checks": "{passed}",
    "One core of": "{hardware_device}",
}
_CALIBRATION = {
    "Run": "{title}",
    "90% area [deg²]": "{sky_area_90:.1f}",
    "Sampling [s]": "{seconds_sampling:.1f}",
}
_GW150914 = {
    "": "{title}",
    "Source mass 1": "{mass_1_source[0]:.0f} ({mass_1_source[1]:.0f}-{mass_1_source[2]:.0f})",
    "Source mass 2": "{mass_2_source[0]:.0f} ({mass_2_source[1]:.0f}-{mass_2_source[2]:.0f})",
    "Distance [Mpc]": "{luminosity_distance[0]:.0f} "
    "({luminosity_distance[1]:.0f}-{luminosity_distance[2]:.0f})",
    "90% area [deg²]": "{sky_area_90:.0f}",
    "Whole process [s]": "{runs[wall].median:.0f}",
}
_GW190412 = {
    "Median (5%, 95%)": "{title}",
    "`chirp_mass`": "{chirp_mass:.2f}",
    "`mass_ratio`": "{mass_ratio:.2f}",
    "`chi_eff`": "{chi_eff:.2f}",
    "`luminosity_distance`": "{luminosity_distance:.0f}",
    "Sampling [s]": "{seconds_sampling:.1f}",
    "Whole process [s]": "{wall:.0f}",
    "Both checks": "{passed}",
}
_TRIGGERS = {
    "": "{title}",
    "Source chirp mass": "{chirp_mass_source:.1f}",
    "Distance [Mpc]": "{luminosity_distance:.0f}",
    "Both checks": "{passed}",
}


def needs(options: Options) -> list[Measurement]:
    """List every case, but those of real events only if there is `data`.

    Each is followed by the same on the commit `against`, except a probe, which uses internals.
    """
    found = [
        Measurement(
            f"benchmark/at-{commit}/{name}" if commit else f"benchmark/{name}",
            partial(measure, case, options.data, commit),
            range(case.size),
        )
        for name, case in CASES.items()
        for commit in (None, options.against)
        if (options.data or "{data}" not in case.line) and not (commit and "probes" in case.line)
    ]
    for name in _LVK if options.data else ():
        file = Path(f"{options.data}/gw190412/lvk_{name}.csv.gz")
        found.append(Measurement(f"benchmark/real/GW190412-lvk_{name}", partial(_of_lvk, file)))
    return found


def _of_lvk(file: Path, _: int) -> Row:
    return marginals(file, histograms=True)


def _ratios(title: str, other: str, ours: pd.DataFrame, theirs: pd.DataFrame) -> Row:
    """Compare the runs of two cases, event by event."""
    ours, theirs = ours.align(theirs, "inner")
    for rows in (ours, theirs):
        if "seconds_compile" in rows:
            rows["running"] = rows["wall"] - rows["seconds_compile"]
    costs = ours.filter(["seconds_sampling", "wall", "running", "gigabytes"])
    same = {"same": ours["rows"] == theirs["rows"]} if "rows" in ours else {}
    return dict(costs / theirs[costs.columns], title=title, other=other, **same)


def _one(folder: Path, name: str, title: str = "") -> Row:
    """Return the first run of a case, with all of them under "runs"."""
    row = first(rows := measured(folder / name))
    if "convergence_passed" in row:
        row["passed"] = row["audit_passed"] and row["convergence_passed"]
    return row | {"title": title or CASES[name].title, "runs": rows}


def _beside_jim(folder: Path) -> Iterator[Row]:
    """Yield each sampler's time for a whole run. A probe's is projected from its iterations."""
    baseline = _one(folder, "kernel/baseline", "paper's kernel, `spline`")
    realtime = _one(folder, "scaling/live-512", "`realtime`, `spline`")
    probes = [_one(folder, f"probes/{name}") for name in ("jim", "full", "binned", "spline")]
    for row in [*probes, baseline, realtime]:
        with suppress(KeyError):  # one of them has not been measured
            each = row["seconds_sampling"] / row["iterations"]
            whole = each * (realtime if row is realtime else baseline)["iterations"]
            yield dict(row, each=each, whole=whole, ratio=whole / realtime["seconds_sampling"])


def make(results: Path) -> Outputs:
    """Make the tables. The README and several pages of docs/ show them."""
    folder = results / "benchmark"
    runs, one = {name: measured(folder / name) for name in CASES}, partial(_one, folder)

    def every(*groups: str) -> list[Row]:
        """Return the columns of each case whose name starts with one of these."""
        return [
            dict(runs[n], title=case.title) for n, case in CASES.items() if n.startswith(groups)
        ]

    ratios = []
    for name, case in CASES.items():
        others = {path.name[3:]: measured(path / name) for path in folder.glob("at-*")}
        if case.beside:
            others[CASES[case.beside].title] = runs[case.beside]
        ratios += [_ratios(case.title, what, runs[name], x) for what, x in others.items() if len(x)]

    published = json.loads((ROOT / "data/published.json").read_text())
    gw150914 = [first(pd.json_normalize(published["GW150914"]["LVK"], sep="_")) | {"title": "LVK"}]
    gw150914 += [one(name) for name in CASES if "real/GW150914" in name]
    gw190412 = [one(f"real/GW190412-lvk_{name}", f"LVK, {name}") for name in _LVK]
    gw190412 += [one(name) for name in CASES if "GW190412" in name]
    triggers = []
    for name in ("GW151012", "GW170823"):
        triggers += [one(f"real/{name}"), published[name]["GWTC-1"] | {"title": f"{name}, GWTC-1"}]
    headline = [
        dict(runs["kernel/baseline"], title="the paper's Baseline on `spline`"),
        dict(runs["catalogue/warm"], title="`realtime` on `spline`"),
    ]
    page: Page = {
        "Headline": tabulate(_HEADLINE, headline),
        "Runs": tabulate(_RUNS, every("catalogue", "black", "scaling", "populations", "kernel")),
        "Stages": tabulate(_STAGES, every("catalogue", "black", "scaling")),
        "Ratios": tabulate(_RATIOS, ratios),
        "Beside Jim": tabulate(_BESIDE_JIM, _beside_jim(folder)),
        "Two hours of signal": tabulate(_TWO_HOURS, [one(n) for n in CASES if "two-hours" in n]),
        "GW150914": tabulate(_GW150914, gw150914),
        "Calibration on real events": tabulate(_CALIBRATION, every("calibration")),
        "GW190412": tabulate(_GW190412, gw190412),
        "Real triggers": tabulate(_TRIGGERS, triggers),
    }
    return {"benchmark": page}
