"""The `swig-paper` command. JAX is imported only once the arguments are known to make sense."""

import argparse
import json
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import swig_paper
from swig_paper.cli.sources import add_source_flags, check_flags, load_event, whole
from swig_paper.inference.configurations import (
    CATALOGUE_SIZE,
    CONFIGS,
    LIKELIHOODS,
    SCALES,
    Config,
    configuration,
)
from swig_paper.support.errors import InputError

DONE, BAD_INPUT, AUDIT_FAILED, INTERRUPTED = 0, 2, 3, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def _sampler_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--config", choices=CONFIGS, default="realtime", help="default: realtime")
    add(
        "--scale",
        choices=SCALES,
        default="laptop",
        help="paper: the paper's likelihood; default: spline",
    )
    add("--likelihood", choices=LIKELIHOODS, help="overrides --scale")
    add("--live-points", type=int, default=512, metavar="M", help="a multiple of 8; default: 512")
    add(
        "--devices",
        type=int,
        metavar="D",
        help="to shard over; default: 4 for sharded, otherwise 1",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the results")


def _parser() -> _Parser:
    parser = _Parser(prog="swig-paper", description=swig_paper.__doc__, allow_abbrev=False)
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="infer the parameters of one event", allow_abbrev=False)
    add_source_flags(run)
    add = run.add_argument
    _sampler_flags(run)
    add("--seed", type=whole, metavar="S", help="of the sampler; default: the event's own")
    add("--overwrite", action="store_true", help="replace a finished run in that folder")
    run.set_defaults(action=_run)

    check = commands.add_parser("check", help="read and vet the data only", allow_abbrev=False)
    add_source_flags(check)
    check.add_argument("--json", action="store_true", help="print each detector's report as JSON")
    check.set_defaults(action=_check)

    export = commands.add_parser("export", help="convert a run for other tools", allow_abbrev=False)
    add = export.add_argument
    add("folder", type=Path, metavar="DIR", help="a finished run")
    add("--bilby", type=Path, metavar="FILE.json", help="for bilby and PESummary")
    add("--fits", type=Path, metavar="FILE.fits", help="a sky map for ligo.skymap")
    add("--overwrite", action="store_true", help="replace those files")
    export.set_defaults(action=_export)

    campaign = commands.add_parser(
        "campaign", help="run many injections on a Dask cluster", allow_abbrev=False
    )
    add = campaign.add_argument
    add(
        "--events",
        type=whole,
        required=True,
        metavar="N",
        help="the catalogue's first N, up to 1000",
    )
    add(
        "--catalogue-seed",
        type=whole,
        default=0,
        metavar="S",
        help="default: 0, the published catalogue",
    )
    add(
        "--seed-offset",
        type=whole,
        default=0,
        metavar="K",
        help="added to every event's sampler seed",
    )
    cluster = campaign.add_mutually_exclusive_group()
    cluster.add_argument(
        "--scheduler", metavar="ADDRESS", help="default: a cluster on this machine"
    )
    cluster.add_argument(
        "--workers", type=whole, metavar="W", help="default: one for each core or GPU"
    )
    _sampler_flags(campaign)
    campaign.set_defaults(action=_campaign)
    return parser


def _config(args: argparse.Namespace) -> Config:
    return configuration(
        args.config,
        scale=args.scale,
        likelihood=args.likelihood,
        live_points=args.live_points,
        devices=args.devices,
    )


def _run(args: argparse.Namespace) -> int:
    start = time.time()
    check_flags(args)
    config = _config(args)
    from swig_paper.support.files import claim_folder, write_together

    with claim_folder(args.out, args.overwrite):
        from swig_paper.support.runtime import request_devices, stopwatch

        request_devices(config.devices)
        loading: dict[str, float] = {}
        with stopwatch(loading, "data"):
            event = load_event(args)
        print(f"{event}\nA first run compiles for about a minute.", file=sys.stderr)
        result = swig_paper.analyse(
            event, config, seed=args.seed, progress=True, checkpoints=args.out
        )
        seconds = result.summary["seconds"]
        seconds |= {stage: seconds[stage] + spent for stage, spent in loading.items()}
        seconds["total"] = time.time() - start
        write_together(args.out, result._files())
        for path in [*args.out.glob("checkpoint-?.npz"), *args.out.glob(".*.partial")]:
            path.unlink()
    print(f"{result}\nsaved in {args.out}")
    return DONE if result.summary["audit"]["passed"] else AUDIT_FAILED


def _check(args: argparse.Namespace) -> int:
    check_flags(args)
    event = load_event(args)
    print(json.dumps(event.report, indent=1) if args.json else event)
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


def _campaign(args: argparse.Namespace) -> int:
    if not 1 <= args.events <= CATALOGUE_SIZE:
        raise InputError(f"--events {args.events} is not from 1 to {CATALOGUE_SIZE}")
    config = _config(args)
    from swig_paper.campaign.rows import Settings
    from swig_paper.campaign.table import run_campaign

    settings = Settings(config, args.catalogue_seed, args.seed_offset)
    events = run_campaign(settings, range(args.events), args.out, args.scheduler, args.workers)
    failed, passed = events["error"].notna().sum(), events["audit_passed"].sum()
    print(
        f"{len(events)} events in {args.out / 'events.csv'}: {passed} passed their audit, "
        f"{len(events) - passed - failed} failed it, and {failed} did not finish"
    )
    return DONE if passed == len(events) else AUDIT_FAILED


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    try:
        args = _parser().parse_args(arguments)
        return int(args.action(args))
    except InputError as error:
        print("swig-paper:", *str(error).splitlines(), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("swig-paper: interrupted; the same command resumes", file=sys.stderr)
        return INTERRUPTED
