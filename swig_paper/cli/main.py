"""The `swig-paper` command. JAX is imported only once the arguments are known to make sense."""

import argparse
import json
import sys
import time
from collections.abc import Sequence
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
    prepare_pictures,
    share_cores,
    tune_memory,
)
from swig_paper.cli.sources import add_source_flags, check_flags, load_event, whole
from swig_paper.inference.configurations import MAX_EFFORT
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
    add("--seed", type=whole, metavar="S", help="of the sampler; default: the event's own")
    add(
        "--max-effort",
        type=whole,
        default=MAX_EFFORT,
        metavar="E",
        help=f"rounds that realtime may take to converge; default: {MAX_EFFORT}",
    )
    add("--overwrite", action="store_true", help="replace a finished run in that folder")
    run.set_defaults(action=_run)

    check = commands.add_parser("check", help="read and vet the data only", allow_abbrev=False)
    add_source_flags(check)
    check.add_argument("--json", action="store_true", help="print each detector's report as JSON")
    check.set_defaults(action=_check)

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
    start = time.time()
    check_flags(args)
    config = config_of(args)
    from swig_paper.support.files import claim_folder

    with claim_folder(args.out, args.overwrite):
        config = share_cores(config, chosen=args.devices is not None)
        from swig_paper.support.runtime import stopwatch

        loading: dict[str, float] = {}
        with stopwatch(loading, "data"):
            event = load_event(args)
        print(_for_users(str(event)), file=sys.stderr)
        analyse = swig_paper.analyse  # imported before any other thread imports
        prepare_pictures()
        result = analyse(
            event,
            config,
            seed=args.seed,
            progress=True,
            checkpoints=args.out,
            max_effort=args.max_effort,
        )
        result.summary.update(_for_users(result.summary))
        seconds = result.summary["seconds"]
        seconds |= {stage: seconds[stage] + spent for stage, spent in loading.items()}
        seconds["total"] = time.time() - start
        result._write(args.out)
        for path in [*args.out.glob("checkpoint-*.npz"), *args.out.glob(".*.partial")]:
            path.unlink()
    print(f"{result}\nsaved in {args.out}")
    verdict = result.summary.get("convergence", {})
    unconverged = verdict.get("binding") and not verdict["passed"]
    return DONE if result.summary["audit"]["passed"] and not unconverged else CHECK_FAILED


def _check(args: argparse.Namespace) -> int:
    event = load_event(args)
    print(json.dumps(_for_users(event.report), indent=1) if args.json else _for_users(str(event)))
    return DONE


def _warm(args: argparse.Namespace) -> int:
    config = share_cores(config_of(args), chosen=args.devices is not None)
    from swig_paper.data.priors.hypothesis import choose_hypothesis
    from swig_paper.inference.warm import warm
    from swig_paper.physics.detectors import DETECTORS
    from swig_paper.physics.priors import CATALOGUE_PRIOR

    detectors = tuple(dict.fromkeys(name.upper() for name in args.detectors))
    if unknown := [name for name in detectors if name not in DETECTORS]:
        raise InputError(f"--detectors: {unknown[0]} is not one of {', '.join(DETECTORS)}")
    masses = {"chirp_mass": CATALOGUE_PRIOR["chirp_mass"]}
    hypothesis = choose_hypothesis(args.chirp_mass, args.prior, args.waveform, masses)
    warm(config, detectors, args.calibration, **hypothesis.fields)
    import_pictures()
    print(f"ready for {config.name} with {hypothesis.waveform} in {len(detectors)} detector(s)")
    return DONE


def _export(args: argparse.Namespace) -> int:
    if not (args.bilby or args.fits):
        raise InputError("name a file to write, with --bilby or --fits")
    result = swig_paper.Result.load(args.folder)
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
