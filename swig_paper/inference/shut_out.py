"""Whether the defaults of a prior keep a run from the truth (docs/data-checks.md)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from swig_paper.core.likelihood.reference import Reference
from swig_paper.core.priors import Prior, Range
from swig_paper.effects.event import Event
from swig_paper.physics.parameters import MASSES, masses, redshift
from swig_paper.realtime.search.aligned import search
from swig_paper.waveform.models import NSBH, WAVEFORMS

_HEAVIEST_STAR = 2.3  # solar masses; no neutron star is known to be heavier
_BETTER = 8.0  # ln L; noise alone gives three more parameters about 1.5
_CLEAR_OF_NOISE = 45.0  # ln L, which no search of noise in up to four detectors reaches
_SLOW, _FAST = Range(0.0, 0.05), Range(0.0, 0.99)
# A search of all these at once would miss peaks. The lighter body's spin counts only if it has
# much of the mass.
_REGIONS = [
    {"mass_ratio": Range(0.05, 0.125), "a_1": _FAST, "a_2": _SLOW},
    {"mass_ratio": Range(0.125, 0.3), "a_1": _FAST, "a_2": _SLOW},
    {"mass_ratio": Range(0.3, 1.0), "a_1": _FAST, "a_2": _FAST},
]
_FOR_STARS = "a `prior` that has a_1 = 0 0.89 and a_2 = 0 0.89"
_FOR_HOLES = "a `prior` that has a_1 = 0 0.99, a_2 = 0 0.99 and mass_ratio = 0.05 1"
_FOR_A_MIXED_PAIR = (
    f"`waveform={NSBH!r}`, or for any spins `waveform='IMRPhenomPv2'` with {_FOR_HOLES}"
)


def _beyond(event: Event) -> Iterator[Prior]:
    """Priors that reach past the event's own, in the ranges that its user did not set."""
    chosen = {*event.watched, *["mass_ratio"] * bool(event.factors.keys() & set(MASSES[1:]))}
    for region in _REGIONS[-1:] if "mass_ratio" in chosen else _REGIONS:
        free, own = {name: region[name] for name in region.keys() - chosen}, event.prior
        if any(low < own[n].low or high > own[n].high for n, (low, high, _) in free.items()):
            yield {**own, **free}


def _better_fit(event: Event, best: float) -> tuple[Reference, float] | None:
    """A binary beyond the prior that beats the run's `best` ln L clearly, and by how much."""
    no_tides = dict.fromkeys({"lambda_1", "lambda_2"} - set(event.watched), Range(0.0, 0.0))

    def peak_in(prior: Prior) -> Reference:
        return search(replace(event, prior={**prior, **no_tides}))[0]

    peak = max(map(peak_in, _beyond(event)), key=lambda peak: peak.squared_snr, default=None)
    if not peak or peak.squared_snr / 2 < max(best + _BETTER, _CLEAR_OF_NOISE):
        return None
    # A search frees each detector's amplitude and time, so it is also held against its own kind.
    gain = peak.squared_snr / 2 - max(best, peak_in(event.prior).squared_snr / 2)
    return (peak, gain) if gain > _BETTER else None


def shut_out(event: Event, posterior: pd.DataFrame, detected: bool) -> list[str]:
    """Warnings of a neutron star that is too heavy, and of a better fit beyond the defaults.

    Args:
        event: an injection is passed over, since its prior is known to hold the truth.
        posterior: rows of the 17 parameters and ln L.
        detected: whether the run found a signal. If not, its masses mean nothing.
    """
    if event.injection or not event.watched or event.waveform == NSBH:
        return []
    found, tidal = [], bool(WAVEFORMS[event.waveform].tides) and event.prior["lambda_1"].high > 0
    stretch = 1 + redshift(posterior["luminosity_distance"].to_numpy())
    heavier = np.median(
        masses(posterior["chirp_mass"], posterior["mass_ratio"])["mass_1"] / stretch
    )
    if tidal and detected and heavier > _HEAVIEST_STAR:
        found.append(
            f"the heavier body may be a black hole: {event.waveform} takes it for a neutron star, "
            f"but gives it {heavier:.1f} solar masses, and none is known above {_HEAVIEST_STAR:g}. "
            f"The masses and tides may then be false: use {_FOR_A_MIXED_PAIR}"
            + f". Stars that spin fast can look the same, and need {_FOR_STARS}"
            * ("a_1" not in event.watched)
        )
    if better := _better_fit(event, posterior["log_likelihood"].max()):
        (chirp_mass, q, spin_1, spin_2, *_), gain = better[0].binary, better[1]
        remedy = _FOR_HOLES
        if tidal:  # the search cannot tell spinning stars from a black hole of the same phase
            remedy = f"{_FOR_STARS}. If the heavier body is a black hole, use {_FOR_A_MIXED_PAIR}"
        found.append(
            f"the default prior shuts out a better fit, so this result may be wrong: ln L is "
            f"higher by about {gain:.0f} at a chirp mass of {chirp_mass:.4g}, a mass ratio of "
            f"{q:.2f} and an effective spin of {(spin_1 + q * spin_2) / (1 + q):.2f}. Use {remedy}"
        )
    return found
