"""`swig-paper compare`."""

import argparse
import itertools
import os
from collections.abc import Callable
from pathlib import Path

import swig_paper
from swig_paper.cli.options import DONE


def add_compare_flags(parser: argparse.ArgumentParser) -> None:
    """The arguments of the command."""
    add = parser.add_argument
    add("runs", type=Path, nargs="+", metavar="RUN", help="two or more folders of finished runs")
    add("--out", type=Path, metavar="FILE.png", help="default: a new compare.png, or compare-2.png")
    add("--overwrite", action="store_true", help="replace that file")


def _unused_name() -> Path:
    names = itertools.chain(["compare.png"], (f"compare-{n}.png" for n in itertools.count(2)))
    return next(path for path in map(Path, names) if not os.path.lexists(path))


def compare_runs(args: argparse.Namespace, for_users: Callable[[str], str]) -> int:
    """Print how later runs differ from the first, and draw them together."""
    from swig_paper.output.compare import compare
    from swig_paper.sampler.atomic import write_together
    from swig_paper.support.files import check_target

    check_target(path := args.out or _unused_name(), (".png",), args.overwrite)
    comparison = compare({str(folder): swig_paper.Result.load(folder) for folder in args.runs})
    print(for_users(str(comparison)))
    write_together(path.parent, {path.name: comparison.picture()})
    print(f"\nwrote {path}")
    return DONE
