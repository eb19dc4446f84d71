"""`nox -s blackjax`: blackjax's own nested slice sampler, unchanged, on our likelihood.

It has the paper's sizes: 512 live points, 64 deletions and 45 slices for each replacement.
"""

import argparse
import time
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
from swig_paper.inference.analysis import LIKELIHOOD_VERSIONS, set_up
from swig_paper.inference.coordinates import COORDINATES
from swig_paper.inference.model import CubeLikelihood
from swig_paper.inference.reconstruct import reconstruct
from swig_paper.likelihood.audit import DRAWS, verdict
from swig_paper.output.coverage import calibration, credible_levels
from swig_paper.sampler.nested import STOP
from swig_paper.support.runtime import compiler_options
from swig_paper.support.sizes import LIVE_PER_DELETION

FOLDER, EVENTS, CONFIG = RESULTS / "blackjax-nss", 20, swig_paper.configuration("nss")


def _sampler(model: CubeLikelihood) -> Any:
    import blackjax

    def log_likelihood(x: jax.Array) -> jax.Array:
        x = jnp.clip(x, 1e-12, 1 - 1e-12)  # it also asks outside the prior
        return jnp.nan_to_num(model.fast(model.slow(x), x), nan=-np.inf)

    return blackjax.nss(
        lambda x: jnp.where(jnp.all((x > 0) & (x < 1)), 0.0, -np.inf),
        log_likelihood,
        num_inner_steps=CONFIG.sweeps * len(COORDINATES),
        num_delete=CONFIG.live_points // LIVE_PER_DELETION,
    )


_start = jax.jit(lambda model, x: _sampler(model).init(x), compiler_options=compiler_options())
_step = jax.jit(lambda model, *now: _sampler(model).step(*now), compiler_options=compiler_options())


def _row(settings: Settings, index: int) -> dict[str, Any]:
    from blackjax.ns import utils

    event, start = swig_paper.injection(index), time.time()
    assert event.injection
    model, rng = set_up(event, CONFIG).model, np.random.default_rng(event.seed)
    dead: list[Any] = []
    held, key = jax.device_put(model), jax.random.key(event.seed)
    state = _start(held, rng.random((CONFIG.live_points, len(COORDINATES))))
    while not state.integrator.logZ_live - state.integrator.logZ < STOP:
        state, info = _step(held, jax.random.fold_in(key, len(dead)), state)
        dead.append(info._replace(update_info=None))
    run = utils.finalise(state, dead, update_info=False)
    log_weights = utils.log_weights(key, run)
    log_z = jax.nn.logsumexp(log_weights, axis=0)
    weights = np.exp(log_weights - log_z).mean(1)
    points = reconstruct(event, model, np.asarray(run.particles.position), rng)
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
