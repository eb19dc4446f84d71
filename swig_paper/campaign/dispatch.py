"""Running events on a cluster whose workers may die, freeze or not have come yet."""

import sys
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future, KilledWorker, get_client
from tqdm import tqdm

from swig_paper.sampler.errors import InputError

POLL = 2.0  # s between looks at the cluster
PATIENCE = 60.0  # s without a worker before we say so; it doubles each time
ROUNDS = 5  # times that Dask may give up on an event that has hardly been started

Row = dict[str, Any]


def _say(message: str) -> None:
    tqdm.write(message, file=sys.stderr)


def _report_silence(event: tuple[float, Any]) -> None:
    """Pass on the scheduler's news of a frozen worker, which it then restarts or drops."""
    _, news = event
    if isinstance(news, dict) and news.get("action") == "worker-ttl-timed-out":
        for worker in news["workers"]:
            _say(f"worker {worker} was silent for {news['ttl']:.0f} s; its events will run again")


def _arrivals(client: Client, ended: SimpleQueue[Future]) -> Iterator[Future]:
    """Yield each future as it ends, with a message whenever no worker is there for a while."""
    seen, patience = time.monotonic(), PATIENCE
    while True:
        try:
            yield ended.get(timeout=POLL)
        except Empty:
            if not client.nthreads():
                if (alone := time.monotonic() - seen) > patience:
                    _say(f"no worker has been connected for {alone:.0f} s; still waiting")
                    patience *= 2
                continue
        seen, patience = time.monotonic(), PATIENCE


def _start(task: Callable[[int], Row], index: int, topic: str) -> Row:
    get_client().log_event(topic, "started")  # waits for the scheduler, so a crash cannot lose it
    return task(index)


def outcomes(
    client: Client, task: Callable[[int], Row], indices: Iterable[int]
) -> Iterator[tuple[int, Row | KilledWorker]]:
    """Yield each event as it ends, with its row, or the error if it kept killing workers."""
    name, ended = f"swig-paper-{uuid.uuid4().hex}", SimpleQueue[Future]()
    pending: dict[Future, int] = {}
    rounds = Counter[int]()

    def submit(index: int) -> None:
        future = client.submit(_start, task, index, f"{name}-{index}", pure=False, priority=-index)
        pending[future] = index
        future.add_done_callback(ended.put)

    try:
        client.subscribe_topic("scheduler", _report_silence)
        for index in indices:
            submit(index)
        arrivals = _arrivals(client, ended)
        while pending:
            future = next(arrivals)
            try:
                outcome = future.result(timeout=POLL)
            except KilledWorker as error:
                outcome = error
            except TimeoutError:
                if future.status == "error":
                    raise
                future.add_done_callback(ended.put)  # its worker was lost before handing it over
                continue
            index = pending.pop(future)
            future.release()  # or Dask would compute it again when its worker dies
            # Dask blames a death on every event that the worker held, even those in its queue.
            if (
                not isinstance(outcome, KilledWorker)
                or len(client.get_events(f"{name}-{index}")) > outcome.allowed_failures
            ):
                yield index, outcome
            elif rounds[index] < ROUNDS:
                rounds[index] += 1
                submit(index)
            else:
                raise RuntimeError(f"workers keep dying before they start event {index}")
    except InputError:
        raise
    except Exception as error:  # the cluster failed, not an event
        raise InputError(f"the cluster failed ({error!r}): run again to resume") from error
