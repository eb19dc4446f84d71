"""Reaching a Dask cluster, or starting one on this machine."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import packages_distributions
from pathlib import Path
from tempfile import TemporaryDirectory

import dask
from distributed import Client, LocalCluster, Worker, WorkerPlugin

from swig_paper.sampler.errors import InputError

_LOCAL_SETTINGS = {
    # Dask's diagnostics would take time from the sampler, with which they share the cores.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    # Dask would close for good a worker that is between two restarts when this time is up.
    "distributed.deploy.lost-worker-timeout": "365 days",
    # The scheduler and the workers always serve HTTP, without credentials, so they get no pages.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


class _Pin(WorkerPlugin):
    """A plugin that gives each local worker its own cores and GPUs, before it starts JAX."""

    def __init__(self, cores: list[int], gpus: list[str], workers: int) -> None:
        self.cores, self.gpus, self.workers = cores, gpus, workers

    def setup(self, worker: Worker) -> None:
        rank = int(str(worker.name))
        if self.gpus:
            os.environ["CUDA_VISIBLE_DEVICES"] = ",".join(self.gpus[rank :: self.workers])
        elif hasattr(os, "sched_setaffinity"):
            for thread in os.listdir("/proc/self/task"):
                os.sched_setaffinity(int(thread), [self.cores[rank % len(self.cores)]])


def _gpus() -> list[str]:
    """Return the names of the GPUs that JAX would use, without starting it."""
    if os.environ.get("JAX_PLATFORMS") == "cpu":
        return []
    if not any(name.startswith("jax_cuda") for name in packages_distributions()):
        return []
    present = ",".join(map(str, range(len(list(Path("/dev").glob("nvidia[0-9]*"))))))
    return [name for name in os.environ.get("CUDA_VISIBLE_DEVICES", present).split(",") if name]


@contextmanager
def connect(scheduler: str | None, workers: int | None, devices: int) -> Iterator[Client]:
    """Yield a client of `scheduler`, or of a private cluster with a worker for each core or GPU."""
    if scheduler:
        try:
            client = Client(scheduler, timeout=10)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"cannot reach `scheduler={scheduler!r}`: {error}") from error
        with client:
            yield client
        return
    gpus = _gpus()
    cores = sorted(
        os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    )
    workers = workers or max(1, len(gpus) // devices if gpus else len(cores))
    if gpus and workers > (most := max(1, len(gpus) // devices)):
        # Sharing would not do: JAX takes most of a GPU's memory for the first process to use it.
        raise InputError(
            f"`workers={workers}` needs {workers * devices} GPUs, but this machine shows "
            f"{len(gpus)}: use `workers={most}`, or set JAX_PLATFORMS=cpu to run on its cores"
        )
    with (
        # Workers import from their scratch folder, which by default is in one that all users share.
        TemporaryDirectory(prefix="swig-paper-") as scratch,
        dask.config.set(_LOCAL_SETTINGS, temporary_directory=scratch),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            security=True,  # TLS, with a new key that only this cluster's processes hold
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            plugins=[_Pin(cores, gpus, workers)],
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client
