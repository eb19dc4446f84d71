"""A posterior from several independent nested runs, whose scatter measures its errors.

This serves where there is no clear signal. The posterior is then spread over the peaks of the
noise, of which each run meets a few.
"""

import numpy as np

from swig_paper.core.coordinates import COORDINATES
from swig_paper.realtime import convergence
from swig_paper.realtime.convergence import Check, Estimate
from swig_paper.realtime.draws.importance import Draws, effective_size, resampled, stream
from swig_paper.realtime.exploration import Exploration
from swig_paper.realtime.job import Independent

# Below this ln B the posterior holds countless peaks of the noise, which a mixture covers poorly.
FAINT = 6.0
_RUNS = 8  # for each step of effort; this many measure an error to about a quarter
_MOST_ERROR = 0.5  # of ln B, which is enough to tell a signal from none


def scatter_check(error: float) -> Check:
    """Check the error of ln B, which is all that can be asked without a signal."""
    return Check(error, _MOST_ERROR, f"without a clear signal, ln B is unsure by {error:.1f}")


def averaged(exploration: Exploration, rows: int, effort: int) -> Independent:
    """Average runs that share the search's proposal, and judge their mean."""
    runs = exploration.repeats(effort * _RUNS)
    draws = Draws.joined([explored.draws for explored in runs])
    log_z, weights, count = draws.log_evidence(), draws.weights(), len(runs)
    shares = np.exp([explored.run.log_evidence - log_z for explored in runs]) / count
    # A few runs may agree by luck, so their scatter counts only where it exceeds their own errors.
    stated = np.linalg.norm(shares * [explored.run.log_evidence_error for explored in runs])
    error = float(max(np.sqrt(count) * shares.std(ddof=1), stated))

    points = draws.points[:, : len(COORDINATES)]
    mean = weights @ points
    means = np.array([e.draws.weights() @ e.draws.points[:, : len(mean)] for e in runs])
    scatter = shares**2 @ (means - mean) ** 2 / (1 - shares @ shares + 1e-9)
    measured = 1 / np.mean(scatter / (weights @ (points - mean) ** 2))

    ours = Estimate("pooled runs", log_z, error)
    others = [explored.estimate for explored in exploration.runs]
    checks = {
        "scatter": scatter_check(error),
        "evidence": convergence.agreement(ours, others),
        "search": exploration.search_check(draws),
    }
    return Independent(
        "pooled runs",
        exploration.model,
        draws.points[resampled(weights, rows, stream(exploration.job.seed, "rows"))],
        log_z,
        error,
        float(min(measured, effective_size(weights), rows)),
        convergence.verdict(checks, [ours, *others], effort=effort),
    )
