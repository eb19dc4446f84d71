"""Injections of precessing black holes, in 4 s of design noise."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import swig_paper
from swig_paper.campaign.rows import Settings, run_event
from swig_paper.campaign.table import run_campaign
from swig_paper.data.catalogue import draw, simulate
from swig_paper.physics.event import Event
from swig_paper.physics.priors import CATALOGUE_PRIOR, PARAMETERS, Range

EVENTS = 50
PRIOR = {
    **CATALOGUE_PRIOR,
    "chirp_mass": Range(20.0, 50.0),
    "mass_ratio": Range(0.125, 1.0),
    **dict.fromkeys(("a_1", "a_2"), Range(0.0, 0.99)),
    **dict.fromkeys(("lambda_1", "lambda_2"), Range(0.0, 0.0)),
    "luminosity_distance": Range(200.0, 2000.0, "volume"),
}
FREE = [name for name in PARAMETERS if PRIOR[name].low < PRIOR[name].high]


def injection(index: int, catalogue_seed: int) -> Event:
    """One event, drawn from the prior that it is analysed with."""
    truth, noise_seed, seed = draw(index, catalogue_seed, PRIOR)
    name = f"black holes {index} of catalogue {catalogue_seed}"
    return replace(
        simulate(name, truth, noise_seed, 4, prior=PRIOR, waveform="IMRPhenomPv2"), seed=seed
    )


def run(folder: Path) -> None:
    """Run the events that the folder lacks."""
    settings = Settings(swig_paper.configuration())
    run_campaign(settings, range(EVENTS), folder, task=partial(run_event, source=injection))
