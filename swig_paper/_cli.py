"""The `swig-paper` command. JAX is imported only once the arguments are known to make sense."""

import argparse
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import swig_paper
from swig_paper._configs import CONFIGS, LIKELIHOODS, SCALES, configuration
from swig_paper._errors import InputError

if TYPE_CHECKING:
    from swig_paper.data._event import Event

DONE, BAD_INPUT, AUDIT_FAILED, INTERRUPTED = 0, 2, 3, 130
_FLAGS_OF = {"injection": ("catalogue_seed",), "event": ("data", "duration", "f_min")}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def _parser() -> _Parser:
    parser = _Parser(prog="swig-paper", description=swig_paper.__doc__, allow_abbrev=False)
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="infer the parameters of one event", allow_abbrev=False)
    source = run.add_mutually_exclusive_group(required=True)
    source.add_argument("--injection", type=int, metavar="N", help="event N of the catalogue, from 0 to 999")
    source.add_argument("--event", choices=["GW170817"], help="a real event")
    add = run.add_argument
    add("--catalogue-seed", type=int, metavar="S", help="default: 0, the published catalogue")
    add("--data", type=Path, metavar="DIR", help="folder of strain and PSDs; default: download from GWOSC")
    add("--duration", type=float, metavar="S", help="seconds of data; default: 128, or what --data holds")
    add("--f-min", type=float, metavar="HZ", help="default: the lowest at which the signal fits the data")
    add("--config", choices=CONFIGS, default="realtime", help="default: realtime")
    add("--scale", choices=SCALES, default="laptop", help="paper: the paper's likelihood; default: spline")
    add("--likelihood", choices=LIKELIHOODS, help="overrides --scale")
    add("--seed", type=int, metavar="S", help="of the sampler; default: the event's own")
    add("--live-points", type=int, default=512, metavar="M", help="a multiple of 8; default: 512")
    add("--devices", type=int, metavar="D", help="to shard over; default: 4 for sharded, otherwise 1")
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    add("--overwrite", action="store_true", help="replace a finished run in that folder")
    return parser


def _event(args: argparse.Namespace) -> "Event":
    if args.injection is not None:
        return swig_paper.injection(args.injection, args.catalogue_seed or 0)
    return swig_paper.gw170817(args.data, duration=args.duration, f_min=args.f_min)


def _run(args: argparse.Namespace, start: float) -> int:
    for source, flags in _FLAGS_OF.items():
        for flag in flags:
            if getattr(args, flag) is not None and getattr(args, source) is None:
                raise InputError(f"--{flag.replace('_', '-')} applies to --{source} only")
    if (args.seed or 0) < 0:
        raise InputError(f"--seed {args.seed} is negative")
    config = configuration(
        args.config, scale=args.scale, likelihood=args.likelihood, live_points=args.live_points, devices=args.devices
    )
    from swig_paper._files import claim_folder, write_together

    with claim_folder(args.out, args.overwrite):
        from swig_paper._runtime import request_devices, stopwatch

        request_devices(config.devices)
        loading: dict[str, float] = {}
        with stopwatch(loading, "data"):
            event = _event(args)
        print(f"{event.name}: a first run compiles for about a minute", file=sys.stderr)
        result = swig_paper.analyse(event, config, seed=args.seed, progress=True)
        seconds = result.summary["seconds"]
        seconds |= {stage: seconds[stage] + spent for stage, spent in loading.items()}
        seconds["total"] = time.time() - start
        write_together(args.out, result._files())
    print(f"{result}\nsaved in {args.out}")
    return DONE if result.summary["audit"]["passed"] else AUDIT_FAILED


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    try:
        return _run(_parser().parse_args(arguments), time.time())
    except InputError as error:
        print("swig-paper:", *str(error).splitlines(), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("swig-paper: interrupted", file=sys.stderr)
        return INTERRUPTED
