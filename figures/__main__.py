"""Make a table or figure from the stored results, or recompute it from the seeds."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from fnmatch import fnmatch
from importlib import import_module
from io import BytesIO
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.image import imread

from figures.common import Outputs
from figures.common.jobs import Campaign, Job, Measurement, Options, plan
from figures.common.markdown import RESULTS, ROOT, filled, pages, plain, table
from figures.common.stored import rows_of
from swig_paper import InputError
from swig_paper.core.configurations import CATALOGUE_SIZE
from swig_paper.inference.configurations import SCALES

# The modules behind each name on the command line.
SCRIPTS = {
    path.stem: [".".join(path.relative_to(ROOT).with_suffix("").parts)]
    for path in sorted([*ROOT.glob("figures/[!_]*.py"), *ROOT.glob("figures/further/[!_]*.py")])
}
SCRIPTS["paper"] = [module for (module,) in SCRIPTS.values()]


def _markdown(part: str | pd.DataFrame) -> str:
    return part if isinstance(part, str) else table(list(part), part.to_numpy().tolist())


def _draw(figure: Figure, png: Path) -> None:
    """Write PNG and PDF, unless they look so already: each kind of CPU shades a few pixels anew."""
    figure.savefig(pdf := BytesIO(), format="pdf", metadata={"CreationDate": None})
    figure.savefig(drawn := BytesIO(), dpi=120)
    new, old = imread(BytesIO(drawn.getvalue())), imread(png) if png.exists() else None
    if old is None or old.shape != new.shape or abs(new - old).max() > 0.25:
        png.write_bytes(drawn.getvalue())
        png.with_suffix(".pdf").write_bytes(pdf.getvalue())


def save(outputs: Outputs, results: Path) -> dict[str, str]:
    """Write a script's outputs, and return its tables by the names of their places in the docs."""
    (folder := results / "figures").mkdir(parents=True, exist_ok=True)
    tables: dict[str, str] = {}
    for name, output in outputs.items():
        if isinstance(output, Figure):
            _draw(output, folder / f"{name}.png")
            print(f"\n{folder / name}.pdf and .png")
            continue
        if isinstance(output, dict):
            tables |= {title: _markdown(part) for title, part in output.items()}
            path = results / f"{name}.md"
            text = "\n".join(f"## {title}\n\n{tables[title]}" for title in output)
        else:
            path, text = folder / f"{name}.md", tables.setdefault(name, _markdown(output))
            latex = output.map(plain).rename(columns=plain).to_latex(index=False, escape=True)
            path.with_suffix(".tex").write_text(latex, "utf-8")
        path.write_text(text, "utf-8")
        print(f"\n{path}:\n\n{text}", end="")
    return tables


def _recompute(needed: Mapping[str, Job], options: Options) -> None:
    """Run the campaigns, cheapest first, and then the other measurements."""
    jobs = [job for name, job in needed.items() if any(fnmatch(name, p) for p in options.only)]
    if needed and not jobs:
        raise InputError(f"--only matches none of {', '.join(needed)}")
    campaigns = sorted((job for job in jobs if isinstance(job, Campaign)), key=Campaign.cost)
    total = 0.0
    for job in campaigns:
        count = len(set(job.indices) - set(rows_of(options.out / job.name).index))
        total += (minutes := count * job.cost() / 60)
        print(
            f"{job.name}: {count} runs on {job.settings.config.likelihood}, {minutes:.0f} minutes"
        )
    print(f"Projected for campaigns: {total / 60:.1f} hours of one core. Ctrl-C loses no row.")
    sys.stdout.flush()
    for job in campaigns:
        job.run(options)
    # Row by row, so that the times that are compared meet the same drift of the machine's speed.
    rows = [(i, job) for job in jobs if isinstance(job, Measurement) for i in job.indices]
    for index, measurement in sorted(rows, key=lambda row: row[0]):
        measurement.run(options, index)


def main(arguments: Sequence[str] | None = None, known: Mapping[str, list[str]] = SCRIPTS) -> int:
    """Run a command line on the `known` scripts, and return its exit status."""
    parser = argparse.ArgumentParser(
        description=__doc__, allow_abbrev=False, argument_default=argparse.SUPPRESS
    )
    add = parser.add_argument
    add("output", choices=known)
    add("--recompute", action="store_true", help="from the seeds; it resumes if interrupted")
    add("--events", type=int, metavar="N", help="injections in each campaign")
    add("--only", nargs="+", metavar="NAME", help="of the runs to make; * stands for any text")
    add("--scale", choices=SCALES, help="paper: its likelihoods; default: laptop")
    add("--scheduler", metavar="ADDRESS", help="of Dask; default: a cluster on this machine")
    add("--data", type=lambda text: Path(text).resolve(), metavar="DIR", help="of real events")
    add("--against", metavar="COMMIT", help="for the benchmark to time in turn with this one")
    add("--retry", action="store_true", help="also the runs whose rows have an error")
    add("--out", type=Path, metavar="DIR", help="of the results; to recompute, runs/SCALE")
    flags = vars(parser.parse_args(arguments))
    scripts = list(map(import_module, known[flags.pop("output")]))
    recompute = flags.pop("recompute", False)
    default = ROOT / "runs" / flags.get("scale", "laptop") if recompute else RESULTS
    out = flags.pop("out", default).resolve()
    if flags and not recompute:
        parser.error(f"--{min(flags)} needs --recompute")
    if not 1 <= flags.get("events", 1) <= CATALOGUE_SIZE:
        parser.error(f"--events {flags['events']} is not from 1 to {CATALOGUE_SIZE}")
    try:
        if recompute:
            _recompute(plan(scripts, options := Options(out, **flags)), options)
        elif not out.is_dir():
            raise InputError(f"--out {out} is not a folder of results")
        for script in scripts:
            tables = save(script.make(out), out)
            for page in pages() if out == RESULTS.resolve() else ():
                page.write_text(filled(page.read_text("utf-8"), tables), "utf-8")
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    print(f"\nThese come from {'recomputed' if recompute else 'stored'} results, in {out}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
