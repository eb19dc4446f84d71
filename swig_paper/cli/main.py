"""The `swig-paper` command. JAX is imported only once the arguments are known to make sense."""

import argparse
import json
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import swig_paper
from swig_paper.cli.campaign import add_campaign_flags
from swig_paper.cli.compare import add_compare_flags, compare_runs
from swig_paper.cli.messages import flags_of, with_flags
from swig_paper.cli.options import (
    BAD_INPUT,
    CHECK_FAILED,
    DONE,
    INTERRUPTED,
    add_folder_flag,
    add_sampler_flags,
    config_of,
)
from swig_paper.cli.process import (
    import_pictures,
    notices,
    share_cores,
    tune_memory,
)
from swig_paper.cli.run import add_effort_flags, add_matter_flag, analyse_into, passed
from swig_paper.cli.sources import add_source_flags, check_flags, flag_of, load_event
from swig_paper.cli.watch import add_watch_flags, watch_inbox
from swig_paper.support.errors import InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def _parser() -> _Parser:
    parser = _Parser(prog="swig-paper", description=swig_paper.__doc__, allow_abbrev=False)
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="infer the parameters of one event", allow_abbrev=False)
    add_source_flags(run)
    add = run.add_argument
    add_sampler_flags(run)
    add_folder_flag(run)
    add_effort_flags(run)
    add_matter_flag(run)
    add("--overwrite", action="store_true", help="replace a finished run in that folder")
    run.set_defaults(action=_run)

    check = commands.add_parser("check", help="read and vet the data only", allow_abbrev=False)
    add_source_flags(check)
    check.add_argument("--json", action="store_true", help="print each detector's report as JSON")
    check.set_defaults(action=_check)

    watch = commands.add_parser("watch", help="analyse triggers as they come", allow_abbrev=False)
    add_watch_flags(watch)
    watch.set_defaults(action=partial(watch_inbox, wording=_for_users))  # workers get it pickled

    warm = commands.add_parser("warm", help="compile before an event comes", allow_abbrev=False)
    add = warm.add_argument
    add(
        "--detectors", nargs="+", default=["H1", "L1", "V1"], metavar="H1", help="default: H1 L1 V1"
    )
    add("--chirp-mass", type=float, nargs=2, metavar=("LO", "HI"), help="default: neutron stars")
    add("--prior", type=Path, metavar="FILE", help="as for run")
    add("--waveform", metavar="NAME", help="as for run")
    add("--calibration", action="store_true", help="for runs that have that flag")
    add_sampler_flags(warm)
    warm.set_defaults(action=_warm)

    export = commands.add_parser("export", help="convert a run for other tools", allow_abbrev=False)
    add = export.add_argument
    add("folder", type=Path, metavar="DIR", help="a finished run")
    add("--bilby", type=Path, metavar="FILE.json", help="for bilby and PESummary")
    add("--fits", type=Path, metavar="FILE.fits", help="a sky map for ligo.skymap")
    add("--alert", type=Path, metavar="DIR", help="an alert's sky map, properties and samples")
    add("--superevent", metavar="NAME", help="for the header of the sky map")
    add_matter_flag(export)
    add("--overwrite", action="store_true", help="replace those files")
    export.set_defaults(action=_export)

    compare = commands.add_parser("compare", help="hold runs side by side", allow_abbrev=False)
    add_compare_flags(compare)
    compare.set_defaults(action=lambda args: compare_runs(args, _for_users))

    campaign = commands.add_parser(
        "campaign", help="run many injections on a Dask cluster", allow_abbrev=False
    )
    add_campaign_flags(campaign)
    return parser


def _for_users(message: Any) -> Any:
    """A message, or lists and dicts of them, with flags in place of Python's arguments."""
    return with_flags(message, set(flags_of(_parser())))


def _run(args: argparse.Namespace) -> int:
    matter = None
    if (source := check_flags(args)) == "coinc":
        from swig_paper.alerts.matter import read_matter

        matter = read_matter(args.eos)
    elif args.eos:
        raise InputError(f"--eos does not apply to {flag_of(source)}: give it to export --alert")
    load = partial(load_event, args)
    result = analyse_into(args.out, args, load, matter, _for_users, overwrite=args.overwrite)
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
    print(json.dumps(_for_users(event.report), indent=1) if args.json else _for_users(str(event)))
    return DONE


def _warm(args: argparse.Namespace) -> int:
    config = share_cores(config_of(args), chosen=args.devices is not None)
    from swig_paper.data.priors.hypothesis import choose_hypothesis
    from swig_paper.inference.warm import warm
    from swig_paper.physics.detectors import DETECTORS
    from swig_paper.physics.priors import CATALOGUE_PRIOR, Range

    detectors = tuple(dict.fromkeys(name.upper() for name in args.detectors))
    if unknown := [name for name in detectors if name not in DETECTORS]:
        raise InputError(f"--detectors: {unknown[0]} is not one of {', '.join(DETECTORS)}")
    masses = {"chirp_mass": CATALOGUE_PRIOR["chirp_mass"]}
    choose = partial(choose_hypothesis, args.chirp_mass, args.prior, args.waveform, masses)
    # Recorded strain has LVK's shapes, and an alert goes on to fast spins. Injections have neither.
    fast = dict.fromkeys(("a_1", "a_2"), Range(0.0, 0.99))
    for hypothesis in (choose(lvk=True), choose(lvk=True, widened=fast), choose()):
        warm(config, detectors, args.calibration, **hypothesis.fields)
    import_pictures()
    print(f"ready for {config.name} with {hypothesis.waveform} in {len(detectors)} detector(s)")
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
        print("swig-paper:", *_for_users(str(error)).splitlines(), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("swig-paper: interrupted; the same command resumes", file=sys.stderr)
        return INTERRUPTED
