"""`nox -s blackjax`: blackjax's own nested slice sampler, unchanged, on our likelihood.

It has the paper's sizes: 512 live points, 64 deletions and 45 slices for each replacement.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import swig_paper
from figures.common.markdown import RESULTS, publish, table, tails
from figures.common.paper import sampled
from figures.common.stored import likelihood_of, rows_of
from figures.table_evidence import MISSED
from swig_paper.campaign.rows import Settings
from swig_paper.campaign.table import run_campaign
from swig_paper.core.coverage import calibration, credible_levels
from swig_paper.fast.audit import DRAWS, verdict
from swig_paper.inference.analysis import LIKELIHOOD_VERSIONS
from swig_paper.sampler.devices import compiler_options
from swig_paper.sampler.nested import STOP
from swig_paper.sampler.sizes import LIVE_PER_DELETION

FOLDER, EVENTS, CONFIG = RESULTS / "blackjax-nss", 20, swig_paper.configuration("nss")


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


def _row(settings: Settings, index: int) -> dict[str, Any]:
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
        "likelihood_version": LIKELIHOOD_VERSIONS[CONFIG.likelihood],
        "iterations": len(dead),
        "log_bayes_factor": float(log_z.mean()),
        "audit_passed": verdict(event, posterior)["passed"],
        **{f"level_{name}": level for name, level in levels.items()},
        "wall_seconds": time.time() - start,
        "fingerprint": settings.fingerprint(),
    }


def tables() -> dict[str, str]:
    """The table, by title, from the stored rows."""
    count, rows = len(rows_of(FOLDER)), []
    best: pd.Series = rows_of(RESULTS / "realtime", count)["log_bayes_factor"]
    titles = {FOLDER.name: "blackjax's NSS", "nss": "our NSS", "baseline": "Baseline"}
    for folder, title in (titles | {"high-res": "High-Res", "realtime": "Realtime"}).items():
        events = rows_of(RESULTS / folder, count)
        c, gap = calibration(events, sampled("nss")), events["log_bayes_factor"] - best
        coverage = f"{c['combined_p']:.2g}", tails(c)
        evidence = f"{gap.median():.2f}", (gap < -MISSED).sum()
        rows.append([title, len(events), likelihood_of(events), *coverage, *evidence])
    header = ["Sampler", "Events", "Likelihood", "Combined p", "Outer 2%"]
    header += ["ln Z less Realtime's: median", f"More than {MISSED} below"]
    return {"blackjax": table(header, rows)}


def main() -> None:
    """Run the events that are missing, and write the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=EVENTS, metavar="N")
    run_campaign(Settings(CONFIG), range(parser.parse_args().events), FOLDER, task=_row)
    print(publish("blackjax", tables()))


if __name__ == "__main__":
    from benchmarks import blackjax_nss  # by name, so that workers can import its functions

    blackjax_nss.main()
