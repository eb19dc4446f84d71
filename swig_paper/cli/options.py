"""What `run` and `campaign` share: the flags that say how to sample, and the exit statuses."""

import argparse
from pathlib import Path

from swig_paper.core.configurations import Config
from swig_paper.inference.configurations import CONFIGS, LIKELIHOODS, SCALES, configuration

DONE, BAD_INPUT, CHECK_FAILED, INTERRUPTED = 0, 2, 3, 130


def add_sampler_flags(command: argparse.ArgumentParser) -> None:
    """Give a command the flags of a configuration."""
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


def add_folder_flag(command: argparse.ArgumentParser) -> None:
    """Give a command a folder to write to."""
    command.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="folder for the results"
    )


def config_of(args: argparse.Namespace) -> Config:
    """The configuration that the flags name."""
    return configuration(
        args.config,
        scale=args.scale,
        likelihood=args.likelihood,
        live_points=args.live_points,
        devices=args.devices,
    )
