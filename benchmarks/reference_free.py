"""That `spline` holds over the whole prior, and on noise alone."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import swig_paper
from figures.common.campaign import Campaign
from figures.common.markdown import spread, table
from swig_paper.campaign.rows import Settings
from swig_paper.campaign.table import read_events
from swig_paper.core.catalogue import draw
from swig_paper.core.priors import CATALOGUE_PRIOR, Range
from swig_paper.data.catalogue import simulate
from swig_paper.effects.event import Event
from swig_paper.fast.audit import DRAWS, verdict
from swig_paper.fast.model import build, log_likelihood_at
from swig_paper.fast.pieces import choose_pieces
from swig_paper.fast.spline import Spline

HIGH_SPINS = {
    **CATALOGUE_PRIOR,
    "chirp_mass": Range(2.0, 3.0),
    "mass_ratio": Range(0.125, 1.0),
    **dict.fromkeys(("a_1", "a_2"), Range(0.0, 0.99)),
    **dict.fromkeys(("lambda_1", "lambda_2"), Range(0.0, 0.0)),
}
# The published catalogue's events that failed their audit on `spline` 1.
HARD = (2, 50, 73, 208, 381, 399, 602, 743, 784, 797, 838, 958)
# Noise gives a loud template a mean L of 1 only through draws too rare to meet, so these are far.
FAR = {**CATALOGUE_PRIOR, "luminosity_distance": Range(800.0, 1500.0, "volume")}
NOISE_SEEDS = 40


def prior_draws(event: Event, count: int = DRAWS) -> pd.DataFrame:
    """Rows of the 17 from the event's prior."""
    rng = np.random.default_rng(1)
    return pd.DataFrame({name: r.quantile(rng.random(count)) for name, r in event.prior.items()})


def _priors(gw170817: Path | None, gw150914: Path | None) -> Iterator[tuple[str, Event]]:
    yield "the catalogue's", (event := swig_paper.injection(0, 2))
    yield "chirp mass 2-3, spins to 0.99", replace(event, prior=HIGH_SPINS, waveform="IMRPhenomPv2")
    wide = swig_paper.from_gwosc("GW170817", data=gw170817, chirp_mass=(1.18, 2))
    yield "GW170817, chirp mass 1.18-2", wide
    yield "GW150914's", swig_paper.from_gwosc("GW150914", data=gw150914)


def _errors(name: str, event: Event) -> dict[str, object]:
    spline, rows = Spline(event, *choose_pieces(event)), prior_draws(event)
    found = rows.assign(log_likelihood=log_likelihood_at(event, build(event, spline), rows))
    return {"prior": name, "nodes": spline.size, **verdict(event, found)}


def noise(index: int, catalogue_seed: int) -> Event:
    """Noise alone."""
    truth, noise_seed, seed = draw(index, catalogue_seed)
    event = simulate(f"noise {index}", truth | {"luminosity_distance": np.inf}, noise_seed)
    return replace(event, prior=FAR, injection=None, snr=None, seed=seed)


def campaigns() -> dict[str, Campaign]:
    """By folder."""
    config = swig_paper.configuration()
    return {
        "hard-events": Campaign(Settings(config), HARD),
        "noise": Campaign(Settings(config, 2), range(NOISE_SEEDS), noise),
    }


def measure_priors(folder: Path, gw170817: Path | None, gw150914: Path | None) -> None:
    """Write the errors over each prior, unless the folder has them."""
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "priors.csv").exists():
        rows = [_errors(*pair) for pair in _priors(gw170817, gw150914)]
        pd.DataFrame(rows).to_csv(folder / "priors.csv", index=False, float_format="%.10g")


def tables(folder: Path) -> dict[str, str]:
    """Every table, by title, from the stored rows."""
    priors, hard = pd.read_csv(folder / "priors.csv"), read_events(folder / "hard-events")
    factors = np.exp(read_events(folder / "noise")["log_bayes_factor"])
    return {
        "Over the prior": table(
            ["Prior", "Nodes", "Mean", "Standard deviation", "Largest"],
            [
                [row["prior"], row["nodes"], *(f"{row[k]:.4f}" for k in ("mean", "std", "max"))]
                for _, row in priors.iterrows()
            ],
        ),
        "Quiet events": table(
            ["Measure", "Measured"],
            [
                ["events that `spline` 1 failed: SNR", spread(hard["network_snr"])],
                ["the same: audit passed", f"{hard['audit_passed'].sum()} of {len(hard)}"],
                [
                    f"noise alone, {len(factors)} seeds: mean Bayes factor",
                    f"{factors.mean():.2f} ± {factors.sem():.2f}",
                ],
            ],
        ),
    }
