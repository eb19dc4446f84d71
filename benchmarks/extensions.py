"""`nox -s extensions`: calibration error and higher modes, on real events and on injections.

Runs that results/ holds are kept. The real events are timed, so they need an idle machine.
"""

import argparse
import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

import swig_paper
from benchmarks import injections
from benchmarks.speed import SCRATCH, warm_run
from benchmarks.validation import CATALOGUE
from figures.common.campaign import Campaign
from figures.common.extensions import EVENTS, FOLDER, HISTOGRAMS, calibration_cost, runs_of
from figures.common.markdown import QUANTILES, ROOT, interval, publish, spread, table, tails
from figures.common.stored import counted, rows_of, strategy_of
from swig_paper.campaign.rows import Settings
from swig_paper.core.coverage import calibration
from swig_paper.effects.calibration import names
from swig_paper.effects.event import Event

XHM, XPHM, SEEDS = "IMRPhenomXHM", "IMRPhenomXPHM", 3
_LIGO = ("H1", "L1")
_GW190412 = {"trigger": 1239082262.17, "duration": 6, "f_min": 20, "f_max": 1024}


def _neutron_star(index: int, _: int) -> Event:
    return injections.with_neutron_star((XHM, XPHM)[index])


# Each folder's source and number of events.
CAMPAIGNS: dict[str, tuple[Any, int]] = {
    "calibration": (injections.miscalibrated, 100),
    "xhm": (partial(injections.unequal, waveform=XHM), 50),
    "xphm": (partial(injections.unequal, waveform=XPHM), 50),
    "neutron-star": (_neutron_star, 2),
}


def _gw190412_files(folder: Path) -> dict[str, dict[str, Path]]:
    return {
        "strain": {d: folder / f"{d[0]}-{d}_GW190412-8s.hdf5" for d in _LIGO},
        "psd": {d: folder / f"{d}_psd.txt" for d in _LIGO},
    }


def gw190412(folder: Path, **options: Any) -> Event:
    """From a folder of its strain and PSDs."""
    given: dict[str, Any] = _GW190412 | _gw190412_files(folder) | options
    return swig_paper.from_strain(chirp_mass=(13, 18), **given)


def _lines(data: Path) -> Iterator[tuple[str, list[str]]]:
    """The name and the flags of each run on a real event."""

    def envelopes(event: str, detectors: tuple[str, ...] = _LIGO) -> list[str]:
        return [f"--calibration={d}={data / event.lower()}/{d}_CalEnv.txt" for d in detectors]

    for event, detectors in EVENTS.items():
        flags = [f"--event={event}", f"--data={data / event.lower()}"]
        flags += ["--f-max=1024"] * (event == "GW150914")  # where its envelopes end
        for seed in range(SEEDS):
            yield f"{event} {seed}", (seeded := [*flags, f"--seed={seed}"])
            yield f"{event} calibration {seed}", seeded + envelopes(event, detectors)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in _GW190412.items()]
    for kind, files in _gw190412_files(data / "gw190412").items():
        flags += [f"--{kind}={d}={path}" for d, path in files.items()]
    for waveform in ("IMRPhenomPv2", XPHM, XHM):
        yield f"GW190412 {waveform}", [*flags, "--chirp-mass", "13", "18", f"--waveform={waveform}"]
    flags += [f"--waveform={XPHM}", f"--prior={ROOT}/data/GW190412.prior", *envelopes("GW190412")]
    yield f"GW190412 {XPHM}, calibration and LVK's prior", flags


def _marginals(rows: pd.DataFrame) -> dict[str, Any]:
    return {
        name: {
            "quantiles": rows[name].quantile(QUANTILES).round(4).tolist(),
            "shares": (np.histogram(rows[name], edges)[0] / len(rows)).round(4).tolist(),
        }
        for name, edges in HISTOGRAMS.items()
    }


def real_events(data: Path) -> None:
    """Time the runs that are missing, each in a fresh process on one core, with a warm cache."""
    path = FOLDER / "events.json"
    done = json.loads(path.read_text()) if path.exists() else {}
    for file in sorted(data.glob("gw190412/lvk_*.csv.gz")):
        done[f"GW190412 LVK, {file.name[4:-7]}"] = _marginals(pd.read_csv(file))
    for name, flags in _lines(data):
        if name not in done:
            done[name] = warm_run(*flags)
            if name.startswith("GW190412"):
                done[name] |= _marginals(pd.read_csv(SCRATCH / "run" / "posterior.csv"))
            print(f"{name}: {done[name]['wall']:.0f} s", flush=True)
            path.write_text(json.dumps(done) + "\n")


def campaigns() -> dict[str, Campaign]:
    """By folder."""
    settings = Settings(swig_paper.configuration(), CATALOGUE)
    return {name: Campaign(settings, range(n), source) for name, (source, n) in CAMPAIGNS.items()}


def _coverage() -> str:
    errors = [name for detector in injections.ENVELOPES for name in names(detector)]
    rows = []
    for what, folder, parameters in [
        ("miscalibrated neutron stars", "calibration", injections.free(Event.waveform)),
        ("their calibration", "calibration", errors),
        (f"`{XHM}`", "xhm", injections.free(XHM)),
        (f"`{XPHM}`", "xphm", injections.free(XPHM)),
    ]:
        if len(events := rows_of(FOLDER / folder)) > 1:
            c, snr = calibration(events, parameters), spread(events["network_snr"])
            scatter = f"{events[['audit_std', 'audit_whole_run_std']].max(axis=None):.3f}"
            runs = counted(events), strategy_of(events), (~events["convergence_passed"]).sum()
            p = f"{c['combined_p']:.2g}"
            rows.append([what, *runs, snr, len(parameters), p, tails(c), scatter])
    header = ["Injections", "Events", "Strategy", "Unconverged", "SNR", "Parameters", "Combined p"]
    return table([*header, "Outer 2%", "Largest scatter in an audit"], rows)


def _tenth() -> str:
    rows = [
        [
            f"`{(XHM, XPHM)[int(str(index))]}`",
            f"{row['network_snr']:.0f}",
            *(
                f"{row[f'mean_{n}']:.4f} ± {row[f'std_{n}']:.4f}"
                for n in ("chirp_mass", "mass_ratio")
            ),
            f"{row['audit_std']:.1g}, {row['audit_whole_run_std']:.1g}",
            "passed" if row["audit_passed"] else "**failed**",
        ]
        for index, row in rows_of(FOLDER / "neutron-star").iterrows()
    ]
    header = ["Waveform", "SNR", "Chirp mass (3.6)", "Mass ratio (0.1)"]
    return table([*header, "Scatter of ln L's error: posterior, whole run", "Audit"], rows)


def _calibration() -> str:
    rows = []
    for event in EVENTS:
        pair = [runs_of(rf"{event}{kind} \d").values() for kind in ("", " calibration")]
        areas = [spread((run["sky_area"]["90"] for run in runs), 1) for runs in pair]
        seconds = [f"{median(run['seconds']['sampling'] for run in runs):.1f}" for runs in pair]
        rows.append([event, *areas, *seconds, spread(calibration_cost(event), 2)])
    header = ["Event", "90% area without [deg²]", "With", "Sampling without [s]", "With", "Ratio"]
    return table(header, rows)


def _gw190412() -> str:
    rows = []
    for name, run in runs_of("GW190412 .*").items():
        digits = dict(zip(HISTOGRAMS, (2, 2, 2, 0), strict=True))
        row = [interval(run[n]["quantiles"], d) for n, d in digits.items()]
        times = ["-"] * 3
        if "wall" in run:
            verdict = "passed" if run["audit"]["passed"] else "**failed**"
            times = [f"{run['seconds']['sampling']:.1f}", f"{run['wall']:.0f}", verdict]
        rows.append([name.partition(" ")[2], *row, *times])
    header = ["Median (5%, 95%)", *(f"`{name}`" for name in HISTOGRAMS)]
    return table([*header, "Sampling [s]", "Whole process [s]", "Audit"], rows)


def tables() -> dict[str, str]:
    """Every table, by title, from the stored runs."""
    return {
        "Calibration on real events": _calibration(),
        "GW190412": _gw190412(),
        "A mass ratio of a tenth": _tenth(),
        "Coverage with the extensions": _coverage(),
    }


def main() -> None:
    """Run what is missing, and write the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, metavar="DIR", help="holds gw150914/, gw170817/ and gw190412/")
    add("--events", type=int, metavar="N", help="the most injections in a campaign")
    args = parser.parse_args()
    FOLDER.mkdir(exist_ok=True)
    if args.data:
        real_events(args.data.resolve())
    elif not (FOLDER / "events.json").exists():
        parser.error("--data is needed for the real events")
    for name, campaign in campaigns().items():
        campaign.run(FOLDER / name, args.events or None)
    print(publish("extensions", tables()))


if __name__ == "__main__":
    main()
