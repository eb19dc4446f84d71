"""Make a table or figure from the stored results, or recompute it from the seeds."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from itertools import chain
from pathlib import Path
from types import ModuleType

import pandas as pd
from matplotlib.figure import Figure

from figures.common import Outputs, Page, jobs
from figures.common.markdown import RESULTS, ROOT, fill_pages, plain, table
from figures.common.stored import rows_of
from swig_paper import InputError
from swig_paper.core.configurations import CATALOGUE_SIZE
from swig_paper.inference.configurations import SCALES

_PATTERNS = ("figure_*.py", "table_*.py", "gw170817.py", "claims.py")
SCRIPTS = sorted(path.stem for name in _PATTERNS for path in (ROOT / "figures").glob(name))


def _markdown(part: str | pd.DataFrame) -> str:
    return part if isinstance(part, str) else table(list(part), part.to_numpy().tolist())


def _parts(output: pd.DataFrame | Page) -> Page:
    return output if isinstance(output, list) else [output]


def markdown(outputs: Outputs) -> dict[str, str]:
    """The tables and pages among the outputs."""
    texts = {name: _parts(x) for name, x in outputs.items() if not isinstance(x, Figure)}
    return {name: "\n".join(map(_markdown, parts)) for name, parts in texts.items()}


def _save(outputs: Outputs, results: Path) -> None:
    (folder := results / "figures").mkdir(parents=True, exist_ok=True)
    tables = markdown(outputs)
    for name, output in outputs.items():
        if isinstance(output, Figure):
            output.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
            output.savefig(folder / f"{name}.png", dpi=120)
            print(f"\n{folder / name}.pdf and .png")
            continue
        path = (results if isinstance(output, list) else folder) / f"{name}.md"
        path.write_text(tables[name], "utf-8")
        latex = [
            part.map(plain).rename(columns=plain).to_latex(index=False, escape=True)
            for part in _parts(output)
            if isinstance(part, pd.DataFrame)
        ]
        (folder / f"{name}.tex").write_text("\n".join(latex), "utf-8")
        print(f"\n{path}, and in LaTeX:\n\n{tables[name]}", end="")
    if results.resolve() == RESULTS.resolve():
        fill_pages(tables)


def _recompute(scripts: list[ModuleType], args: argparse.Namespace, out: Path) -> None:
    needs = [script.needs(args.scale or "laptop") for script in scripts if hasattr(script, "needs")]
    plan, total = jobs.plan(chain(*needs), args.events), 0.0
    missing = {job: job.size - len(rows_of(out / job.folder, job.size)) for job in plan}
    for job, count in missing.items():
        total += (minutes := count * jobs.cost(job) / 60)
        print(f"{job.folder}: {count} runs on {job.config.likelihood}, {minutes:.0f} minutes")
    print(f"Projected: {total / 60:.1f} hours of one core, and compilation. Ctrl-C loses no row.")
    sys.stdout.flush()
    out.mkdir(parents=True, exist_ok=True)
    for script in scripts:
        if hasattr(script, "prepare"):
            script.prepare(out, args.events)
    for job in filter(missing.get, plan):
        jobs.run(job, out, args.scheduler, args.data, args.retry)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("output", choices=["paper", *SCRIPTS])
    add("--recompute", action="store_true", help="from the seeds; it resumes if interrupted")
    add("--events", type=int, metavar="N", help="injections in each campaign")
    add("--scale", choices=SCALES, help="paper: its likelihoods; default: laptop")
    add("--scheduler", metavar="ADDRESS", help="of Dask; default: a cluster on this machine")
    add("--data", type=Path, metavar="DIR", help="GW170817's strain; default: download it")
    add("--retry", action="store_true", help="also the runs whose rows have an error")
    add("--out", type=Path, metavar="DIR", help="of the results; to recompute, runs/SCALE")
    args = parser.parse_args(arguments)
    if not args.recompute and any([args.events, args.scale, args.scheduler, args.data, args.retry]):
        parser.error("--events, --scale, --scheduler, --data and --retry need --recompute")
    if args.events is not None and not 1 <= args.events <= CATALOGUE_SIZE:
        parser.error(f"--events {args.events} is not from 1 to {CATALOGUE_SIZE}")
    names = SCRIPTS if args.output == "paper" else [args.output]
    scripts = [import_module(f"figures.{name}") for name in names]
    out = args.out or (ROOT / "runs" / (args.scale or "laptop") if args.recompute else RESULTS)
    try:
        if args.recompute:
            _recompute(scripts, args, out)
        elif not out.is_dir():
            raise InputError(f"--out {out} is not a folder of results")
        for script in scripts:
            _save(script.make(out), out)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    print(f"\nThese come from {'recomputed' if args.recompute else 'stored'} results, in {out}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
