"""What the commands share: the sampler's configuration, and the exit statuses."""

import argparse

from swig_paper.core.configurations import Config
from swig_paper.inference.configurations import configuration

DONE, BAD_INPUT, CHECK_FAILED, INTERRUPTED = 0, 2, 3, 130


def config_of(args: argparse.Namespace) -> Config:
    """Return the configuration that the flags name."""
    return configuration(
        args.config,
        scale=args.scale,
        likelihood=args.likelihood,
        live_points=args.live_points,
        devices=args.devices,
    )
