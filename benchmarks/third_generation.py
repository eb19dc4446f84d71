"""`nox -s third_generation`: the response, speed and coverage in ET and Cosmic Explorer.

Runs that results/ holds are kept, so it resumes.
"""

import argparse
import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import swig_paper
from benchmarks import convergence, injections, judges, speed
from figures.common.campaign import Campaign
from figures.common.markdown import RESULTS, publish, spread, table, tails
from figures.common.stored import rows_of, strategy_of
from figures.common.third_generation import ALIGNED, ARGUMENTS, CHIRP_MASS, FOLDER, PRECESSING
from swig_paper.campaign.rows import Settings
from swig_paper.core.coverage import calibration
from swig_paper.data.injected import Population, simulation_of

_FOLDER = RESULTS / FOLDER
CATALOGUE = 3  # the seed of the events
_PRIOR = {"chirp_mass": CHIRP_MASS, "mass_ratio": (0.5, 1), "luminosity_distance": (40, 300)}
_ALIGNED, _PRECESSING = "IMRPhenomD_NRTidalv2", "IMRPhenomPv2_NRTidalv2"
# Each population's title, detectors, waveform and number of events.
POPULATIONS = {
    "aligned": ("aligned spins, ET and CE", ["ET", "CE"], _ALIGNED, 100),
    "precessing": ("17 parameters, ET and CE", ["ET", "CE"], _PRECESSING, 30),
    "triangle": ("aligned spins, ET alone", ["ET"], _ALIGNED, 30),
}
_TIMED = {"aligned spins and tides": ALIGNED, "17 parameters": PRECESSING}
_FEWEST = 10  # events, with fewer of which a test of coverage says nothing


def campaigns() -> dict[str, Campaign]:
    """By folder."""
    found = {}
    for name, (_, detectors, waveform, size) in POPULATIONS.items():
        source = Population.read(_PRIOR, simulation_of(detectors, f_min=5), waveform=waveform)
        settings = Settings(swig_paper.configuration(), CATALOGUE, source=source)
        found[name] = Campaign(settings, range(size))
    return found


def response() -> dict[str, Any]:
    """Each detector's shortfall in ln L, on 3072 s that other codes have simulated."""
    band: dict[str, Any] = {"f_min": 7.5, "f_max": 1024, "zero_noise": True}
    event = swig_paper.inject(ALIGNED, **ARGUMENTS | band)
    theirs = judges.through_lal(event, 4096)
    found = {
        "SNR": np.array(event.snr),
        "LAL": judges.shortfall(theirs),
        "LAL, and ours without rotation": judges.shortfall(theirs, earth_rotation=False),
        "LAL, and ours with short arms": judges.shortfall(theirs, finite_arms=False),
        "jimgw": judges.shortfall(judges.through_jim(event)),
    }
    return {name: dict(zip(event.detectors, x, strict=True)) for name, x in found.items()}


def times() -> dict[str, Any]:
    """Whole processes on one core, beside the last release's on `--injection 0`."""
    speed.unpack_release()
    found = {"release": speed.warm_run("--injection=0", who="release")}
    for title, binary in _TIMED.items():
        pd.DataFrame([binary]).to_csv(path := speed.SCRATCH / "binary.csv", index=False)
        flags = "--detectors", "ET", "CE", "--f-min", 5, "--chirp-mass", *CHIRP_MASS
        found[title] = speed.warm_run("--injection-file", path, *flags)
    return found


_MEASUREMENTS: dict[str, Callable[[], dict[str, Any]]] = {"response": response, "times": times}


def _stored(name: str) -> dict[str, Any]:
    path = _FOLDER / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def _response() -> str:
    found = _stored("response")
    snr = found.pop("SNR", {})
    rows = [["SNR", *(f"{x:.0f}" for x in (*snr.values(), np.linalg.norm([*snr.values()])))]]
    for name, each in found.items():
        rows.append([name, *(f"{x:z.3f}" for x in (*each.values(), sum(each.values())))])
    return table(["Strain from", *snr, "Network"], rows)


def _times() -> str:
    found, rows = _stored("times"), []
    for title in _TIMED:
        if not (run := found.get(title)):
            rows.append([title, "not run", *"-----"])
            continue
        passed = run["audit"]["passed"] and run["convergence"]["passed"]
        rows.append(
            [
                title,
                f"{run['network_snr']:.0f}",
                f"{run['wall']:.0f}",
                f"{run['wall'] / found['release']['wall']:.1f}",
                f"{run['gigabytes']:.1f}",
                "passed" if passed else "**failed**",
                run["hardware"]["device"],
            ]
        )
    header = ["Run", "SNR", "Whole process [s]", "Over the release's", "Memory [GB]"]
    return table([*header, "Both checks", "One core of"], rows)


def _coverage() -> str:
    rows = []
    for name, (title, _, waveform, size) in POPULATIONS.items():
        if (events := rows_of(_FOLDER / name)).empty:
            rows.append([title, f"0 of {size}", *"--------"])
            continue
        height = events["best_log_likelihood"] - events["true_log_likelihood"]
        c = calibration(events, injections.free(waveform)) if len(events) >= _FEWEST else None
        unfinished = events.attrs["unfinished"]
        rows.append(
            [
                title,
                f"{len(events)} of {size}" + f"; {unfinished} did not finish" * bool(unfinished),
                strategy_of(events),
                spread(events["network_snr"]),
                (height < -convergence.SHORT).sum(),
                (~events["audit_passed"].astype(bool)).sum(),
                (~events["convergence_passed"].astype(bool)).sum(),
                *([f"{c['combined_p']:.2g}", tails(c)] if c else ["too few"] * 2),
                spread(events["cpu_seconds"].dropna()),
            ]
        )
    header = ["Population", "Events run", "Strategy", "SNR", "Misses", "Failed the audit"]
    return table([*header, "Unconverged", "Combined p", "Outer 2%", "CPU time [s]"], rows)


def tables() -> dict[str, str]:
    """Every table, by title, from what is stored."""
    return {
        "The response against other codes": _response(),
        "Two hours of signal": _times(),
        "Coverage in the third generation": _coverage(),
    }


def main() -> None:
    """Run what is missing, and write the report."""
    known = [*_MEASUREMENTS, *POPULATIONS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", choices=known, help="what to run; default: all")
    parser.add_argument("--events", type=int, metavar="N", help="the most of each population")
    args = parser.parse_args()
    _FOLDER.mkdir(exist_ok=True)
    for name in args.names or known:
        if name in POPULATIONS:
            campaigns()[name].run(_FOLDER / name, args.events)
        elif not _stored(name):
            text = json.dumps(_MEASUREMENTS[name](), indent=1)
            (_FOLDER / f"{name}.json").write_text(text + "\n")
    print(publish(FOLDER, tables()))


if __name__ == "__main__":
    main()
