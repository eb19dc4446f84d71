"""`nox -s blackjax`: blackjax's own nested slice sampler, unchanged, on our likelihood.

It has the paper's sizes: 512 live points, 64 deletions and 45 slices for each replacement.
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import swig_paper
from figures.common import Outputs
from figures.common.jobs import Campaign, Options, Row
from figures.common.markdown import RESULTS, tabulate
from figures.common.paper import sampled
from figures.common.stored import COVERAGE, MISSED, described, rows_of
from swig_paper.campaign.rows import Settings
from swig_paper.core.coverage import credible_levels
from swig_paper.fast.audit import DRAWS, verdict
from swig_paper.sampler.devices import compiler_options
from swig_paper.sampler.nested import STOP
from swig_paper.sampler.sizes import LIVE_PER_DELETION

FOLDER, CONFIG = "blackjax-nss", swig_paper.configuration("nss")
_OURS = {"nss": "our NSS", "baseline": "Baseline", "high-res": "High-Res", "realtime": "Realtime"}
_COLUMNS = {
    "Sampler": "{title}",
    "Events": "{events}",
    "Likelihood": "{likelihood}",
    **COVERAGE,
    "ln Z less Realtime's: median": "{gap.median:.2f}",
    f"More than {MISSED} below": "{missed.sum}",
}


def _sampler(log_likelihood: Callable[[jax.Array], jax.Array], dimension: int) -> Any:
    import blackjax

    return blackjax.nss(
        lambda x: jnp.where(jnp.all((x > 0) & (x < 1)), 0.0, -np.inf),
        log_likelihood,
        num_inner_steps=CONFIG.sweeps * dimension,
        num_delete=CONFIG.live_points // LIVE_PER_DELETION,
    )


# The likelihood is an argument, so that all events share these two programs.
@partial(jax.jit, compiler_options=compiler_options())
def _start(log_likelihood: Any, x: jax.Array) -> Any:
    return _sampler(log_likelihood, x.shape[1]).init(x)


@partial(jax.jit, compiler_options=compiler_options())
def _step(log_likelihood: Any, key: jax.Array, state: Any) -> Any:
    return _sampler(log_likelihood, state.particles.position.shape[1]).step(key, state)


def _row(settings: Settings, index: int) -> Row:
    from blackjax.ns import utils

    event, start = swig_paper.injection(index), time.time()
    assert event.injection
    cube = swig_paper.cube_likelihood(event, CONFIG.likelihood)
    rng, key = np.random.default_rng(event.seed), jax.random.key(event.seed)
    dead: list[Any] = []
    state = _start(cube.log_likelihood, rng.random((CONFIG.live_points, cube.dimension)))
    while not state.integrator.logZ_live - state.integrator.logZ < STOP:
        state, info = _step(cube.log_likelihood, jax.random.fold_in(key, len(dead)), state)
        dead.append(info._replace(update_info=None))
    run = utils.finalise(state, dead, update_info=False)
    log_weights = utils.log_weights(key, run)
    log_z = jax.nn.logsumexp(log_weights, axis=0)
    weights = np.exp(log_weights - log_z).mean(1)
    points = cube.rows(run.particles.position, rng)
    points["geocent_time"] -= event.trigger  # as the injection has it
    levels = credible_levels(points, weights, event.injection)
    posterior = points.iloc[rng.choice(len(points), DRAWS, p=weights / weights.sum())]
    return {
        "network_snr": float(np.linalg.norm(event.snr or 0)),
        "likelihood": CONFIG.likelihood,
        "iterations": len(dead),
        "log_bayes_factor": float(log_z.mean()),
        "audit_passed": verdict(event, posterior)["passed"],
        **{f"level_{name}": level for name, level in levels.items()},
        "wall_seconds": time.time() - start,
        "fingerprint": settings.fingerprint(),
    }


def needs(options: Options) -> list[Campaign]:
    """List blackjax's runs. Ours are always the stored ones."""
    return [Campaign(FOLDER, Settings(CONFIG), range(options.events or 20), task=_row)]


def make(results: Path) -> Outputs:
    """Set its coverage and evidence beside those of our samplers on the same events."""
    theirs, table = rows_of(results / FOLDER), []
    runs = {title: rows_of(RESULTS / name, len(theirs)) for name, title in _OURS.items()}
    for title, rows in ({"blackjax's NSS": theirs} | runs).items() if len(theirs) else ():
        gap = rows["log_bayes_factor"] - runs["Realtime"]["log_bayes_factor"]
        table.append(described(rows, sampled("nss"), title=title, gap=gap, missed=gap < -MISSED))
    return {"table_blackjax": tabulate(_COLUMNS, table)}
