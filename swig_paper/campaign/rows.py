"""What a worker does: one injection, reduced to one row of events.csv (docs/campaigns.md)."""

import ctypes
import hashlib
import os
import platform
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

import swig_paper
from swig_paper.core.configurations import Config
from swig_paper.core.priors import PARAMETERS
from swig_paper.sampler.errors import InputError
from swig_paper.support.files import claim_folder

if TYPE_CHECKING:
    from swig_paper.effects.event import Event

FORMAT_VERSION = 1
# The columns that say what made a row. A row that was stored without one has version 1.
VERSIONS = ("likelihood_version", "strategy_version")
_COPIED = (
    *("network_snr", "config", "likelihood", "likelihood_version", "strategy_version", "reference"),
    *("seed", "attempts", "iterations"),
    *("log_bayes_factor", "log_bayes_factor_error", "effective_sample_size"),
    *("waveform_evaluations", "likelihood_evaluations"),
)


class Source(Protocol):
    """Injections other than the paper's catalogue: a user's table, or draws from a prior."""

    def __call__(self, index: int, seed: int, /) -> "Event":
        """One event. The seed is that of its noise, and of its binary if that is drawn."""

    def described(self) -> dict[str, Any]:
        """All that decides the events, as JSON holds it."""


@dataclass(frozen=True)
class Settings:
    """All that decides a campaign's rows."""

    config: Config
    catalogue_seed: int = 0
    seed_offset: int = 0  # added to each event's sampler seed
    source: Source | None = None  # by default the paper's catalogue

    def described(self) -> dict[str, Any]:
        """The settings by name, with the kernel's blocks and the strategy of this release."""
        # This imports JAX, which a worker must do after pinning.
        from swig_paper.inference.strategies import strategy_of

        strategy = strategy_of(self.config)
        return {
            **asdict(self.config),
            "catalogue_seed": self.catalogue_seed,
            "seed_offset": self.seed_offset,
            "blocks": _digest([tuple(block) for block in strategy.kernel().blocks]),
            "strategy_version": strategy.version,
            **({"source": self.source.described()} if self.source else {}),
        }

    def fingerprint(self, blocks: str | None = None, strategy_version: int | None = None) -> str:
        """A short name for the settings, with this release's blocks and strategy or another's."""
        described = self.described()
        described["blocks"] = blocks or described["blocks"]
        described["strategy_version"] = strategy_version or described["strategy_version"]
        if described["strategy_version"] == 1:  # as in the fingerprints of release 0.1.0
            del described["strategy_version"]
        return "s" + _digest(described)  # with a letter first, no reader takes it for a number


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def moments(result: "swig_paper.Result") -> dict[str, float]:
    """The mean and standard deviation of each parameter, with time measured from the trigger."""
    x, weights = result.nested[list(PARAMETERS)].copy(), result.nested["weights"].to_numpy()
    if result.summary.get("posterior_from", "nested run") != "nested run":
        x = result.posterior[list(PARAMETERS)].copy()
        weights = np.full(len(x), 1 / len(x))
    x["geocent_time"] -= result.summary["trigger"]
    mean = weights @ x
    spread = np.sqrt(weights @ (x - mean) ** 2)
    return {**mean.add_prefix("mean_"), **spread.add_prefix("std_")}


def _convergence(verdict: dict[str, Any] | None) -> dict[str, Any]:
    """The columns of the verdict on the sampling, if the run has one."""
    if not verdict:
        return {}
    return {
        "convergence_passed": verdict["passed"],
        "convergence_effort": verdict.get("effort"),
        **{f"convergence_{name}": check["value"] for name, check in verdict["checks"].items()},
    }


def row_of(result: "swig_paper.Result") -> dict[str, Any]:
    """The columns that a finished run gives."""
    s: dict[str, Any] = dict.fromkeys(VERSIONS, 1) | result.summary
    whole_run = s["audit"].get("whole_run")
    return {
        **{name: s[name] for name in _COPIED if name in s},
        **{f"audit_{name}": s["audit"][name] for name in ("passed", "mean", "std")},
        **{f"audit_whole_run_{name}": whole_run[name] for name in ("std", "max") if whole_run},
        **_convergence(s.get("convergence")),
        "reference_chirp_mass": s.get("reference_chirp_mass"),
        **{
            f"{stage}_seconds": s["seconds"][stage]
            for stage in ("sampling", "compile", "reference")
        },
        **{f"level_{name}": level for name, level in s.get("credible_levels", {}).items()},
        **moments(result),
        "hardware": "{device}, {cores} core(s)".format(**s["hardware"]),
    }


def _peak(event: "Event", result: "swig_paper.Result") -> dict[str, float]:
    """For an injection, ln L at the truth and the best in the posterior.

    A run that has found the main peak reaches the truth's, and usually passes it by several.
    """
    if not event.injection:
        return {}
    from swig_paper.effects.strain import inner_products

    overlap, norm = inner_products(event, [event.injection]).sum(axis=(1, 2))
    return {
        "true_log_likelihood": float(overlap - norm / 2),
        "best_log_likelihood": float(result.posterior["log_likelihood"].max()),
    }


def failure(error: BaseException) -> dict[str, Any]:
    """The columns of an event that did not finish."""
    return {
        "audit_passed": False,
        "error": f"{type(error).__name__}: {' '.join(str(error).split())[:300]}",
    }


def _keep_freed_memory() -> None:
    """Dask has glibc return freed memory at once, and JAX then page-faults a third of its time."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3  # from malloc.h
        ctypes.CDLL(None).mallopt(trim_threshold, 2**28)
        ctypes.CDLL(None).mallopt(mmap_threshold, 2**25)


@contextmanager
def _unfinished(campaign: Path | None, index: int) -> Iterator[Path | None]:
    """A folder for the event's checkpoint, which is deleted if the event ends.

    There is none if this worker cannot write to the campaign's folder, or another has the event.
    """
    folder = None
    with ExitStack() as stack:
        if campaign and os.path.isdir(campaign):
            with suppress(InputError):
                stack.enter_context(claim_folder(path := campaign / f"unfinished-{index}", True))
                folder = path
        yield folder
    if folder:
        shutil.rmtree(folder, ignore_errors=True)


def run_event(
    settings: Settings,
    index: int,
    source: Callable[[int, int], "Event"] | None = None,
    more: Callable[["Event", "swig_paper.Result"], dict[str, Any]] | None = None,
    checkpoints: Path | None = None,
) -> dict[str, Any]:
    """Analyse one event, and return its row. A failure becomes a row too.

    Args:
        settings: of the campaign.
        index: of the event.
        source: gives the event, from its index and the catalogue's seed, in place of the settings'.
        more: gives further columns, from the event and its result.
        checkpoints: the campaign's folder, from which an interrupted run resumes.
    """
    _keep_freed_memory()
    wall, cpu = time.time(), time.process_time()
    with _unfinished(checkpoints, index) as saved:
        resumed = saved and any(saved.glob("*.npz"))
        try:
            event = (source or settings.source or swig_paper.injection)(
                index, settings.catalogue_seed
            )
            seed = event.seed + settings.seed_offset
            result = swig_paper.analyse(event, settings.config, seed=seed, checkpoints=saved)
            row = row_of(result) | _peak(event, result) | (more(event, result) if more else {})
        except Exception as error:
            if resumed and isinstance(error, InputError):  # the checkpoint's fault, not the event's
                raise
            row = failure(error)
    row |= {"wall_seconds": time.time() - wall, "cpu_seconds": time.process_time() - cpu}
    if resumed:  # the time of the last part must not pass for that of a run
        row |= dict.fromkeys(("sampling_seconds", "wall_seconds", "cpu_seconds"))
    return row | {"version": version("swig_paper"), "fingerprint": settings.fingerprint()}
