"""What `run` and `campaign` share: the flags that say how to sample, and the exit statuses."""

import argparse

from swig_paper.cli.flags import SAMPLER, add_flags
from swig_paper.core.configurations import Config
from swig_paper.inference.configurations import configuration

DONE, BAD_INPUT, CHECK_FAILED, INTERRUPTED = 0, 2, 3, 130


def add_sampler_flags(command: argparse.ArgumentParser) -> None:
    """Give a command the flags of a configuration."""
    add_flags(command.add_argument, SAMPLER)


def add_folder_flag(command: argparse.ArgumentParser) -> None:
    """Give a command a folder to write to."""
    add_flags(command.add_argument, "out")


def config_of(args: argparse.Namespace) -> Config:
    """The configuration that the flags name."""
    return configuration(
        args.config,
        scale=args.scale,
        likelihood=args.likelihood,
        live_points=args.live_points,
        devices=args.devices,
    )
