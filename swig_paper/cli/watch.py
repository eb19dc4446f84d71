"""`swig-paper watch`: its start, and what its workers do."""

import argparse
import os
import signal
import tempfile
import time
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import swig_paper
from swig_paper.cli.messages import with_flags
from swig_paper.cli.options import CHECK_FAILED, DONE, config_of
from swig_paper.cli.process import notices, share_cores, tune_memory
from swig_paper.cli.run import analyse_into, passed
from swig_paper.cli.sources import WATCHED, arguments
from swig_paper.sampler.errors import InputError
from swig_paper.support.run_folder import CHECKPOINTS, SUMMARY, own_files

if TYPE_CHECKING:
    from swig_paper.alerts.matter import Matter
    from swig_paper.alerts.trigger import Trigger

_STARS = 1.2  # a usual chirp mass
_tune_worker = cache(tune_memory)


def _analyse(
    args: argparse.Namespace,
    options: dict[str, Any],
    matter: "Matter",
    trigger: "Trigger",
    folder: Path,
) -> str:
    """Write one run folder, in a worker, and say how it went."""
    from swig_paper.alerts.worker import ChecksFailed

    _tune_worker()
    load = partial(swig_paper.from_coinc, trigger, skip_unusable=True, **options)
    run = partial(analyse_into, folder, args, load, matter, resident=True)
    earlier = own_files(folder, [CHECKPOINTS])
    with notices():
        try:
            # It may have been put aside, or its worker have died, after it was saved.
            saved = (folder / SUMMARY).exists()
            summary = (swig_paper.Result.load(folder) if saved else run()).summary
        except InputError as error:
            if not any(str(path) in str(error) for path in earlier):
                raise
            for path in earlier:  # the trigger or the frames have changed since they were written
                path.unlink(missing_ok=True)
            summary = run().summary
    found = f"with {summary['sky_area']['90']:.3g} square degrees at 90%"
    found += "".join(f"\n  warning: {warning}" for warning in summary["warnings"])
    if not passed(summary):
        raise ChecksFailed(f"finished, but FAILED ITS CHECKS, {found}")
    return f"finished, {found}"


def _rehearse(
    args: argparse.Namespace, options: dict[str, Any], matter: "Matter", trigger: "Trigger"
) -> str:
    """Take a made-up trigger all the way to a run folder, which is then thrown away."""
    start = time.time()
    _tune_worker()
    from swig_paper.alerts.event import sites_of
    from swig_paper.alerts.rehearsal import made_up_strain
    from swig_paper.data.recorded import RecordedEvent
    from swig_paper.inference.warm import warm

    with suppress(ImportError):  # the made-up strain is in no frame
        import_module("lalframe")
    # What shapes the programs is kept, and what belongs to the real strain is not.
    kept: dict[str, Any] = {
        name: options[name] for name in ("prior", "waveform") if name in options
    }
    for name in {"calibration", "calibration_convention"} & options.keys():
        kept[name] = {d: value for d, value in options[name].items() if d in trigger.detectors}
    sites = sites_of(trigger.detectors, options.get("sites"))
    event = swig_paper.from_coinc(trigger, made_up_strain(trigger, sites), sites=sites, **kept)
    with tempfile.TemporaryDirectory() as folder:
        analyse_into(Path(folder), args, lambda: event, matter, resident=True)
    # Real noise and bands may need another size of `spline`. Other likelihoods have no sizes.
    assert isinstance(event, RecordedEvent)
    config = share_cores(args)
    for stage in filter(None, [event, event.widened({"a_1": 0.99, "a_2": 0.99}, False)]):
        fitted = {
            name: getattr(stage, name) for name in ("waveform", "prior", "factors", "defined")
        }
        with suppress(InputError):
            warm(config, event.detectors, bool(event.calibration), **fitted)
    return f"ready after {time.time() - start:.0f} s"


def _check_files(options: dict[str, Any], detectors: list[str]) -> None:
    """Refuse at the start what would otherwise fail every trigger."""
    from swig_paper.data.conditioning.band import check_detectors, check_settings
    from swig_paper.data.formats.curves import read_curves
    from swig_paper.data.formats.sites import check_names, read_sites
    from swig_paper.data.priors.user import read_prior
    from swig_paper.waveform.models import absent

    check_names("strain", list(options["strain"]), read_sites(options.get("sites")))
    given = {name: x for name, x in options.items() if name not in ("strain", "detectors")}
    if lacking := [name for name in detectors if name not in options["strain"]]:
        raise InputError(f"`detectors` names {lacking[0]}, which has no strain")
    check_detectors(options["strain"], **given)
    check_settings(*map(options.get, ("duration", "f_min", "f_max")))
    read_curves(options.get("psd"), options.get("asd"))
    read_prior(options.get("prior"))
    if "waveform" in options:
        absent(options["waveform"])


def watch_inbox(args: argparse.Namespace) -> int:
    """Run the command, and return its exit status."""
    config_of(args)
    options = arguments(args, ["strain", *WATCHED.split()])
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers inherit it
    from swig_paper.alerts.matter import read_matter
    from swig_paper.alerts.rehearsal import made_up_trigger
    from swig_paper.alerts.watch import watch

    chosen = options.get("detectors", "").upper().replace(",", " ").split()
    _check_files(options, chosen)
    matter, names = read_matter(args.eos), chosen or list(options["strain"])
    usual = [] if args.once else [(_STARS, n) for n in (len(names), len(names) - 1) if n]
    made_up = [
        made_up_trigger(mass, names[:count])
        for mass, count in (usual if args.rehearse is None else args.rehearse)
    ]
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        failures = watch(
            args.inbox,
            args.out,
            options["strain"],
            partial(_analyse, args, options, matter),
            wait=args.wait,
            detectors=chosen,
            duration=args.duration,
            rehearsals=[(t, partial(_rehearse, args, options, matter, t)) for t in made_up],
            once=args.once,
            wording=with_flags,
        )
    finally:
        signal.signal(signal.SIGTERM, earlier)
    return CHECK_FAILED if failures else DONE
