"""The flags and the action of `swig-paper campaign`."""

import argparse
import sys
from typing import TYPE_CHECKING

import swig_paper
from swig_paper.cli.flags import add_flags, flag_of, whole
from swig_paper.cli.messages import with_flags
from swig_paper.cli.options import CHECK_FAILED, DONE, config_of
from swig_paper.cli.sources import ANALYSIS, SIMULATED, arguments
from swig_paper.core.configurations import CATALOGUE_SIZE
from swig_paper.sampler.errors import InputError

if TYPE_CHECKING:
    from swig_paper.campaign.rows import Source

_SHARED = "detectors", *ANALYSIS.split()  # by injections and real events


def add_campaign_flags(campaign: argparse.ArgumentParser) -> None:
    """Give the command the flags that are grouped, or that have two names."""
    campaign.add_argument(
        "--catalogue-seed",
        "--noise-seed",
        type=whole,
        default=0,
        metavar="SEED",
        help="of the noise, and of binaries that are drawn; default: 0, the published catalogue",
    )
    add_flags(campaign.add_mutually_exclusive_group().add_argument, "scheduler workers")
    add = campaign.add_argument_group(
        "your own injections",
        "The rows of --injection-file, or without it draws from --prior and --chirp-mass.",
    ).add_argument
    add_flags(add, f"injection_file {SIMULATED}")
    add = campaign.add_argument_group(
        "real events", f"Of the flags above, they take {', '.join(map(flag_of, _SHARED))}."
    ).add_argument
    add_flags(add, "event_file reference_frequency gate")
    add_flags(add, "data", help="a folder of strain for each event, by its name; default: download")


def _source(args: argparse.Namespace) -> "tuple[Source | None, int]":
    """Return the user's injections, or None for the paper's catalogue, and how many to run."""
    options, events = arguments(args, SIMULATED.split()), args.events
    if not args.injection_file:
        if events is None:
            raise InputError(
                "--events is required, unless there is an --injection-file or --event-file"
            )
        if not 1 <= events <= CATALOGUE_SIZE:
            raise InputError(f"--events {events} is not from 1 to {CATALOGUE_SIZE}")
        if not options:
            return None, events
        if not (args.prior or args.chirp_mass):
            raise InputError(f"{flag_of(min(options))} needs --prior or --injection-file")
    from swig_paper.data.injected import Population, Table, simulation_of

    choices = {name: options.pop(name, None) for name in ("chirp_mass", "prior", "waveform")}
    simulation = simulation_of(**options)
    if not args.injection_file:
        population = Population.read(simulation=simulation, **choices)
        population.check()
        return population, events
    table = Table.read(args.injection_file, simulation, **choices)
    if not 1 <= (events := len(table) if events is None else events) <= len(table):
        raise InputError(f"--events {events} is not from 1 to the file's {len(table)} rows")
    table.check(events)
    return table, events


def run_events(args: argparse.Namespace) -> int:
    """Run the command, and return its exit status."""
    config = config_of(args)
    options = arguments(args, ["injection_file", *SIMULATED.split()])
    own = arguments(args, ["data", "reference_frequency", "gate"])
    if args.event_file:
        if others := options.keys() - {*_SHARED} or ["catalogue_seed"] * bool(args.catalogue_seed):
            raise InputError(f"{flag_of(min(others))} does not apply to --event-file")
        options |= own | arguments(args, ["events", "seed_offset", "retry", "scheduler", "workers"])
        events = swig_paper.analyse_events(args.event_file, args.out, config, **options)
        for name, error in events[["name", "error"]].dropna().to_numpy():
            cause = with_flags(error.removeprefix("InputError: "))
            print(f"{name or 'a row'} did not finish: {cause}", file=sys.stderr)
    elif own:
        raise InputError("--data, --reference-frequency and --gate or --no-gate need --event-file")
    else:
        source, count = _source(args)
        from swig_paper.campaign.rows import Settings
        from swig_paper.campaign.table import run_campaign

        settings = Settings(config, args.catalogue_seed, args.seed_offset, source)
        events = run_campaign(
            settings, range(count), args.out, args.scheduler, args.workers, retry=args.retry
        )
    failed, passed = events["error"].notna().sum(), events["audit_passed"].sum()
    print(
        f"{len(events)} events in {args.out / 'events.csv'}: {passed} passed their audit, "
        f"{len(events) - passed - failed} failed it, and {failed} did not finish"
    )
    for part in ("likelihood", "strategy"):
        if (versions := events[f"{part}_version"].nunique()) > 1:
            print(f"They mix {versions} versions of the {part}: see {part}_version.")
    from swig_paper.inference.strategies import strategy_of

    doubtful = list(events.get("convergence_passed", ())).count(False)
    if doubtful:
        print(f"{doubtful} did not converge: see convergence_passed.")
    converged = not (doubtful and strategy_of(config).converges)
    return DONE if passed == len(events) and converged else CHECK_FAILED
