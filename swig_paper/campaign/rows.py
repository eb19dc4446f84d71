"""What a worker does: one injection, reduced to one row of events.csv (docs/campaigns.md)."""

import hashlib
import os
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
from swig_paper.support.files import LOCK, PARTIAL, claim_folder
from swig_paper.support.memory import keep_freed_memory
from swig_paper.support.run_folder import CHECKPOINTS, is_ours

if TYPE_CHECKING:
    from swig_paper.effects.event import Event

FORMAT_VERSION = 1
UNFINISHED = "unfinished-{}"  # the folder of an event's checkpoints, by its index
_COPIED = (
    *("network_snr", "config", "likelihood", "likelihood_version", "strategy_version", "reference"),
    *("seed", "iterations"),
    *("log_bayes_factor", "log_bayes_factor_error", "effective_sample_size"),
    *("waveform_evaluations", "likelihood_evaluations"),
)


class Source(Protocol):
    """Events other than the paper's catalogue: a user's table, or draws from a prior."""

    def __call__(self, index: int, seed: int, /) -> "Event":
        """Return one event. The seed is that of its noise, and of its binary if that is drawn."""

    def described(self) -> dict[str, Any]:
        """Return all that decides the events, as JSON holds it."""


@dataclass(frozen=True)
class Settings:
    """All that decides a campaign's rows."""

    config: Config
    catalogue_seed: int = 0
    seed_offset: int = 0  # added to each event's sampler seed
    source: Source | None = None  # by default the paper's catalogue

    def described(self) -> dict[str, Any]:
        """Return the settings by name, with this release's blocks and strategy."""
        # This imports JAX, which a worker must do after pinning.
        from swig_paper.inference.strategies import strategy_of

        strategy = strategy_of(self.config)
        return {
            **asdict(self.config),
            "catalogue_seed": self.catalogue_seed,
            "seed_offset": self.seed_offset,
            "blocks": digest([tuple(block) for block in strategy.kernel().blocks]),
            "strategy_version": strategy.version,
            **({"source": self.source.described()} if self.source else {}),
        }

    def fingerprint(self, blocks: str | None = None, strategy_version: int | None = None) -> str:
        """Return a digest of the settings, by default with this release's blocks and strategy."""
        described = self.described()
        described["blocks"] = blocks or described["blocks"]
        described["strategy_version"] = strategy_version or described["strategy_version"]
        if described["strategy_version"] == 1:  # stored fingerprints leave the first one out
            del described["strategy_version"]
        return "s" + digest(described)  # with a letter first, no reader takes it for a number


def digest(value: object) -> str:
    """Return twelve hexadecimal digits that stand for a value."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def moments(result: "swig_paper.Result") -> dict[str, float]:
    """Return each parameter's mean and standard deviation, with time from the trigger."""
    rows = result.nested
    if result.summary["posterior_from"] != "nested run":
        rows = result.posterior.assign(weights=1 / len(result.posterior))
    x, weights = rows[list(PARAMETERS)].copy(), rows["weights"].to_numpy()
    x["geocent_time"] -= result.summary["trigger"]
    mean = weights @ x
    spread = np.sqrt(weights @ (x - mean) ** 2)
    return {**mean.add_prefix("mean_"), **spread.add_prefix("std_")}


def _convergence(verdict: dict[str, Any] | None) -> dict[str, Any]:
    """Return the columns of the verdict on the sampling, if the run has one."""
    if not verdict:
        return {}
    return {
        "convergence_passed": verdict["passed"],
        "convergence_effort": verdict.get("effort"),
        **{f"convergence_{name}": check["value"] for name, check in verdict["checks"].items()},
    }


def row_of(result: "swig_paper.Result") -> dict[str, Any]:
    """Return the columns that a finished run gives."""
    s, whole_run = result.summary, result.summary["audit"]["whole_run"]
    return {
        **{name: s[name] for name in _COPIED if name in s},
        **{f"audit_{name}": s["audit"][name] for name in ("passed", "mean", "std")},
        **{f"audit_whole_run_{name}": whole_run[name] for name in ("std", "max")},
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


def _peak_log_likelihoods(event: "Event", result: "swig_paper.Result") -> dict[str, float]:
    """Return an injection's ln L at the truth, and the best in its posterior.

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
    """Return the columns of an event that did not finish."""
    return {
        "audit_passed": False,
        "error": f"{type(error).__name__}: {' '.join(str(error).split())[:300]}",
    }


@contextmanager
def _checkpoint_folder(campaign: Path | None, index: int) -> Iterator[Path | None]:
    """Yield a folder for the event's checkpoints, which are deleted if the event ends.

    There is none if this worker cannot write to the campaign's folder, or another has the event.
    """
    folder = None
    with ExitStack() as stack:
        if campaign and os.path.isdir(campaign):
            with suppress(InputError):
                stack.enter_context(claim_folder(path := campaign / UNFINISHED.format(index), True))
                folder = path
        yield folder
    if folder:
        with suppress(OSError):  # a folder stays if someone has put other files into it
            ours = filter(is_ours, folder.glob(CHECKPOINTS))
            for path in [*ours, *folder.glob(PARTIAL), *folder.glob(LOCK)]:
                path.unlink()
            folder.rmdir()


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
    keep_freed_memory()  # Dask returns it at once, which costs JAX a third more time
    wall, cpu = time.time(), time.process_time()
    with _checkpoint_folder(checkpoints, index) as saved:
        resumed = saved and any(saved.glob(CHECKPOINTS))
        try:
            event = (source or settings.source or swig_paper.injection)(
                index, settings.catalogue_seed
            )
            seed = event.seed + settings.seed_offset
            result = swig_paper.analyse(event, settings.config, seed=seed, checkpoints=saved)
            row = row_of(result) | _peak_log_likelihoods(event, result)
            row |= more(event, result) if more else {}
        except Exception as error:
            if resumed and isinstance(error, InputError):  # the checkpoint's fault, not the event's
                raise
            row = failure(error)
    row |= {"wall_seconds": time.time() - wall, "cpu_seconds": time.process_time() - cpu}
    if resumed:  # the time of the last part must not pass for that of a run
        row |= dict.fromkeys(("sampling_seconds", "wall_seconds", "cpu_seconds"))
    return row | {"version": version("swig_paper"), "fingerprint": settings.fingerprint()}
