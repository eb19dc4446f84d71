"""The benchmark's tables, from results/benchmark.json."""

import json
from statistics import mean, median
from typing import Any

from figures.common.markdown import RESULTS, ROOT, publish, spread, table

SEGMENT = 128.0  # s


def _per_iteration(run: dict[str, Any]) -> float:
    return float(run.get("seconds", run)["sampling"] / run["iterations"])


def iteration_seconds(m: dict[str, Any]) -> dict[str, list[float]]:
    """The timed iterations of each likelihood, and of Jim."""
    # As for Jim, the first iteration is left out, because it loads the program.
    ours = {name: m[name]["seconds"][1:] for name in ("spline", "binned", "full")}
    return ours | {name: m[name]["seconds"] for name in ("jim 128", "jim 5000")}


def _error(run: dict[str, Any]) -> str:
    return "{mean:.2g} ± {std:.2g}".format(**run.get("error") or run["audit"])


def _gw150914(m: dict[str, Any]) -> str:
    def row(name: str, run: dict[str, Any]) -> list[object]:
        names = ("mass_1_source", "mass_2_source", "luminosity_distance")
        times = (f"{run[key]:.0f}" if key in run else "-" for key in ("wall", "cold"))
        intervals = ("{:.0f} ({:.0f}-{:.0f})".format(*run[name]) for name in names)
        return [name, *intervals, f"{run['sky_area']['90']:.0f}", *times]

    published = json.loads((ROOT / "data" / "published.json").read_text())["GW150914"]
    ours = {f"ours, {key.split()[1]}": m[key] for key in m if key.startswith("GW150914")}
    header = ["", "Source mass 1", "Source mass 2", "Distance [Mpc]", "90% area [deg²]"]
    return table(
        [*header, "Whole process [s]", "With an empty cache [s]"],
        [row(name, run) for name, run in (published | ours).items()],
    )


def tables() -> dict[str, str]:
    """Every table, by title."""
    m = json.loads((RESULTS / "benchmark.json").read_text())
    warm, cold = ([m[key] for key in m if key.startswith(kind)] for kind in ("warm ", "cold "))
    baseline, first = m["baseline"]["events"], warm[0]
    each = iteration_seconds(m)
    length = baseline[0]["iterations"]
    whole = median(run["wall"] for run in warm)
    worst = max(run["wall"] for run in warm if run["network_snr"] >= 10)
    extra = median(c["wall"] - w["wall"] for c, w in zip(cold, warm, strict=False))

    def target(what: str, value: float, goal: float, unit: str) -> list[str]:
        met = value >= goal if unit == "times less" else value <= goal
        return [
            what,
            f"{value:.{0 if value > 99 else 1}f} {unit}",
            f"{goal:g}",
            "yes" if met else "**no**",
        ]

    def timed(what: str, key: str) -> list[object]:
        seconds = mean(each[key])
        return [
            what,
            len(each[key]),
            f"{seconds:.3g}",
            f"{seconds * length:.0f} (projected)",
            _error(m[key]),
            f"{m[key]['gigabytes']:.1f}",
        ]

    def stages(run: dict[str, Any]) -> list[str]:
        return [f"{run['seconds'][stage]:.1f}" for stage in ("reference", "sampling", "post")]

    def stage_of(run: dict[str, Any], stage: str) -> float:
        named = sum(t for key, t in run["seconds"].items() if key != "total")
        return float(run["seconds"].get(stage, run["wall"] - named))

    breakdown = {
        "simulating the injection": "data", "search and likelihood weights": "reference",
        "tracing, and compiling or reading the cache": "compile", "sampling": "sampling",
        "reconstruction and audit": "post", "start-up, imports and output": "other",
    }  # fmt: skip
    targets = [
        target("`realtime`, whole process, warm cache", whole, SEGMENT / 4, "s"),
        target("the same, worst event of SNR 10 or more", worst, SEGMENT / 2, "s"),
        target(
            f"the same, empty cache (median of {len(cold)})",
            median(c["wall"] for c in cold),
            SEGMENT,
            "s",
        ),
        target(f"the same, empty cache (projected to {len(warm)})", whole + extra, SEGMENT, "s"),
        target(
            "peak memory of any of these", max(run["gigabytes"] for run in warm + cold), 3, "GB"
        ),
        target(
            "paper's kernel on `spline`: sampling", median(e["sampling"] for e in baseline), 32, "s"
        ),
        target(
            "the same: compiling, empty cache (one event)",
            m["baseline cold"]["seconds"]["compile"],
            55,
            "s",
        ),
        target(
            "the same: an iteration, against Jim at 5000 bins",
            mean(each["jim 5000"]) / median(map(_per_iteration, baseline)),
            250,
            "times less",
        ),
        target(
            "`realtime`: an iteration, against Jim at 128 bins",
            mean(each["jim 128"]) / median(map(_per_iteration, warm)),
            30,
            "times less",
        ),
        target(
            "paper's kernel on `binned`, against Jim at 5000 bins (one event)",
            mean(each["jim 5000"]) / mean(each["binned"]),
            5,
            "times less",
        ),
    ]
    return {
        "Headline": table(
            ["", "Hardware", "Likelihood", "Sampling [s]", "Whole process [s]"],
            [
                [
                    f"`realtime`, blind, {len(warm)} injections",
                    f"one core, {first['hardware']['device']}",
                    "`spline`",
                    spread((run["seconds"]["sampling"] for run in warm), 1),
                    f"{spread((run['wall'] for run in warm), 1)}; "
                    f"a first run {median(c['wall'] for c in cold):.0f}",
                ],
                [
                    f"paper's kernel, reference injected, {len(baseline)} injections",
                    "the same",
                    "`spline`",
                    spread((e["sampling"] for e in baseline), 1),
                    "-",
                ],
            ],
        ),
        "Targets": table(["Measure", "Measured", "Target", "Met"], targets),
        "Beside Jim": table(
            [
                "Sampler and likelihood",
                "Iterations timed",
                "s each",
                "Sampling [s]",
                "ln L error",
                "GB",
            ],
            [
                timed("Jim, 5000 bins", "jim 5000"),
                timed("Jim, 128 bins", "jim 128"),
                *(
                    timed(f"paper's kernel, `{name}`", name)
                    for name in ("full", "binned", "spline")
                ),
                [
                    "paper's kernel, `spline`",
                    f"all {length}",
                    f"{_per_iteration(baseline[0]):.3g}",
                    f"{baseline[0]['sampling']:.1f}",
                    _error(m["spline"]),
                    f"{m['baseline']['gigabytes']:.1f}",
                ],
                [
                    "`realtime`, `spline`",
                    f"all {first['iterations']}",
                    f"{_per_iteration(first):.3g}",
                    f"{first['seconds']['sampling']:.1f}",
                    _error(first),
                    f"{first['gigabytes']:.1f}",
                ],
            ],
        ),
        "One waveform": table(
            ["Waveform", "Microseconds"],
            [
                [name, f"{m['waveform'][key]:.1f}"]
                for name, key in [("stock ripple", "stock"), ("rewritten", "ours")]
            ],
        ),
        "Breakdown": table(
            ["Stage", "Warm cache [s]", "Empty cache [s]"],
            [
                [
                    what,
                    *(
                        f"{median(stage_of(run, stage) for run in runs):.1f}"
                        for runs in (warm, cold)
                    ),
                ]
                for what, stage in breakdown.items()
            ],
        ),
        "Live points": table(
            ["Live points", "Sampling [s]", "Whole process [s]", "GB", "Effective sample size"],
            [
                [
                    live,
                    f"{run['seconds']['sampling']:.1f}",
                    f"{run['wall']:.1f}",
                    f"{run['gigabytes']:.1f}",
                    f"{run['effective_sample_size']:.0f}",
                ]
                for live, run in [(512, first), (1024, m["live 1024"]), (2048, m["live 2048"])]
            ],
        ),
        "Duration": table(
            [
                "Data [s]",
                "Search and weights [s]",
                "Sampling [s]",
                "Reconstruction and audit [s]",
                "Process, with simulation [s]",
                "GB",
            ],
            [
                [
                    s,
                    *stages(run := m[f"duration {s}"]),
                    f"{run['wall']:.1f}",
                    f"{run['gigabytes']:.1f}",
                ]
                for s in (128, 1280)
            ],
        ),
        "GW150914": _gw150914(m),
        "Two cores": table(
            ["Cores", "Devices", "Sampling [s]", "ms an iteration"],
            [
                [
                    *key.split()[1::2],
                    f"{m[key]['seconds']['sampling']:.1f}",
                    f"{1000 * _per_iteration(m[key]):.1f}",
                ]
                for key in m
                if key.startswith("cores ")
            ],
        ),
    }


def write_report() -> str:
    """Write results/benchmark.md, and the same tables into the docs."""
    return publish("benchmark", tables())
