"""A prior that holds an event's published values, and what our models lack for that event."""

from collections.abc import Callable, Sequence
from functools import partial

from swig_paper.core.priors import Prior, Range
from swig_paper.data.formats.gwosc import Record
from swig_paper.data.priors.hypothesis import (
    HEAVIEST_NEUTRON_STAR,
    TIDAL_LIMITS,
    Hypothesis,
    choose_hypothesis,
    default_prior,
    within_limits,
)
from swig_paper.data.priors.user import UserPrior, prior_text
from swig_paper.physics.limits import HEAVIEST_HEARD, LIMITS
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import NSBH, WAVEFORMS

PUBLISHED = (
    *("mass_1_source", "mass_2_source", "chirp_mass_source", "total_mass_source", "chi_eff"),
    *("luminosity_distance", "redshift", "final_mass_source", "network_matched_filter_snr"),
)
_HIGHER_MODES = 1 / 3  # mass ratio; they were first measured in GW190412, at about 0.3
# A catalogue's time is cut to 0.1 s, or in older ones rounded, so the merger is usually later.
_WINDOW = Range(-0.1, 0.2)


def _span(values: Record, key: str, widths: float = 1) -> tuple[float, float]:
    """Return the 90% interval, stretched about the median. Without a published value, (0, 0)."""
    median, below, above = (values.get(key + end) or 0 for end in ("", "_lower", "_upper"))
    return median - widths * abs(below), median + widths * abs(above)


def published_values(values: Record) -> dict[str, list[float]]:
    """Return the median and the ends of the 90% interval, of each quantity that has all three."""
    return {
        key: [values[key], *(round(end, 10) for end in _span(values, key))]
        for key in PUBLISHED
        if all(values.get(key + end) is not None for end in ("", "_lower", "_upper"))
    }


def _chirp_mass(values: Record, widths: float) -> tuple[float, float]:
    """Return the stretched interval of the chirp mass, in the detector frame.

    Stretching could take a wide interval below zero, so each factor keeps a quarter of its median.
    """
    (light, heavy), (near, far) = (
        _span(values, k, widths) for k in ("chirp_mass_source", "redshift")
    )
    light = max(light, values["chirp_mass_source"] / 4)
    return light * (1 + max(near, values["redshift"] / 4)), heavy * (1 + far)


def _lowest_ratio(values: Record) -> float:
    """Return the lowest mass ratio that the published intervals of the two masses allow."""
    return _span(values, "mass_2_source")[0] / _span(values, "mass_1_source")[1]


def _ranges(values: Record, black_hole: bool) -> Prior:
    """Return the ranges that must differ from the usual ones, or may have to."""
    (light, heavy), usual = _chirp_mass(values, 2), default_prior(black_hole)
    near, far, _ = usual["luminosity_distance"]
    ends = {
        "chirp_mass": (round(0.98 * light, 2), round(1.02 * heavy, 2)),
        "luminosity_distance": (near, max(far, _span(values, "luminosity_distance", 2)[1])),
    }
    if max(map(abs, _span(values, "chi_eff"))) > usual["a_1"].high:
        ends |= dict.fromkeys(("a_1", "a_2"), LIMITS["a_1"])
    return within_limits(ends, not black_hole)


def _shortcomings(values: Record, waveform: str) -> list[str]:
    """Return what this model, or any of ours, lacks for an event with these published values."""
    mass_1, mass_2 = values["mass_1_source"], values["mass_2_source"]
    least, most = LIMITS["mass_ratio"][0], HEAVIEST_HEARD
    found = {
        f"its published mass ratio reaches below {least:g}, the limit of our models": (
            _lowest_ratio(values) < least
        ),
        f"its published chirp mass may reach above {most:g}, where the default prior ends": (
            _chirp_mass(values, 1)[1] > most
        ),
        f"its lighter body, of {mass_2:g} solar masses, may be a neutron star: without "
        f"`waveform={NSBH!r}` it is taken for a black hole too": (
            mass_2 < HEAVIEST_NEUTRON_STAR < mass_1 and waveform != NSBH
        ),
        f"at its published mass ratio of {mass_2 / mass_1:.2g} higher modes matter: without "
        "`waveform='IMRPhenomXPHM'`, expect wider, perhaps shifted, intervals": (
            mass_2 / mass_1 < _HIGHER_MODES and not WAVEFORMS[waveform].harmonics[1:]
        ),
    }
    return [text for text, holds in found.items() if holds]


def published_choice(
    name: str,
    values: Record,
    chirp_mass: Sequence[float] | None,
    prior: UserPrior,
    waveform: str | None,
    trigger: float | None = None,
) -> tuple[Callable[..., Hypothesis], list[str]]:
    """Return `choose_hypothesis` set to hold the published values, and what its model lacks.

    Args:
        name: of the event, for messages.
        values: its record in GWOSC's catalogue.
        chirp_mass, prior, waveform, trigger: as for `choose_hypothesis`. What the user sets
            outranks what the published values suggest.
    """
    defaults = {"geocent_time": _WINDOW}
    choose = partial(
        choose_hypothesis, chirp_mass, prior_text(prior), waveform, trigger=trigger, lvk=True
    )
    needed = ("mass_1_source", "mass_2_source", "chirp_mass_source")
    if not all(map(values.get, needed)) or values.get("redshift") is None:
        if chirp_mass is None and not prior:
            hint = f"; its search found {mass:g}" if (mass := values.get("chirp_mass")) else ""
            raise InputError(f"GWOSC gives no masses for {name}: use `chirp_mass=(LO, HI)`{hint}")
        return partial(choose, defaults), []
    too_heavy_for_tides = _chirp_mass(values, 1)[1] > TIDAL_LIMITS["chirp_mass"][1]
    black_hole = values["mass_1_source"] > HEAVIEST_NEUTRON_STAR or too_heavy_for_tides
    choose = partial(choose, {**defaults, **_ranges(values, black_hole)}, black_hole=black_hole)
    hypothesis = choose()
    ratio, least = values["mass_2_source"] / values["mass_1_source"], LIMITS["mass_ratio"][0]
    if ratio < least and "mass_ratio" not in hypothesis.chosen:
        raise InputError(
            f"no model of ours fits {name}: its published mass ratio, {ratio:.2g}, is below "
            f"{least:g}; to analyse it all the same, set mass_ratio in a `prior`"
        )
    return choose, [f"{name}: {text}" for text in _shortcomings(values, hypothesis.waveform)]
