"""`analyse`: run an event, and run it again for as long as its data contradict a default."""

import hashlib
import logging
import shutil
import time
from collections import Counter
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from swig_paper.core.configurations import Config
from swig_paper.data.contradictions import beyond_the_prior, in_the_posterior, outside_the_window
from swig_paper.data.recorded import RecordedEvent
from swig_paper.effects.event import Event
from swig_paper.inference import analysis
from swig_paper.inference.configurations import MAX_EFFORT, configuration
from swig_paper.inference.strategies import strategy_of
from swig_paper.report.result import Result
from swig_paper.sampler.errors import InputError

log = logging.getLogger("swig_paper")

_STAGE = ".checkpoints-wider-"  # the start of the name of a later stage's folder


def _next_stage(
    event: RecordedEvent, result: Result | None, pooled: bool
) -> tuple[RecordedEvent, str] | None:
    """Return a wider event and the reason for it, if the data or their result call for one.

    What the user's own choices keep from being mended becomes a warning in the result. A default
    model gains higher modes only if its waveforms are `pooled`.
    """
    finders = [outside_the_window(event)]
    if result:  # the second takes a search, so it waits until the first has nothing
        finders = [in_the_posterior(event, result), beyond_the_prior(event, result)]
    for found in filter(None, map(list, finders)):
        reach = {name: value for each in found for name, value in each.reach.items()}
        modes = (pooled and any(each.higher_modes for each in found)) or None
        if wider := event.widened(reach, any(each.black_hole for each in found), modes):
            changes = [wider.waveform] * (wider.waveform != event.waveform)
            changes += [
                f"{n} {wider.prior[n]}" for n in event.prior if wider.prior[n] != event.prior[n]
            ]
            reasons = "; ".join(each.reason for each in found)
            return wider, f"{reasons}, so the run goes on with {', '.join(changes)}"
        if result:
            result.summary["warnings"][:0] = [f"{x.reason}: {x.advice}" for x in found if x.advice]
    return None


def _stage_folder(folder: str | PathLike[str], event: Event, *settings: object) -> Path:
    """Make the folder of a later stage. Its name keeps other data from finding its checkpoints."""
    digest = hashlib.sha256(
        repr((event.waveform, event.prior, event.stated_prior, settings)).encode()
    )
    for array in (event.strain, event.psd):
        digest.update(array.tobytes())
    (own := Path(folder, _STAGE + digest.hexdigest()[:16])).mkdir(exist_ok=True)
    return own


@threadpool_limits.wrap(1)
def analyse(
    event: Event,
    config: Config | None = None,
    *,
    seed: int | None = None,
    progress: bool = False,
    checkpoints: str | PathLike[str] | None = None,
    max_effort: int = MAX_EFFORT,
    on_posterior: Callable[[pd.DataFrame, dict[str, Any]], None] | None = None,
) -> Result:
    """Infer the event's 17 parameters, by default with `realtime` and the event's own seed.

    If recorded strain contradicts a range or a model that the user did not choose, that is widened
    and the event is analysed again (docs/priors.md). `result.summary["widened"]` then says why.

    Args:
        event: from `injection`, `inject`, `from_gwosc`, `from_strain` or `from_coinc`.
        config: from `configuration`.
        seed: of the sampler; on one machine, the same seed gives the same result.
        progress: show a bar on stderr.
        checkpoints: an existing folder, from which an interrupted analysis resumes.
        max_effort: how many rounds `realtime` may take to converge. Each is longer than the last.
        on_posterior: gets `realtime`'s rows and a part of the summary, before they are audited,
            once for each prior. In that part, "provisional" says whether a wider prior may follow.

    A failed check is not an exception: look at `result.summary["audit"]["passed"]` for the
    likelihood, and at `result.summary["convergence"]["passed"]` for the sampling.
    """

    def run(stage: Event, folder: str | PathLike[str] | None) -> Result:
        def hand_over(rows: pd.DataFrame, known: dict[str, Any]) -> None:
            assert on_posterior
            on_posterior(rows, known | {"provisional": provisional, "warnings": stage.warnings})

        result = analysis.analyse(
            stage,
            config,
            seed=seed,
            progress=progress,
            checkpoints=folder,
            max_effort=max_effort,
            on_posterior=on_posterior and hand_over,
        )
        if isinstance(stage, RecordedEvent) and stage.published:
            result.summary["published"] = stage.published
        return result

    provisional = isinstance(event, RecordedEvent) and event.choose is not None
    if not (isinstance(event, RecordedEvent) and provisional):
        return run(event, checkpoints)
    # Without its pools, higher modes would take hours, so a default does not have them.
    pooled = strategy_of(config or configuration()).pools(event)
    slow = not pooled and event.approximant.harmonics[1:]
    if slow and (plain := event.widened({}, False, False)):
        log.warning(f"Higher modes would be slow here, so the default is {plain.waveform}.")
        event = plain
    start, seconds, widened, result = time.time(), Counter[str](), list[str](), None
    try:
        # Ranges only grow, and each has its limits, so this ends.
        while (found := _next_stage(event, result, pooled)) or not result:
            stage, folder = event, checkpoints
            if found:
                log.warning(f"Widening: {found[1]}.")
                stage = found[0]
                folder = checkpoints and _stage_folder(checkpoints, stage, config, seed)
            result, event = run(stage, folder), stage
            seconds.update(result.summary["seconds"])
            widened += found[1:] if found else ()
    except InputError as error:
        if error.__cause__:  # a file could not be read or written, so another try may succeed
            raise
        result = result or run(event, checkpoints)
        result.summary["warnings"].insert(
            0, f"this result may be wrong, since the wider prior that it needs is refused: {error}"
        )
    result.summary.update(
        widened=widened,
        seconds={**result.summary["seconds"], **seconds, "total": time.time() - start},
    )
    for folder in Path(checkpoints).glob(f"{_STAGE}*") if checkpoints else ():
        shutil.rmtree(folder)
    return result
