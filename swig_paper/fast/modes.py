"""`spline` for a waveform with higher modes, h = sum_m exp(i m phase) h_m.

Each harmonic has its own group delay, and so its own table. So has each term h_m conj(h_n) of
<h|h>, for which the data are a constant. Both z and <h|h> come out as series in exp(-i phase).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.arithmetic import Split, real_product
from swig_paper.core.detectors import Response
from swig_paper.core.likelihood.parts import Waveform
from swig_paper.effects.event import Event
from swig_paper.effects.response import for_harmonic
from swig_paper.fast.pieces import Pieces, beats
from swig_paper.fast.spline import Overlap, Spline, Template
from swig_paper.fast.views import UNIT
from swig_paper.sampler.slices import materialise
from swig_paper.waveform.models import HARMONICS


def _series(terms: Sequence[tuple[int, Array]]) -> Array:
    """Return the sums (1 + the highest harmonic,) of the terms of each order."""
    orders = range(1 + max(HARMONICS))
    return jnp.stack([sum((c for k, c in terms if k == m), jnp.zeros((), complex)) for m in orders])


class _Overlaps(NamedTuple):
    """The `OverlapFilter`, whose z is a series in exp(-i phase)."""

    harmonics: tuple[Overlap, ...]  # the filter of each

    def template(self, *harmonics: Waveform) -> list[Template]:
        return [each.template(h) for each, h in zip(self.harmonics, harmonics, strict=True)]

    def overlap(self, template: list[Template], response: Response, time: Array) -> Array:
        each = enumerate(zip(HARMONICS, self.harmonics, template, strict=True))
        return _series(
            [(m, one.overlap(h, for_harmonic(response, k), time)) for k, (m, one, h) in each]
        )


class _Norm(NamedTuple):
    """The `Norm`, whose <h|h> is such a series too."""

    filters: tuple[Overlap, ...]  # of each beat
    lift: np.ndarray  # (J,) makes a product of two waveforms fall with frequency as one does
    weights: np.ndarray  # (D, J) of a lifted square

    def template(self, *harmonics: Waveform) -> tuple[list[Template], list[Template]]:
        """Return each harmonic's values, and each beat's place in its table."""
        places = []
        for one, (a, b) in zip(self.filters, beats(HARMONICS), strict=True):
            delays = harmonics[a].group_delays - harmonics[b].group_delays
            places.append(one.template(harmonics[a]._replace(group_delays=delays)))
        signals = [self.filters[0].template(h) for h in harmonics]
        return signals, [place._replace(polarisations=()) for place in places]

    def at(self, template: tuple[list[Template], list[Template]], response: Response) -> Array:
        harmonics, places = template
        each = enumerate(harmonics)
        signals = materialise([for_harmonic(response, k).signal(*h.polarisations) for k, h in each])
        lifted = materialise([signal.scaled(self.lift) for signal in signals])
        power: Any = sum(map(real_product, lifted, signals))
        terms = [(0, Split(power * self.weights, jnp.zeros_like(power)).total())]
        for one, place, (a, b) in zip(self.filters, places, beats(HARMONICS), strict=True):
            beat = lifted[a].times_conjugate(signals[b])
            total = one.weights(place, 0).times_conjugate(beat).total()
            terms.append((HARMONICS[a] - HARMONICS[b], 2 * total))
        return _series(terms)


class Modes(Spline):
    """The `Compression`, from the pieces of each harmonic and then of each of the `beats`."""

    def __init__(self, event: Event, *pieces: Pieces) -> None:
        super().__init__(event, pieces[0])
        self.harmonics, self.beats = pieces[: len(HARMONICS)], pieces[len(HARMONICS) :]

    def overlap_filter(self, window: tuple[float, float] | None = None) -> Any:
        splines = (Spline(self.event, p, sums=self.sums) for p in self.harmonics)
        return _Overlaps(tuple(spline.overlap_filter(window) for spline in splines))

    def norm(self) -> _Norm:
        """Return the `Norm`.

        Each beat is filtered against stand-in data with an inspiral's slope.
        """
        f, weights, _ = self.sums
        flat = self.sums._replace(data=weights * (UNIT * f ** (-7 / 6)))
        filters = tuple(
            Spline(self.event, p, sums=flat).overlap_filter((0.0, 0.0)) for p in self.beats
        )
        lift = self.nodes.frequencies ** (7 / 6) / UNIT
        return _Norm(filters, lift.astype(self.real), (self.nodes.norm / lift).astype(self.real))


def spline_of(event: Event, pieces: Sequence[Pieces]) -> Spline:
    """Return the `Compression` into what `choose_pieces` returns, with or without higher modes."""
    return (Modes if len(pieces) > 1 else Spline)(event, *pieces)
