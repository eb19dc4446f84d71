"""One event from its data to its run folder, for `run` and for each trigger of `watch`."""

import argparse
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import swig_paper
from swig_paper.cli.messages import with_flags
from swig_paper.cli.process import import_pictures, share_cores
from swig_paper.report.evidence import DETECTION
from swig_paper.sampler.errors import InputError
from swig_paper.support.files import PARTIAL
from swig_paper.support.run_folder import (
    ALERT,
    CHECKPOINTS,
    RUN,
    SUMMARY,
    claim_run,
    own_files,
    withdraw_alert,
)

if TYPE_CHECKING:
    from swig_paper.alerts.matter import Matter
    from swig_paper.effects.event import Event
    from swig_paper.report.result import Result


def passed(summary: dict[str, Any]) -> bool:
    """Return whether a run passed its audit, and any verdict on its sampling that binds it."""
    verdict = summary.get("convergence", {})
    return bool(
        summary["audit"]["passed"] and (verdict.get("passed") or not verdict.get("binding"))
    )


def analyse_into(
    folder: Path,
    args: argparse.Namespace,
    load: Callable[[], "Event"],
    matter: "Matter | None",
    *,
    overwrite: bool = False,
    resident: bool = False,
) -> "Result":
    """Analyse an event, and write its run folder.

    Args:
        folder: to write, and to resume from.
        args: with the flags of the sampler and of its effort.
        load: reads the event.
        matter: for an alert's files, which are written first, and withdrawn if the run fails.
            None leaves them out.
        overwrite: replace a finished run.
        resident: print no progress, since other events share the log.
    """
    start = time.time()
    with claim_run(folder, overwrite), ExitStack() as on_failure:
        config = share_cores(args)
        from swig_paper.alerts.products import write_alert, write_urgent
        from swig_paper.support.runtime import stopwatch

        def withdraw(_: Any, error: BaseException | None, __: Any) -> None:
            if isinstance(error, Exception):  # an interrupted run resumes, so its alert stands
                withdraw_alert(folder)

        def publish(rows: Any, known: dict[str, Any]) -> None:
            if matter and known["log_bayes_factor"] >= DETECTION:
                own_files(folder, ALERT)
                on_failure.push(withdraw)
                write_urgent(folder, matter, rows, with_flags(known))

        if matter and not (folder / SUMMARY).exists():  # it may resume a run that has published
            on_failure.push(withdraw)
        loading: dict[str, float] = {}
        with stopwatch(loading, "data"):
            event = load()
        analyse = swig_paper.analyse  # imported before any other thread imports
        if not resident:
            print(with_flags(str(event)), file=sys.stderr)
            threading.Thread(target=import_pictures).start()  # while this one waits for JAX
        result = analyse(
            event,
            config,
            seed=args.seed,
            progress=not resident,
            checkpoints=folder,
            max_effort=args.max_effort,
            on_posterior=publish if matter else None,
        )
        result.summary.update(with_flags(result.summary))
        seconds = result.summary["seconds"]
        seconds |= {stage: seconds[stage] + spent for stage, spent in loading.items()}
        seconds["total"] = time.time() - start
        try:
            own_files(folder, RUN)
        except InputError as error:  # another program has written there meanwhile
            result.save(kept := tempfile.mkdtemp(prefix="result-", dir=folder))
            raise InputError(f"{error}. This run's result is kept in {kept}") from error.__cause__
        on_failure.push(withdraw)
        if matter:
            write_alert(folder, matter, result.posterior, result.summary)
        else:  # any would be of the run that this one replaces
            withdraw_alert(folder)
        result._write(folder)
        for path in [*own_files(folder, [CHECKPOINTS]), *folder.glob(PARTIAL)]:
            path.unlink()
    return result
