"""One event from its data to its run folder, for `run` and for each trigger of `watch`."""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import swig_paper
from swig_paper.cli.options import config_of
from swig_paper.cli.process import prepare_pictures, share_cores
from swig_paper.cli.sources import whole
from swig_paper.inference.configurations import MAX_EFFORT

if TYPE_CHECKING:
    from swig_paper.alerts.matter import Matter
    from swig_paper.effects.event import Event
    from swig_paper.output.result import Result


def add_effort_flags(command: argparse.ArgumentParser) -> None:
    """Give a command the sampler's seed, and the limit on its effort."""
    add = command.add_argument
    add("--seed", type=whole, metavar="S", help="of the sampler; default: the event's own")
    add(
        "--max-effort",
        type=whole,
        default=MAX_EFFORT,
        metavar="E",
        help=f"rounds that realtime may take to converge; default: {MAX_EFFORT}",
    )


def add_matter_flag(command: argparse.ArgumentParser) -> None:
    """Give a command the equations of state for an alert's source properties."""
    command.add_argument(
        "--eos",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="mass-radius curves, over which em_bright.json averages; default: SLY",
    )


def analyse_into(
    folder: Path,
    args: argparse.Namespace,
    load: Callable[[], "Event"],
    matter: "Matter | None",
    wording: Callable[[Any], Any],
    *,
    overwrite: bool = False,
    resident: bool = False,
) -> "Result":
    """Analyse an event, and write its run folder.

    Args:
        folder: to write, and to resume from.
        args: with the flags of the sampler and of its effort.
        load: reads the event.
        matter: for an alert's files, which are written before the rest. None leaves those out.
        wording: turns messages into what the user is to read.
        overwrite: replace a finished run.
        resident: print no progress, since other events share the log.
    """
    start, config = time.time(), config_of(args)
    from swig_paper.support.files import claim_folder

    with claim_folder(folder, overwrite):
        config = share_cores(config, chosen=args.devices is not None)
        from swig_paper.alerts import products
        from swig_paper.support.runtime import stopwatch

        loading: dict[str, float] = {}
        with stopwatch(loading, "data"):
            event = load()
        analyse = swig_paper.analyse  # imported before any other thread imports
        if not resident:
            print(wording(str(event)), file=sys.stderr)
            prepare_pictures()
        result = analyse(
            event,
            config,
            seed=args.seed,
            progress=not resident,
            checkpoints=folder,
            max_effort=args.max_effort,
            on_posterior=partial(products.write_urgent, folder, matter) if matter else None,
        )
        result.summary.update(wording(result.summary))
        seconds = result.summary["seconds"]
        seconds |= {stage: seconds[stage] + spent for stage, spent in loading.items()}
        seconds["total"] = time.time() - start
        if matter:
            products.write_rest(folder, matter, result)
        else:
            products.remove_products(folder)
        result._write(folder)
        for path in [*folder.glob("checkpoint-*.npz"), *folder.glob(".*.partial")]:
            path.unlink()
    return result
