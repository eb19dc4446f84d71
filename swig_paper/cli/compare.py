"""`swig-paper compare`."""

import argparse
import itertools
import os
from pathlib import Path

import swig_paper
from swig_paper.cli.messages import with_flags
from swig_paper.cli.options import DONE


def _unused_name() -> Path:
    names = itertools.chain(["compare.png"], (f"compare-{n}.png" for n in itertools.count(2)))
    return next(path for path in map(Path, names) if not os.path.lexists(path))


def compare_runs(args: argparse.Namespace) -> int:
    """Print how later runs differ from the first, and draw them together."""
    from swig_paper.data.formats.samples import read_samples
    from swig_paper.report.compare import compare
    from swig_paper.sampler.atomic import write_together
    from swig_paper.support.files import check_target

    check_target(path := args.out or _unused_name(), (".png",), args.overwrite)
    load = swig_paper.Result.load
    comparison = compare({str(x): (load if x.is_dir() else read_samples)(x) for x in args.runs})
    print(with_flags(str(comparison)))
    write_together(path.parent, {path.name: comparison.picture()})
    print(f"\nwrote {path}")
    return DONE
