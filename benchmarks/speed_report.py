"""The benchmark's tables, from results/benchmark.json."""

import json
import re
from collections.abc import Callable
from statistics import mean, median
from typing import Any

from figures.common.markdown import RESULTS, ROOT, publish, spread, table
from figures.figure_populations import TITLES

RELEASE = "9236d9f"  # the last release, which is timed in turn with this one
POPULATIONS = {
    "spinning_stars": TITLES["stars"],
    "mixed": TITLES["mixed"],
    "light_black_holes": TITLES["light"],
}
Measured = dict[str, Any]


def _runs(m: Measured, kind: str) -> list[Measured]:
    return [m[key] for key in m if re.fullmatch(rf"{kind} \d+", key)]


def _wall(run: Measured) -> float:
    return float(run["wall"])


def _sampling(run: Measured) -> float:
    return float(run["seconds"]["sampling"])


def _headline(m: Measured) -> str:
    warm, high_res = _runs(m, "warm"), _runs(m, "high-res")
    first = median(map(_wall, _runs(m, "cold")))
    return table(
        ["", "Hardware", "Likelihood", "Sampling [s]", "Whole process [s]"],
        [
            [
                f"`realtime`, blind, {len(warm)} injections",
                f"one core, {warm[0]['hardware']['device']}",
                "`spline`",
                spread(map(_sampling, warm), 1),
                f"{spread(map(_wall, warm), 1)}; a first run {first:.0f}",
            ],
            [
                f"the paper's High-Res, blind, {len(high_res)} injections",
                f"one core, {high_res[0]['hardware']['device']}",
                "`spline`",
                spread(map(_sampling, high_res), 1),
                "-",
            ],
        ],
    )


def _beside_release(m: Measured) -> str:
    def row(what: str, kind: str, measure: Callable[..., float], over: Any = median) -> list[Any]:
        found = (_runs(m, key) or [m[key]] for key in (kind, f"release {kind}"))
        runs = [[one for run in each for one in run.get("events", [run])] for each in found]
        ours, theirs = (over(map(measure, each)) for each in runs)
        return [what, len(runs[0]), f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}"]

    rows = [
        row("sampling, with any check of convergence: median [s]", "resident", _sampling),
        row("`analyse`, in a process that has run before: median [s]", "resident", _wall),
        row("the whole process: median [s]", "warm", _wall),
        row("the slowest whole process [s]", "warm", _wall, max),
        row("a first run, with an empty cache: median [s]", "cold", _wall),
        row("most memory, with a warm cache [GB]", "warm", lambda run: run["gigabytes"], max),
        row("most memory, with an empty cache [GB]", "cold", lambda run: run["gigabytes"], max),
    ]
    if (kind := "GW150914 IMRPhenomPv2") in m:
        rows.append(row("GW150914, whole process: median of 3 runs [s]", kind, _wall))
    return table(["`realtime`", "Events", "This version", RELEASE, "Ratio"], rows)


def _populations(m: Measured) -> str:
    yardstick, rows = median(map(_wall, _runs(m, "release yardstick"))), []
    for name, title in POPULATIONS.items():
        runs = _runs(m, name)
        seconds = spread(map(_sampling, runs)), spread(map(_wall, runs))
        memory = max(run["gigabytes"] for run in runs)
        ratio = median(map(_wall, runs)) / yardstick
        rows.append([title, len(runs), *seconds, f"{ratio:.1f}", f"{memory:.1f}"])
    header = ["Population", "Events", "Sampling [s]", "Whole process [s]"]
    return table([*header, f"Over {RELEASE}'s {yardstick:.1f} s on injection 0", "GB"], rows)


def _two_cores(m: Measured) -> str:
    rows = []
    for name, title in POPULATIONS.items():
        one, two = (_runs(m, f"{name} on {cores}") for cores in (1, 2))
        if pairs := list(zip(one, two, strict=False)):
            seconds = (f"{median(map(_sampling, runs)):.0f}" for runs in zip(*pairs, strict=True))
            gains = (spread((of(a) / of(b) for a, b in pairs), 2) for of in (_sampling, _wall))
            same = sum(a["rows"] == b["rows"] for a, b in pairs)
            rows.append([title, len(pairs), *seconds, *gains, same])
    header = ["Population", "Events", "Sampling on one core [s]", "On two [s]"]
    return table([*header, "Gain in sampling", "In the whole process", "With the same rows"], rows)


def _beside_jim(m: Measured) -> str:
    baseline, realtime = m["baseline 0"], m["draws"]

    def row(what: str, run: Measured, timed: str, each: float, whole: float) -> list[str]:
        error = "{mean:.2g} ± {std:.2g}".format(**run.get("error") or run["audit"])
        seconds = f"{whole:.1f}" if "audit" in run else f"{whole:.0f} (projected)"
        ratio, memory = f"{whole / _sampling(realtime):.1f}", f"{run['gigabytes']:.1f}"
        return [what, timed, f"{each:.3g}", seconds, ratio, error, memory]

    def projected(what: str, key: str) -> list[str]:
        # The first iteration loads the program. Jim's probe leaves it out itself.
        times = m[key]["seconds"][not key.startswith("jim") :]
        return row(what, m[key], str(len(times)), mean(times), mean(times) * baseline["iterations"])

    def whole(what: str, run: Measured) -> list[str]:
        count = run["iterations"]
        return row(what, run, f"all {count}", _sampling(run) / count, _sampling(run))

    header = ["Sampler and likelihood", "Iterations timed", "s each", "Sampling [s]"]
    return table(
        [*header, "Over `realtime`'s", "ln L error", "GB"],
        [
            *(projected(f"Jim, {key[4:]} bins", key) for key in m if key.startswith("jim ")),
            *(projected(f"paper's kernel, `{key}`", key) for key in ("full", "binned", "spline")),
            whole("paper's kernel, `spline`", baseline),
            whole("`realtime`, `spline`", realtime),
        ],
    )


def _breakdown(m: Measured) -> str:
    def seconds(run: Measured, stage: str) -> float:
        named = sum(t for key, t in run["seconds"].items() if key != "total")
        return float(run["seconds"].get(stage, run["wall"] - named))

    stages = {
        "simulating the injection": "data", "search and likelihood weights": "reference",
        "tracing, and compiling or reading the cache": "compile", "sampling": "sampling",
        "reconstruction and audit": "post", "start-up, imports and output": "other",
    }  # fmt: skip
    kinds = _runs(m, "warm"), _runs(m, "cold")
    return table(
        ["Stage", "Warm cache [s]", "Empty cache [s]"],
        [
            [what, *(f"{median(seconds(run, stage) for run in runs):.1f}" for runs in kinds)]
            for what, stage in stages.items()
        ],
    )


def _scaling(title: str, runs: dict[int, Measured]) -> str:
    def row(size: int, run: Measured) -> list[object]:
        stages = (run["seconds"][stage] for stage in ("reference", "sampling", "post"))
        costs = (f"{value:.1f}" for value in (*stages, run["wall"], run["gigabytes"]))
        return [size, *costs, f"{run['effective_sample_size']:.0f}"]

    stages = ["Search and weights [s]", "Sampling [s]", "Reconstruction and audit [s]"]
    header = [title, *stages, "Whole process [s]", "GB", "Effective sample size"]
    return table(header, [row(*pair) for pair in runs.items()])


def _marginalising_time(m: Measured) -> str:
    time, distance = ([*map(_sampling, _runs(m, k))] for k in ("time-marginalised", "baseline"))
    ratios = spread((a / b for a, b in zip(time, distance, strict=True)), 2)
    row = ["Sampling [s]", f"{median(time):.1f}", f"{median(distance):.1f}", ratios]
    return table([f"{len(time)} events", "Time", "Distance", "Ratio"], [row])


def _gw150914(m: Measured) -> str:
    def row(name: str, run: Measured) -> list[object]:
        names = ("mass_1_source", "mass_2_source", "luminosity_distance")
        intervals = ("{:.0f} ({:.0f}-{:.0f})".format(*run[name]) for name in names)
        wall = f"{run['wall']:.0f}" if "wall" in run else "-"
        return [name, *intervals, f"{run['sky_area']['90']:.0f}", wall]

    published = json.loads((ROOT / "data" / "published.json").read_text())["GW150914"]
    ours = {f"ours, {key.split()[1]}": m[key] for key in m if key.startswith("GW150914")}
    header = ["", "Source mass 1", "Source mass 2", "Distance [Mpc]", "90% area [deg²]"]
    rows = [row(name, run) for name, run in (published | ours).items()]
    return table([*header, "Whole process [s]"], rows)


def tables() -> dict[str, str]:
    """Every table, by title."""
    m = json.loads((RESULTS / "benchmark.json").read_text())
    waveforms = {"stock ripple": m["waveform"]["stock"], "rewritten": m["waveform"]["ours"]}
    live = {count: m[f"live {count}"] for count in (512, 1024, 2048)}
    return {
        "Headline": _headline(m),
        "Beside the last release": _beside_release(m),
        "Large spins": _populations(m),
        "Beside Jim": _beside_jim(m),
        "One waveform": table(
            ["Waveform", "Microseconds"], [[name, f"{t:.1f}"] for name, t in waveforms.items()]
        ),
        "Breakdown": _breakdown(m),
        "Live points": _scaling("Live points", live),
        "Duration": _scaling("Data [s]", {s: m[f"duration {s}"] for s in (128, 1280)}),
        "Marginalising time": _marginalising_time(m),
        "Two cores": _two_cores(m),
        "GW150914": _gw150914(m),
    }


def write_report() -> str:
    """Write results/benchmark.md, and the same tables into the docs."""
    return publish("benchmark", tables())
