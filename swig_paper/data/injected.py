"""A user's own injections: one binary, a table of them, or a population (docs/injections.md).

A table and a population give their events by index, for campaigns. They hold all that they have
read, so a worker needs none of the user's files.
"""

import hashlib
import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from swig_paper.core.catalogue import TRIGGER, draw
from swig_paper.core.detectors import PAPER_DETECTORS
from swig_paper.core.waveform import REFERENCE_FREQUENCY
from swig_paper.data.conditioning.band import Frequency, check_detectors
from swig_paper.data.formats.binary import Binary, read_binary
from swig_paper.data.formats.curves import Curves, read_curve, read_curves
from swig_paper.data.formats.injections import Rows, read_injections
from swig_paper.data.formats.sites import Sites, by_member, curve_files, members, read_sites
from swig_paper.data.formats.text import located
from swig_paper.data.priors.bilby_lines import density
from swig_paper.data.priors.hypothesis import Hypothesis, choose_hypothesis
from swig_paper.data.priors.injected import draw_factored, injected_hypothesis
from swig_paper.data.priors.user import PriorText, UserPrior, prior_text
from swig_paper.data.simulation import Simulation, with_signal
from swig_paper.effects.event import Event
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import WAVEFORMS

log = logging.getLogger("swig_paper")

_FACTORS_STREAM = 2  # of random numbers; an event's parameters have the default, and calibration 1


def simulation_of(
    detectors: Sequence[str] | None = None,
    psd: Curves = None,
    asd: Curves = None,
    sites: Sites = None,
    rolled_off: Sequence[str] = (),
    **cut: Any,
) -> Simulation:
    """Return the network that `inject`'s arguments describe.

    `cut` holds the fields of `Simulation`.
    """
    defined = read_sites(sites)
    names = members(defined or PAPER_DETECTORS if detectors is None else detectors)
    psd, asd = by_member(psd, names), by_member(asd, names)
    check_detectors(names, psd=psd, asd=asd)
    cut = {name: by_member(value, names) for name, value in cut.items()}
    curves = {name: read_curve(*file, name) for name, file in curve_files(sites).items()}
    curves |= read_curves(psd, asd)
    return Simulation(names, curves=curves, sites=defined, rolled_off=members(rolled_off), **cut)


def _digest(numbers: Any) -> str:
    """Return a short name for an array, from digits on which every machine's arithmetic agrees."""
    text = " ".join(f"{x:.10g}" for x in np.ravel(numbers).tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _described(simulation: Simulation, **more: Any) -> dict[str, Any]:
    """Return all that decides a source's events, as JSON holds it. Files count by their content."""
    curves = {d: _digest([c.frequencies, c.psd]) for d, c in simulation.curves.items()}
    # Defaults are left out, so that a release may add a setting and keep every fingerprint.
    usual = vars(Simulation())
    described = {name: value for name, value in vars(simulation).items() if value != usual[name]}
    described |= {"detectors": simulation.detectors, "curves": curves} | more
    return json.loads(json.dumps(described, sort_keys=True, default=float), parse_int=float)


def _lines(prior: PriorText | None) -> list[str] | None:
    return sorted(" ".join(line.split()) for line in prior.lines.values()) if prior else None


def _event(
    name: str,
    binary: Binary,
    hypothesis: Hypothesis,
    simulation: Simulation,
    noise_seed: int,
    **fields: Any,
) -> Event:
    silence = simulation.silence(name, binary.merger, hypothesis.prior)
    fields |= {"caveats": binary.caveats, "reference_frequency": binary.reference_frequency}
    silence = replace(silence, **hypothesis.fields | fields)
    event = with_signal(silence, binary.truth, None if simulation.zero_noise else noise_seed)
    if not np.isfinite(event.strain).all():
        raise InputError(f"{name}: {event.waveform} is not defined for these parameters")
    return event


@dataclass(frozen=True)
class Table:
    """Binaries that the user chose, each analysed with a prior that holds it."""

    rows: Rows  # each is checked when it is used, so that a bad one blocks no other
    simulation: Simulation
    chirp_mass: Sequence[float] | None = None
    prior: PriorText | None = None
    waveform: str | None = None

    @classmethod
    def read(
        cls,
        parameters: Mapping[str, Any] | str | PathLike[str],
        simulation: Simulation,
        chirp_mass: Sequence[float] | None = None,
        prior: UserPrior = None,
        waveform: str | None = None,
    ) -> Self:
        """Read the rows of a file, or the one of a dict. Arguments are `inject`'s."""
        if isinstance(parameters, str | PathLike):
            rows = read_injections(Path(parameters))
        elif hasattr(parameters, "keys"):  # also a row of a DataFrame
            rows = {"the injection": dict(parameters)}
        else:
            raise InputError(f"the parameters must be a dict or a file, not {parameters!r:.40}")
        return cls(rows, simulation, chirp_mass, prior_text(prior), waveform)

    def __len__(self) -> int:
        return len(self.rows)

    def _row(self, where: str) -> tuple[Binary, Hypothesis]:
        binary = read_binary(where, self.rows[where])
        with located(where):
            hypothesis = injected_hypothesis(binary, self.chirp_mass, self.prior, self.waveform)
        return binary, hypothesis.widen_time_prior(self.simulation.warning_time(hypothesis.prior))

    def check(self, rows: int | None = None) -> None:
        """Name each of the first `rows` that will fail, before any work. Refuse if all will."""
        fitted, causes = set(), []
        for where in (places := list(self.rows)[:rows]):
            try:
                prior = self._row(where)[1].prior
                if prior["chirp_mass"] not in fitted:  # it alone decides the band
                    with located(where):
                        self.simulation.silence("", 0, prior)
                    fitted.add(prior["chirp_mass"])
            except InputError as error:
                causes.append(str(error))
        if len(causes) == len(places):
            raise InputError(causes[0])
        for cause in causes:
            log.warning(f"This row will fail, and the others go on: {cause}")

    def __call__(self, index: int, seed: int) -> Event:
        """Return the event of one row.

        Its noise and its sampler's seed follow from both arguments.
        """
        if not 0 <= index < len(self):
            raise InputError(f"there is no injection {index}: the rows are 0 to {len(self) - 1}")
        binary, hypothesis = self._row(where := list(self.rows)[index])
        _, noise_seed, sampler_seed = draw(index, seed, {})
        return _event(where, binary, hypothesis, self.simulation, noise_seed, seed=sampler_seed)

    def described(self) -> dict[str, Any]:
        """Return what a campaign records of it."""
        rows: list[float] = []
        for where, cells in self.rows.items():
            with suppress(InputError):  # a bad row gives no event
                merger, truth, model, _, f = read_binary(where, cells)
                rows += [*divmod(merger, 1000), *truth.values()]  # the digest sees microseconds
                rows += [*(model or "").encode(), *{f} - {REFERENCE_FREQUENCY}]  # unless usual
        choices = {"chirp_mass": self.chirp_mass, "waveform": self.waveform}
        return _described(self.simulation, table=_digest(rows), prior=_lines(self.prior), **choices)


@dataclass(frozen=True)
class Population:
    """Binaries drawn from the prior with which they are analysed, as a test of coverage needs."""

    hypothesis: Hypothesis
    simulation: Simulation

    @classmethod
    def read(
        cls,
        prior: UserPrior,
        simulation: Simulation,
        chirp_mass: Sequence[float] | None = None,
        waveform: str | None = None,
    ) -> Self:
        """Read a user's prior, and take our defaults for whatever it does not set."""
        hypothesis = choose_hypothesis(chirp_mass, prior, waveform)
        return cls(
            hypothesis.widen_time_prior(simulation.warning_time(hypothesis.prior)), simulation
        )

    def check(self) -> None:
        """Refuse a segment or a band that does not fit the prior, before any worker starts."""
        self.simulation.silence("", 0, self.hypothesis.prior)

    @property
    def trigger(self) -> float:
        """The middle of bilby's prior on the GPS time if there is one, or else the catalogue's."""
        stated = self.hypothesis.stated_prior.get("geocent_time")
        return sum(density(stated)[:2]) / 2 if stated else TRIGGER

    def __call__(
        self, index: int, seed: int, changes: Mapping[str, float] | None = None, **fields: Any
    ) -> Event:
        """Return event `index` of the population that `seed` draws, whatever the others are.

        `changes` replace or add to its true values, and `fields` are further ones of the `Event`.
        """
        hypothesis = self.hypothesis
        truth, noise_seed, sampler_seed = draw(index, seed, hypothesis.prior)
        truth |= draw_factored(np.random.default_rng([seed, index, _FACTORS_STREAM]), hypothesis)
        if not WAVEFORMS[hypothesis.waveform].precession:  # as a posterior gives aligned spins
            for i in "12":
                aligned = float(truth[f"a_{i}"] * np.cos(truth[f"tilt_{i}"]))
                truth |= {f"a_{i}": abs(aligned), f"tilt_{i}": np.pi * (aligned < 0)}
        name = f"{hypothesis.waveform} {index} of catalogue {seed}"
        binary = Binary(self.trigger, {**truth, **(changes or {})})
        # Some draws lie at the prior's edges, so a posterior that piles up there is no news.
        fields = {"seed": sampler_seed, "watched": (), **fields}
        return _event(name, binary, hypothesis, self.simulation, noise_seed, **fields)

    def described(self) -> dict[str, Any]:
        """Return what a campaign records of it."""
        waveform, prior, _, _, stated = self.hypothesis
        ranges = {name: f"{low:.10g} {high:.10g}" for name, (low, high, _) in prior.items()}
        return _described(self.simulation, waveform=waveform, prior=ranges, stated_prior=stated)


def inject(
    parameters: Mapping[str, float] | str | PathLike[str],
    *,
    row: int = 0,
    detectors: Sequence[str] | None = None,
    psd: Curves = None,
    asd: Curves = None,
    duration: float | None = None,
    f_min: Frequency = None,
    f_max: Frequency = None,
    waveform: str | None = None,
    chirp_mass: Sequence[float] | None = None,
    prior: UserPrior = None,
    noise_seed: int = 0,
    zero_noise: bool = False,
    sites: Sites = None,
    earth_rotation: bool | None = None,
    finite_arms: bool | None = None,
    rolled_off: Sequence[str] = (),
    before_merger: float | None = None,
) -> Event:
    """Return a binary of your choice in simulated noise, ready for `analyse` (docs/injections.md).

    Args:
        parameters: the binary, under bilby's names or ours, with `geocent_time` in GPS seconds; or
            a file of such rows: CSV, bilby_pipe's, PyCBC's, GWFish's or a sim_inspiral table.
        row: which row of that file, from 0.
        detectors: their names, where "ET" and "ET_2L" stand for several. By default those of
            `sites`, or else H1, L1 and V1.
        psd: by detector, its noise curve, in any form that `from_strain` takes. By default its
            design curve.
        asd: the same, for the square root.
        duration: of the segment, in whole seconds; by default what the signal needs, up to 128.
        f_min: where the band starts, in Hz: one value, or {"V1": 30}, in which "*" stands for the
            other detectors. By default 20, or where the signal fits the segment, or lower for
            chirp masses above 200.
        f_max: where it ends, likewise. By default 2048.
        waveform: the model that is both injected and fitted. By default it is the one that the row
            names, or else precesses if the binary does, and has tides if the binary has.
        chirp_mass: the two ends of its prior; by default a range about the true value.
        prior: other ranges and fixed values: a file, a dict or bilby's `PriorDict`. It must hold
            the true values, as the default does.
        noise_seed: the same seed and row give the same noise.
        zero_noise: leave the noise out, and weight the signal by the curves all the same.
        sites: detectors of your own, each a dict or one of bilby's .interferometer files.
        earth_rotation: whether the response follows the Earth; by default, if that matters.
        finite_arms: whether it has the arms' length, likewise (docs/third-generation.md).
        rolled_off: the detectors whose `psd` or `asd` already holds the arms' roll-off.
        before_merger: for an early warning, the seconds before the trigger at which the data end.

    A missing, unknown or contradictory parameter raises `InputError`, which names it.
    """
    simulation = simulation_of(
        detectors,
        psd,
        asd,
        sites,
        rolled_off,
        duration=duration,
        f_min=f_min,
        f_max=f_max,
        zero_noise=zero_noise,
        earth_rotation=earth_rotation,
        finite_arms=finite_arms,
        before_merger=before_merger,
    )
    return Table.read(parameters, simulation, chirp_mass, prior, waveform)(row, noise_seed)
