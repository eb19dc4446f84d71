"""The `swig-paper` command. JAX is imported only once the arguments are known to make sense."""

import argparse
import json
import sys
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

import swig_paper
from swig_paper.cli.campaign import add_campaign_flags, run_events
from swig_paper.cli.compare import compare_runs
from swig_paper.cli.flags import SAMPLER, add_flags, flag_of
from swig_paper.cli.messages import with_flags
from swig_paper.cli.options import (
    BAD_INPUT,
    CHECK_FAILED,
    DONE,
    INTERRUPTED,
    config_of,
)
from swig_paper.cli.process import (
    import_pictures,
    notices,
    share_cores,
    tune_memory,
)
from swig_paper.cli.run import analyse_into, passed
from swig_paper.cli.sources import WATCHED, add_source_flags, check_flags, load_event
from swig_paper.cli.watch import watch_inbox
from swig_paper.sampler.errors import InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def _parser() -> _Parser:
    parser = _Parser(prog="swig-paper", description=swig_paper.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('swig_paper')}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str, action: Any, flags: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, allow_abbrev=False)
        added.set_defaults(action=action)
        add_flags(added.add_argument, flags)
        return added

    analysis = f"out {SAMPLER} seed max_effort eos"
    add_source_flags(
        command("run", "infer the parameters of one event", _run, f"{analysis} overwrite")
    )
    add_source_flags(command("check", "read and vet the data only", _check, "json"))

    flags = f"wait once rehearse {WATCHED} {analysis}"
    add = command("watch", "analyse triggers as they come", watch_inbox, flags).add_argument
    add("inbox", type=Path, metavar="INBOX", help="where NAME.xml or NAME.json appear")
    add_flags(add, "strain", required=True)

    flags = f"chirp_mass prior waveform {SAMPLER}"
    add = command("warm", "compile before an event comes", _warm, flags).add_argument
    add_flags(
        add, "detectors", action="store", default=["H1", "L1", "V1"], help="default: H1 L1 V1"
    )
    add("--calibration", action="store_true", help="for runs that have that flag")

    flags = "bilby fits alert superevent eos overwrite"
    add = command("export", "convert a run for other tools", _export, flags).add_argument
    add("folder", type=Path, metavar="DIR", help="a finished run")

    add = command("compare", "hold runs side by side", compare_runs, "overwrite").add_argument
    add("runs", type=Path, nargs="+", metavar="RUN", help="run folders, or files of samples")
    add("--out", type=Path, metavar="FILE.png", help="default: a new compare.png, or compare-2.png")

    flags = f"events seed_offset retry out {SAMPLER}"
    add_campaign_flags(command("campaign", "run many events with Dask", run_events, flags))
    return parser


def _run(args: argparse.Namespace) -> int:
    matter = None
    if (source := check_flags(args)) == "coinc":
        from swig_paper.alerts.matter import read_matter

        matter = read_matter(args.eos)
    elif args.eos:
        raise InputError(f"--eos does not apply to {flag_of(source)}: give it to export --alert")
    config_of(args)  # so bad flags make no folder
    result = analyse_into(
        args.out, args, partial(load_event, args), matter, overwrite=args.overwrite
    )
    print(f"{result}\nsaved in {args.out}")
    return DONE if passed(result.summary) else CHECK_FAILED


def _check(args: argparse.Namespace) -> int:
    given = {name for name, value in vars(args).items() if value is not None and value is not False}
    if given == {"command", "action", "coinc"}:  # with no strain, there is only the trigger to show
        from swig_paper.alerts.settings import settings_for
        from swig_paper.alerts.trigger import read_trigger

        print(trigger := read_trigger(args.coinc), settings_for(trigger), sep="\n  ")
        return DONE
    event = load_event(args)
    print(json.dumps(with_flags(event.report), indent=1) if args.json else with_flags(str(event)))
    return DONE


def _warm(args: argparse.Namespace) -> int:
    config = share_cores(args)
    from swig_paper.core.priors import CATALOGUE_PRIOR, Range
    from swig_paper.data.priors.hypothesis import choose_hypothesis
    from swig_paper.inference.warm import warm
    from swig_paper.physics.sites import DETECTORS

    detectors = tuple(dict.fromkeys(name.upper() for name in args.detectors))
    if unknown := [name for name in detectors if name not in DETECTORS]:
        raise InputError(f"--detectors: {unknown[0]} is not one of {', '.join(DETECTORS)}")
    masses = {"chirp_mass": CATALOGUE_PRIOR["chirp_mass"]}
    choose = partial(choose_hypothesis, args.chirp_mass, args.prior, args.waveform, masses)
    # Recorded strain has LVK's shapes, and an alert goes on to fast spins. Injections have neither.
    fast = dict.fromkeys(("a_1", "a_2"), Range(0.0, 0.99))
    each = choose(lvk=True), choose(lvk=True, widened=fast), choose()
    for hypothesis in {repr((h.prior, [*h.factors])): h for h in each}.values():
        warm(config, detectors, args.calibration, **hypothesis.fields)
    import_pictures()
    print(f"ready for {config.name} with {each[0].waveform} in {len(detectors)} detector(s)")
    return DONE


def _export(args: argparse.Namespace) -> int:
    if not (args.bilby or args.fits or args.alert):
        raise InputError("name a file to write, with --bilby or --fits, or a folder with --alert")
    if args.eos and not args.alert:
        raise InputError("--eos applies only to --alert")
    result = swig_paper.Result.load(args.folder)
    result.summary["event"] = args.superevent or result.summary["event"]
    if args.alert:
        swig_paper.export_alert(result, args.alert, eos=args.eos, overwrite=args.overwrite)
        print(f"wrote an alert's files in {args.alert}")
    for path, export in [(args.bilby, result.export_bilby), (args.fits, result.export_fits)]:
        if path:
            export(path, overwrite=args.overwrite)
            print(f"wrote {path}")
    return DONE


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    try:
        args = _parser().parse_args(arguments)
        if arguments is None and args.command == "run":  # the process is ours, and is short
            tune_memory()
        with notices():
            return int(args.action(args))
    except InputError as error:
        print("swig-paper:", *with_flags(str(error)).splitlines(), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("swig-paper: interrupted; the same command resumes", file=sys.stderr)
        return INTERRUPTED
